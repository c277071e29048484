"""Marker data as a file gives them, before units, axes and names are settled."""

from dataclasses import dataclass, field

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import (
    check_increasing,
    check_time,
    rounding_of,
    same_rate,
    unwrap_counter,
)
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.signals.series import Array


@dataclass(frozen=True, eq=False)
class MarkerTable:
    """`positions` is (frames, labels, 3) in the declared `unit`; `usual_up` is the format's custom.

    `short_labels` are other names for the same markers, by which a user may rename them.
    """

    time: Array
    labels: list[str]
    positions: Array
    unit: str
    usual_up: str
    notes: list[str] = field(default_factory=list)
    short_labels: list[str] = field(default_factory=list)


def frame_times(
    sheet: Sheet, start: int, frames: Array, written: Array, declared_hz: float | None, given_hz: float | None
) -> Array:
    """Return times (s) from frame numbers and a rate, where the `written` times agree up to their rounding.

    Written times that are uneven stand. If they contradict the declared rate, `given_hz` decides.
    """
    timed = not np.isnan(written).all()
    rate_hz = declared_hz if declared_hz and declared_hz > 0 else None
    if rate_hz:
        limits.check_rate(sheet.path, rate_hz)
    frames = unwrap_counter(frames)
    if not timed:
        rate_hz = rate_hz or given_hz
        if not rate_hz:
            raise InputError(f"{sheet.path}: gives no sampling rate and no times. Set {option('rate_hz')}.")
        check_increasing(sheet, start, frames, "the frame number")
        time = (frames - min(frames[0], 1)) / rate_hz
        check_time(sheet, start, time)
        return time
    counted = np.arange(len(frames), dtype=float)
    rounding = min(rounding_of(written), 0.01)
    for rate in filter(None, (rate_hz, given_hz)):
        for count in (frames - frames[0], counted):
            # A clock that starts between frames carries the first time's rounding too.
            starts = {np.round(written[0] * rate) / rate: 0.51 * rounding}
            starts.setdefault(written[0], min(1.01 * rounding, 0.9 / rate))
            for first, tolerance in starts.items():
                time = first + count / rate
                if (np.abs(time - written) <= tolerance).all() and (np.diff(time) > 0).all():
                    return time
    check_time(sheet, start, written)
    steps = np.diff(written)
    own_hz = 1 / steps[steps < 1.5 * np.median(steps)].mean() if len(steps) else rate_hz or 1
    if rate_hz is None or abs(own_hz / rate_hz - 1) < 0.1 or (given_hz and same_rate(own_hz, given_hz)):
        return written
    if given_hz:
        return (
            written[0] * own_hz / given_hz + np.cumsum(np.r_[0, np.round(steps * own_hz).clip(1)]) / given_hz
        )
    raise InputError(
        f"{sheet.path}: the header's rate is {rate_hz:g} Hz, but the time column runs at {own_hz:.4g} Hz. "
        f"Correct the header, or say which is right with {option('rate_hz')}."
    )
