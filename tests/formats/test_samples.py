"""Files as vendors' software wrote them, against values read from them by other means."""

import numpy as np
import pytest

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import read_capture, read_markers
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.signals.series import GRAVITY


def cells(path, line, separator):
    return path.read_text(encoding="utf-8").splitlines()[line].split(separator)


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "metres"),
    [
        ("formats/trc/Pose2Sim_markers.trc", (100, 21), 60, 1),
        ("formats/trc/dataWithEformat.trc", (5, 14), 119.88012, 1),
        ("formats/trc/dataWithNaNsOfDifferentCases.trc", (5, 14), 250, 1e-3),
        ("formats/trc/gait10dof18musc_walk_CRLF_line_ending.trc", (10, 41), 60, 1e-3),
        ("formats/trc/test_file_06_2tab_one_space.trc", (1091, 9), 100, 1e-3),
        ("formats/trc/walk2.trc", (251, 55), 150, 1e-3),
        ("opensim/moco_3d_walk/markers_walk.trc", (238, 41), 100, 1e-3),
    ],
)
def test_trc(data, name, shape, rate_hz, metres):
    markers = read_markers(data / name)
    assert markers.positions.shape[:2] == shape
    np.testing.assert_allclose(np.diff(markers.time), 1 / rate_hz)
    last = [float(cell.strip() or "nan") for cell in cells(data / name, -1, "\t")[2 : 2 + 3 * shape[1]]]
    np.testing.assert_allclose(markers.positions[-1].ravel(), np.array(last) * metres)


def test_blank_cells_are_gaps_and_z_becomes_y(data):
    markers = read_markers(data / "formats/trc/dataWithBlanksForMissingMarkers.trc")
    assert np.isnan(markers.positions[0]).all()
    assert 0.8 < np.nanmedian(markers["RASI"][:, 1]) < 1.2


def test_nexus(data):
    path = data / "formats/nexus/markers.csv"
    markers = read_markers(path)
    x, y, z = (float(cell) / 1000 for cell in cells(path, 5, ",")[26:29])
    assert markers.positions.shape == (580, 51, 3)
    np.testing.assert_allclose(markers["ASISr"][0], [x, z, -y])


def test_a_first_frame_other_than_one_keeps_events_and_forces_in_step(data):
    capture = read_capture(data / "geneva-walking/P07/Gait_04.c3d")
    assert capture.markers.time[0] == capture.forces.time[0] == pytest.approx(0.45)
    touch = capture.forces.time[(capture.forces.force[:, 1, 1] > 50).argmax()]
    assert np.abs(capture.events.strikes["l"] - touch).min() < 0.06


def test_motions_and_forces(data):
    sheet = read_motion(data / "formats/mot/inverse_kin.mot")
    row = cells(data / "formats/mot/inverse_kin.mot", 11, ",")
    assert sheet["thorax_tilt"][0] == pytest.approx(np.radians(float(row[1])))
    assert (sheet["thorax_tx"][0], sheet["box_transZ"][0]) == (float(row[4]), float(row[25]))
    assert read_motion(data / "formats/mot/walking1_videoAndMocap.mot").values.shape == (158, 35)
    assert 1 < read_motion(data / "opensim/moco_3d_walk/coordinates.sto")["knee_angle_r"].max() < 1.4
    path = data / "opensim/gait2354/subject01_walk1_grf.mot"
    forces, row = read_forces(path), np.array(cells(path, 7, "\t"), float)
    np.testing.assert_array_equal(np.r_[forces.force[0, 1], forces.point[0, 1]], row[7:13])
    np.testing.assert_array_equal(forces.torque[0].ravel(), row[13:19])


@pytest.mark.parametrize(
    ("name", "sensor", "sensors", "rate_hz"),
    [
        ("imu/apdm/apdm_format7.csv", "Right Ankle", 6, 128),
        ("imu/apdm/imuData01.csv", "Upper", 4, 128),
        ("imu/delsys/truncated_trigno_sample.csv", "Mini sensor 11", 2, 148.148),
        ("imu/xsens/MT46_01-000_00B42D4D.txt", "00B42D4D", 1, 100),
        ("c3d/LeftFoot-marche01.c3d", "LeftFoot-marche01", 1, 1200),
    ],
)
def test_imu(data, name, sensor, sensors, rate_hz):
    imu = read_imu(data / "formats" / name)
    assert len(imu.names) == sensors
    assert imu.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    assert np.median(np.linalg.norm(imu.select([sensor]).acc, axis=-1)) == pytest.approx(GRAVITY, rel=0.12)
    assert 0 < np.abs(imu.gyro).max() < 10


@pytest.mark.parametrize("separator", ["COMMA", "SEMICOLON", "SPACE"])
def test_xsens_without_a_rate(data, separator):
    path = data / f"formats/imu/xsens/MT2022_ACC_GYRO_ROT_MAT_{separator}_00B42D4B.txt"
    with pytest.raises(InputError, match=r"no sampling rate.*--rate"):
        read_imu(path)
    imu = read_imu(path, ImuOptions(rate_hz=40))
    row = cells(path.with_name("MT2022_ACC_GYRO_ROT_MAT_COMMA_00B42D4B.txt"), 14, ",")
    np.testing.assert_array_equal(imu.channels[1, 0], np.array(row[6:12], float))
    assert imu.time[1] == 0.025


@pytest.mark.parametrize(
    "name",
    ["imu/xsens/MT2022_ACC_00B42D4B.txt", "imu/xsens-dot/Pelvis_20210820_202113_836.csv", "c3d/S01DB201.c3d"],
)
def test_a_missing_gyroscope_is_named(data, name):
    with pytest.raises(InputError, match=r"no gyroscope.*option"):
        read_imu(data / "formats" / name)


def test_dot_sensors_that_lost_packets_come_onto_one_clock(data):
    imu = read_imu(
        data / "formats/imu/xsens-dot", ImuOptions(from_orientation=True, sensors={"lfemur": "thigh_l"})
    )
    assert imu.names == ("thigh_l", "pelvis")
    assert imu.rate_hz == pytest.approx(60, rel=1e-3)
    assert np.isfinite(imu.channels).all()
    np.testing.assert_allclose(np.linalg.norm(imu.acc[:10], axis=-1), GRAVITY, atol=0.2)


def test_geneva_imu(data):
    path = data / "geneva-walking/P01/Gait_01_imu.csv"
    imu, plain = read_imu(path), np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(imu.time, plain[:, 0])
    np.testing.assert_allclose(
        imu.channels, plain[:, 1:].reshape(-1, 7, 6) * np.repeat([GRAVITY, np.pi / 180], 3)
    )
