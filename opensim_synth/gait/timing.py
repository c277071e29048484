"""Foot events between the network's frames, from the sensors' own samples.

The network says in which frame a foot comes down, so its events crowd on a grid of 20 ms. But a person's
steps are alike. Each event is moved until the angular velocities around it match those around its
neighbours, as Woody (1967) aligned evoked potentials. That leaves their mean where the network put it.
"""

from dataclasses import dataclass

import numpy as np

from opensim_synth.gait.steps import foot_events
from opensim_synth.signals.series import Array


@dataclass(frozen=True)
class TimingParameters:
    """How events are matched with their neighbours."""

    around_s: float = 0.1
    """Compared on either side of an event: the foot's fall after a strike, or its push before it leaves."""
    step_s: float = 0.01
    """Between the compared points. Half a frame of the network."""
    neighbours: int = 5
    """On either side. Their grid errors average out, and the pace changes little among so few."""
    network_sd_s: float = 0.015
    """The scatter of the network's events about a force plate's. One that matches badly stays near it."""
    independent: float = 10.0
    """The number of independent errors in a comparison: 0.2 s of three axes that hold about 8 Hz."""
    most_shift_s: float = 0.03
    """Twice that scatter. A step that would need more is unlike its neighbours."""
    most_rad_s: float = 40.0
    """Beyond any leg and any gyroscope's range. An event near such a sample, or a lost one, is not moved."""
    rounds: int = 4
    """Of Gauss–Newton, which then moves no event by a millisecond."""


TIMING = TimingParameters()


def timed_events(time: Array, contact: Array, gyro: Array) -> tuple[Array, Array]:
    """Return a leg's strikes and offs. `gyro` (samples, channels) is of its lowest sensors, in any axes."""
    strikes, offs = (_between_frames(foot_events(time, contact, way), time, gyro) for way in (1, -1))
    return strikes, offs


def _between_frames(events: Array, time: Array, gyro: Array) -> Array:
    if len(events) < 2 or not gyro.size:
        return events
    around = np.arange(-TIMING.around_s, TIMING.around_s + TIMING.step_s / 2, TIMING.step_s)
    order = np.arange(len(events))
    near = order[:, None] + np.arange(-TIMING.neighbours, TIMING.neighbours + 1)
    inside, near = (near >= 0) & (near < len(events)), near.clip(0, len(events) - 1)
    shift = np.zeros(len(events))
    for _ in range(TIMING.rounds):
        at = (events + shift)[:, None] + around
        own = np.stack([np.interp(at, time, axis, np.nan, np.nan) for axis in gyro.T], axis=-1)
        known = (np.abs(own) < TIMING.most_rad_s).all(axis=(1, 2))
        own[~known] = 0
        weights = inside & known[near]
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
        usual = np.einsum("en,entc->etc", weights, own[near])
        slope, usual, own = (
            each.reshape(len(events), -1) for each in (np.gradient(usual, around, axis=1), usual, own)
        )
        # A step may be larger or smaller than the usual one without being earlier or later.
        slope, misfit = _apart_from(usual, slope), _apart_from(usual, own)
        noise = np.vecdot(_apart_from(slope, misfit), misfit) / TIMING.independent
        prior = noise / TIMING.network_sd_s**2
        shift -= (np.vecdot(slope, misfit) + prior * shift) / (np.vecdot(slope, slope) + prior + 1e-12)
        shift = (shift - np.vecdot(weights, shift[near])).clip(-TIMING.most_shift_s, TIMING.most_shift_s)
        shift *= known
    return events + shift


def _apart_from(base: Array, rows: Array) -> Array:
    """Return each row without its part along the same row of `base`."""
    return rows - base * (np.vecdot(base, rows) / (np.vecdot(base, base) + 1e-12))[:, None]
