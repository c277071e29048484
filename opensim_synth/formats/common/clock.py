"""Turning time columns and counters into seconds."""

import numpy as np

from opensim_synth.formats.common import limits
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.signals.series import Array, Series


def check_increasing(sheet: Sheet, start: int, values: Array, name: str = "time") -> None:
    """Refuse a column, read from line `start` on, that has a blank or does not increase."""
    faults = np.flatnonzero(np.isnan(values) | (np.diff(values, prepend=-np.inf) <= 0))
    if len(faults):
        row = int(faults[0])
        cause = f"goes from {values[row - 1]:.15g} to {values[row]:.15g}, but must increase"
        raise sheet.error(
            sheet.line_of_row(start, row),
            f"{name} {'is empty' if np.isnan(values[row]) else cause}. Remove repeated rows, split joined "
            "recordings, or export the file again with more decimals.",
        )


def check_time(sheet: Sheet, start: int, time: Array) -> None:
    """Refuse times (s) that do not increase, or whose rate is past the limit."""
    check_increasing(sheet, start, time)
    if len(time) > 1:
        limits.check_rate(sheet.path, (1 - 1e-9) / max(float(np.median(np.diff(time))), 1e-30))


def unwrap_counter(counter: Array, period: float | None = None) -> Array:
    """Undo a counter's wrapping, at `period` or at 8, 16, 24 or 32 bits. Other steps back stay."""
    steps = np.diff(counter, prepend=counter[0])
    if not (steps < 0).any() or not (counter == np.round(counter)).all():
        return counter
    span = np.ptp(counter)
    period = period or next((2.0**bits for bits in (8, 16, 24, 32) if span < 2**bits), np.inf)
    wraps = (steps < 0) & (steps + period < min(period / 8, 1000 * np.median(steps[1:])))
    return counter + period * np.cumsum(wraps) if wraps.any() else counter


def rounding_of(values: Array) -> float:
    """Return the last decimal place that values were written to, from 1 down to 1e-6."""
    places = (10.0**-digits for digits in range(6))
    return next((p for p in places if np.abs(values / p - np.round(values / p)).max() < 1e-6), 1e-6)


def nominal_rate(time: Array) -> float:
    """Return the rate (Hz) that samples were taken at, even if most of them were then dropped."""
    steps = np.diff(time)
    multiples = steps / steps[steps < 1.02 * steps.min()].mean()  # the ticks may be rounded
    if (np.abs(multiples - np.round(multiples)) < 0.01 * multiples.clip(max=10)).all() and np.mean(
        multiples < 1.5
    ) > 0.1:
        return float(np.round(multiples).sum() / steps.sum())
    return Series(time, ()).rate_hz


def same_rate(first_hz: float, second_hz: float) -> bool:
    """Tell whether two rates agree within 1%."""
    return abs(first_hz - second_hz) <= 0.01 * second_hz
