"""Tables with a row of sensors above the row of signals, as gaitmap and pandas write them."""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, fill_right


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Name each signal's sensor by the cell above it. pandas' index counts either samples or seconds."""
    rows = (sheet.cells(index, like=header.line) for index in reversed(range(header.line)))
    above = next(filter(None, rows), [])
    signals = [meaning for meaning in header.meanings if meaning]
    labelled = above[:1] and above[0].lower() == "sensor" and header.words[0] == "axis"
    if any(sensor for sensor, _, _ in signals) or not (labelled or len(set(signals)) < len(signals)):
        return
    sensors = fill_right(above, len(header.names))
    header.meanings = [m and (sensor, m[1], m[2]) for sensor, m in zip(sensors, header.meanings, strict=True)]
    if not header.clocks and (labelled or not header.words[0]):
        lines = range(header.start, len(sheet.lines))[:20]
        index = ["".join(sheet.cells(line, like=header.line)[:1]) for line in lines]
        header.names[0] = "index"
        header.clocks[0] = "counter" if all(re.fullmatch(r"\d*([.,]0*)?", cell) for cell in index) else "time"
