"""Low-pass filtering and resampling. Long gaps stay NaN and never leak into their neighbours."""

import math

import numpy as np
from scipy import interpolate
from scipy.linalg.lapack import dtbtrs

from opensim_synth.errors import InputError
from opensim_synth.signals.jit import entry, plain, worth_compiling
from opensim_synth.signals.series import Array, ImuSignals


def true_runs(flags: Array | np.bool_) -> list[slice]:
    """Return each unbroken run of True in a one-dimensional array."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def known_blocks(values: Array) -> list[tuple[slice, Array]]:
    """Split (frames, columns) into (rows, columns) blocks without NaN, grouping columns with equal gaps."""
    known = np.isfinite(values)
    if known.all():
        return [(slice(0, len(values)), np.arange(values.shape[1]))]
    groups: dict[bytes, list[int]] = {}
    for column in range(values.shape[1]):
        groups.setdefault(np.packbits(known[:, column]).tobytes(), []).append(column)
    return [(rows, np.array(group)) for group in groups.values() for rows in true_runs(known[:, group[0]])]


def lowpass(values: Array, rate_hz: float, cutoff_hz: float | None, *, order: int = 2) -> Array:
    """Butterworth-filter evenly sampled values along the first axis, forwards and backwards (no lag).

    Each stretch between NaNs is filtered on its own. `cutoff_hz=None` returns a copy.
    """
    if cutoff_hz is None:
        return values.copy()
    if not 0 < cutoff_hz < rate_hz / 2:
        raise InputError(
            f"A low-pass cutoff of {cutoff_hz:g} Hz does not suit data sampled at {rate_hz:g} Hz. "
            f"Choose one between 0 and {rate_hz / 2:g} Hz."
        )
    sections = butterworth(order, cutoff_hz / rate_hz)
    flat = values.reshape(len(values), -1)
    smooth = np.full(flat.shape, np.nan)
    for rows, columns in known_blocks(flat):
        padding = min(rows.stop - rows.start - 1, round(3 * rate_hz / cutoff_hz))
        smooth[rows, columns] = _both_ways(sections, flat[rows, columns].T.astype(float), padding).T
    return smooth.reshape(values.shape)


def butterworth(order: int, cutoff: float) -> list[tuple[Array, Array]]:
    """Return the numerator and denominator of each section, for a cutoff in cycles per sample.

    This and `_both_ways` equal SciPy's `butter` and `sosfiltfilt`, whose import takes longer than a short
    recording's whole prediction.
    """
    analogue = -math.tan(math.pi * cutoff) * np.exp(0.5j * np.pi * np.arange(1 - order, 1, 2) / order)
    sections = []
    for pole in (1 + analogue) / (1 - analogue):
        poles = [pole, pole.conjugate()] if pole.imag else [pole]
        below, above = np.poly(poles).real, np.poly([-1] * len(poles))
        sections.append((above * below.sum() / above.sum(), below))
    return sections


def _both_ways(sections: list[tuple[Array, Array]], signals: Array, padding: int) -> Array:
    """Filter (signals, frames) forwards and backwards from rest, with the ends reflected in a point."""
    frames = signals.shape[1]
    signals = np.pad(signals, [(0, 0), (padding, padding)], "reflect", reflect_type="odd")
    for _ in range(2):
        rest = signals[:, :1]
        changes = signals - rest
        for above, below in sections:
            driven = np.array([np.convolve(row, above)[: len(row)] for row in changes])
            # The recursion is a banded triangular system of equations.
            band = np.tile(below, (driven.shape[1], 1)).T
            changes = dtbtrs(band, driven.T, uplo="L", diag="U", overwrite_b=True)[0].T
        signals = (changes + rest)[:, ::-1]
    return signals[:, padding : padding + frames]


def resample(time: Array, values: Array, new_time: Array, *, max_gap_s: float = 0.15) -> Array:
    """Interpolate along the first axis with cubic splines, without filtering.

    The result is NaN outside `time`, among NaNs, and where no sample came for over `max_gap_s`.
    """
    flat = values.reshape(len(values), -1)
    result = np.full((len(new_time), flat.shape[1]), np.nan)
    for rows, columns in known_blocks(flat):
        for steps in true_runs(np.diff(time[rows]) <= max_gap_s):
            part = slice(rows.start + steps.start, rows.start + steps.stop + 1)
            first, last = np.searchsorted(new_time, [time[part][0] - 1e-9, time[part][-1] + 1e-9])
            spline = interpolate.CubicSpline(time[part], flat[part, columns])
            result[first:last, columns] = spline(new_time[first:last])
    return result.reshape(len(new_time), *values.shape[1:])


def sample_rows(values: Array, rows: Array) -> Array:
    """Interpolate linearly at fractional row numbers of any shape, which must lie within `values`."""
    if rows.size and not 0 <= rows.min() <= rows.max() <= len(values) - 1:
        raise IndexError(f"Rows {rows.min()} to {rows.max()} are not all among {len(values)}.")
    kind, columns = np.float32 if values.dtype == np.float32 else np.float64, math.prod(values.shape[1:])
    result = np.empty((rows.size, columns), kind)
    fill = _fill_rows if worth_compiling(2e-8 * result.size) else _fill_rows_at_once
    fill(plain(values, kind).reshape(len(values), columns), plain(rows).ravel(), result)
    return result.reshape(rows.shape + values.shape[1:])


def _fill_rows_at_once(values: Array, rows: Array, result: Array) -> None:
    before = rows.astype(int)
    first = values[before]
    result[:] = first + (rows - before)[:, None] * (values[before + (rows > before)] - first)


@entry
def _fill_rows(values: Array, rows: Array, result: Array) -> None:
    for place in range(len(rows)):
        before = int(rows[place])
        share = rows[place] - before
        after = before + (share > 0)  # on a whole row, a NaN in the next one does not count
        for column in range(values.shape[1]):
            first = values[before, column]
            result[place, column] = first + share * (values[after, column] - first)


def even_time(start_s: float, end_s: float, rate_hz: float) -> Array:
    """Return the multiples of 1/rate within a span, so that signals cut from one clock share samples."""
    return np.arange(np.ceil(start_s * rate_hz - 1e-6), np.floor(end_s * rate_hz + 1e-6) + 1) / rate_hz


def condition_imu(imu: ImuSignals, *, rate_hz: float, lowpass_hz: float | None) -> ImuSignals:
    """Resample and filter measured signals, the same way for training and for prediction.

    Signals sampled faster than `rate_hz` are filtered at their own rate first, so that nothing aliases.
    """
    time = even_time(imu.time[0], imu.time[-1], rate_hz)
    result = np.empty((len(time), len(imu.names), 6))
    own_rate_hz = imu.rate_hz
    for sensor in range(len(imu.names)):  # one at a time bounds the memory of long recordings
        clock, values = imu.time, np.hstack([imu.acc[:, sensor], imu.gyro[:, sensor]])
        known = np.isfinite(values).all(axis=1)
        if known.sum() > 1:  # an empty cell is a dropped sample, which `resample` bridges
            clock, values = clock[known], values[known]
        if own_rate_hz > 1.1 * rate_hz:
            even = np.linspace(clock[0], clock[-1], round((clock[-1] - clock[0]) * own_rate_hz) + 1)
            clock, values = even, lowpass(resample(clock, values, even), own_rate_hz, 0.4 * rate_hz, order=4)
        result[:, sensor] = lowpass(resample(clock, values, time), rate_hz, lowpass_hz)
    return ImuSignals(time, imu.names, result[..., :3], result[..., 3:])
