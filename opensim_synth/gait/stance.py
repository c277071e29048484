"""Which feet stand, in any movement, and whether gait events say the same.

The events are those of forward gait. In a jump or on a chair they are noise, and walking backwards they mark
the swing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from opensim_synth.gait.feet import LEVEL, Feet
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array


@dataclass(frozen=True)
class StanceParameters:
    """Heights and speeds are of a foot's lowest and slowest point."""

    off_the_floor_m: float = 0.04
    """Markers and a rigid foot put a standing one this high."""
    still_m_s: float = 0.2
    """A foot that is slower is in no swing."""
    swinging_m_s: float = 0.6
    """One that is faster does not stand, as it slides less on a model,"""
    sliding: float = 0.4
    """unless that is under this share of its top speed, as in running."""
    most_contradicted: float = 0.15
    """The share of stance or of swing that may be wrong: the events' own error, some frames at each end."""
    longest_flight_s: float = 1.0
    """Whoever has no foot on the floor for longer stands or sits on something."""
    briefest_s: float = 0.05
    """A shorter stance or swing is noise."""
    level_m: float = 0.12
    """Footholds that differ more in height are steps: the lowest of a staircase is about this high."""


STANCE = StanceParameters()


def standing(feet: Feet, time: Array) -> Array:
    """Return (frames, 2): whether a foot is low and slow, or just still if the trial leaves the floor."""
    height, speed = _heights(feet), _speeds(feet, time)
    low = height < np.nanquantile(height, 0.2) + STANCE.off_the_floor_m
    down = low & (speed < STANCE.swinging_m_s)
    aloft = true_runs(~low.any(axis=1) & np.isfinite(height).all(axis=1))
    if any(np.ptp(time[rows]) > STANCE.longest_flight_s for rows in aloft):
        down |= speed < STANCE.still_m_s
    frames = 2 * round(STANCE.briefest_s / np.median(np.diff(time))) + 1
    return median_filter(down, (frames, 1), mode="nearest")


def bear_out(feet: Feet, time: Array, contact: Array) -> bool:
    """Tell whether the feet stay put while `contact` (frames, 2) says so, and move while it does not."""
    speed = _speeds(feet, time)
    known = np.isfinite(speed)
    if not (known & contact).any() or not (known & ~contact).any():
        return False
    fast = speed > max(STANCE.swinging_m_s, STANCE.sliding * np.nanquantile(speed, 0.95))
    wrong = fast[known & contact].mean(), (speed < STANCE.still_m_s)[known & ~contact].mean()
    return bool(max(wrong) < STANCE.most_contradicted)


def on_the_level(feet: Feet, contact: Array) -> bool:
    """Tell whether all footholds are about as high."""
    lowest = [
        np.fmin.reduce(height[rows])
        for height, down in zip(_heights(feet).T, contact.T, strict=True)
        for rows in true_runs(down & np.isfinite(height))
    ]
    return not lowest or bool(np.ptp(lowest) < STANCE.level_m)


def _heights(feet: Feet) -> Array:
    return np.minimum(feet.heel, feet.ball)[..., 1]


def _speeds(feet: Feet, time: Array) -> Array:
    """Return each foot's over the floor, which on a treadmill moves as the feet do when they are lowest."""
    velocities, height = np.gradient([feet.heel, feet.ball], time, axis=1), _heights(feet)
    lowest = velocities[1][height <= np.nanquantile(height, 0.25)]
    lowest = lowest[np.isfinite(lowest).all(axis=1)]
    belt = np.median(lowest, axis=0) * LEVEL if len(lowest) else 0
    return np.linalg.norm(velocities - belt, axis=-1).min(axis=0)
