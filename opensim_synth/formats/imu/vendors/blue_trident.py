"""Vicon Blue Trident (IMeasureU) exports, from Capture.U: `lowg`, `highg` and `mag` files."""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Name the sensor by its serial number, so that its `highg` file gives way to its `lowg` file."""
    if serial := re.search(r"(?i)(?<![a-z])(TS-\d{5})_.*(low|high)g$", sheet.path.stem):
        header.sensor = serial[1].upper()
