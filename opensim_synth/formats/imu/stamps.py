"""Time stamps as devices write them: as text, repeated, or given when a sample arrived."""

import re
from datetime import datetime
from itertools import pairwise

import numpy as np

from opensim_synth.signals.series import Array

DAY_S = 86_400.0

_MOMENT = re.compile(
    r"(?:(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)[T _]+)?(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+)|:(\d{1,3}))?"
    r" ?(Z|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_UNIX_S = (9e8, 4.2e9)  # the years 1998 to 2103
_LONGEST_BURST_S = 0.3  # the time between two deliveries, on a radio link that works
_BLOCK_S = 2.0  # holds a punctual sample, and is too short for a clock to drift in


def clock_seconds(text: str) -> float | None:
    """Read `2024-05-17 14:03:07.25`, `14:03:07.25` or, with milliseconds, `2024-5-17 14:3:7:250`."""
    found = _MOMENT.fullmatch(text)
    if not found:
        return None
    year, month, day, hour, minute, second, decimals, milliseconds, zone = found.groups("")
    date = f"{year}-{month:0>2}-{day:0>2}" if year else "1970-01-01"
    try:
        moment = datetime.fromisoformat(f"{date} {hour:0>2}:{minute:0>2}:{second:0>2}{zone.upper() or 'Z'}")
    except ValueError:
        return None
    return moment.timestamp() + float(f"0.{decimals or milliseconds.zfill(3)}")


def unix_unit(stamp: float) -> float | None:
    """Return the seconds in the unit that makes a number a date of our time, if one does."""
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if _UNIX_S[0] < stamp * unit < _UNIX_S[1]), None)


def past_midnight(stamps: Array) -> Array:
    """Let times of day (s) run on into the next day."""
    wraps = np.abs(np.diff(stamps, prepend=stamps[0]) + DAY_S) < 60
    return stamps + DAY_S * np.cumsum(wraps) if wraps.any() else stamps


def in_bursts(steps: Array) -> bool:
    """Tell whether many of the steps between stamps are far shorter than samples are apart."""
    return len(steps) > 10 and bool(np.mean(steps < 0.25 * mean_step(steps)) > 0.2)


def mean_step(steps: Array) -> float:
    """Return the mean step between stamps, of which some may be equal, without the pauses."""
    return float(steps[steps <= 2.5 * _delivery_step(steps)].mean())


def _delivery_step(steps: Array) -> float:
    """Return the step in which most of the time passes: from one burst to the next, if there are bursts."""
    ordered = np.sort(steps[steps > 0])
    recurring = min(30 * np.percentile(ordered, 75), ordered[max(len(ordered) - 4, len(ordered) // 2)])
    passed = np.cumsum(np.minimum(ordered, recurring))  # so that pauses do not count
    return float(ordered[np.searchsorted(passed, passed[-1] / 2)])


def told_apart(stamps: Array) -> Array:
    """Move the few stamps that equal a neighbour into the longer step beside them. All others stay."""
    steps = np.diff(stamps)
    time, usual = stamps.copy(), np.median(steps)
    for first, last in np.flatnonzero(np.diff(steps == 0, prepend=False, append=False)).reshape(-1, 2):
        before = time[first] - time[first - 1] if first else np.inf
        after = steps[last] if last < len(steps) else np.inf
        late = before >= after if np.isfinite(before + after) else min(before, after) < 1.5 * usual
        late ^= bool(np.isinf(after))
        places = np.arange(first, last + 1) - (last if late else first)
        time[first : last + 1] += places * min(usual, (before if late else after) / len(places))
    return time


def evened(stamps: Array) -> Array:
    """Return the times (s) of even samples that were stamped as they arrived. Losses stay gaps."""
    step = mean_step(np.diff(stamps))
    time = np.concatenate([_punctual(run, step) for run in _runs(stamps - stamps[0], step)])
    least = step / 2 * np.arange(len(time))  # so that no run reaches into the next
    return stamps[0] + np.minimum.accumulate((time - least)[::-1])[::-1] + least


def by_rate(stamps: Array, rate_hz: float) -> Array:
    """Return times (s) at a known rate, from the first stamp on. Losses stay gaps."""
    runs = _runs(stamps, mean_step(np.diff(stamps)))
    counted = np.arange(len(stamps)) / rate_hz
    starts = np.repeat([run[0] for run in runs], sizes := [len(run) for run in runs])
    return counted + np.maximum.accumulate(starts - np.repeat(counted[np.cumsum([0, *sizes[:-1]])], sizes))


def _runs(stamps: Array, step: float) -> list[Array]:
    """Cut stamps where samples were lost. After a mere delay, those that follow catch up."""
    steps = np.diff(stamps)
    usual, late = _delivery_step(steps), stamps - stamps[0] - step * np.arange(len(stamps))
    cuts = [0]
    for row in np.flatnonzero(steps > max(1.75 * usual, 2.5 * step)) + 1:
        reach = int((2 * steps[row - 1] + _LONGEST_BURST_S) / step) + 1
        before = late[max(cuts[-1], row - int(2 * usual / step) - 8) : row].min()
        if late[row : row + reach].min() - before > (steps[row - 1] - usual) / 2:
            cuts.append(int(row))
    return [stamps[first:last] for first, last in pairwise([*cuts, len(stamps)])]


def _punctual(stamps: Array, step: float) -> Array:
    """Join the most punctual stamps of each few seconds: a sample can arrive late, but never early."""
    rows = np.arange(len(stamps))
    if stamps[-1] - stamps[0] < 2 * _LONGEST_BURST_S or len(rows) < 8:
        return step * rows + (stamps - step * rows).min()
    count = int(np.clip(len(rows) * step / _BLOCK_S, 2, len(rows) // 4))
    borders = np.linspace(0, len(rows), count + 1).astype(int)
    middles = (borders[:-1] + borders[1:]) / 2
    for _ in range(4):
        step += np.polyfit(middles, np.minimum.reduceat(stamps - step * rows, borders[:-1]), 1)[0]
    return step * rows + np.interp(rows, middles, np.minimum.reduceat(stamps - step * rows, borders[:-1]))
