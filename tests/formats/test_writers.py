"""What is written reads back the same, here and in OpenSim."""

import numpy as np
import pandas as pd
import pytest
from format_samples import standing_forces, stepping, swinging, walker, write
from hypothesis import given
from hypothesis import strategies as st

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, MarkerOptions
from opensim_synth.formats.common.tables import write_table
from opensim_synth.formats.convert import convert
from opensim_synth.formats.imu.opensense import write_opensense
from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.formats.mocap.capture import read_capture, read_markers
from opensim_synth.formats.mocap.forces import read_force_bodies, read_forces, write_forces
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.osim.runtime import opensim
from opensim_synth.signals.series import GroundForces, ImuSignals, Markers, Motion


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@st.composite
def series(draw):
    """An even or uneven clock, awkward names, and (frames, names, 3) values with gaps."""
    name = st.from_regex(r"[a-cé][a-c0-9.,; &<-]{0,5}[a-c0-9]", fullmatch=True)
    names = tuple(draw(st.lists(name, min_size=1, max_size=3, unique=True)))
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    frames, jitter = draw(st.integers(1, 12)), draw(st.sampled_from([0, 0.2]))
    time = (np.arange(frames) + rng.uniform(0, jitter, frames)) / draw(st.floats(10, 2000))
    values = rng.normal(size=(frames, len(names), 3))
    values[1:][rng.random((frames - 1, len(names))) < 0.2] = np.nan
    return time + draw(st.sampled_from([0, -3.25, 4000.1])), names, values


def assert_same(read, written, *arrays):
    assert read.names == written.names
    np.testing.assert_allclose(read.time, written.time, atol=2e-6, rtol=0)
    for name in arrays:
        np.testing.assert_allclose(getattr(read, name), getattr(written, name), rtol=1e-8)


@given(series())
def test_markers_read_back(folder, parts):
    write_trc(folder / "a.trc", Markers(*parts))
    read = read_markers(folder / "a.trc", MarkerOptions(length_unit="mm", up_axis="y"))
    assert_same(read, Markers(*parts), "positions")


@given(series())
def test_motions_read_back(folder, parts):
    time, names, values = parts
    motion = Motion(time, names, values[..., 0], tuple(values[0, :, 1] > 0))
    write_motion(folder / "a.mot", motion)
    assert_same(
        read_motion(folder / "a.mot", rotational=dict(zip(names, motion.rotational, strict=True))),
        motion,
        "values",
    )


@given(series())
def test_forces_read_back(folder, parts):
    time, names, values = parts
    values = np.nan_to_num(values)
    forces = GroundForces(
        time, ("r", "l", "3")[: len(names)], values + np.array([0, 500, 0]), values / 2, values * 3
    )
    write_forces(folder / "a.mot", forces)
    assert_same(read_forces(folder / "a.mot"), forces, "force", "point", "torque")


@given(series(), st.sampled_from([(write_imu, "a.csv"), (write_opensense, "a.sto")]))
def test_imu_signals_read_back(folder, parts, way):
    time, names, values = parts
    imu, (writer, name) = ImuSignals(time, names, values + np.array([0, 9.8, 0]), values / 2), way
    writer(folder / name, imu)
    assert_same(read_imu(folder / name, ImuOptions(gyro_unit="rad/s")), imu, "acc", "gyro")


def test_opensim_opens_markers_motions_and_opensense_tables(tmp_path):
    markers, motion, imu = walker(), stepping(), swinging()
    markers.positions[2, 1] = motion.values[5, 1] = np.nan
    write_trc(tmp_path / "a.trc", markers)
    write_motion(tmp_path / "a.mot", motion)
    tables = write_opensense(tmp_path / "a.sto", imu, np.full((150, 2, 4), 0.5))
    for kind, path, expected in (
        (opensim.TimeSeriesTableVec3, tmp_path / "a.trc", markers.positions * 1000),
        (opensim.TimeSeriesTableVec3, tables[0], imu.acc),
        (opensim.TimeSeriesTableVec3, tables[1], imu.gyro),
        (opensim.TimeSeriesTableQuaternion, tables[2], np.full((150, 2, 4), 0.5)),
    ):
        table = kind(str(path))
        flat = table.flatten()
        matrix = flat.getMatrix()
        np.testing.assert_allclose(matrix.to_numpy(), expected.reshape(len(expected), -1))
    assert opensim.MarkerData(str(tmp_path / "a.trc")).getNumMarkers() == 10
    storage = opensim.Storage(str(tmp_path / "a.mot"))
    assert storage.isInDegrees()
    assert storage.getSize() == 60


def test_opensim_applies_the_external_loads(tmp_path):
    forces = standing_forces()
    loads = opensim.ExternalLoads(str(write_forces(tmp_path / "grf.mot", forces, ["calcn_r", None])), True)
    storage = opensim.Storage(str(tmp_path / loads.getDataFileName()))
    right, left = loads.get(0), loads.get(1)
    assert (right.get_applied_to_body(), right.get_appliesForce(), left.get_appliesForce()) == (
        "calcn_r",
        True,
        False,
    )
    for identifier, expected in (
        (right.getForceIdentifier(), forces.force),
        (right.getPointIdentifier(), forces.point),
        (right.getTorqueIdentifier(), forces.torque),
    ):
        columns = storage.getColumnIndicesForIdentifier(identifier)
        row = storage.getStateVector(0).getData()
        assert [row.get(columns.get(i) - 1) for i in range(columns.getSize())] == expected[0, 0].tolist()


def test_text_stays_text(tmp_path):
    write_table(tmp_path / "a.csv", pd.DataFrame({"subject": ["=1+1", "-5", 'a,"b'], "@rmse": [-1.5, 2, 3]}))
    assert (tmp_path / "a.csv").read_text() == 'subject,\'@rmse\n\'=1+1,-1.5\n-5,2.0\n"a,""b",3.0\n'
    with pytest.raises(InputError, match="cannot be a column's name"):
        write_imu(tmp_path / "b.csv", swinging(names=("a\nb",)))


def test_convert_a_c3d_file(data, tmp_path):
    source = data / "geneva-walking/P01/Gait_05.c3d"
    convert(source, tmp_path / "walk.trc")
    table, loads = convert(source, tmp_path / "walk.mot")
    capture = read_capture(source)
    assert_same(read_markers(tmp_path / "walk.trc"), capture.markers, "positions")
    assert_same(read_forces(table), capture.forces, "force", "point", "torque")
    assert read_force_bodies(loads)["1"] == "calcn_r"  # as the authors recorded it


def test_convert_keeps_the_bodies_of_a_force_file(data, tmp_path):
    _, loads = convert(data / "opensim/gait2354/subject01_walk1_grf.mot", tmp_path / "grf.mot")
    assert read_force_bodies(loads) == {"0": "calcn_r", "1": "calcn_l"}


def test_convert_imu_signals_by_way_of_opensense(data, tmp_path):
    source = data / "formats/imu/xsens/MT_01200454_000-000_00B40DE4.txt"
    tables = convert(source, tmp_path / "walk.sto", rate_hz=60)
    assert [path.name for path in tables] == [
        "walk_accelerations.sto",
        "walk_gyros.sto",
        "walk_orientations.sto",
    ]
    convert(tables[1], tmp_path / "walk.csv")
    assert_same(read_imu(tmp_path / "walk.csv"), read_imu(source, ImuOptions(rate_hz=60)), "acc", "gyro")
    with pytest.raises(InputError, match="never overwritten"):
        convert(tables[0], tmp_path / "walk.sto")


def test_convert_says_what_can_go_where(tmp_path):
    write_trc(tmp_path / "a.trc", walker())
    for name, message in {
        "b.csv": r"holds markers.*\.trc",
        "b.xlsx": "cannot write",
        "a.trc": "never overwritten",
    }.items():
        with pytest.raises(InputError, match=message):
            convert(tmp_path / "a.trc", tmp_path / name)
    with pytest.raises(InputError, match="no accelerometer or gyroscope columns"):
        convert(write(tmp_path / "notes.csv", "a,b\n1,2\n"), tmp_path / "b.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.trc", "notes.csv"]
