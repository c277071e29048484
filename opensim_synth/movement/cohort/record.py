"""What a folder run stores of each recording, for `summarise` and for the next run: `NAME_summary.json`."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.storage import check_version, write_text

FORMAT_VERSION = 1
ENDING, LIST = "_summary.json", "recordings.csv"
_FORMAT = "opensim_synth recording"
_START = json.dumps({"format": _FORMAT})[:-1].encode()
_AGAIN = "Delete it, and run predict on its folder again."


@dataclass(frozen=True)
class Record:
    """One recording. If it has a `problem`, it has no estimate.

    `status` holds each leg's share of the samples by status. `faults` are its own, and `remounted` is what
    shows only beside the visit's others. `method` differs between estimators and releases. `tables` are the
    `strides`, `turns`, `activities`, `repetitions` and mean `curves`.

    The rest lets a run skip it: the `key` of all that went into it, the size of the `files` that were
    written, the `mounting` that it shows alone, whether it is a `walk`, and a key of what others `shared`.
    """

    problem: str = ""
    duration_s: float = 0.0
    sensors: list[str] = field(default_factory=list)
    status: dict[str, dict[str, float]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    remounted: str = ""
    zeros: str = ""
    method: str = ""
    key: str = ""
    files: dict[str, int] = field(default_factory=dict)
    mounting: dict[str, Any] | None = None
    walk: bool = False
    shared: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def estimated(self, side: str) -> float:
        """Return the share of a leg's samples that have an estimate."""
        return self.status.get(side, {}).get("estimated", 0.0)


def write_record(path: Path, record: Record) -> None:
    """Write a record as JSON, with null for what is not known."""
    tables = {
        name: {column: _cells(values) for column, values in table.items()}
        for name, table in record.tables.items()
    }
    whole = {"format": _FORMAT, "format_version": FORMAT_VERSION, **vars(record), "tables": tables}
    write_text(path, json.dumps(whole, allow_nan=False))


def _cells(column: pd.Series) -> list[Any]:
    known = np.isfinite(column) if column.dtype.kind == "f" else column.notna()
    return column.astype(object).where(known, None).tolist()


def is_record(path: Path) -> bool:
    """Tell a record, even one that is cut short, from another program's file of such a name."""
    with path.open("rb") as file:
        start = file.read(200)
    return _FORMAT.encode() in start or _START.startswith(start) or not start.strip(b"\0")


def read_record(path: Path, *, tables: bool = True) -> Record:
    """Read a record of this or an earlier release."""
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}). {_AGAIN}") from error
    ours = isinstance(stored, dict) and stored.get("format") == _FORMAT
    version = stored.get("format_version") if ours else None
    check_version(path, version, newest=FORMAT_VERSION, kind="the summary of a recording")
    try:
        values, usual = {each.name: stored[each.name] for each in fields(Record)}, vars(Record())
        for name in (name for name in values if not isinstance(values[name], type(usual[name]))):
            if name != "mounting":
                raise TypeError(f"{name} is {values[name]!r:.40}")
        values["tables"] = {name: _table(each) for name, each in values["tables"].items() if tables}
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({error!r}). {_AGAIN}") from error
    return Record(**values)


def _table(columns: dict[str, list[Any]]) -> pd.DataFrame:
    """A column with nothing known in it is one of numbers."""
    return pd.DataFrame(
        {
            name: np.array(cells, float) if all(cell is None for cell in cells) else cells
            for name, cells in columns.items()
        }
    )
