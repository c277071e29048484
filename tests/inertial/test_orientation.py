"""Orientations, and signals brought to one rate, against closed forms and against VQF."""

import numpy as np
import pytest
import vqf
from scipy.spatial.transform import Rotation

from opensim_synth.inertial import orientation
from opensim_synth.inertial.resampling import leg_signals, on_clock
from opensim_synth.signals import rotations
from opensim_synth.signals.series import GRAVITY, ImuSignals


def coning(time):
    """Return the rotation, velocity and signals (frames, 6) of a sensor that cones, turns and shakes."""
    a, b, c = 0.7 * time, 0.9 * np.sin(5 * time), 0.5 * np.cos(7 * time)
    first, second, third = (Rotation.from_euler(k, v[:, None]) for k, v in zip("yzx", (a, b, c), strict=True))
    rotation = first * second * third
    gyro = (second * third).inv().apply([0, 0.7, 0]) + np.outer(-3.5 * np.sin(7 * time), [1, 0, 0])
    gyro += third.inv().apply(np.outer(4.5 * np.cos(5 * time), [0, 0, 1]))
    rates, sizes = np.array([6.0, 11.0, 8.0]), np.array([0.1, 0.03, 0.04])
    velocity = sizes * rates * np.cos(np.outer(time, rates))
    force = -sizes * rates**2 * np.sin(np.outer(time, rates)) + [0, GRAVITY, 0]
    return rotation, velocity, np.hstack([rotation.inv().apply(force), gyro])


def apart_deg(first, second):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), np.vecdot(first, second)))


@pytest.mark.parametrize(("frames", "most_deg"), [(201, 2.0), (500, 0.5), (1201, 0.5)])
def test_rotation_and_velocity_are_those_of_the_motion_but_for_one_heading(frames, most_deg):
    rotation, velocity, signals = coning(np.arange(frames) / 100)
    tracks = orientation.track(signals)
    left = Rotation.from_matrix(tracks.rotation) * rotation[::2].inv()
    heading = Rotation.from_rotvec(left.mean().as_rotvec() * [0, 1, 0])
    assert np.degrees((left * heading.inv()).magnitude()).mean() < most_deg
    assert np.abs(tracks.velocity - heading.apply(velocity[::2])).mean() < 0.06


def test_with_bias_and_noise_the_vertical_is_as_good_as_that_of_vqf():
    rotation, _, signals = coning(np.arange(3000) / 100)
    signals += np.random.default_rng(0).normal(
        [0, 0, 0, 0.01, -0.015, 0.01], np.repeat([0.1, 0.01], 3), (3000, 6)
    )
    steps = (signals[:, 3:] + np.roll(signals[:, 3:], 1, axis=0)) / 2  # VQF takes each step's mean rate
    quaternions = vqf.offlineVQF(steps, signals[:, :3].copy(), None, 0.01)["quat6D"]
    theirs = Rotation.from_quat(quaternions, scalar_first=True).as_matrix()[1200:1800:2, 2]
    ours, true = orientation.track(signals[1200:1800]).rotation[:, 1], rotation.as_matrix()[1200:1800:2, 1]
    assert apart_deg(ours, theirs).mean() < 0.7
    assert apart_deg(ours, true).mean() < apart_deg(theirs, true).mean() + 0.2


@pytest.mark.parametrize("up", [*np.eye(3), *-np.eye(3), np.full(3, 3**-0.5)])
def test_a_sensor_at_rest_finds_its_vertical_whichever_way_up(up):
    tracks = orientation.track(np.tile(np.r_[GRAVITY * up, 0, 0, 0], (300, 1)))
    np.testing.assert_allclose(tracks.rotation @ up, np.tile([0, 1, 0], (150, 1)), atol=1e-4)
    np.testing.assert_allclose(np.linalg.det(tracks.rotation), 1, atol=1e-4)
    np.testing.assert_allclose(tracks.velocity, 0, atol=1e-3)


def test_rotation_algebra_is_that_of_scipy():
    turns = Rotation.random(50, rng=0)
    np.testing.assert_allclose(rotations.rotations_of(turns.as_rotvec()), turns.as_matrix(), atol=1e-9)
    np.testing.assert_allclose(rotations.rotation_vectors(turns.as_matrix()), turns.as_rotvec(), atol=1e-7)
    mean = rotations.nearest_rotation(turns.as_matrix().sum(axis=0))
    np.testing.assert_allclose(mean, turns.mean().as_matrix(), atol=1e-9)


def recorded(time, values, name="shank_r"):
    return ImuSignals(time, (name,), values[:, None, :3], values[:, None, 3:])


@pytest.mark.parametrize("rate_hz", [25, 31.25, 60, 100, 128, 148.148, 400, 1000])
def test_any_rate_gives_the_signals_at_100_hz_without_the_lag(rate_hz):
    time = 7 + np.arange(round(4 * rate_hz)) / rate_hz
    clock, signals = leg_signals(recorded(time, coning(time - 0.02)[2]), "r", {"shank_r": 0.02})
    np.testing.assert_allclose(np.diff(clock), 0.01)
    assert clock[0] == time[0] and clock[-1] > time[-1] - 1e-6
    assert np.isnan(signals[[0, 1, 3]]).all() and np.isfinite(signals[2]).all()
    np.testing.assert_allclose(
        signals[2, 5:-10], coning(clock)[2][5:-10], atol=0.15 if rate_hz < 40 else 0.06
    )


def test_fast_vibration_does_not_fold_into_slow_motion():
    time = np.arange(3000) / 1000
    values = coning(time)[2] + 5 * np.sin(2 * np.pi * 101 * time)[:, None]
    clock, signals = leg_signals(recorded(time, values), "r", {})
    np.testing.assert_allclose(signals[2, 2:-2], coning(clock)[2][2:-2], atol=0.1)


@pytest.mark.parametrize("rate_hz", [50, 500])
def test_a_short_gap_is_bridged_and_a_long_one_is_not(rate_hz):
    time = np.arange(4 * rate_hz) / rate_hz
    values = coning(time)[2]
    values[(np.abs(time - 1) < 0.025) | (np.abs(time - 3) < 0.205)] = np.nan
    clock, signals = leg_signals(recorded(time, values), "r", {})
    lost, away = np.isnan(signals[2, :, 0]), np.abs(clock - 3)
    assert lost[away < 0.2].all() and not lost[away > 0.23].any()
    np.testing.assert_allclose(signals[2, 90:110], coning(clock)[2][90:110], atol=0.6)


def test_estimates_return_to_a_recordings_clock():
    time, wanted = np.arange(100) / 50, np.linspace(0.1, 1.8, 777)
    found = on_clock(time, np.sin(9 * time)[:, None], wanted)
    np.testing.assert_allclose(found[:, 0], np.sin(9 * wanted), atol=3e-4)
