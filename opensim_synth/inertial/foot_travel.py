"""A stride's length by integrating a foot's own sensor from one flat foot to the next, with nothing learned.

It takes a sensor that follows the impact, and a foot that comes to rest, as a runner's does not.
"""

import numpy as np

from opensim_synth.inertial.integration import integrate_gyroscope
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.rotations import turn, unit
from opensim_synth.signals.series import Array

_FLAT_FRAMES, _BATCH = 9, 256


def stride_lengths(time: Array, foot: Array, strikes: Array, offs: Array) -> Array:
    """Return the metres from each strike to the next, or NaN. `foot` is (frames, 6) of `leg_signals`.

    On a treadmill, the way is that over the belt.
    """
    turning = np.convolve(np.linalg.norm(foot[:, 3:], axis=1), np.ones(_FLAT_FRAMES) / _FLAT_FRAMES, "same")
    turning, flats = np.nan_to_num(turning, nan=np.inf), np.full(len(strikes), -1)
    for step, off in enumerate(np.append(offs, time[-1])[np.searchsorted(offs, strikes)]):
        first, last = np.searchsorted(time, [strikes[step], min(off, strikes[step] + INERTIAL.flat_within_s)])
        if (
            off - strikes[step] > INERTIAL.least_stance_s
            and turning[first:last].min() < INERTIAL.most_flat_rad_s
        ):
            flats[step] = first + turning[first:last].argmin()
    frames = np.diff(flats)
    usable = np.flatnonzero(
        (flats[:-1] >= 0) & (frames > 0) & (frames < INERTIAL.most_integrated_s * INPUT_RATE_HZ)
    )
    lengths = np.full(len(frames), np.nan)
    for start in range(0, len(usable), _BATCH):
        batch = usable[start : start + _BATCH]
        lengths[batch] = _level_distance(foot, flats[batch], frames[batch])
    return lengths


def with_lengths(time: Array, speed: Array, strikes: Array, lengths: Array) -> Array:
    """Scale a speed within each stride so that it covers that stride's length, where that is known."""
    if not len(lengths):
        return speed
    way = np.append(0, np.cumsum(np.nan_to_num(speed[1:] + speed[:-1]) / 2 * np.diff(time)))
    covered = np.abs(np.diff(np.interp(strikes, time, way)))
    factors = lengths / np.maximum(covered, 1e-9)
    sound = (
        (covered > INERTIAL.least_speed_m_s * np.diff(strikes))
        & (factors > 1 / INERTIAL.most_length_factor)
        & (factors < INERTIAL.most_length_factor)
    )
    factors = np.pad(np.where(sound, factors, 1), 1, constant_values=1)
    return (speed * factors[np.searchsorted(strikes, time)]).astype(speed.dtype)


def _level_distance(foot: Array, starts: Array, frames: Array) -> Array:
    """From rest to rest the mean acceleration is gravity, which also shows which way is up."""
    steps = np.arange(frames.max() + 1)
    signals = foot[starts[:, None] + np.minimum(steps, frames[:, None])]
    force = turn(integrate_gyroscope(signals[..., 3:], INPUT_RATE_HZ), signals[..., :3]).astype(float)
    velocity = (np.cumsum(force, axis=1) - (force + force[:, :1]) / 2) / INPUT_RATE_HZ
    gained, share = velocity[np.arange(len(starts)), frames], (steps / frames[:, None])[..., None]
    moved = np.where(share <= 1, velocity - share * gained[:, None], 0).sum(axis=1) / INPUT_RATE_HZ
    return np.linalg.norm(np.cross(moved, unit(gained)), axis=1)
