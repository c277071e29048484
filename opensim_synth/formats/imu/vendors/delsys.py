"""Delsys Trigno exports, from EMGworks and Trigno Discover."""

import re
from functools import partial

import numpy as np

from opensim_synth.formats.common.clock import check_time
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import mapped, selected
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.imu.columns import meanings_of
from opensim_synth.formats.imu.header import Header, fill_right
from opensim_synth.formats.imu.table_clock import stated_rate
from opensim_synth.signals.series import Array


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add the units that EMGworks lists above the table, or the sensors that Trigno Discover does."""
    labels = re.findall(r"(?i)label: *(.*?)[ ,;\t]+sampling frequency.*?unit: *([^\s,;]+)", header.above)
    discover = sheet.find("sensor mode")
    if not (
        bool(labels)
        or discover is not None
        or any(re.fullmatch(r"(?i)x ?\[s\].{0,4}", name) for name in header.names)
    ):
        return
    header.channel_samples = partial(_samples, sheet, header, options)
    units = {label.lower(): unit for label, unit in labels}
    header.names = [f"{n} ({units[n.lower()]})" if n.lower() in units else n for n in header.names]
    if discover:
        sensors = fill_right(sheet.cells(discover - 1, like=header.line), len(header.names))
        header.names = [f"{sensor}: {name}" for sensor, name in zip(sensors, header.names, strict=True)]
    header.meanings, header.clocks = meanings_of(header.names), {}
    header.find_clocks()


def _samples(
    sheet: Sheet, header: Header, options: ImuOptions, time: Array | None, signal: Array, column: int
) -> tuple[Array, Array]:
    """Cut a channel at its own end, and drop the zeros that stand for samples that never came."""
    if time is None:
        cells = [
            sheet.cells(index, like=header.line)[column:] for index in range(header.line + 1, header.start)
        ]
        rates = [parse_number(row[0][:-2]) for row in cells if row and row[0].lower().endswith("hz")]
        time = np.arange(len(signal)) / stated_rate(sheet, rates[0] if rates else None, options)
    real = np.isfinite(time) & mapped(lambda rows: np.nan_to_num(rows).any(axis=1), signal)
    if not real.any():
        real = np.arange(len(time)) == 0
    check_time(sheet, header.start, time[real])
    return selected(time, real), selected(signal, real)
