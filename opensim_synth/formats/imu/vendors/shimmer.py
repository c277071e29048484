"""Shimmer exports, from Consensys and ShimmerCapture.

The calibrated columns are read, and the wide-range accelerometer if there are two.
"""

import re

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import split_unit
from opensim_synth.formats.imu.header import Header

_SIGNAL = re.compile(
    r"(?i)(?:(.*)_)??(accel_wr|wide_range_accelerometer|accel_ln|low_noise_accelerometer|accel(?:erometer)?|"
    r"gyro(?:scope)?)_([xyz])_cal"
)
_CLOCK = re.compile(r"(?i)(?:(.*?)_)??(system_)?time_?stamp(sync)?(?:_(?:formatted)?unix|_shimmer)?_cal")


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Take the calibrated columns, and the wide-range accelerometer before the one that clips at 2 g."""
    names = _full_names(sheet, header)
    signals = {index: found for index, name in enumerate(names) if (found := _SIGNAL.fullmatch(name))}
    if not signals:
        return
    wide = {found[1] for found in signals.values() if re.search("(?i)_wr|wide", found[2])}
    header.meanings = [None] * len(names)
    for index, found in signals.items():
        kind = "gyro" if found[2].lower().startswith("gyro") else "acc"
        if kind == "gyro" or found[1] not in wide or re.search("(?i)_wr|wide", found[2]):
            header.meanings[index] = (found[1] or "", kind, found[3].lower())
            header.set_unit(index, "deg/s" if kind == "gyro" else "m/s^2")
    stamps = [(index, found) for index, name in enumerate(names) if (found := _CLOCK.fullmatch(name))]
    # The last of a device's clocks wins: a synchronised one, else its own, else the computer's.
    stamps.sort(key=lambda stamp: (bool(stamp[1][3]), not stamp[1][2]))
    clocks = {found[1] or "": index for index, found in stamps}
    for index in clocks.values():
        dated = "formatted" in names[index].lower()
        header.names[index] = split_unit(header.names[index])[0] if dated else header.names[index]
        header.set_unit(index, "s" if dated else "ms")
    header.clocks = dict.fromkeys(clocks.values(), "time") or header.clocks
    header.stamped_on_arrival = True
    devices = {found[1] or "" for found in signals.values()}
    if len(devices) > 1 and devices <= clocks.keys():
        header.sensor_clocks = {device: index for device, index in clocks.items() if device in devices}


def _full_names(sheet: Sheet, header: Header) -> list[str]:
    """Return names as Consensys writes them. ShimmerCapture has `CAL` or `RAW` in a row above the units."""
    rows = [sheet.cells(index, like=header.line) for index in range(header.line, header.start)]
    rows = [row + [""] * (len(header.names) - len(row)) for row in rows if row]
    if len(rows) != 3 or not {cell.upper() for cell in rows[1]} <= {"CAL", "RAW", "UNCAL"}:
        return [re.sub(r"(?i) (?=.*cal$)", "_", split_unit(name)[0]) for name in header.names]
    header.names = [f"{name} {form} ({unit})" for name, form, unit in zip(*rows, strict=False)]
    return [f"{name} {form}".replace(" ", "_") for name, form in zip(*rows[:2], strict=False)]
