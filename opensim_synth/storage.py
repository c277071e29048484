"""Atomic writing and format versions, for everything that the toolkit stores."""

import errno
import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from opensim_synth.errors import InputError, RunStopped, no_room, no_room_for

PathLike = str | os.PathLike[str]
Result = TypeVar("Result")

_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_PASSING = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ENOTEMPTY)
_SCRATCH = re.compile(
    r"\.partial-(?:(?P<computer>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]+(?:\.old-(?P<of>.+)|\..*)?"
)
_ABANDONED_S = 86_400  # since the last change to a scratch file whose process cannot be asked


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
    patiently(lambda: _delete(path))


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def clear_leftovers(folder: Path) -> None:
    """Remove the scratch files that killed runs left in a folder. Those of running ones stay."""
    try:
        names = [name for name in os.listdir(folder) if name.startswith(".partial-")]  # noqa: PTH208
    except OSError:
        return
    for found in filter(None, map(_SCRATCH.fullmatch, names)):
        with suppress(OSError):
            leftover = folder / found[0]
            if not _is_abandoned(leftover, found["computer"], found["pid"]):
                continue
            if found["of"] and not (folder / found["of"]).exists():
                leftover.replace(folder / found["of"])  # it was killed while it replaced this folder
            _delete(leftover)  # not patiently: another user's would hold up every write


def _is_abandoned(scratch: Path, computer: str | None, pid: str) -> bool:
    if computer != _computer():  # None in the names of earlier releases
        return computer is None or time.time() - scratch.lstat().st_mtime > _ABANDONED_S
    import psutil

    return not psutil.pid_exists(int(pid))


@cache
def _computer() -> str:
    """Return a name for all processes whose numbers this one can see: a computer's, or a container's."""
    name = f"{platform.node()} {Path(os.path.realpath('/proc/self/ns/pid')).name}"
    return f"{zlib.crc32(name.encode()):08x}"


@contextmanager
def naming_full_disk(path: PathLike) -> Iterator[None]:
    """Say that `path` could not be written if a disk or quota runs out in the block, unless it says which."""
    try:
        yield
    except Exception as error:
        named = isinstance(error, RunStopped) and ".partial-" not in str(error)
        if named or not (number := no_room(error)):
            raise
        raise no_room_for(path, number) from error


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path to write a file or folder to, and move it to `path` once the block succeeds.

    The scratch name starts with `.partial-` and keeps the suffix. A folder replaces an earlier one whole.
    """
    target = Path(path)
    with naming_full_disk(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(target.parent)
    stem = f".partial-{_computer()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
    scratch, earlier = target.with_name(stem + target.suffix), target.with_name(f"{stem}.old-{target.name}")
    try:
        with naming_full_disk(target):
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
        if os.path.lexists(earlier) and not target.exists():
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
