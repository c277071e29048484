"""Smoothing and differentiation, through the quintic spline that OpenSim also lays through a motion."""

from typing import Any

import numpy as np
from scipy import interpolate

from opensim_synth.errors import InputError
from opensim_synth.signals.filtering import butterworth, known_blocks, true_runs
from opensim_synth.signals.jit import entry, plain
from opensim_synth.signals.series import Array

FEWEST_FRAMES = 6
_LONGEST_STEP_S = 0.15
_LONGEST_PERIOD = 10_000  # frames; a slower filter drowns in rounding errors
# A quintic B-spline's value, slope and second derivative at five neighbouring knots, a unit apart.
_STENCILS = np.array([[1, 26, 66, 26, 1], [-5, -50, 0, 50, 5], [20, 40, -120, 40, 20]]) / 120
# Run forwards and backwards, these poles undo the first stencil: they turn samples into B-spline weights.
_SPLINE_POLES = np.poly([root for root in np.roots(_STENCILS[0]) if abs(root) < 1])
_FILTER_ZEROS = np.array([1, 4, 6, 4, 1]) / 16  # those of any second-order Butterworth low-pass, run twice


def differentiate(time: Array, values: Array, *, lowpass_hz: float | None) -> tuple[Array, Array, Array]:
    """Return smoothed values and their first and second time derivatives, each shaped like `values`.

    `time` (frames,) is in s and may be uneven. The filter is that of `lowpass`: a second-order Butterworth,
    forwards and backwards; None leaves the values as they are. Each stretch between NaNs or dropouts of the
    clock is treated on its own, and one of fewer than six frames has NaN derivatives.
    """
    time, flat = np.asarray(time, dtype=float), np.asarray(values, dtype=float).reshape(len(values), -1)
    if time.shape != flat.shape[:1] or np.any(np.diff(time) <= 0):
        raise InputError("To differentiate, time must strictly increase and have one entry for each frame.")
    blocks = [(part, columns) for rows, columns in known_blocks(flat) for part in _unbroken(time, rows)]
    if len(blocks) == 1 and flat[blocks[0][0]].shape == (len(time), len(blocks[0][1])):
        result = _stretch(time, flat, lowpass_hz)
    else:
        result = np.full((3, *flat.shape), np.nan)
        result[0] = flat
        for rows, columns in blocks:
            result[:, rows, columns] = _stretch(time[rows], flat[rows, columns], lowpass_hz)
    smooth, first, second = result.reshape(3, *np.shape(values))
    return smooth, first, second


def _unbroken(time: Array, rows: slice) -> list[slice]:
    """Split rows where the clock drops out, and keep the parts that are long enough for a spline."""
    steps = np.diff(time[rows])
    if len(steps) < FEWEST_FRAMES - 1:
        return []
    runs = true_runs(steps <= max(_LONGEST_STEP_S, 3 * np.median(steps)))
    parts = [slice(rows.start + run.start, rows.start + run.stop + 1) for run in runs]
    return [part for part in parts if part.stop - part.start >= FEWEST_FRAMES]


def _stretch(time: Array, values: Array, lowpass_hz: float | None) -> Array:
    """Return (3, frames, columns) for values without gaps."""
    step_s = _even_step(time)
    if step_s and lowpass_hz is not None:
        return _filtered(values, step_s, lowpass_hz)
    if step_s:
        time = step_s * np.arange(len(time))
    spline = interpolate.make_interp_spline(time, values, k=5)
    if lowpass_hz is not None:
        count = max(len(time), round((time[-1] - time[0]) / np.median(np.diff(time))) + 1)
        clock = np.linspace(time[0], time[-1], count)
        smooth = _filtered(spline(clock), clock[1] - clock[0], lowpass_hz)
        return interpolate.make_interp_spline(clock, smooth, k=5, axis=1)(time)
    return np.stack([values, spline(time, 1), spline(time, 2)])


def _even_step(time: Array) -> float | None:
    """Return the step of a clock that is even but for its rounding in a file (0.017, 0.033, 0.050)."""
    index = np.arange(len(time)) - (len(time) - 1) / 2
    centred = time - time.mean()
    step_s = float(np.sum(index * centred) / np.sum(index * index))
    worst_s = np.abs(centred - step_s * index).max()
    if worst_s < 1e-6 * step_s + 2 * np.spacing(np.abs(time).max()):
        return step_s
    last_digit_s = 10.0 ** np.ceil(np.log10(worst_s))
    digits = time / last_digit_s
    return step_s if last_digit_s < step_s / 3 and np.abs(digits - digits.round()).max() < 1e-3 else None


def _filtered(values: Array, step_s: float, cutoff_hz: float) -> Array:
    period = 1 / (step_s * cutoff_hz) if cutoff_hz > 0 else 0.0  # in frames
    if not 2 + 1e-9 < period < _LONGEST_PERIOD:
        raise InputError(
            f"A low-pass cutoff of {cutoff_hz:g} Hz does not suit data sampled at {1 / step_s:g} Hz. "
            f"Choose one between {1 / (step_s * _LONGEST_PERIOD):g} and {0.5 / step_s:g} Hz, or none."
        )
    # The filter's poles and the spline's make one recursion; the filter's zeros go into the stencils.
    recursion = np.convolve(butterworth(2, 1 / period)[0][1], _SPLINE_POLES)
    stencils = tuple(tuple(np.convolve(row, _FILTER_ZEROS) / step_s**n) for n, row in enumerate(_STENCILS))
    padding = max(32, round(4 * period))
    before, after = (_continued(end, padding, period) for end in (values, values[::-1]))
    padded, result = plain(np.concatenate([before[::-1], values, after])), np.empty((3, values.size))
    _filter(padded, recursion, recursion.sum(), stencils, padding, result)
    return result.reshape(3, *values.shape)


@entry
def _filter(padded: Array, recursion: Array, gain: float, stencils: Any, padding: int, out: Array) -> None:
    """Run the recursion over `padded` forwards and backwards in place, then apply each nine-point stencil.

    It works along rows, as they lie in memory, which makes it several times as fast as SciPy's filter.
    """
    frames, columns = padded.shape
    a1, a2, a3, a4 = recursion[1], recursion[2], recursion[3], recursion[4]
    for first, last, way in ((4, frames, 1), (frames - 5, -1, -1)):
        for t in range(first, last, way):
            x, x1, x2 = padded[t], padded[t - way], padded[t - 2 * way]
            x3, x4 = padded[t - 3 * way], padded[t - 4 * way]
            for c in range(columns):
                x[c] = gain * x[c] - a4 * x4[c] - a3 * x3[c] - a2 * x2[c] - a1 * x1[c]
    flat, s0, s1, s2 = padded.flat, stencils[0], stencils[1], stencils[2]
    for i in range(out.shape[1]):
        value = slope = bend = 0.0
        for k in range(9):
            weight = flat[np.uint64(i + (padding - 4 + k) * columns)]
            value, slope, bend = value + s0[k] * weight, slope + s1[k] * weight, bend + s2[k] * weight
        out[0, i], out[1, i], out[2, i] = value, slope, bend


def _continued(values: Array, count: int, period: float) -> Array:
    """Return `count` frames that continue a signal backwards from its first, the nearest one first.

    The usual point reflection forces the second derivative to zero at the end. So a cubic is fitted to
    the first period of the cutoff, and only what its parabola leaves over is reflected.
    """
    span = min(len(values), max(FEWEST_FRAMES, round(period) + 1))
    ahead = np.arange(count + 1) / span
    fit = np.linalg.pinv(np.vander(ahead[:span], 4, increasing=True))[:3] @ values[:span]
    rest = values[: count + 1] - np.vander(ahead[: len(values)], 3, increasing=True) @ fit
    rest = rest[np.minimum(np.arange(1, count + 1), len(rest) - 1)]
    return np.vander(-ahead[1:], 3, increasing=True) @ fit - rest
