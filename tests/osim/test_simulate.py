"""From model and motion files to IMU signals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from speed.simulate import MODEL, SENSORS
from support.opensim_peers import add_imu, analyze_tool

from opensim_synth.errors import InputError
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.runtime import opensim, save_model
from opensim_synth.osim.simulate import simulate
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GRAVITY, Motion
from opensim_synth.skeleton.model import coordinate_values

TIME = np.arange(300) / 100
LENGTH = 0.7
TOES = ("mtp_angle_r", "mtp_angle_l")
BOB = SensorPose("bob", "rod", np.array([0, -LENGTH, 0]))
ANGLE, SPEED, ACCELERATION = 0.8 * np.sin(3 * TIME), 2.4 * np.cos(3 * TIME), -7.2 * np.sin(3 * TIME)
SWING = Motion(TIME, ("swing",), ANGLE[:, None], (True,))


@pytest.fixture(scope="module")
def pendulum(tmp_path_factory):
    model, rod = opensim.Model(), opensim.Body("rod", 2, opensim.Vec3(0, -0.5, 0), opensim.Inertia(0.1))
    pin = opensim.PinJoint("pin", model.getGround(), rod)
    pin.upd_coordinates(0).setName("swing")
    model.addBody(rod)
    model.addJoint(pin)
    add_imu(model, BOB)
    path = tmp_path_factory.mktemp("pendulum") / "pendel ü.osim"
    save_model(model, path)
    return path


def test_a_pendulum_reads_its_closed_form(pendulum, tmp_path):
    write_motion(tmp_path / "swing.mot", SWING)
    signals = simulate(pendulum, tmp_path / "swing.mot", out=tmp_path / "imu.csv")
    expected = np.zeros((len(TIME), 6))
    expected[:, 0] = LENGTH * ACCELERATION + GRAVITY * np.sin(ANGLE)
    expected[:, 1] = LENGTH * SPEED**2 + GRAVITY * np.cos(ANGLE)
    expected[:, 5] = SPEED
    assert signals.names == ("bob",)
    np.testing.assert_allclose(signals.channels[30:-30, 0], expected[30:-30], atol=2e-3)
    np.testing.assert_allclose(read_imu(tmp_path / "imu.csv").channels, signals.channels, atol=1e-5)
    np.testing.assert_allclose(simulate(pendulum, SWING, lowpass_hz=None).channels[:, 0], expected, atol=1e-5)


def test_free_acceleration_is_the_second_derivative_of_the_path(pendulum):
    turned = replace(BOB, rotation=Rotation.from_rotvec([1, 2, 3]).as_matrix())
    signals = simulate(pendulum, SWING, imus=[turned], lowpass_hz=None, free_acceleration=True)
    path = LENGTH * np.column_stack([np.sin(ANGLE), -np.cos(ANGLE), 0 * ANGLE])
    np.testing.assert_allclose(signals.acc[1:-1, 0], np.diff(path, 2, axis=0) * 1e4, atol=5e-3)


def test_a_lagging_sensor_reports_the_past(pendulum):
    gyro = simulate(pendulum, SWING, imus=[replace(BOB, lag_s=0.025)], lowpass_hz=None).gyro[:, 0, 2]
    assert np.isnan(gyro[:3]).all()
    np.testing.assert_allclose(gyro[3:], 2.4 * np.cos(3 * (TIME[3:] - 0.025)), atol=1e-5)


def test_an_angle_that_wraps_round_makes_no_spike(pendulum):
    wrapped = replace(SWING, values=(5 * TIME[:, None] + np.pi) % (2 * np.pi) - np.pi)
    np.testing.assert_allclose(simulate(pendulum, wrapped).gyro[:, 0, 2], 5, atol=1e-4)


def assert_agrees_with_the_reporter(model, motion, ours):
    theirs, _ = analyze_tool(model, motion, SENSORS)
    rms = np.sqrt(np.mean((ours - theirs)[20:-20] ** 2, axis=0))
    assert rms[:, :3].max() < 0.02
    assert rms[:, 3:].max() < 0.002


def test_unfiltered_ik_results_agree_with_imu_data_reporter(data):
    path = data / "opensim/gait2354/subject01_walk1_ik.mot"
    ours = simulate(data / MODEL, path, imus=SENSORS, lowpass_hz=None)
    assert_agrees_with_the_reporter(data / MODEL, read_motion(path), ours.channels)


def test_a_states_file_with_coupled_knees_agrees_with_imu_data_reporter(data):
    model, path = (
        data / "opensim/moco_3d_walk" / name for name in ("subject_walk_scaled.osim", "coordinates.sto")
    )
    skeleton, motion = export_skeleton(model), read_motion(path)
    smooth, rows = (
        lowpass(coordinate_values(skeleton, motion, optional=TOES), motion.rate_hz, 6),
        slice(200, 1200, 8),
    )
    part = Motion(motion.time[rows], skeleton.coordinates, smooth[rows], skeleton.rotational)
    assert_agrees_with_the_reporter(model, part, simulate(model, path, imus=SENSORS).channels[rows])


def test_our_model_agrees_with_imu_data_reporter(tmp_path):
    skeleton = export_skeleton(model_file())
    values = 0.3 * np.sin(7 * TIME[:80, None] + np.arange(len(skeleton.coordinates)))
    motion = Motion(TIME[:80], skeleton.coordinates, values, skeleton.rotational)
    write_motion(tmp_path / "motion.mot", motion)
    ours = simulate(model_file(), tmp_path / "motion.mot", imus=SENSORS, lowpass_hz=None)
    assert_agrees_with_the_reporter(model_file(), motion, ours.channels)


def test_a_placement_file_puts_its_sensors_on_a_standing_model():
    skeleton = export_skeleton(model_file())
    standing = Motion(
        TIME, skeleton.coordinates, np.tile(skeleton.defaults, (len(TIME), 1)), skeleton.rotational
    )
    signals = simulate(model_file(), standing, imus=setup_file("imus.xml"))
    assert len(signals.names) == 7
    np.testing.assert_allclose(signals.channels - [0, GRAVITY, 0, 0, 0, 0], 0, atol=1e-8)


def test_only_coordinates_that_move_no_sensor_may_be_missing(data):
    model, path = (
        data / "opensim/moco_3d_walk/subject_walk_scaled.osim",
        data / "opensim/moco_3d_walk/coordinates.sto",
    )
    with pytest.raises(InputError, match=r"no column for the model's 'mtp_angle_r'\."):
        simulate(model, path, imus=[SensorPose("toe", "toes_r")])


def test_bad_input_is_named(pendulum, tmp_path):
    path = tmp_path / "swing.mot"
    write_motion(path, replace(SWING, names=("swign",)))
    with pytest.raises(InputError, match=r"swing\.mot.*no column.*'swing'"):
        simulate(pendulum, path)
    with pytest.raises(InputError, match="would be overwritten"):
        simulate(pendulum, path, out=path)
    with pytest.raises(InputError, match="no IMU components"):
        simulate(model_file(), path)
    with pytest.raises(InputError, match="at least 6"):
        simulate(pendulum, replace(SWING, time=TIME[:3], values=SWING.values[:3]))
