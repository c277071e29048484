"""Writing tables: results for spreadsheets, and columns of numbers."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.text import is_number, shown
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike, atomic_path

if TYPE_CHECKING:
    from pandas import DataFrame

_BLOCK_ROWS = 2000


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell):
        return f"'{cell}"
    return cell


def write_table(path: PathLike, table: "DataFrame") -> None:
    """Write a table as UTF-8 CSV, without its index, so that text stays text in a spreadsheet."""
    safe = table.rename(columns=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].astype(object).map(as_text)
    with atomic_path(path) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n")


def check_names(path: PathLike, names: Iterable[str]) -> None:
    """Refuse names that would break a line of column names."""
    for name in names:
        if not name.strip() or not name.isprintable():
            raise InputError(f"{path}: {shown(name)} cannot be a column's name. Rename it.")


def write_numbers(
    path: PathLike,
    header: Sequence[str],
    time: Array,
    parts: Sequence[Array],
    *,
    separator: str = "\t",
    row_format: str | None = None,
) -> None:
    """Write header lines, then a row for each time, with the values of all `parts` side by side.

    Times keep 15 digits and values 10, unless `row_format` says otherwise.
    """
    flat = [part.reshape(len(time), -1) for part in parts] if len(time) else []
    row_format = row_format or separator.join(["%.15g", *["%.10g"] * sum(part.shape[1] for part in flat)])
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in header)
        for start in range(0, len(time), _BLOCK_ROWS):
            block = np.column_stack([array[start : start + _BLOCK_ROWS] for array in (time, *flat)])
            text = f"{row_format}\n" * len(block) % tuple(block.ravel().tolist())
            file.write(text.replace("nan", "NaN"))
