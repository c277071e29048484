"""The header of a text table of IMU signals, as far as it can be read without knowing the vendor."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet, is_data
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.imu.columns import recognise, split_unit
from opensim_synth.signals.series import Array

_CLOCKS = {
    "time": r"time(s|sec|ms|us)?|t|x|elapsed(time)?|seconds(elapsed)?|zeit|temps|.*timeseries",
    "stamp": r"timestamps?|datetime|unix(time)?",
    "ticks": r"sampletimefine",
    "counter": r"packet(counter|number)?|counter|samples?(counter|number|index)?|frame(number)?|index",
}
_RATE = (
    r"(?i)(?:update|output|sample|sampling)[ _]?(?:rate|frequency)(?: ?\(hz\))?[\s:=,;\"]+(\d+(?:[.,]\d+)?)"
)
SLOWEST_HZ = 4.0


@dataclass
class Header:
    """One name for each column, with its unit in brackets, and what the lines `above` say.

    `line` holds the names and `start` the first numbers. `clocks` gives the kind of each column that keeps
    time. Where every channel has its own clock, `channel_samples` returns a channel's times and values from
    the time column before it, if any, its values and its column.
    """

    line: int
    start: int
    names: list[str]
    sensor: str
    above: str = ""
    rate_hz: float | None = None
    tick_s: float = 1e-4  # of a `ticks` column
    clocks: dict[int, str] = field(default_factory=dict)
    channel_samples: Callable[[Array | None, Array, int], tuple[Array, Array]] | None = None

    def find_clocks(self) -> None:
        """Add the columns whose names say that they keep time."""
        for index, name in enumerate(self.names):
            word = re.sub(r"[\W_]", "", split_unit(name)[0].lower())
            kind = next((kind for kind, pattern in _CLOCKS.items() if re.fullmatch(pattern, word)), None)
            if kind and (word != "x" or self.channel_samples):
                self.clocks[index] = kind


def plain_header(sheet: Sheet, options: ImuOptions) -> Header:
    """Read a row of names, any row of units below it, and a rate above it."""
    line = _names_line(sheet, options)
    start = sheet.first_data(line + 1)
    names, above = sheet.cells(line), "\n".join(text[:300] for text in sheet.lines[:line])
    for index in range(line + 1, start):  # a row of units
        for column, unit in enumerate(sheet.cells(index, like=line)[: len(names)]):
            if unit.strip("()[]-") and not split_unit(names[column])[1] and not unit[0].isdigit():
                names[column] += f" ({unit.strip('()[]')})"
    rate = re.search(_RATE, above)
    return Header(line, start, names, sheet.path.stem, above, parse_number(rate[1]) if rate else None)


def _names_line(sheet: Sheet, options: ImuOptions) -> int:
    """Return the line that names most signals, or else the last one before the numbers."""
    mapped = {theirs.lower().replace("*", "x") for theirs in options.columns.values()}
    best, most, last = None, 0, None
    for index, cells in sheet.head_rows():
        if not is_data(sheet.lines[index]):
            names = [(cell.lower(), split_unit(cell)[0]) for cell in cells]
            count = sum(bool(mapped & {cell, name.lower()} or recognise(name)) for cell, name in names)
            best, most, last = (index, count, index) if count > most else (best, most, index)
        elif len(cells) > 3:
            break
    line = last if best is None else best
    if line is None:
        raise InputError(f"{sheet.path}: has no header. Add a first line: time,pelvis_acc_x (m/s^2),….")
    return line


def fill_right(cells: list[str], width: int) -> list[str]:
    """Give each column the nearest filled cell to its left, as merged cells mean."""
    filled = [""]
    for cell in (cells + [""] * width)[:width]:
        filled.append(cell or filled[-1])
    return filled[1:]
