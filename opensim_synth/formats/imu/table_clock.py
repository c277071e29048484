"""The times of a text table's rows, from time columns, stamps, counters or a rate."""

import logging
import re
from contextlib import suppress

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import check_increasing, check_time, unwrap_counter
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number, shown
from opensim_synth.formats.common.units import TIME, unit_named
from opensim_synth.formats.imu import stamps
from opensim_synth.formats.imu.columns import split_unit
from opensim_synth.formats.imu.header import Header, first_values
from opensim_synth.signals.series import Array

log = logging.getLogger(__name__)

_LOCAL_DATE = re.compile(r"^\d\d?[-/.]\d\d?[-/.]\d{4}[T ]+")  # whose day and month cannot be told apart
_FEW_REPEATS = 0.03  # as a share of the rows; among more, no single stamp can be trusted
_MOST_REPEATS = 0.4  # more come from coarse rounding, or from sensors that take turns
_RATE_TOLERANCE = 0.25  # within which a given rate shows the unit of the times, as units are 1000 apart


def stated_rate(sheet: Sheet, declared_hz: float | None, options: ImuOptions) -> float:
    """Return the file's rate or else the user's, for rows that have no times."""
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
    if "chip" in usable and not np.isnan(chip := clocks[usable["chip"]]).any():
        arrivals = chip if timed is None else stamps.past_midnight(clocks[timed])
        if (better := _by_the_chip(stamps.past_midnight(chip), arrivals)) is not None:
            timed = usable["chip"]
            clocks = clocks | {timed: better}
    start_s = None
    if timed is not None:
        written, name = stamps.past_midnight(unwrap_counter(clocks[timed])), header.names[timed]
        steps = np.diff(written)
        repeats = (steps >= 0).all() and (steps == 0).any()
        if not repeats:
            check_increasing(sheet, header.start, written)
        counted = "ticks" in usable or ("counter" in usable and (options.rate_hz or header.rate_hz))
        if not (repeats and counted):
            time = _mended(sheet, header, name, written, options)
            check_time(sheet, header.start, time)
            return time, None
        log.warning("%s: its times repeat, so samples are timed by the counter.", sheet.path)
        if "ticks" not in usable:
            with suppress(InputError):
                start_s = written[0] * _time_unit(sheet, name, written, options)
    if "ticks" in usable:
        counts, step_s, period = clocks[usable["ticks"]], header.tick_s, header.tick_period
        counts = unwrap_counter(counts, period)
    else:
        step_s, period = 1 / stated_rate(sheet, header.rate_hz, options), 2.0**16
        if "counter" not in usable:
            return np.arange(rows) * step_s, None
        counts = clocks[usable["counter"]]
    counts = unwrap_counter(counts)
    check_increasing(sheet, header.start, counts, "the counter")
    check_time(sheet, header.start, (counts - counts[0]) * step_s)
    if start_s is not None:
        return start_s + (counts - counts[0]) * step_s, None
    return (counts - counts[0] // period * period) * step_s, period * step_s


def _by_the_chip(chip: Array, arrivals: Array) -> Array | None:
    """Return a sensor's own times, moved onto the computer's clock, if they are sound and the more even."""
    elapsed = np.round(chip - chip[0], 6)
    own, other = np.diff(elapsed), np.diff(arrivals)
    agrees = abs(own.sum() - np.nansum(other)) < 1 + 0.02 * own.sum()
    if agrees and _unevenness(own) < _unevenness(other) + 1e-3:
        return elapsed + np.nanmin(arrivals - elapsed)
    return None


def _unevenness(steps: Array) -> float:
    if not ((steps >= 0).all() and steps.any()):
        return np.inf
    return float(np.minimum(np.abs(steps / stamps.mean_step(steps) - 1), 1).mean())


def _mended(sheet: Sheet, header: Header, name: str, written: Array, options: ImuOptions) -> Array:
    """Return a time column that never goes back in seconds, with a time of its own for each row."""
    steps, rate_hz = np.diff(written), options.rate_hz or header.rate_hz
    share = np.mean(steps == 0) if len(steps) else 0
    if not share and not (header.stamped_on_arrival and not options.rate_hz and stamps.in_bursts(steps)):
        return written * _time_unit(sheet, name, written, options)
    if share and rate_hz:
        limits.check_rate(sheet.path, rate_hz)
        log.warning("%s: its times repeat, so samples are timed by the rate of %g Hz.", sheet.path, rate_hz)
        with suppress(InputError):
            return stamps.by_rate(written * _time_unit(sheet, name, written, options), rate_hz)
        return np.arange(len(written)) / rate_hz
    if share > _MOST_REPEATS and not header.stamped_on_arrival:
        raise sheet.error(
            sheet.line_of_row(header.start, int(np.flatnonzero(steps == 0)[0]) + 1),
            f"the time repeats that of the row before, as in {share:.0%} of the rows. Export the file with "
            f"more decimals or, if it is evenly sampled, set {option('rate_hz')}.",
        )
    time = written * _time_unit(sheet, name, written, options)
    if share <= _FEW_REPEATS and not stamps.in_bursts(steps):
        count = np.count_nonzero(steps == 0)
        log.warning("%s: %d times repeat the one before, and are spread out.", sheet.path, count)
        return stamps.told_apart(time)
    even = stamps.evened(time)
    log.warning(
        "%s: its times repeat or come in bursts, as when samples are stamped on arrival. They are evened out "
        "to %.4g Hz.",
        sheet.path,
        1 / np.median(np.diff(even)),
    )
    return even


def _time_unit(sheet: Sheet, name: str, written: Array, options: ImuOptions) -> float:
    """Return the seconds in a unit of the time column, which must give an IMU's rate."""
    if options.time_unit:
        return TIME[options.time_unit]
    declared = split_unit(name)[1] or re.sub("(?i)^time(ms|us)$|.*", r"\1", name, count=1)
    unit = unit_named(declared or "s", TIME)
    steps = np.diff(written)
    step = float(np.median(steps)) if len(steps) else 1e-3
    step = stamps.mean_step(steps) if (steps == 0).any() else step
    if unit is None:
        raise InputError(
            f"{sheet.path}: the column {shown(name)} has an unknown unit. Set {option('time_unit')}."
        )
    if step * TIME[unit] <= 1 / limits.MIN_IMU_RATE_HZ:
        return TIME[unit]
    seconds = None if declared else stamps.unix_unit(written[0])
    if seconds and step * seconds <= 1 / limits.MIN_IMU_RATE_HZ:
        return seconds
    if options.rate_hz:
        fitting = [s for s in TIME.values() if abs(step * s * options.rate_hz - 1) < _RATE_TOLERANCE]
        if fitting or step == 1:
            return 1 / options.rate_hz if step == 1 else fitting[0]
    raise InputError(
        f"{sheet.path}: the column {shown(name)} goes up in steps of {step:g}, which is below the limit of "
        f"{limits.MIN_IMU_RATE_HZ:g} Hz if they are seconds. Put its unit in the header, as in `time (ms)`, "
        f"or set {option('time_unit')} or {option('rate_hz')}."
    )


def _first_times(sheet: Sheet, header: Header, options: ImuOptions) -> tuple[int, Array] | None:
    """Return the time column and its first rows in seconds, if they are numbers that increase."""
    kinds = {kind: index for index, kind in reversed(header.clocks.items())}
    index = kinds.get("time", kinds.get("stamp"))
    if index is None or header.channel_samples or header.sensor_clocks:
        return None
    written = first_values(sheet, header, [index])[:, 0]
    if len(written) < 2 or not (np.diff(written) >= 0).all() or not np.ptp(written):
        return None
    return index, written * _time_unit(sheet, header.names[index], written, options)


def check_first_rate(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Refuse a long table by the rate of its first rows, before the rest is read."""
    if header.rate_hz or options.rate_hz or "ticks" in header.clocks.values() or header.channel_samples:
        return
    if not header.clocks:
        stated_rate(sheet, None, options)
    if header.device_column is None and (found := _first_times(sheet, header, options)):
        limits.check_rate(sheet.path, (1 - 1e-6) / stamps.mean_step(np.diff(found[1])))


def moment_of_zero(sheet: Sheet, header: Header, options: ImuOptions) -> float | None:
    """Return when the elapsed time was 0, if another column holds dates, times of day or Unix times."""

    def moment(text: str) -> float | None:
        number = parse_number(text)
        unit = stamps.unix_unit(number) if number else None
        return number * unit if number and unit else stamps.clock_seconds(_LOCAL_DATE.sub("", text))

    cells = sheet.cells(header.start, like=header.line)
    dated = [
        index
        for index, (cell, word) in enumerate(zip(cells, header.words, strict=False))
        if (":" in cell or re.search("time|epoc|unix|utc", word)) and moment(cell) is not None
    ]
    with suppress(InputError):
        found = _first_times(sheet, header, options) if dated else None
        for index in dated if found and abs(found[1][0]) < 1 else ():
            assert found
            moments = stamps.past_midnight(first_values(sheet, header, [index], moment)[:, 0])
            if np.ptp(moments) > 0 and np.ptp(moments - found[1]) < 1.5:  # they may be whole seconds
                return float((moments - found[1]).min())
    return None
