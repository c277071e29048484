"""Resampling and filtering that never look ahead, for estimators that run while the person moves."""

from itertools import pairwise

import numpy as np
import scipy  # which imports its slow `signal` only on first use

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array, ImuSignals

MAX_GAP_S = 0.15
_BLOCK = 20_000


class CausalConditioner:
    """Turns samples of any rate into filtered frames at the multiples of 1/`rate_hz`.

    A frame is the mean, over the period before it, of the line through the samples. That needs no
    knowledge of the input's rate and cancels what would alias onto low frequencies. A second-order
    Butterworth filter follows. Frames are NaN in a dropout, after which the filter starts afresh.
    The frames do not depend on how the samples are divided among calls of `push`.
    """

    def __init__(self, columns: int, *, rate_hz: float, lowpass_hz: float | None) -> None:
        self._rate_hz = rate_hz
        self._filter = _butterworth(rate_hz, lowpass_hz)
        self._rest = scipy.signal.lfilter_zi(*self._filter)[:, None]
        self._state = np.full((2, columns), np.nan)
        self._time = np.zeros(0)
        self._values = np.zeros((0, columns))
        self._next_frame = 0

    def push(self, time: Array, values: Array) -> tuple[Array, Array]:
        """Take (samples,) times and (samples, columns) values; return the frames completed, likewise."""
        if not len(self._time):
            self._next_frame = int(np.ceil(time[0] * self._rate_hz - 1e-6)) + 1
        time, values = np.concatenate([self._time, time]), np.concatenate([self._values, values])
        last_frame = int(frame_before(time[-1], self._rate_hz))
        edges = np.arange(self._next_frame - 1, max(last_frame + 1, self._next_frame)) / self._rate_hz
        self._next_frame += len(edges) - 1
        needed = max(int(np.searchsorted(time, edges[-1], side="right")) - 1, 0)
        self._time, self._values = time[needed:], values[needed:]
        if len(edges) < 2:
            return edges[1:], values[:0]
        return edges[1:], self._smooth(_means_between(time, values, edges))

    def _smooth(self, frames: Array) -> Array:
        known = np.isfinite(frames)
        changes = np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1
        for start, stop in pairwise([0, *changes, len(frames)]):
            state = np.where(np.isfinite(self._state), self._state, self._rest * frames[start])
            frames[start:stop], self._state = scipy.signal.lfilter(
                *self._filter, frames[start:stop], 0, state
            )
        return frames


def frame_before(time: Array, rate_hz: float) -> Array:
    """Return the number of the last frame that is complete at each time."""
    return np.floor(time * rate_hz + 1e-6).astype(np.int64)


def causal_delay_s(*, rate_hz: float, lowpass_hz: float | None) -> float:
    """Return how far slow movements in the frames lag behind those in the samples."""
    _, frames = scipy.signal.group_delay(_butterworth(rate_hz, lowpass_hz), w=[0.0])
    return float(frames[0] + 0.5) / rate_hz


def condition_imu_causally(imu: ImuSignals, *, rate_hz: float, lowpass_hz: float | None) -> ImuSignals:
    """Resample and filter a whole recording exactly as `CausalConditioner` does sample by sample."""
    conditioner = CausalConditioner(6 * len(imu.names), rate_hz=rate_hz, lowpass_hz=lowpass_hz)
    parts = []
    for first in range(0, len(imu.time), _BLOCK):
        rows = slice(first, first + _BLOCK)
        channels = np.concatenate([imu.acc[rows], imu.gyro[rows]], axis=-1)
        parts.append(conditioner.push(imu.time[rows], channels.reshape(len(channels), -1)))
    time, frames = (np.concatenate(part) for part in zip(*parts, strict=True))
    frames = frames.reshape(len(time), len(imu.names), 6)
    return ImuSignals(time, imu.names, frames[..., :3], frames[..., 3:])


def _butterworth(rate_hz: float, cutoff_hz: float | None) -> tuple[Array, Array]:
    if cutoff_hz is None:
        return np.array([1.0, 0, 0]), np.array([1.0, 0, 0])
    if not 0 < cutoff_hz < rate_hz / 2:
        raise InputError(f"The low-pass cutoff must lie between 0 and {rate_hz / 2:g} Hz, not {cutoff_hz:g}.")
    return scipy.signal.butter(2, cutoff_hz, fs=rate_hz)


def _means_between(time: Array, values: Array, edges: Array) -> Array:
    """Average the line through the samples between each two edges, by the midpoint of each straight piece."""
    edges = edges.clip(time[0], time[-1])
    knots = np.union1d(edges, time[(time > edges[0]) & (time < edges[-1])])
    widths = np.diff(knots)
    before = np.searchsorted(time, knots[:-1], side="right") - 1
    steps = time[before + 1] - time[before]
    share = np.where(steps > MAX_GAP_S, np.nan, (knots[:-1] - time[before] + widths / 2) / steps)
    middles = values[before] + (values[before + 1] - values[before]) * share[:, None]
    sums = np.add.reduceat(middles * widths[:, None], np.searchsorted(knots, edges[:-1]))
    return sums / np.diff(edges)[:, None]
