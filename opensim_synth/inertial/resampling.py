"""A recording of any rate and length, brought to one rate and cut into clips for fusion."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from opensim_synth.inertial.legs import SENSORS, leg_sensors, mirror_signals
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.series import Array, ImuSignals, Side

_SHORT = 10_000  # samples


@dataclass(eq=False)
class EvenSignals:
    """Some of `SENSORS` at `INPUT_RATE_HZ`, which checks mend in place. They were recorded at `rate_hz`.

    `signals` (sensors, frames, 6) is NaN where a sensor is of no use. `spacing` (sensors, frames) is how many
    frames lie between the recorded samples around each, and `rest_bias` (sensors, 3) what has been taken from
    each gyroscope because it read that at rest.
    """

    time: Array
    names: tuple[str, ...]
    signals: Array
    spacing: Array
    rest_bias: Array
    rate_hz: float

    def leg(self, side: Side) -> Array:
        """Return a leg's mirrored (4, frames, 6); NaN if missing."""
        signals = np.full((4, len(self.time), 6), np.nan, np.float32)
        for place, name in enumerate(leg_sensors(side)):
            if name in self.names:
                signals[place] = self.signals[self.names.index(name)]
        return mirror_signals(signals, side)


def even_signals(
    imu: ImuSignals, lags_s: Mapping[str, float], time: Array | None = None, among: Sequence[str] = SENSORS
) -> EvenSignals:
    """Bring the sensors that are `among` some onto an even clock, without their lags."""
    if time is None:
        count = int(np.ceil((imu.time[-1] - imu.time[0]) * INPUT_RATE_HZ / 2 - 1e-6)) * 2 + 1
        time = imu.time[0] + np.arange(count) / INPUT_RATE_HZ
    names = tuple(name for name in among if name in imu.names)
    signals = np.full((len(names), len(time), 6), np.nan, np.float32)
    spacing, bias = np.ones(signals.shape[:2], np.uint8), np.zeros((len(names), 3))
    columns = [imu.names.index(name) for name in names]
    # A short recording's sensors go together where they can, since the calls then cost more than the work.
    groups: dict[object, list[int]] = {}
    for place, column in enumerate(columns):
        alike = _known(imu, column).tobytes(), lags_s.get(names[place], 0.0)
        groups.setdefault(alike if len(imu.time) < _SHORT else place, []).append(place)
    for places in groups.values():
        own = [columns[place] for place in places]
        if (known := _known(imu, own[0])).sum() > 1:
            values = np.concatenate([imu.acc[:, own], imu.gyro[:, own]], axis=-1)[known].reshape(
                known.sum(), -1
            )
            wanted = np.clip(
                time + lags_s.get(names[places[0]], 0.0), min(imu.time[0], time[0]), imu.time[-1]
            )
            found, spacing[places] = _resampled(imu.time[known], values, wanted)
            found = found.reshape(len(time), -1, 6).swapaxes(0, 1)
            bias[places] = _rest_bias(found)
            found[..., 3:] -= bias[places, None]
            signals[places] = found
    return EvenSignals(time, names, signals, spacing, bias, imu.rate_hz)


def _known(imu: ImuSignals, column: int) -> Array:
    acc, gyro = imu.acc[:, column], imu.gyro[:, column]
    return np.isfinite((acc + gyro).sum(axis=1)) & acc.any(axis=1)


def leg_signals(imu: ImuSignals, side: Side, lags_s: Mapping[str, float]) -> tuple[Array, Array]:
    """Return an even clock and a leg's mirrored (4, frames, 6) on it without lags; NaN if missing."""
    even = even_signals(imu.select([name for name in leg_sensors(side) if name in imu.names]), lags_s)
    return even.time, even.leg(side)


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


def _resampled(time: Array, values: Array, wanted: Array) -> tuple[Array, Array]:
    """Interpolate by cubics. Faster signals are first averaged over a step, which keeps their integrals."""
    step_s = float(np.median(np.diff(time)))
    after = np.clip(np.searchsorted(time, wanted), 1, len(time) - 1)
    width = time[after] - time[after - 1]
    lost = (
        (width > max(INERTIAL.most_gap_s, 1.5 * step_s))
        | (wanted < time[0] - step_s)
        | (wanted > time[-1] + step_s)
    )
    spacing = np.rint(width * INPUT_RATE_HZ).clip(1, 255)
    if step_s < 0.75 / INPUT_RATE_HZ:
        area = np.cumsum(
            np.diff(time, prepend=time[0])[:, None] * (values + np.roll(values, 1, axis=0)) / 2, axis=0
        )
        inside = np.clip(wanted, time[0], time[-1])
        ends = np.clip(inside + np.array([[-0.5], [0.5]]) / INPUT_RATE_HZ, time[0], time[-1])
        areas = np.stack([np.interp(ends, time, column) for column in area.T], axis=-1)
        result = (areas[1] - areas[0]) / np.maximum(ends[1] - ends[0], 1e-9)[:, None]
    else:
        slopes = np.gradient(values, time, axis=0)
        u = np.clip((wanted - time[after - 1]) / width, 0, 1)[:, None]
        rise, width = values[after] - values[after - 1], np.minimum(width, 2 * step_s)[:, None]
        bends = (1 - u) * (slopes[after - 1] * width - rise) - u * (slopes[after] * width - rise)
        result = values[after - 1] + u * rise + u * (1 - u) * bends
    result[lost] = np.nan
    return result, spacing


def _rest_bias(signals: Array) -> Array:
    """Return (sensors, 3): what each gyroscope reads in seconds of rest, or zeros if it has none."""
    size = round(INERTIAL.rest_s * INPUT_RATE_HZ)
    blocks = signals[:, : signals.shape[1] // size * size, 3:].reshape(len(signals), -1, size, 3)
    means = blocks.mean(axis=2)
    resting = ((blocks.std(axis=2) < INERTIAL.rest_rad_s) & (np.abs(means) < INERTIAL.most_bias_rad_s)).all(
        axis=2
    )
    return np.array(
        [
            np.median(own[rests], axis=0) if rests.any() else np.zeros(3)
            for own, rests in zip(means, resting, strict=True)
        ]
    )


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


def coarseness(rate_hz: Array | float) -> Array:
    """Return 0 for sensors that sample fast enough to follow an impact, and more the slower they are."""
    return np.maximum(INERTIAL.ample_rate_hz / np.ravel(rate_hz) - 1, 0)
