"""IMUs in the `Devices` section of Vicon Nexus CSV exports."""

import re
from dataclasses import replace

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.imu.columns import Meaning, recognise
from opensim_synth.formats.imu.header import Header, fill_right
from opensim_synth.formats.mocap.vendors.nexus import SECTION

_DEVICES = r'[\s",;|]*devices[\s",;|]*$'


def devices_of(sheet: Sheet, options: ImuOptions) -> Sheet:
    """Return a Nexus export from its section of IMUs on. Markers and other devices may come before it."""
    if not any(re.match(SECTION, line, re.IGNORECASE) for line in sheet.lines[:20]):
        return sheet
    section = Sheet(sheet.path, section=_DEVICES)
    while section.lines:
        header = read_header(section, options)
        if header and (options.columns or any(m and m[1] in ("acc", "gyro") for m in header.meanings)):
            return section
        section = Sheet(sheet.path, section=_DEVICES, after=section)
    return sheet


def read_header(sheet: Sheet, options: ImuOptions) -> Header | None:
    """Join the rows of devices, axes and units. Times are on the clock of the trial's markers."""
    section = sheet.find(_DEVICES)
    line = None if section is None else sheet.find(r'frame[\s",;|]+sub ?frame', section)
    if section is None or line is None:
        return None
    start, axes = sheet.first_data(line + 1), sheet.cells(line)
    above = [cells for index in range(section + 1, line) if (cells := sheet.cells(index, like=line))]
    below = [cells for index in range(line + 1, start) if (cells := sheet.cells(index, like=line))]
    devices = fill_right(next((cells for cells in reversed(above) if not cells[0]), []), len(axes))
    units = (below[0] if below else []) + [""] * len(axes)
    names = [
        f"{device} {axis}".strip() + (f" ({unit})" if unit else "")
        for device, axis, unit in zip(devices, axes, units, strict=False)
    ]
    rate_hz = parse_number(next(filter(None, above[0]))) if len(above) > 1 else None
    meanings = [_meaning(device, axis) for device, axis in zip(devices, axes, strict=True)]
    header = Header(line, start, names, sheet.path.stem, rate_hz=rate_hz, until=SECTION, meanings=meanings)
    if rate := rate_hz or options.rate_hz:
        first_s = _samples_before(sheet, header, axes.index(next(filter(None, axes)))) / rate
        header.finish.append(lambda tracks: [replace(track, time=track.time + first_s) for track in tracks])
    return header


def _meaning(device: str, axis: str) -> Meaning | None:
    """Read `TS-00001 - accel` above `x`, or `Trigno - Sensor 1` above `ACCX1`."""
    if own := recognise(axis):
        return device.rpartition(" - ")[2] or own[0], own[1], own[2]
    meaning = recognise(f"{device} {axis}")
    return meaning if meaning and "high" not in device.rpartition(" - ")[2].lower() else None


def _samples_before(sheet: Sheet, header: Header, column: int) -> float:
    """Return how many samples came before the first row, which is not in frame 1 if the trial was cropped."""
    rows = []
    for index in range(header.start, min(header.start + 500, len(sheet.lines))):
        cells = sheet.cells(index, like=header.line)[column : column + 2]
        if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 12 for cell in cells):
            break
        rows.append((int(cells[0]), int(cells[1])))
    return max(rows[0][0] - 1, 0) * (max(sub for _, sub in rows) + 1) + rows[0][1] if rows else 0
