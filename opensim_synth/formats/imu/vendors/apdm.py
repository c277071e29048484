"""APDM Opal CSV exports."""

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, fill_right


def read_header(sheet: Sheet, options: ImuOptions) -> Header | None:
    """Join APDM's three rows: each sensor's number and label, quantities, and axes."""
    first = sheet.find(r"format ?= ?\d")
    if first is None:
        return None
    second = sheet.next_filled(first, "the quantities")
    third = sheet.next_filled(second, "the axes")
    sensors, quantities, axes = (sheet.cells(index, like=second) for index in (first, second, third))
    start = sheet.first_data(third + 1)
    width = max(len(axes), len(quantities))
    names, sensor = [], ""
    units = {"accelerometer": " (m/s^2)", "gyroscope": " (rad/s)"}
    starts = [index for index, cell in enumerate(quantities) if cell.lower() == "accelerometer"]
    ends = dict(zip(starts, [*starts[1:], width], strict=False))
    for index, quantity in enumerate(fill_right(quantities, width)):
        if index in ends:
            sensor = next(filter(None, reversed(sensors[index : ends[index]])), f"sensor {index}")
        names.append(
            f"{sensor}/{quantity}/{''.join(axes[index : index + 1])}{units.get(quantity.lower(), '')}"
        )
    clock = next((index for index, cell in enumerate(quantities) if cell.lower() == "time"), None)
    clocks = {} if clock is None else {clock: "ticks"}
    return Header(second, start, names, "imu", tick_s=1e-6, clocks=clocks)
