"""The times of a text table's rows, from time columns, stamps, counters or a rate."""

import logging
import re
from datetime import datetime

import numpy as np
from scipy.ndimage import uniform_filter1d

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import check_increasing, check_time, same_rate, unwrap_counter
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.common.units import TIME, unit_named
from opensim_synth.formats.imu.columns import split_unit
from opensim_synth.formats.imu.header import SLOWEST_HZ, Header
from opensim_synth.signals.series import Array

log = logging.getLogger(__name__)


_MOMENT = re.compile(
    r"(?:(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)[T _]+)?(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+)|:(\d{1,3}))?"
    r" ?(Z|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_PAUSE_S = 0.3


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


def _evened(stamps: Array) -> Array:
    """Return even times (s) for samples that were stamped as they arrived, several at once."""
    runs = np.split(stamps, np.flatnonzero(np.diff(stamps) > _PAUSE_S) + 1)
    for index, run in enumerate(runs):
        if run[-1] > run[0]:
            rows = np.arange(len(run))
            step, first = np.polyfit(rows, run - run[0], 1)
            line = run[0] + first + step * rows
            runs[index] = line + uniform_filter1d(run - line, int(min(2 / step, len(run))) + 1)
    return np.concatenate(runs)


def stated_rate(sheet: Sheet, declared_hz: float | None, options: ImuOptions) -> float:
    rate_hz = declared_hz or options.rate_hz
    if not rate_hz:
        raise InputError(
            f"{sheet.path}: gives no sampling rate and no times. Set {option('rate_hz')}, in Hz."
        )
    limits.check_rate(sheet.path, rate_hz)
    return rate_hz


def table_clock(
    sheet: Sheet, header: Header, clocks: dict[int, Array], rows: int, options: ImuOptions
) -> tuple[Array, float | None]:
    """Return seconds from the best of a file's clocks, and their period if they come from a counter."""
    usable = {
        header.clocks.get(index, "time"): index
        for index in reversed(clocks)
        if not np.isnan(clocks[index]).all() and (rows == 1 or np.ptp(clocks[index]) != 0)
    }
    timed = usable.get("time", usable.get("stamp"))
    if timed is not None:
        written = unwrap_counter(clocks[timed])
        steps = np.diff(written)
        bursts = len(steps) > 10 and steps.min() >= 0 and np.mean(steps < 0.25 * steps.mean()) > 0.2
        if header.stamped_on_arrival and not options.rate_hz and (bursts or (steps == 0).any()):
            seconds = written * _time_unit(sheet, header.names[timed], written, options)
            if steps.min() >= 0 and (np.diff(time := _evened(seconds)) > 0).all():
                log.warning("%s: samples were stamped in bursts, so their times are evened out.", sheet.path)
                check_time(sheet, header.start, time)
                return time, None
        # Times that were rounded too far, or stamped as packets arrived in bursts, give way to a known rate.
        if not ((steps == 0).any() and (steps >= 0).all()):
            check_increasing(sheet, header.start, written)
            time = written * _time_unit(sheet, header.names[timed], written, options)
            check_time(sheet, header.start, time)
            return time, None
        if not (options.rate_hz or header.rate_hz or "ticks" in usable):
            raise sheet.error(
                sheet.line_of_row(header.start, int(np.flatnonzero(steps == 0)[0]) + 1),
                "the time repeats that of the row before. Export the file with more decimals or, if it is "
                f"evenly sampled, set {option('rate_hz')}.",
            )
        log.warning("%s: its times repeat, so samples are timed by the rate.", sheet.path)
    if "ticks" in usable:
        counts, step_s, period = clocks[usable["ticks"]], header.tick_s, 2.0**32
    else:
        step_s, period = 1 / stated_rate(sheet, header.rate_hz, options), 2.0**16
        if "counter" not in usable:
            return np.arange(rows) * step_s, None
        counts = clocks[usable["counter"]]
    counts = unwrap_counter(counts)
    check_increasing(sheet, header.start, counts, "the counter")
    check_time(sheet, header.start, (counts - counts[0]) * step_s)
    return (counts - counts[0] // period * period) * step_s, period * step_s


def _time_unit(sheet: Sheet, name: str, written: Array, options: ImuOptions) -> float:
    """Return the seconds in a unit of the time column, which must give an IMU's rate."""
    if options.time_unit:
        return TIME[options.time_unit]
    declared = split_unit(name)[1] or re.sub("(?i)^time(ms|us)$|.*", r"\1", name, count=1)
    unit = unit_named(declared or "s", TIME)
    step = float(np.median(np.diff(written))) if len(written) > 1 else 1e-3
    if unit and step * TIME[unit] <= 1 / SLOWEST_HZ:
        return TIME[unit]
    if unit is None:
        raise InputError(
            f"{sheet.path}: the column {shown(name)} has an unknown unit. Set {option('time_unit')}."
        )
    if options.rate_hz:
        fitting = [seconds for seconds in TIME.values() if same_rate(1 / (step * seconds), options.rate_hz)]
        if fitting or step == 1:
            return fitting[0] if fitting else 1 / options.rate_hz
    raise InputError(
        f"{sheet.path}: the column {shown(name)} goes up in steps of {step:g}, which is too slow for an IMU "
        f"if they are seconds. Put its unit in the header, as in `time (ms)`, or set {option('time_unit')} "
        f"or {option('rate_hz')}."
    )
