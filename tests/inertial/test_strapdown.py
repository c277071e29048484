import numpy as np
import pytest
from pendulum_subject import TIME, pendulum_signals
from scipy.spatial.transform import Rotation
from swinging_leg import LAYOUT, swinging_strides

import opensim_synth as oss
from opensim_synth.estimators.strides.encoding import Timing
from opensim_synth.estimators.strides.parts import uses_strapdown
from opensim_synth.inertial.strapdown import integrate_strides
from opensim_synth.signals.rotations import zxy_angles


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.2, -0.4, 0.3)])
def test_a_pendulums_swing_and_velocity_come_back_whatever_the_mounting(turn):
    phase = 2 * np.pi * TIME[:101] + 1
    angle, speed = 0.4 * np.cos(phase), -0.8 * np.pi * np.sin(phase)
    signals = pendulum_signals(angle, speed, -4 * np.pi**2 * angle)
    mounting = Rotation.from_rotvec(turn).as_matrix()
    found = integrate_strides(
        (signals.reshape(-1, 3) @ mounting).reshape(1, 101, 1, 6), np.ones(1), np.array([True])
    )
    np.testing.assert_allclose(found.mounting[0, 0], mounting, atol=0.005)
    np.testing.assert_allclose(zxy_angles(found.attitude)[0, :, 0], np.outer(angle, [1, 0, 0]), atol=0.005)
    velocity = 0.3 * speed[:, None] * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    np.testing.assert_allclose(found.velocity[0, :, 0], velocity, atol=0.01)


def test_angles_are_scipys():
    rotations = Rotation.random(50, rng=0)
    np.testing.assert_allclose(zxy_angles(rotations.as_matrix()), rotations.as_euler("ZXY"), atol=1e-9)


def test_the_inputs_hold_hip_flexion_before_any_training():
    strides, timing = swinging_strides(20), Timing(32, 1, duration=True, strapdown_roles=4)
    inputs = timing.inputs(LAYOUT.apply(strides))
    assert inputs.shape == (20, 32, 73)
    assert np.corrcoef(inputs[..., 24 + 3].ravel(), timing.labels(strides)[..., 0].ravel())[0, 1] > 0.99


def test_only_a_network_with_whole_strides_and_all_channels_gets_them():
    strides, windows = oss.Preprocessing(), oss.Preprocessing(segmentation="window")
    assert uses_strapdown(oss.Network(), LAYOUT.roles, strides)
    assert not uses_strapdown(oss.Network(), LAYOUT.roles, windows)
    assert not uses_strapdown(oss.Network(channels="gyro"), LAYOUT.roles, strides)
    with pytest.raises(oss.InputError, match="strapdown needs whole strides"):
        uses_strapdown(oss.Network(kind="bilstm", strapdown=True), LAYOUT.roles, strides)
