"""A text file of numbers under a header, read in blocks so that memory follows the numbers kept."""

import copy
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.scratch import gathered
from opensim_synth.formats.common.short_numbers import is_long, read_compiled, read_short_numbers
from opensim_synth.formats.common.text import (
    is_number,
    line_blocks,
    parse_number,
    separator_of,
    shown,
    split_cells,
)
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_BLANK = ' \t,;|"\xa0'


def _is_blank(line: str) -> bool:
    """Tell whether a line holds no cells."""
    return not line.lstrip(_BLANK)


def is_data(line: str) -> bool:
    """Tell whether a line is a row of numbers rather than of names."""
    text = re.sub(r"(?i)(\d+,)?\d+ ?(hz|s)\b", " unit", line[:400])  # `148,1481 Hz` describes a column
    cells = [cell for cell in re.split(r'[\s,;|"]+', text) if cell]
    known = [cell for cell in cells if parse_number(cell) is not None]
    return any(map(is_number, known)) and len(known) > len(cells) / 2


class Sheet:
    """A table in a text file. `lines` holds its first lines, in which a reader finds the header.

    Line indices start at 0. With `section`, `lines` starts at the first line that matches it, past `after`.
    `widest_row` is the most cells in any row that `numbers` read, and `overlong_rows` how many it cut.
    """

    def __init__(self, path: PathLike, *, section: str | None = None, after: "Sheet | None" = None) -> None:
        self.path = Path(path)
        self.lines: list[str] = []
        self.widest_row = self.overlong_rows = 0
        self._skipped = 0
        self._ends_mid_line = False
        self._rows: Array | None = None
        with closing(line_blocks(path)) as blocks:
            for block in blocks:
                if section and not self.lines:
                    match = re.compile(section, re.IGNORECASE).match
                    least = max(after._skipped + 1 - self._skipped, 0) if after else 0
                    first = next((i for i in range(least, len(block)) if match(block[i])), len(block))
                    self._skipped += first
                    block = block[first:]
                self.lines += block[: limits.MAX_HEADER_LINES - len(self.lines)]
                if len(self.lines) == limits.MAX_HEADER_LINES or sum(map(len, self.lines)) > limits.MIB / 2:
                    break

    def error(self, index: int, message: str) -> InputError:
        """Make the error for a fault on a line."""
        return InputError(f"{self.path}, line {self._skipped + index + 1}: {message}")

    def find(self, pattern: str, start: int = 0) -> int | None:
        """Return the first line whose start matches, ignoring case and leading blanks or separators."""
        match = re.compile(pattern, re.IGNORECASE).match
        return next((i for i in range(start, len(self.lines)) if match(self.lines[i].lstrip(_BLANK))), None)

    def next_filled(self, index: int, what: str) -> int:
        """Return the first line after `index` that is not blank, which should hold `what`."""
        found = self.find(".", index + 1)
        if found is None:
            raise self.error(index, f"the file ends before {what}. It is cut short: export it again.")
        return found

    def first_data(self, start: int) -> int:
        """Return the first row of numbers from `start` on."""
        for index in range(start, len(self.lines)):
            if is_data(self.lines[index]):
                return index
        raise self.error(start - 1, "no rows of numbers follow the header. Export the file again.")

    def cells(self, index: int, *, like: int | None = None) -> list[str]:
        """Split a line, by the separator of the line `like` if given."""
        cells = split_cells(self.lines[index], separator_of(self.lines[index if like is None else like]))
        if len(cells) > limits.MAX_COLUMNS:
            raise self.error(
                index, f"has more than the limit of {limits.MAX_COLUMNS:,} columns. Export fewer."
            )
        return cells

    def head_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the index and cells of the first lines that have any, as many as a header can hold."""
        count = 0
        for index in range(len(self.lines)):
            if cells := self.cells(index):
                yield index, cells
            count += len(cells)
            if count > 3 * limits.MAX_COLUMNS:
                return

    def numbers(
        self,
        header: int,
        start: int,
        width: int,
        *,
        columns: Sequence[int] | None = None,
        ragged: bool = False,
        spare_cells: int = 0,
        bare: bool = False,
        vectors: bool = False,
        until: str | None = None,
        parsers: dict[int, Callable[[str], float | None]] | None = None,
    ) -> Array:
        """Read the rows from line `start` on as (rows, columns), NaN where a cell is empty.

        Rows hold `width` cells, separated as on the line `header`; `ragged` ones may stop early, and any
        may go on in groups of `spare_cells`, which are left out. With `bare`, a row may be its first cell
        alone. Reading ends at a line that matches `until`. `parsers` read the columns that do not hold plain
        numbers. With `vectors`, cells such as `1,2,3` count as a cell for each component.
        """
        separator = separator_of(self.lines[header])
        if separator == " " or not (bare or separator in self.lines[start]):
            separator = "\t" if "\t" in self.lines[start] else " "
        rows = _Rows(
            self, separator, width, list(range(width) if columns is None else columns), ragged, parsers
        )
        rows.spare_cells, rows.bare = spare_cells, bare
        unpack = str.maketrans({",": separator, **dict.fromkeys('"~[]')})
        size = self.path.stat().st_size
        rows.compiled = is_long(size)
        if until is None:
            limits.check_length(self.path, len(self.lines[start]) + 1, len(rows.columns))

        def parsed() -> Iterator[Array]:
            count = 0
            for block in self._blocks(start, until):
                count += len(block)
                limits.check_values(self.path, count * len(rows.columns))
                if count * len(rows.columns) > 20 * size + limits.MIB:
                    raise self.error(block[0][0], f"rows are far shorter than the header's {width} columns.")
                block = [(i, line.translate(unpack)) for i, line in block] if vectors else block
                yield np.asarray(rows.parse(block), float)
            if not count:
                raise self.error(header, "no rows of numbers follow the header. Export the file again.")

        values = gathered(parsed())
        if self._ends_mid_line and rows.last_is_short:
            raise InputError(f"{self.path}: ends in the middle of a row. It is cut short: export it again.")
        return values

    def with_rows(self, rows: Array) -> "Sheet":
        """Return the sheet for checks of flagged `rows` of `numbers`, so that messages name their lines."""
        part = copy.copy(self)
        part._rows = rows
        return part

    def line_of_row(self, start: int, row: int) -> int:
        """Return the line that holds a row of `numbers`, for a message."""
        row = row if self._rows is None else int(np.flatnonzero(self._rows)[row])
        for block in self._blocks(start, None):
            if row < len(block):
                return block[row][0]
            row -= len(block)
        return start

    def check_count(self, index: int, key: str, declared: str, rows: int) -> None:
        """Refuse a file with fewer rows than line `index` declares, unless a spreadsheet trimmed it."""
        count = parse_number(declared)
        if count is None or not abs(count - rows) > 0:
            return
        finding = f"{key} is {count:g}, but the file holds {rows} rows"
        edited = re.search(r"[\t,;]{2}$", self.lines[index][-9:].rstrip(" ")) is not None
        if count > rows and (self._ends_mid_line or not (edited or count == rows + 1)):
            raise self.error(index, f"{finding}. It is cut short: export it again, or correct {key}.")
        log.warning("%s: %s, which are all read.", self.path, finding)

    def _blocks(self, start: int, until: str | None) -> Iterator[list[tuple[int, str]]]:
        """Yield the lines that are neither blank nor comments, with their indices."""
        first, ends = -self._skipped, re.compile(until or "", re.IGNORECASE).match
        with closing(line_blocks(self.path)) as blocks:
            for lines in blocks:
                block = [
                    (index, line)
                    for index, line in enumerate(lines, first)
                    if index >= start and not _is_blank(line) and not line.startswith(("# ", "//"))
                ]
                first += len(lines)
                stop = next((i for i, (_, line) in enumerate(block) if ends(line)), None) if until else None
                self._ends_mid_line = stop is None and bool(block)
                if block[:stop]:
                    yield block[:stop]
                if stop is not None:
                    return


class _Rows:
    """Turns lines into numbers: by NumPy where they are regular, else cell by cell."""

    def __init__(
        self,
        sheet: Sheet,
        separator: str,
        width: int,
        columns: list[int],
        ragged: bool,
        parsers: dict[int, Callable[[str], float | None]] | None,
    ) -> None:
        self.sheet, self.separator, self.width, self.columns = sheet, separator, width, columns
        self.ragged, self.parsers = ragged, parsers or {}
        self.decimal_marks: set[str] = set()
        self.last_is_short = self.compiled = self.bare = False
        self.spare_cells = 0

    def parse(self, block: list[tuple[int, str]]) -> Array:
        values = None if self.parsers else self._regular([line for _, line in block])
        if values is None or (np.abs(values) > limits.MAX_MAGNITUDE).any():
            values = np.array([self._row(index, line) for index, line in block])
        return values

    def _regular(self, lines: list[str]) -> Array | None:
        separator, text = self.separator, "\n".join(lines)
        marks = {mark for mark in ".," if mark != separator and mark in text}
        if separator == " " or '"' in text or len(marks | self.decimal_marks) > 1:
            return None
        if self.compiled and (values := read_compiled(text, separator, len(lines), self.width)) is not None:
            self.decimal_marks |= marks
            self.last_is_short, self.sheet.widest_row = False, self.width
            return values[:, self.columns]
        for line in lines:
            extra = line.count(separator) + 1 - self.width
            if extra < 0 or (extra and not line.rstrip(" ").endswith(separator * extra)):
                return None
        if "," in marks:
            text = text.replace(",", ".")
        for _ in range(2):
            with suppress(ValueError):
                values = read_short_numbers(text, separator, self.columns)
                if values is None:
                    values = np.loadtxt(
                        text.split("\n"), delimiter=separator, usecols=self.columns, comments=None, ndmin=2
                    )
                self.decimal_marks |= marks
                self.last_is_short, self.sheet.widest_row = False, self.width
                return values
            empty, filled = separator * 2, f"{separator}nan{separator}"
            text = f"{text}\n".replace(empty, filled).replace(empty, filled)
            text = text.replace(f"{separator}\n", f"{separator}nan\n")
        return None

    def _row(self, index: int, line: str) -> list[float]:
        cells = split_cells(line, self.separator)
        held = max(len(cells), line.count(self.separator) + 1 if self.separator != " " else 0)
        if self.separator == " " and held < self.width == len(line.split(" ")):
            cells, held = line.split(" "), self.width  # single spaces, with nothing for an empty cell
        self.last_is_short = held < self.width and not (self.bare and len(cells) == 1)
        self.sheet.widest_row = max(self.sheet.widest_row, held)
        if self.spare_cells and len(cells) > self.width and not (len(cells) - self.width) % self.spare_cells:
            self.sheet.overlong_rows += 1
            cells = cells[: self.width]
        if len(cells) > self.width or (self.last_is_short and (not self.ragged or self.separator == " ")):
            cause = "The file is cut short or damaged: export it again."
            if len(cells) > self.width:
                cause = "Name every column in the header, and do not separate decimal commas with commas."
            count = max(len(cells), min(held, self.width))
            raise self.sheet.error(index, f"has {count} values, but the header has {self.width}. {cause}")
        cells += [""] * (self.width - len(cells))
        return [self._cell(index, column, cells[column]) for column in self.columns]

    def _cell(self, index: int, column: int, text: str) -> float:
        value = self.parsers.get(column, parse_number)(text)
        if value is None and column in self.parsers:
            raise self.sheet.error(
                index,
                f"column {column + 1} holds {shown(text)}, which is not a usable time. Write it as "
                "2024-05-17 14:03:07.250, or as seconds.",
            )
        if value is None or abs(value) > limits.MAX_MAGNITUDE:
            raise self.sheet.error(
                index,
                f"column {column + 1} holds {shown(text)}, which is not a usable number. Correct it "
                "(no thousands separators or units), or leave the cell empty.",
            )
        if column not in self.parsers and value == value:
            self.decimal_marks.update(mark for mark in ".," if mark in text)
        if len(self.decimal_marks) > 1:
            raise self.sheet.error(
                index,
                f"column {column + 1} holds {shown(text)}, so the file mixes decimal points and commas, and "
                "one may be a thousands separator. Save it with one decimal mark, and no others.",
            )
        return value
