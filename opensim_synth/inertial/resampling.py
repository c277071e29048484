"""A recording of any rate and length, brought to one rate and cut into clips for fusion."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from opensim_synth.inertial.legs import leg_sensors, mirror_signals
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.series import Array, ImuSignals, Side


def leg_signals(
    imu: ImuSignals, side: Side, lags_s: Mapping[str, float], time: Array | None = None
) -> tuple[Array, Array]:
    """Return an even clock and a leg's mirrored (4, frames, 6) on it without lags; NaN if missing."""
    if time is None:
        count = int(np.ceil((imu.time[-1] - imu.time[0]) * INPUT_RATE_HZ / 2 - 1e-6)) * 2 + 1
        time = imu.time[0] + np.arange(count) / INPUT_RATE_HZ
    signals = np.full((4, len(time), 6), np.nan, np.float32)
    for place, name in enumerate(leg_sensors(side)):
        if name in imu.names:
            column = imu.names.index(name)
            values = np.hstack([imu.acc[:, column], imu.gyro[:, column]])
            known = np.isfinite(values).all(axis=1) & values[:, :3].any(axis=1)
            if known.sum() > 1:
                wanted = np.clip(time + lags_s.get(name, 0.0), min(imu.time[0], time[0]), imu.time[-1])
                signals[place] = _without_bias(_resampled(imu.time[known], values[known], wanted))
    return time, mirror_signals(signals, side)


def stretches(signals: Array) -> Iterator[tuple[slice, Array]]:
    """Yield the rows of (4, frames, 6) through which the same sensors (4,) work, from an even row on.

    While a sensor is briefly out, the others alone are not worth starting afresh with.
    """
    working = np.isfinite(signals[..., 0]).T
    changes = np.flatnonzero((working[1:] != working[:-1]).any(axis=1)) + 1
    most = working.sum(axis=1).max()
    for start, stop in pairwise([0, *changes.tolist(), len(working)]):
        least_s = INERTIAL.least_s if working[start].sum() == most else INERTIAL.least_reduced_s
        if working[start].any() and stop - start >= least_s * INPUT_RATE_HZ:
            yield slice(start + start % 2, stop), working[start]


def window_starts(frames: int, length: int, overlap: int) -> Array:
    """Return the even first rows of windows that cover some frames, but perhaps the last, and overlap."""
    count = int(np.ceil(max(frames - length, 0) / (length - overlap))) + 1
    return np.unique(np.linspace(0, max(frames - length, 0), count).astype(int) // 2 * 2)


def _resampled(time: Array, values: Array, wanted: Array) -> Array:
    """Interpolate by cubics. Faster signals are first averaged over a step, which keeps their integrals."""
    step_s = float(np.median(np.diff(time)))
    after = np.clip(np.searchsorted(time, wanted), 1, len(time) - 1)
    width = time[after] - time[after - 1]
    lost = (
        (width > max(INERTIAL.most_gap_s, 1.5 * step_s))
        | (wanted < time[0] - step_s)
        | (wanted > time[-1] + step_s)
    )
    if step_s < 0.75 / INPUT_RATE_HZ:
        area = np.cumsum(
            np.diff(time, prepend=time[0])[:, None] * (values + np.roll(values, 1, axis=0)) / 2, axis=0
        )
        ends = np.clip(wanted + np.array([[-0.5], [0.5]]) / INPUT_RATE_HZ, time[0], time[-1])
        areas = np.stack([np.interp(ends, time, column) for column in area.T], axis=-1)
        result = (areas[1] - areas[0]) / np.maximum(ends[1] - ends[0], 1e-9)[:, None]
    else:
        slopes = np.gradient(values, time, axis=0)
        u = np.clip((wanted - time[after - 1]) / width, 0, 1)[:, None]
        rise, width = values[after] - values[after - 1], np.minimum(width, 2 * step_s)[:, None]
        bends = (1 - u) * (slopes[after - 1] * width - rise) - u * (slopes[after] * width - rise)
        result = values[after - 1] + u * rise + u * (1 - u) * bends
    result[lost] = np.nan
    return result


def _without_bias(signals: Array) -> Array:
    """Take from the gyroscope what it reads in seconds of rest. Fusion bears a degree or two a second."""
    size = round(INERTIAL.rest_s * INPUT_RATE_HZ)
    blocks = signals[: len(signals) // size * size, 3:].reshape(-1, size, 3)
    means = blocks.mean(axis=1)
    resting = (blocks.std(axis=1) < INERTIAL.rest_rad_s).all(axis=1) & (
        np.abs(means) < INERTIAL.most_bias_rad_s
    ).all(axis=1)
    if resting.any():
        signals[:, 3:] -= np.median(means[resting], axis=0)
    return signals


def on_clock(time: Array, values: Array, wanted: Array) -> Array:
    """Interpolate evenly timed (frames, columns) by cubics. Beside a gap, the nearest frame holds."""
    if len(time) < 2:
        return np.full((len(wanted), values.shape[1]), np.nan, np.float32)
    place = (wanted - time[0]) / (time[1] - time[0])
    before = np.floor(place).astype(int).clip(0, len(time) - 2)
    u = (place - before).clip(0, 1).astype(np.float32)[:, None]
    a, b, c, d = (values[(before + step).clip(0, len(time) - 1)] for step in (-1, 0, 1, 2))
    cubic = (
        b + u * (c - b) + np.nan_to_num(u * (1 - u) * ((1 - u) * (2 * b - a - c) + u * (2 * c - b - d)) / 2)
    )
    result = np.where(np.isnan(cubic), np.where(u < 0.5, b, c), cubic)
    result[(place < -1) | (place > len(time))] = np.nan
    return result
