"""Arrays that are kept in temporary files when they are large, so that long recordings take little memory.

They are ordinary arrays, mapped from files without a name, which the system removes however the process
ends. What is touched of them counts as memory until `release`, so they are worked through in `blocks`.
"""

import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from opensim_synth.errors import RunStopped, out_of_memory
from opensim_synth.formats.common.limits import MIB
from opensim_synth.signals.series import Array

MOST_IN_MEMORY = 8 * MIB  # of one array
BLOCK_ROWS = 20_000

_most: ContextVar[float] = ContextVar("most", default=np.inf)
_maps: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()


@contextmanager
def scratch_files(most: int | None = None) -> Iterator[None]:
    """Let the arrays of over `most` bytes that are made within the block go to files. They outlast it."""
    token = _most.set(MOST_IN_MEMORY if most is None else most)
    try:
        yield
    finally:
        _most.reset(token)
        release()


def release() -> None:
    """Give back the memory of all arrays in files. They keep their values. Windows does this by itself."""
    for reference in _maps.valuerefs() if hasattr(mmap, "MADV_DONTNEED") else ():
        if (pages := reference()) is not None:
            pages.madvise(mmap.MADV_DONTNEED)


def blocks(stop: int, start: int = 0) -> Iterator[slice]:
    """Yield the rows of a long array a few at a time, and `release` after each."""
    for first in range(start, stop, BLOCK_ROWS):
        yield slice(first, min(first + BLOCK_ROWS, stop))
        release()


def gathered(parts: Iterator[Array]) -> Array:
    """Join one or more arrays of one type along their first axis."""
    held = bytearray()
    for part in parts:
        held += np.ascontiguousarray(part).data
        if len(held) > _most.get():
            return np.frombuffer(_in_file(held, parts), part.dtype).reshape(-1, *part.shape[1:])
    return np.frombuffer(held, part.dtype).reshape(-1 if held else 0, *part.shape[1:])


def mapped(function: Callable[[Array], Any], values: Array) -> Array:
    """Return `function(values)`, for a function that treats each row alone."""
    return gathered(function(values[rows]) for rows in blocks(len(values) or 1))


def kept(values: Array) -> Array:
    """Return a copy, which is in a file if it is large."""
    return mapped(np.asarray, values)


def selected(values: Array, wanted: Array) -> Array:
    """Return `values[wanted]` for a flag on each row."""
    return gathered(values[rows][wanted[rows]] for rows in blocks(len(values)))


def filled(shape: tuple[int, ...], value: float, kind: DTypeLike) -> Array:
    """Return `np.full`. Its room on the disk is taken now, so that writing to it cannot fail."""
    return kept(np.broadcast_to(np.array(value, kind), shape))


def _in_file(first: bytearray, rest: Iterator[Array]) -> mmap.mmap:
    with _disk():
        file: IO[bytes] = tempfile.TemporaryFile(prefix="opensim-synth-")  # noqa: SIM115
    try:
        with _disk():
            file.write(first)
        first.clear()
        for part in rest:
            with _disk():
                file.write(np.ascontiguousarray(part).data)
        with _disk():
            file.flush()
            pages = mmap.mmap(file.fileno(), 0)
    finally:
        with suppress(OSError):  # on a full disk, closing tries to write once more
            file.close()
    _maps[id(pages)] = pages
    return pages


@contextmanager
def _disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if out_of_memory(error):
            raise
        raise RunStopped(
            f"{tempfile.tempdir or 'The temporary folder'}: cannot hold the scratch files of a long "
            f"recording ({error.strerror}). They take about twice the recording's size. Free some space, or "
            "set the environment variable TMPDIR to a folder on another disk."
        ) from error
