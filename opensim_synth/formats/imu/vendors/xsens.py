"""Xsens MT Manager and Movella DOT exports."""

import re

import numpy as np

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import SLOWEST_HZ, Header


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add the units that Xsens leaves unsaid. DOT counts microseconds and degrees, MT 0.1 ms and radians."""
    _name_device(sheet, header)
    names = [re.sub(r"[\W_]", "", name.lower()) for name in header.names]
    if not {"packetcounter", "sampletimefine"} & set(names):
        return
    dot = bool(
        re.search(r"(?i)devicetag|outputrate", header.above) or {"quatw", "eulerx", "dqw"} & set(names)
    )
    if "sampletimefine" in names:
        rows = (sheet.cells(i, like=header.line) for i in range(len(sheet.lines))[header.start :][:20])
        cells = ("".join(row[names.index("sampletimefine") :][:1]) for row in rows)
        steps = np.diff([int(cell) for cell in cells if re.fullmatch("[0-9]{1,15}", cell)])
        dot |= len(steps) > 0 and bool(np.median(steps) * header.tick_s > 1 / SLOWEST_HZ)
    header.tick_s = 1e-6 if dot else header.tick_s
    units = {"acc": "m/s^2", "freeacc": "m/s^2", "gyr": "deg/s" if dot else "rad/s"}
    for index, name in enumerate(names):
        if name[:-1] in units:
            header.names[index] += f" ({units[name[:-1]]})"


def _name_device(sheet: Sheet, header: Header) -> None:
    """Name the sensor by its serial number, or by the file without the address and date that DOT adds."""
    device = re.search(r"(?i)deviceid:\W*(\w+)", header.above) or re.search(
        r"(?i)_(00[0-9a-f]{6})$", sheet.path.stem
    )
    header.sensor = (
        device[1].upper() if device else re.sub(r"(_[0-9A-F]{12})?_\d{8}_\d{6}(_\d+)?$", "", sheet.path.stem)
    ) or "imu"
