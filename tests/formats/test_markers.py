"""Units, axes, names and clocks of marker files."""

from dataclasses import replace

import numpy as np
import pytest
from format_samples import nexus_text, standing_forces, walker, write, z_up_mm
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.mocap.capture import Capture, face_forward, read_capture, read_markers
from opensim_synth.formats.mocap.trc import write_trc


def trc(folder, markers, *replacements):
    path = folder / "walk.trc"
    write_trc(path, markers)
    text = path.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return write(path, text)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("unit", "factor"), [("mm", 1), ("M", 1e-3), ("cm", 0.1), ("", 1), ("", 1e-3)])
def test_z_up_in_any_unit(tmp_path, unit, factor, named):
    markers = walker()
    names = markers.names if named else tuple("abcdefghij")
    stored = replace(markers, names=names, positions=z_up_mm(markers) / 1000 * factor)
    capture = read_capture(trc(tmp_path, stored, ("\tmm\t", f"\t{unit}\t")))
    np.testing.assert_allclose(capture.markers.positions, markers.positions, atol=1e-9)
    assert bool(capture.notes) == (unit == "")


@pytest.mark.parametrize(("unit", "factor", "real"), [("m", 1, "mm"), ("mm", 1e-3, "m"), ("mm", 0.1, "cm")])
def test_a_unit_that_no_body_fits_is_refused_until_the_option_settles_it(tmp_path, unit, factor, real):
    markers = walker()
    path = trc(tmp_path, replace(markers, positions=markers.positions * factor), ("\tmm\t", f"\t{unit}\t"))
    with pytest.raises(InputError, match=rf"look like {real}\..*--length-unit"):
        read_markers(path)
    np.testing.assert_allclose(
        read_markers(path, MarkerOptions(length_unit=real)).positions, markers.positions
    )


def test_the_vertical_is_noted_where_it_is_only_custom(tmp_path):
    markers = walker()
    path = trc(tmp_path, replace(markers, names=("a", "b"), positions=markers.positions[:, :2]))
    assert "--up-axis" in read_capture(path).notes[0]
    turned = read_capture(path, MarkerOptions(up_axis="z"))
    assert not turned.notes
    np.testing.assert_allclose(turned.markers.positions[..., 1], markers.positions[:, :2, 2])


@pytest.mark.parametrize("prefix", ["Anna B:", "Sub_01_"])
def test_prefixes_go_and_markers_can_be_renamed(tmp_path, prefix):
    markers = walker()
    path = trc(tmp_path, replace(markers, names=tuple(prefix + name for name in markers.names)))
    assert read_markers(path).names == markers.names
    assert read_markers(path, MarkerOptions(rename_markers={"rasi": "R.ASIS"})).names[0] == "R.ASIS"


def test_rounded_times_give_way_to_the_rate_and_uneven_ones_stand(tmp_path):
    markers = walker(rate_hz=60)
    rounded = trc(tmp_path, replace(markers, time=(markers.time + 2).round(3)))
    lines = rounded.read_text().split("\n")
    lines[2] = "60\t60\t60\t10\tmm"
    np.testing.assert_allclose(read_markers(write(rounded, "\n".join(lines))).time, markers.time + 2)
    uneven = markers.time + np.random.default_rng(0).uniform(0, 0.004, 60)
    np.testing.assert_allclose(read_markers(trc(tmp_path, replace(markers, time=uneven))).time, uneven)


def test_a_rate_that_contradicts_the_times_needs_the_option(tmp_path):
    path = trc(tmp_path, walker(), ("100\t100\t60", "200\t200\t60"))
    with pytest.raises(InputError, match=r"200 Hz.*100 Hz.*--rate"):
        read_markers(path)
    for rate_hz in (100, 200):
        assert read_markers(path, MarkerOptions(rate_hz=rate_hz)).rate_hz == pytest.approx(rate_hz)


def test_dropped_frames_and_zeros_become_gaps(tmp_path):
    markers = walker()
    markers.positions[30, 3] = 0
    kept = np.r_[0:10, 13:60]
    read = read_markers(
        trc(tmp_path, replace(markers, time=markers.time[kept], positions=markers.positions[kept]))
    )
    markers.positions[30, 3] = markers.positions[10:13] = np.nan
    np.testing.assert_allclose(read.time, markers.time)
    np.testing.assert_allclose(read.positions, markers.positions)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LTOE", "LTOE\t\t\tExtra", "line 4: the header names 11 markers, but rows hold 10"),
        ("LTOE", "", "line 4: the header names 9 markers, but rows hold 10"),
        ("\n3\t0.02\t", "\n3\t0.02\tabc", "line 9: column 3 holds 'abc"),
        ("\n3\t0.02\t", "\n3\t0.005\t", "line 9: time goes from 0.01 to 0.005"),
        ("\n3\t0.02\t", "\n3\t0,02\t", "line 9.*decimal points and commas"),
        ("\t60\t10\t", "\t90\t10\t", "line 3: NumFrames is 90, but the file holds 60 rows"),
        ("100\t100\t60", "1e9\t100\t60", "limit of 100,000 Hz"),
    ],
)
def test_faults_are_placed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_markers(trc(tmp_path, walker(), (old, new)))


def test_nexus_among_other_sections_and_without_its_rate(tmp_path):
    markers = walker()
    read = read_markers(write(tmp_path / "a.csv", nexus_text(markers)))
    assert read.names == markers.names
    np.testing.assert_allclose(read.positions, markers.positions)
    path = write(tmp_path / "b.csv", nexus_text(markers).replace("Trajectories\n100\n", "Trajectories\n"))
    with pytest.raises(InputError, match="--rate"):
        read_markers(path)
    np.testing.assert_allclose(read_markers(path, MarkerOptions(rate_hz=100)).time, markers.time)


@pytest.mark.parametrize("degrees", [0, 37, 90, 180, 250])
@pytest.mark.parametrize(("speed", "named"), [(1.2, True), (0, True), (-0.8, True), (1.2, False), (0, False)])
def test_any_walking_direction_treadmills_and_backward_walking(degrees, speed, named):
    markers, forces = walker(200, speed=speed), standing_forces()
    turn = Rotation.from_euler("y", degrees, degrees=True).as_matrix().T
    corners = np.arange(24.0).reshape(2, 4, 3)
    names = markers.names if named else tuple("abcdefghij")
    turned = Capture(
        replace(markers, names=names, positions=markers.positions @ turn),
        replace(forces, force=forces.force @ turn, point=forces.point @ turn, corners=corners @ turn),
    )
    back = face_forward(turned)
    np.testing.assert_allclose(back.markers.positions, markers.positions, atol=1e-9)
    for mine, original in (
        (back.forces.force, forces.force),
        (back.forces.point, forces.point),
        (back.forces.corners, corners),
    ):
        np.testing.assert_allclose(mine, original, atol=1e-9)


def test_a_standing_person_is_turned_by_the_pelvis():
    markers = walker(1)
    back = face_forward(Capture(replace(markers, positions=markers.positions * [-1, 1, -1])))
    np.testing.assert_allclose(back.markers.positions, markers.positions, atol=1e-9)
