"""IMU signals in text tables, plain or a vendor's."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.scratch import blocks, kept, mapped, selected
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import ORIENTATIONS, Columns, Track, find_columns
from opensim_synth.formats.imu.header import Header, signals_line
from opensim_synth.formats.imu.stamps import clock_seconds
from opensim_synth.formats.imu.table_clock import check_first_rate, moment_of_zero, table_clock
from opensim_synth.formats.imu.vendors import read_header
from opensim_synth.formats.imu.vendors.nexus import devices_of
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_LONG_BYTES = 20 * limits.MIB


def holds_imu(sheet: Sheet, options: ImuOptions, *, least: int = 3) -> bool:
    """Tell from its header whether a text table has at least some columns of IMU signals."""
    sheet = devices_of(sheet, options)
    if signals_line(sheet, options)[1] >= least:
        return True
    try:
        return sum(map(bool, read_header(sheet, options).meanings)) >= least
    except InputError:
        return False


def read_imu_table(path: PathLike, options: ImuOptions, *, orientations: bool) -> list[Track]:
    """Read every signal of a text table, in the file's units."""
    sheet = devices_of(Sheet(path), options)
    header = read_header(sheet, options)
    columns = find_columns(path, header.names, options, orientations=orientations, meanings=header.meanings)
    if columns.time is not None:
        header.clocks = {columns.time: "time"}
        header.sensor_clocks = {}
    if sheet.path.stat().st_size > _LONG_BYTES:
        check_first_rate(sheet, header, options)
    wanted = [*header.clocks, *(index for group in columns.groups.values() for index in group)]
    first_row = sheet.cells(header.start, like=header.line)
    parsers: dict[int, Callable[[str], float | None]] = {
        index: clock_seconds for index in header.clocks if ":" in "".join(first_row[index : index + 1])
    }
    parsers |= {index: _chip_seconds for index, kind in header.clocks.items() if kind == "chip"}
    devices: dict[str, int] = {}
    if (device := header.device_column) is not None and device not in wanted:
        wanted.append(device)
        parsers[device] = lambda text: devices.setdefault(text, len(devices))
    values = sheet.numbers(
        header.line,
        header.start,
        len(header.names),
        columns=wanted,
        ragged=bool(header.channel_samples or header.sensor_clocks),
        bare=header.bare_rows,
        until=header.until,
        parsers=parsers,
    )
    if header.bare_rows:
        filled = mapped(lambda rows: np.isfinite(rows[:, len(header.clocks) :]).any(axis=1), values)
        if filled.any() and not filled.all():
            sheet, values = sheet.with_rows(filled), selected(values, filled)
    if header.channel_samples:
        tracks = _channel_tracks(sheet, header, columns, values)
    elif header.sensor_clocks:
        tracks = []
        for sensor, clock in header.sensor_clocks.items():
            rows = mapped(np.isfinite, values[:, wanted.index(clock)])
            if rows.any():
                own = _tracks(sheet.with_rows(rows), header, columns, selected(values, rows), options, clock)
                tracks += [track for track in own if track.sensor == sensor]
    elif len(devices) > 1 and not limits.MAX_SENSORS < len(devices) > len(values) / 2:  # or it numbers rows
        limits.check_sensors(path, len(devices))
        tracks = []
        for name, number in devices.items():
            rows = kept(values[:, -1]) == number
            for track in _tracks(sheet.with_rows(rows), header, columns, selected(values, rows), options):
                tracks.append(replace(track, sensor=f"{name} {track.sensor}".strip()))
    else:
        zero_s = None if columns.time is not None else moment_of_zero(sheet, header, options)
        tracks = [replace(t, zero_s=zero_s) for t in _tracks(sheet, header, columns, values, options)]
    tracks = [t if t.sensor else replace(t, sensor=header.sensor, aliases=(sheet.path.stem,)) for t in tracks]
    for finish in header.finish:
        tracks = finish(tracks)
    return tracks


def _chip_seconds(text: str) -> float:
    """Read a sensor's own clock, which may never have been set."""
    seconds = clock_seconds(text)
    return np.nan if seconds is None else seconds


def _signals(header: Header, columns: Columns, values: Array) -> Iterator[tuple[str, str, Array]]:
    """Yield the sensor, kind and values of each signal. They follow the clocks in `values`."""
    at = len(header.clocks)
    for (sensor, kind), group in columns.groups.items():
        yield sensor, kind, values[:, at : at + len(group)]
        at += len(group)


def _tracks(
    sheet: Sheet,
    header: Header,
    columns: Columns,
    values: Array,
    options: ImuOptions,
    clock: int | None = None,
) -> list[Track]:
    """Return the signals of rows that share a clock: the best one, unless its column is given."""
    values = _without_repeats(sheet.path, values) if header.clocks else values
    clocks = {i: kept(values[:, at]) for at, i in enumerate(header.clocks) if clock in (None, i)}
    try:
        time, period_s = table_clock(sheet, header, clocks, len(values), options)
    except InputError as error:
        kinds = {kind for _, kind in columns.groups}
        if options.allow_missing or options.from_orientation or kinds & {"gyro", "turn step", *ORIENTATIONS}:
            raise
        raise InputError(
            f"{error} It also has no gyroscope signal: see {option('allow_missing')}."
        ) from error
    time = kept(time)
    return [
        Track(sheet.path, sensor, kind, time, signal, columns.units[sensor, kind], period_s)
        for sensor, kind, signal in _signals(header, columns, values)
    ]


def _channel_tracks(sheet: Sheet, header: Header, columns: Columns, values: Array) -> list[Track]:
    """Return signals that each have a clock of their own."""
    assert header.channel_samples
    tracks, clocks = [], list(header.clocks)
    for sensor, kind, signal in _signals(header, columns, values):
        first = columns.groups[sensor, kind][0]
        own = max((index for index in clocks if index < first), default=None)
        time = None if own is None else kept(values[:, clocks.index(own)])
        samples = header.channel_samples(time, signal, first)
        tracks.append(Track(sheet.path, sensor, kind, *samples, columns.units[sensor, kind]))
    return tracks


def _without_repeats(path: PathLike, values: Array) -> Array:
    """Drop packets that came twice."""
    first = int(np.isfinite(values[0]).argmax())
    fresh = np.ones(len(values), bool)
    for block in blocks(len(values), 1):
        rows = block.start + np.flatnonzero(np.diff(values[block.start - 1 : block.stop, first]) == 0)
        fresh[rows] = ~np.isclose(values[rows], values[rows - 1], rtol=0, atol=0, equal_nan=True).all(axis=1)
    if fresh.all():
        return values
    log.warning("%s: %d rows repeat the row before them and are left out.", path, (~fresh).sum())
    return selected(values, fresh)
