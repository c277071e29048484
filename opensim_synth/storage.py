"""Atomic writing and format versions, for everything that the toolkit stores."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from opensim_synth.errors import InputError

PathLike = str | os.PathLike[str]
Result = TypeVar("Result")

_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_PASSING = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ENOTEMPTY)


def patiently(action: Callable[[], Result]) -> Result:
    """Do something to a file, trying for three seconds while it is refused.

    On Windows a virus scanner or an indexer holds each new file for a moment.
    """
    for pause_s in _PAUSES_S:
        try:
            return action()
        except OSError as error:
            if error.errno not in _PASSING:
                raise
        time.sleep(pause_s)
    return action()


def rename(source: Path, target: Path) -> None:
    """Move a file or folder in one step, `patiently`."""
    patiently(lambda: source.replace(target))


def remove(path: Path) -> None:
    """Delete a file or folder, if it is there, `patiently`."""
    patiently(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True))


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path to write a file or folder to, and move it to `path` once the block succeeds.

    The scratch name starts with `.partial-` and keeps the suffix. A folder replaces an earlier one whole.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    earlier = scratch.with_name(f"{scratch.name}.old")
    try:
        yield scratch
        try:
            if scratch.is_dir() and target.is_dir():
                rename(target, earlier)
            rename(scratch, target)
        except (PermissionError, IsADirectoryError) as error:
            raise InputError(
                f"{target}: cannot be replaced ({error.strerror}). "
                "Close any program that has it open, or choose another name."
            ) from error
    finally:
        if earlier.exists() and not target.exists():
            rename(earlier, target)
        for leftover in (scratch, earlier):
            with suppress(OSError):
                remove(leftover)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically, with LF line ends on every platform."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_version(path: PathLike, found: object, *, newest: int, kind: str) -> int:
    """Return a stored format version, refusing one that this release cannot know."""
    if not str(found).isdecimal() or int(str(found)) < 1:
        raise InputError(f"{path}: has no format version, so it is not {kind}. Check the path.")
    version = int(str(found))
    if version > newest:
        raise InputError(
            f"{path}: is {kind} of format version {version}, and this release reads up to {newest}. "
            "Upgrade opensim-synth."
        )
    return version
