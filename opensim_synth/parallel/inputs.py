"""Telling a file that a worker cannot see from one that holds bad data.

The first is the system's doing and may be over in a moment, so what a stage makes of it is never kept.
"""

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from opensim_synth.errors import InputError, causes, is_system_fault, recording_input_errors
from opensim_synth.storage import patiently

# For each path its size, which is 0 for a folder and None if it cannot be opened.
View = dict[Path, int | None]

_NOT_THERE = re.compile(r"no such (\w+ )?(file|folder)", re.IGNORECASE)
_SHARE = (
    "Check the drive's connection. Every worker must see the data, study and cache folders, "
    "under the same paths as this computer."
)


def paths_in(value: Any) -> Iterator[Path]:
    """Yield the paths in nested settings, dataclasses, collections and partial functions."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value:
            yield from paths_in(item)
    elif isinstance(value, Mapping | BaseModel):
        yield from paths_in(list(dict(value).values()))
    elif isinstance(value, partial):
        yield from paths_in((value.args, value.keywords))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield from paths_in([getattr(value, field.name) for field in dataclasses.fields(value)])


def view_of(value: Any) -> View:
    """Return how the paths in a value look from this process."""
    view: View = dict.fromkeys(paths_in(value))
    for path in view:
        try:
            view[path] = _size(path)
        except OSError:
            continue
    return view


def check_view(view: View) -> None:
    """Raise `OSError` unless this process sees all that the one that took the view saw."""
    for path, size in view.items():
        if size is None:
            continue
        try:
            found = patiently(partial(_size, path))
        except OSError as error:
            raise OSError(f"{path}: a worker cannot see it ({error.strerror}). {_SHARE}") from error
        if found != size:
            raise OSError(f"{path}: has changed during the run, or a worker sees another copy. {_SHARE}")


@contextmanager
def watching(view: View) -> Iterator[None]:
    """Raise if the block met a fault of the system or missed one of its inputs, even if it carried on.

    Only a file that is missing for everyone, from a folder that is there, counts as bad input.
    """
    with recording_input_errors() as errors:
        try:
            yield
        except Exception:
            _judge(errors, view)
            raise
    _judge(errors, view)


def _judge(errors: list[InputError], view: View) -> None:
    check_view(view)
    for error in errors:
        if is_system_fault(error):
            raise OSError(str(error)) from error
        missed = [path for path in view if _misses(error, path)]
        if any(view[path] is not None or not path.parent.is_dir() for path in missed):
            raise OSError(f"{missed[0]}: a worker could not see it. {_SHARE}") from error
        if missed:
            raise InputError(str(error)) from error


def _misses(error: InputError, path: Path) -> bool:
    absent = _NOT_THERE.search(str(error)) or any(isinstance(c, FileNotFoundError) for c in causes(error))
    return bool(absent) and f"{path}:" in str(error)


def _size(path: Path) -> int:
    if path.is_dir():
        os.scandir(path).close()
        return 0
    if path.is_file():  # opening a pipe would wait for ever
        path.open("rb").close()
    return path.stat().st_size
