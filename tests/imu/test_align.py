import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import read_capture
from opensim_synth.imu.align import walking_alignment
from opensim_synth.signals.filtering import condition_imu, resample

PHASE = np.arange(200) * 2 * np.pi / 100
ACC = np.column_stack([3 * np.sin(PHASE), 9.8 + np.cos(2 * PHASE), 0 * PHASE])
GYRO = np.column_stack([0.2 * np.sin(PHASE), np.sin(3 * PHASE), 2 * np.cos(PHASE) + np.cos(2 * PHASE)])
MOUNTINGS = Rotation.random(20, rng=np.random.default_rng(0)).as_matrix()
WORN = np.concatenate([ACC @ MOUNTINGS, GYRO @ MOUNTINGS], axis=-1)


def test_any_mounting_is_recovered_despite_padding():
    padded = np.pad(WORN, ((0, 0), (0, 30), (0, 0)), constant_values=np.nan).astype(np.float32)
    np.testing.assert_allclose(walking_alignment(padded), MOUNTINGS, atol=1e-5)


def test_the_nominal_mounting_only_chooses_the_way():
    near = Rotation.from_euler("xy", [20, 50], degrees=True).as_matrix() @ MOUNTINGS
    np.testing.assert_allclose(walking_alignment(WORN, near), MOUNTINGS, atol=1e-9)
    about_turn = np.diag([-1, 1, -1])
    np.testing.assert_allclose(walking_alignment(WORN, about_turn @ near), about_turn @ MOUNTINGS, atol=1e-9)


def test_a_pelvis_is_levelled_and_keeps_its_heading():
    heading = Rotation.from_euler("y", 25, degrees=True).as_matrix() @ MOUNTINGS[0]
    nominal = Rotation.from_euler("z", 15, degrees=True).as_matrix() @ heading
    leg, pelvis = walking_alignment(WORN[[0, 0]], nominal, swings=[True, False])
    np.testing.assert_allclose([leg, pelvis], [MOUNTINGS[0], heading], atol=1e-9)


@pytest.mark.parametrize("empty", [np.full((50, 6), np.nan), np.zeros((50, 6)), np.zeros((0, 6))])
def test_no_signal_gives_the_nominal_mounting(empty):
    np.testing.assert_array_equal(walking_alignment(empty, MOUNTINGS[0]), MOUNTINGS[0])
    np.testing.assert_array_equal(walking_alignment(empty), np.eye(3))


@pytest.mark.parametrize("trial", ["P01/SlowGait_02", "P02/FastGait_02", "P08/Gait_06"])
def test_real_sensors_turn_about_z_as_their_segments_pitch(data, trial):
    markers = read_capture(data / "geneva-walking" / f"{trial}.c3d").markers
    imu = condition_imu(read_imu(data / "geneva-walking" / f"{trial}_imu.csv"), rate_hz=100, lowpass_hz=6)
    channels = resample(imu.time, imu.channels, markers.time).swapaxes(0, 1)
    rotations = walking_alignment(channels)
    way = np.sign(markers["SACR"][-1, 0] - markers["SACR"][0, 0])
    for segment, ends in {"thigh": ("HJC", "KJC"), "shank": ("KJC", "AJC"), "foot": ("HEE", "TOE")}.items():
        for side in "RL":
            along = markers[side + ends[1]] - markers[side + ends[0]]
            pitch = np.unwrap(np.arctan2(along[:, 1], way * along[:, 0]))
            sensor = imu.names.index(f"{segment}_{side.lower()}")
            assert (
                np.corrcoef(channels[sensor, :, 3:] @ rotations[sensor, 2], np.gradient(pitch))[0, 1] > 0.85
            )
