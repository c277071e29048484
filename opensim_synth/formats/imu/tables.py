"""IMU signals in text tables, plain or a vendor's."""

import logging

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import Track, find_columns
from opensim_synth.formats.imu.table_clock import clock_seconds, table_clock
from opensim_synth.formats.imu.vendors import read_header
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


def read_imu_table(path: PathLike, options: ImuOptions, *, orientations: bool) -> list[Track]:
    """Read every signal of a text table, in the file's units."""
    sheet = Sheet(path)
    header = read_header(sheet, options)
    columns = find_columns(path, header.names, options, orientations=orientations)
    clocks = header.clocks if columns.time is None else {columns.time: "time"}
    wanted = [*clocks, *(index for group in columns.groups.values() for index in group)]
    first_row = sheet.cells(header.start, like=header.line)
    dated = [i for i in clocks if ":" in "".join(first_row[i : i + 1])]
    values = sheet.numbers(
        header.line,
        header.start,
        len(header.names),
        columns=wanted,
        ragged=bool(header.channel_samples),
        parsers=dict.fromkeys(dated, clock_seconds),
    )
    if not header.channel_samples:
        values = _without_repeats(path, values) if clocks else values
        try:
            time, period_s = table_clock(
                sheet, header, dict(zip(clocks, values.T, strict=False)), len(values), options
            )
        except InputError as error:
            if (
                options.allow_missing
                or options.from_orientation
                or any(k == "gyro" for _, k in columns.groups)
            ):
                raise
            raise InputError(
                f"{error} It also has no gyroscope signal: see {option('allow_missing')}."
            ) from error
    tracks, at = [], len(clocks)
    for (sensor, kind), group in columns.groups.items():
        signal, at = values[:, at : at + len(group)], at + len(group)
        if header.channel_samples:
            own = max((index for index in clocks if index < group[0]), default=None)
            period_s = None
            time, signal = header.channel_samples(
                None if own is None else values[:, wanted.index(own)], signal, group[0]
            )
        tracks.append(
            Track(path, sensor or header.sensor, kind, time, signal, columns.units[sensor, kind], period_s)
        )
    return tracks


def _without_repeats(path: PathLike, values: Array) -> Array:
    """Drop packets that came twice."""
    first = int(np.isfinite(values[0]).argmax())
    rows = np.flatnonzero(values[1:, first] == values[:-1, first]) + 1
    rows = rows[np.isclose(values[rows], values[rows - 1], rtol=0, atol=0, equal_nan=True).all(axis=1)]
    if not len(rows):
        return values
    log.warning("%s: %d rows repeat the row before them and are left out.", path, len(rows))
    return np.delete(values, rows, axis=0)
