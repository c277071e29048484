"""Impacts and ringing: their physics, and their power against real sensors'."""

import numpy as np
import pytest
from support.realism import real_and_smooth, share_above_10_hz

import opensim_synth as oss
from opensim_synth.synthesis.sensors.impacts import Impacts, add_impacts, with_impacts


def landing(rate_hz):
    """A sensor at rest but for one smooth pulse at 1 s."""
    time = np.arange(4 * rate_hz) / rate_hz
    return np.outer(20 * np.exp(-((time - 1) ** 2) / 0.003), [0.3, 1, 0, 0, 0, 0.1]) + np.eye(6)[1] * 9.81


def test_a_blow_rings_and_leaves_speed_position_and_orientation_as_they_were():
    smooth = np.tile(landing(100), (5, 4, 1, 1))
    added = with_impacts(smooth, 100, np.random.default_rng(0)) - smooth
    assert (
        np.abs(added[..., :70, :]).max() < 1e-5 and np.abs(added[..., 95:115, :3]).max(axis=(2, 3)).min() > 3
    )
    once = added.cumsum(axis=2) / 100
    shift = once[..., :3].cumsum(axis=2) / 100
    assert np.abs(once[..., -1, :]).max() < 1e-3 and np.abs(shift[..., -1, :]).max() < 1e-3


def test_a_brisk_swing_is_no_collision():
    swing = np.outer(np.sin(2 * np.pi * 1.5 * np.arange(400) / 100), [15, 10, 0, 0, 0, 5])
    blows = with_impacts(np.tile(swing, (20, 1, 1)), 100, np.random.default_rng(0), Impacts(wobble=0)) - swing
    assert blows.std() < 0.01 * swing.std()


@pytest.mark.parametrize("rate_hz", [100, 400])
def test_it_rings_at_the_stated_frequency_at_any_rate(rate_hz):
    impacts = Impacts(ring_hz=15, ring_sd=0, damping=0.03)
    tail = with_impacts(landing(rate_hz), rate_hz, np.random.default_rng(0), impacts)[2 * rate_hz :]
    assert np.abs(np.fft.rfft(tail, axis=0))[1:].argmax(axis=0).tolist() == [29] * 6


def test_each_of_many_sensors_rings_from_its_own_signals():
    signals = np.zeros((1, 400, 11, 6), np.float32)
    signals[0, :, [2, 9]] = landing(100)
    add_impacts(signals, 100, Impacts(), np.random.default_rng(0))
    assert np.flatnonzero(signals[..., 3].any(axis=1)).tolist() == [2, 9]


def test_it_gives_a_real_walkers_filtered_signals_their_fast_power_back(data):
    """The defaults were not fitted to this walk, though they were to another of the same person."""
    real, smooth = real_and_smooth(oss.read_imu(data / "nijmegen-stroke" / "S01" / "walk_1_imu.csv"))
    restored = with_impacts(smooth, 100, np.random.default_rng(0))
    assert share_above_10_hz(smooth) < 0.5 < share_above_10_hz(restored) / share_above_10_hz(real) < 2
