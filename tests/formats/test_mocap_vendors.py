"""Vendors' marker tables, and the habits of the programs that write C3D and TRC files."""

import struct
import sys

import numpy as np
import pytest
from format_samples import c3d_bytes, table, walker, write, z_up_mm
from vendor_samples import MARKERS, motive, qualisys, xyz

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.convert import convert
from opensim_synth.formats.kinds import kind_of
from opensim_synth.formats.mocap.capture import read_capture, read_markers
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects

POINTS = z_up_mm(MARKERS)
CORNERS = np.array([[[-200.0, 300, 0], [200, 300, 0], [200, -300, 0], [-200, -300, 0]]])


def assert_generated(markers, expected=MARKERS):
    assert markers.names == expected.names
    np.testing.assert_allclose(markers.time, expected.time, atol=1e-9)
    np.testing.assert_allclose(markers.positions, expected.positions, atol=1e-6)


def captured(folder, content, **options):
    return read_capture(write(folder / "a.c3d", content), MarkerOptions(**options))


def with_word(content, number, value):
    """A C3D file with one word of its header, counted from 1, replaced."""
    return content[: 2 * number - 2] + struct.pack("<H", value) + content[2 * number :]


def plate(group="FORCE_PLATFORM", kind=2, origin=(0.0, 0, 0)):
    channels = np.arange(1, 9 if kind == 3 else 7)[None]
    own = {
        "USED": 1,
        "TYPE": np.array([kind]),
        "CORNERS": CORNERS,
        "ORIGIN": np.array([origin]),
        "CHANNEL": channels,
    }
    return {f"{group}:{name}": value for name, value in own.items()}


LOAD = np.tile(np.r_[0, 0, -700, np.cross([30, 50, 0], [0, 0, -700])], (12, 1)).astype(float)


@pytest.mark.parametrize("european", [False, True])
@pytest.mark.parametrize("text", [qualisys(), qualisys(timed=True), motive()], ids=["qtm", "timed", "motive"])
def test_marker_tables(tmp_path, text, european):
    saved = text.replace(",", ";").replace("\t", ";").replace(".", ",").encode("utf-16") if european else text
    path = write(tmp_path / "a.txt", saved)
    assert kind_of(path) == "markers"
    assert_generated(read_markers(convert(path, tmp_path / "a.trc")[0]))
    with pytest.raises(InputError, match="cut short"):
        read_markers(write(path, "".join(text.splitlines(keepends=True)[:-3])))


def test_qualisys_gaps_and_a_lost_name(tmp_path):
    lines = qualisys().splitlines()
    lines[-12], lines[-11] = "\t".join(["NULL"] * 30), "\t".join(["0.000"] * 30)
    markers = read_markers(write(tmp_path / "a.tsv", "\n".join(lines)))
    assert np.isnan(markers.positions[:2]).all()
    np.testing.assert_allclose(markers.positions[2:], MARKERS.positions[2:], atol=1e-6)
    with pytest.raises(InputError, match="line 9: column 1 holds '#REF!'"):
        read_markers(write(tmp_path / "a.tsv", "\n".join(lines).replace("NULL", "#REF!", 1)))
    with pytest.raises(InputError, match="names 9 markers"):
        read_markers(write(tmp_path / "a.tsv", qualisys().replace("\tRKNE", "")))


def test_trc_rows_that_run_on_or_stop_early(tmp_path):
    write_trc(tmp_path / "a.trc", MARKERS)
    lines = (tmp_path / "a.trc").read_text().splitlines()
    lines[-12] += "\t1\t2\t3"
    lines[-5] += "\t\t\t\t4\t5\t6\t"
    lines[-4] += "\t" * 20
    lines[-3] = "\t".join(lines[-3].split("\t")[:2])
    capture = read_capture(write(tmp_path / "a.trc", "\n".join(lines) + "\n"))
    expected = MARKERS.positions.copy()
    expected[-3] = np.nan
    np.testing.assert_allclose(capture.markers.positions, expected, atol=1e-6)
    assert capture.notes == ("2 rows end in markers without names, which are left out.",)


def test_a_c3d_header_that_counts_channels(tmp_path):
    content = with_word(c3d_bytes(MARKERS.names, POINTS, analog=np.ones((48, 2))), 3, 2)
    assert_generated(captured(tmp_path, content).markers)


@pytest.mark.parametrize("stated", [{"POINT:LONG_FRAMES": 65_600.0}, {}])
def test_a_c3d_frame_count_that_wrapped(tmp_path, stated):
    points = np.arange(1.0, 65_601)[:, None, None] * [0.01, 0, 0] + [0, 5, 900]
    content = with_word(c3d_bytes(["LASI"], points, parameters=stated), 5, 64)
    positions = captured(tmp_path, content + bytes(300)).markers.positions
    np.testing.assert_allclose(positions[:, 0, 0], points[:, 0, 0] / 1000, atol=1e-6)


def test_c3d_data_left_unread_are_noticed_but_padding_is_not(tmp_path):
    content = c3d_bytes(MARKERS.names, POINTS)
    assert "50% of it lies beyond the 6 frames" in captured(tmp_path, with_word(content, 5, 6)).notes[0]
    assert not captured(tmp_path, content + bytes(5000)).notes


def test_nines_are_a_gap(tmp_path):
    points = POINTS.copy()
    points[4, 2] = 9_999_999
    positions = captured(tmp_path, c3d_bytes(MARKERS.names, points)).markers.positions
    assert np.argwhere(np.isnan(positions).any(axis=-1)).tolist() == [[4, 2]]


def test_labels_cut_to_four_letters_give_way_to_their_descriptions(tmp_path):
    full = ["R.ASIS", "R.PSIS", "R.Knee.Medial", "R.Heel", "R.Knee"]
    parameters = {"POINT:DESCRIPTIONS": full}
    content = c3d_bytes(["RASI", "RPSI", "RKNE", "RHEE", "RKNE"], POINTS[:, :5], parameters=parameters)
    assert list(captured(tmp_path, content).markers.names) == full
    assert captured(tmp_path, content, rename_markers={"RASI": "hip"}).markers.names[0] == "hip"
    prose = {"POINT:DESCRIPTIONS": [f"The marker {name}" for name in MARKERS.names]}
    assert_generated(captured(tmp_path, c3d_bytes(MARKERS.names, POINTS, parameters=prose)).markers)


def test_rigid_bodies_are_not_people(tmp_path):
    clusters = [f"{body}:Marker{number}" for body in ("ThighR", "Box") for number in "123"]
    labels, points = [f"Anna:{name}" for name in MARKERS.names], np.hstack([POINTS, POINTS[:, :6] + 9])
    names = captured(tmp_path, c3d_bytes(labels + clusters, points)).markers.names
    assert names == (*MARKERS.names, *(label.replace(":", "_") for label in clusters))
    with pytest.raises(InputError, match="for Anna and Ben"):
        captured(tmp_path, c3d_bytes(labels + [f"Ben:{name}" for name in MARKERS.names[:6]], points))


def test_a_unit_cut_to_four_letters(tmp_path):
    content = c3d_bytes(MARKERS.names, POINTS / 1000, parameters={"POINT:UNITS": "mete"})
    assert_generated(captured(tmp_path, content).markers)


@pytest.mark.parametrize("group", ["FORCE_PLATFORM", "FORCE_PLATEFORM"])
def test_a_plate_without_markers_or_a_unit(tmp_path, group):
    content = c3d_bytes([], np.empty((12, 0, 3)), analog=LOAD, parameters={"POINT:UNITS": "", **plate(group)})
    forces = read_forces(convert(write(tmp_path / "a.c3d", content), tmp_path / "a.mot")[0])
    np.testing.assert_allclose(forces.force[0, 0], [0, 700, 0], atol=1e-4)
    np.testing.assert_allclose(forces.point[0, 0], [-0.03, 0, -0.05], atol=1e-6)


@pytest.mark.parametrize("analog", [None, LOAD])
def test_segment_poses_are_not_called_damage(tmp_path, analog):
    content = c3d_bytes([], np.empty((12, 0, 3)), analog=analog, parameters={"ROTATION:USED": 1})
    with pytest.raises(InputError, match=r"segment poses.*Theia3D.*no markers"):
        read_markers(write(tmp_path / "a.c3d", content))


@pytest.mark.skipif(sys.platform != "linux", reason="ezc3d clashes with OpenSim elsewhere")
def test_kistlers_correction_as_by_ezc3d(tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    polynomial = np.array(
        [[[2e-16, -1e-11, 1e-6, -3e-12, 4e-7, -0.02], [1e-16, 2e-11, 5e-7, 1e-12, -2e-7, 0.03]]]
    )
    parameters = plate(kind=3, origin=(120.0, 200, -45))
    channels = np.random.default_rng(0).uniform([-30] * 4 + [-500] * 4, [30] * 4 + [0] * 4, (12, 8))
    plain = captured(
        tmp_path, c3d_bytes(MARKERS.names, POINTS, analog=channels, parameters=parameters)
    ).forces
    parameters["FORCE_PLATFORM:FPCOPPOLY"] = polynomial
    forces = captured(
        tmp_path, c3d_bytes(MARKERS.names, POINTS, analog=channels, parameters=parameters)
    ).forces
    peer = ezc3d.c3d(str(tmp_path / "a.c3d"), extract_forceplat_data=True)["data"]["platform"][0]
    x, y, z = peer["center_of_pressure"] / 1000
    np.testing.assert_allclose(forces.point[:, 0], np.column_stack([x, z, -y]), atol=1e-7)
    np.testing.assert_allclose(forces.torque[:, 0, 1], peer["Tz"][2] / 1000, atol=1e-5)
    assert np.abs(forces.point - plain.point).max() > 0.002


def test_a_table_of_forces_without_points(tmp_path):
    time = walker().time
    path = write(
        tmp_path / "a.csv",
        table(["time", *xyz("rF{}", "lF{}")], time, np.tile([5, 700, 1, 0, 0, 0], (60, 1))),
    )
    assert kind_of(path) == "forces"
    forces = read_forces(path)
    assert forces.names == ("r", "l")
    np.testing.assert_array_equal(forces.force[0], [[5, 700, 1], [0, 0, 0]])
    np.testing.assert_array_equal(forces.point[0], [[np.nan] * 3, [0] * 3])
    with pytest.raises(InputError, match="no centres of pressure"):
        convert(path, tmp_path / "a.mot")


@pytest.mark.parametrize(
    "rows", [",kg,m\nP01,81.5,1.81", "unit,(lb),[cm]\nP01,179.67674368,181", "-,,mm\nP01,81.5,1810"]
)
def test_a_row_of_units_in_the_table_of_subjects(tmp_path, rows):
    subjects = read_subjects(write(tmp_path / "a.csv", f"subject,mass,height\n{rows}\n"))
    assert subjects == {"P01": SubjectInfo(pytest.approx(81.5), 1.81)}
