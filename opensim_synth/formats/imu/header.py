"""The header of a text table of IMU signals, as far as it can be read without knowing the vendor."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import mapped
from opensim_synth.formats.common.sheet import Sheet, is_data
from opensim_synth.formats.common.text import is_number, parse_number
from opensim_synth.formats.imu.columns import Meaning, Track, meanings_of, recognise, split_unit
from opensim_synth.signals.series import Array

_CLOCKS = {
    "time": r"time(s|sec|ms|us)?|t|x|elapsed(time)?|seconds(elapsed)?|zeit|temps|.*timeseries",
    "stamp": r"timestamps?|datetime|unix(time(stamp)?)?|epoch?",
    "ticks": r"sampletimefine",
    "counter": r"packet(counter|number)?|counter|samples?(counter|number|index)?|frame(number)?|index",
}
_RATE = (
    r"(?i)(?:update|output|sample|sampling)[ _]?(?:rate|frequency)(?: ?\(hz\))?[\s:=,;\"]+(\d+(?:[.,]\d+)?)"
)
_DEVICE = r"(device|sensor|imu|node|unit)(name|id|number|address)|device|sensor|imu|mac(address)?|address"
BARE_AXIS = re.compile(r"(?i)([xyz])(?:[-_ ]?axis)?")


@dataclass
class Header:
    """One name for each column, with its unit in brackets, and what the lines `above` say.

    `line` holds the names and `start` the first numbers. `clocks` gives the kind of each column that keeps
    time. Where every channel has its own clock, `channel_samples` returns a channel's times and values from
    the time column before it, if any, its values and its column. Where every sensor has, `sensor_clocks`
    gives its column. `meanings` says what each column holds, and `finish` amends the tracks that were read.
    """

    line: int
    start: int
    names: list[str]
    sensor: str
    above: str = ""
    rate_hz: float | None = None
    tick_s: float = 1e-4  # of a `ticks` column
    tick_period: float = 2.0**32
    clocks: dict[int, str] = field(default_factory=dict)
    channel_samples: Callable[[Array | None, Array, int], tuple[Array, Array]] | None = None
    sensor_clocks: dict[str, int] = field(default_factory=dict)
    stamped_on_arrival: bool = False
    bare_rows: bool = False  # some rows hold a time and nothing else
    until: str | None = None  # matches the line that ends the table
    meanings: list[Meaning | None] = field(default_factory=list)
    finish: list[Callable[[list[Track]], list[Track]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.meanings = self.meanings or meanings_of(self.names)

    @property
    def words(self) -> list[str]:
        """The names in lower case, without units, spaces or punctuation."""
        return [re.sub(r"[\W_]", "", split_unit(name)[0].lower()) for name in self.names]

    @property
    def device_column(self) -> int | None:
        """The column that says which device each row came from."""
        return next((index for index, word in enumerate(self.words) if re.fullmatch(_DEVICE, word)), None)

    def set_unit(self, index: int, unit: str) -> None:
        """Give a column the unit that its vendor leaves unsaid."""
        if not split_unit(self.names[index])[1]:
            self.names[index] += f" ({unit})"

    def set_units(self, units: dict[str, str]) -> None:
        """Do so for all columns of some kinds of signal."""
        for index, meaning in enumerate(self.meanings):
            if meaning and meaning[1] in units:
                self.set_unit(index, units[meaning[1]])

    def negate_accelerations(self) -> None:
        """Reverse the accelerations of a device that reads 1 g downwards at rest."""

        def negated(track: Track) -> Track:
            if track.kind not in ("acc", "free", "gravity"):
                return track
            return replace(track, values=mapped(lambda rows: 0.0 - rows, track.values))

        self.finish.append(lambda tracks: [negated(track) for track in tracks])

    def mark(self, **changes: Any) -> None:
        """Set fields of all the tracks that will be read."""
        self.finish.append(lambda tracks: [replace(track, **changes) for track in tracks])

    def find_clocks(self) -> None:
        """Add the columns whose names say that they keep time."""
        for index, word in enumerate(self.words):
            kind = next((kind for kind, pattern in _CLOCKS.items() if re.fullmatch(pattern, word)), None)
            if kind and (word != "x" or self.channel_samples):
                self.clocks[index] = kind


def plain_header(sheet: Sheet, options: ImuOptions) -> Header:
    """Read a row of names, any row of units below it, and a rate above it."""
    line = _names_line(sheet, options)
    start = sheet.first_data(line + 1)
    names, above = sheet.cells(line), "\n".join(text[:1000] for text in sheet.lines[:line])
    for index in range(line + 1, start):  # a row of units
        for column, unit in enumerate(sheet.cells(index, like=line)[: len(names)]):
            if unit.strip("()[]-") and not split_unit(names[column])[1] and not unit[0].isdigit():
                names[column] += f" ({unit[1:-1] if unit[0] + unit[-1] in ('()', '[]') else unit})"
    rate = re.search(_RATE, above)
    header = Header(line, start, names, sheet.path.stem, above, parse_number(rate[1]) if rate else None)
    header.find_clocks()
    return header


def first_values(
    sheet: Sheet,
    header: Header,
    columns: list[int],
    parse: Callable[[str], float | None] = parse_number,
    *,
    rows: int | None = None,
) -> Array:
    """Return (rows, columns) from the lines that the sheet holds, with NaN for all that is no number."""
    lines = (sheet.cells(i, like=header.line) for i in range(header.start, len(sheet.lines))[:rows])
    cells = [["".join(line[column : column + 1]) for column in columns] for line in lines if line]
    values = np.array([[parse(cell) for cell in row] for row in cells], float).reshape(-1, len(columns))
    return np.where(np.abs(values) < limits.MAX_MAGNITUDE, values, np.nan)


def signals_line(sheet: Sheet, options: ImuOptions) -> tuple[int | None, int]:
    """Return the line that names most signals, and how many. A title above it may have rows of numbers."""
    mapped = {theirs.lower().replace("*", "x") for theirs in options.columns.values()}
    best, most, numeric = None, 0, 0
    for index, cells in sheet.head_rows():
        if not is_data(sheet.lines[index]):
            names = [(cell.lower(), split_unit(cell)[0]) for cell in cells]
            count = sum(bool(mapped & {cell, name.lower()} or recognise(name)) for cell, name in names)
            best, most = (index, count) if count > most else (best, most)
        elif len(cells) > 3 and (most >= 3 or (numeric := numeric + 1) > 5):
            break
    return best, most


def _names_line(sheet: Sheet, options: ImuOptions) -> int:
    """Return the line that names most signals, else one with bare axes or a counter, else the last names."""
    line, last, axes = signals_line(sheet, options)[0], None, None
    if line is not None:
        return line
    for index, cells in sheet.head_rows():
        if not is_data(sheet.lines[index]):
            # Units repeat themselves, and a damaged row holds numbers.
            named = len(set(cells)) > len(cells) / 2 and not any(map(is_number, cells))
            last = index if named or last is None else last
            bare = sum(bool(BARE_AXIS.fullmatch(split_unit(cell)[0])) for cell in cells) >= 3
            counted = len(cells) > 3 and re.match("(?i)packet ?counter|sample ?time", cells[0])
            axes = index if bare or counted else axes
        elif len(cells) > 3 or axes is not None:
            break
    if last is None:
        raise InputError(f"{sheet.path}: has no header. Add a first line: time,pelvis_acc_x (m/s^2),….")
    return last if axes is None else axes


def usual_name(place: str) -> str:
    """Return our name for a vendor's body location, such as `thigh_r` for `anterior_thigh_right`, or ''."""
    words = set(re.split(r"[\W_]+", place.lower()))
    segments = {"thigh", "shank", "foot"} & words
    sides = {side for side, spelt in {"r": {"right", "rt"}, "l": {"left", "lt"}}.items() if spelt & words}
    return f"{segments.pop()}_{sides.pop()}" if len(segments) == len(sides) == 1 else ""


def fill_right(cells: list[str], width: int) -> list[str]:
    """Give each column the nearest filled cell to its left, as merged cells mean."""
    filled = [""]
    for cell in (cells + [""] * width)[:width]:
        filled.append(cell or filled[-1])
    return filled[1:]
