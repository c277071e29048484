"""OpenSim's MOT and STO tables, whatever their columns mean."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.clock import check_time
from opensim_synth.formats.common.sheet import Sheet, is_data
from opensim_synth.formats.common.tables import check_names, write_numbers
from opensim_synth.formats.common.text import shown
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StoHeader:
    """The `key=value` lines (by lower-case key, with their line), and the columns, `time` among them."""

    keys: dict[str, tuple[str, int]]
    columns: list[str]
    line: int

    def get(self, key: str) -> str:
        """Return a key's value in lower case, or ''."""
        return self.keys.get(key, ("", 0))[0].lower()


@dataclass(frozen=True, eq=False)
class StoTable:
    """A table as written: `values` is (rows, names)."""

    header: StoHeader
    time: Array
    names: tuple[str, ...]
    values: Array


def read_sto_header(sheet: Sheet) -> StoHeader:
    """Find the keys and the column names. `endheader` may be absent if the names start with `time`."""
    end = sheet.find(r"end ?header\b")
    line = sheet.find(r"time\b(?!\s*[=:])", end or 0)
    if line is None and end is not None:
        line = sheet.next_filled(end, "the column names")
    if line is None or is_data(sheet.lines[line]):
        raise InputError(
            f"{sheet.path}: has no line of column names that starts with `time`, so it is not a MOT or STO "
            "table. Check that it is the right file, and whole."
        )
    pairs = (re.match(r'[\s",;]*(\w+)\s*[=\s]\s*([^\s,;"]+)', text[:200]) for text in sheet.lines[:line])
    keys = {pair[1].lower(): (pair[2], index) for index, pair in enumerate(pairs) if pair}
    return StoHeader(keys, [name for name in sheet.cells(line) if name], line)


def read_sto(path: PathLike) -> StoTable:
    """Read a table of plain numbers."""
    sheet = Sheet(path)
    header = read_sto_header(sheet)
    if header.get("datatype") not in ("", "double"):
        raise InputError(f"{path}: holds {header.get('datatype')} values, not coordinates or forces.")
    names = header.columns
    clock = next(
        (i for i, name in enumerate(names) if re.fullmatch(r"time( ?[(\[]s[)\]])?", name.lower())), None
    )
    if clock is None:
        found = shown(" ".join(names[:3]))
        raise sheet.error(
            header.line, f"the columns start with {found} and none is `time`. Add or rename it."
        )
    for name, count in Counter(names).items():
        if count > 1 and not re.search(r"(force|torque|moment).*[xyz]$", name[-200:].lower()):
            raise sheet.error(
                header.line, f"the column {shown(name)} appears {count} times. Remove or rename one."
            )
    start = sheet.first_data(header.line + 1)
    indent = sheet.cells(header.line).index(names[0])
    values = sheet.numbers(header.line, start, indent + len(names))[:, indent:]
    for key in ("nRows", "datarows"):
        if key.lower() in header.keys:
            declared, line = header.keys[key.lower()]
            sheet.check_count(line, key, declared, len(values))
    repeated = np.r_[False, (values[1:] == values[:-1]).all(axis=1)]
    if repeated.any():
        log.warning("%s: %d rows repeat the row before them and are left out.", path, repeated.sum())
        values = values[~repeated]
    time = values[:, clock].copy()
    check_time(sheet, start, time)
    return StoTable(header, time, (*names[:clock], *names[clock + 1 :]), np.delete(values, clock, axis=1))


def write_sto(
    path: PathLike, time: Array, names: Sequence[str], values: Array, *, title: str, in_degrees: bool = False
) -> None:
    """Write (rows, names) values as they are, under a header that every OpenSim reader accepts."""
    check_names(path, names)
    header = sto_header(title, names, len(time), has_nan=bool(np.isnan(values).any()), in_degrees=in_degrees)
    write_numbers(path, header, time, [values])


def sto_header(title: str, names: Sequence[str], rows: int, *, has_nan: bool, in_degrees: bool) -> list[str]:
    """Return the lines above the numbers, for columns of `time` and `names`."""
    return [
        title,
        # In a file of version 1, OpenSim's tools stop reading at the first NaN, without a word.
        f"version={2 if has_nan else 1}",
        f"nRows={rows}",
        f"nColumns={len(names) + 1}",
        f"inDegrees={'yes' if in_degrees else 'no'}",
        "endheader",
        "\t".join(["time", *names]),
    ]
