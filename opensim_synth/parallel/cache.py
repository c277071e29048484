"""Finished stages, stored under the content of their inputs, so that no work is done twice or lost."""

import dataclasses
import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel

from opensim_synth.errors import InputError
from opensim_synth.storage import (
    PathLike,
    clear_leftovers,
    naming_full_disk,
    patiently,
    remove,
    rename,
    write_text,
)

log = logging.getLogger(__name__)

_LIBRARIES = ("numpy", "scipy", "opensim", "keras", "tensorflow")
_ROWS_AT_ONCE = 65536


def key(*parts: Any) -> str:
    """Return a name that changes whenever one of the parts, the toolkit or a numerical library does.

    Parts are JSON values, arrays, tables, `Settings`, dataclasses and paths, nested freely. A `Path`
    stands for what the file or folder holds, wherever it is; a `str` stands for itself.
    """
    digest = hashlib.sha256(_software())
    for piece in _pieces(parts):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    # Short, because Windows limits a path to 260 characters.
    return digest.hexdigest()[:20]


@dataclasses.dataclass(frozen=True)
class Cache:
    """A folder of finished stages, which any number of processes may share. Deleting it loses only time."""

    folder: PathLike

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder).absolute())

    def entry(self, stage: str, key: str) -> Path:
        """Return the folder where a result is, or will be."""
        return Path(self.folder, stage, key)

    def has(self, stage: str, key: str) -> bool:
        """Say whether a result is there, with every file as long as it was when written."""
        entry = self.entry(stage, key)
        try:
            sizes = json.loads(_listing(entry).read_bytes())
            return entry.is_dir() and all((entry / name).stat().st_size == n for name, n in sizes.items())
        except (OSError, ValueError):
            return False

    def fetch(self, stage: str, key: str, build: Callable[[Path], object]) -> Path:
        """Return a result's folder, first having `build` fill an empty one if it is absent or damaged.

        The folder that `build` gets is renamed afterwards, so it must not store its own path. Of several
        processes that ask at once, one builds and the others wait.
        """
        entry = self.entry(stage, key)
        if self.has(stage, key):
            return entry
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_name(f"{key}.lock")):
            if not self.has(stage, key):
                _build(entry, build)
        return entry


@contextmanager
def lock_folder(folder: PathLike) -> Iterator[Path]:
    """Create a result folder and hold it against other runs, waiting for one that has it.

    The system drops the lock when its process dies. Half-written files of a killed run are removed.
    """
    path = Path(folder)
    lock = FileLock(path / ".lock")
    try:
        with naming_full_disk(path):
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
    except Timeout:
        log.warning("%s: another run is writing here. Waiting for it to end; Ctrl-C gives up.", path)
        lock.acquire()
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot hold results ({error.strerror}). Choose another folder.") from error
    try:
        for inside in {leftover.parent for leftover in path.glob("*/.partial-*")} | {path}:
            clear_leftovers(inside)
        yield path
    finally:
        lock.release()


def _build(entry: Path, build: Callable[[Path], object]) -> None:
    # The scratch name is fixed, so whoever holds the lock next clears what a killed process left.
    scratch = entry.with_name(f"{entry.name}.part")
    remove(entry)
    remove(scratch)
    scratch.mkdir()
    try:
        build(scratch)
        sizes = {}
        for name, path in _files(scratch).items():
            if os.access(path, os.W_OK):
                with patiently(partial(path.open, "rb+")) as file:
                    os.fsync(file.fileno())
            sizes[name] = path.stat().st_size
        write_text(_listing(entry), json.dumps(sizes))
        rename(scratch, entry)
    finally:
        with suppress(OSError):
            remove(scratch)


def _listing(entry: Path) -> Path:
    return entry.with_name(f"{entry.name}.json")


def _files(folder: Path, pattern: str = "*") -> dict[str, Path]:
    found = {path.relative_to(folder).as_posix(): path for path in folder.rglob(pattern) if path.is_file()}
    return dict(sorted(found.items()))


@cache
def _software() -> bytes:
    digest = hashlib.sha256()
    for name, path in _files(Path(__file__).parents[1], "*.py").items():
        digest.update(name.encode() + path.read_bytes())
    for library in _LIBRARIES:
        # A conda build of OpenSim may carry no metadata.
        digest.update(str([found.version for found in metadata.distributions(name=library)][:1]).encode())
    return digest.digest()


def _pieces(value: Any) -> Iterator[bytes]:
    """Spell a value out so that no two different values are spelt alike."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str | bytes):
        yield ascii(value).encode()
    elif isinstance(value, Path):
        yield from _path_pieces(value)
    elif isinstance(value, BaseModel):
        yield from _pieces((type(value).__name__, dict(value)))
    elif dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        yield from _pieces((type(value).__name__, fields))
    elif isinstance(value, Mapping):
        yield b"mapping"
        yield from _pieces(list(value.items()))
    elif isinstance(value, set | frozenset):
        yield b"set"
        yield from _pieces(sorted(value))
    elif isinstance(value, list | tuple):
        yield f"sequence of {len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, pd.DataFrame):
        yield from _pieces(("table", value.to_dict("list")))
    elif hasattr(value, "shape") and getattr(value.dtype, "kind", "O") != "O":
        yield f"array {value.dtype} {value.shape}".encode()
        rows = value if value.shape else value[None]
        for first in range(0, len(rows), _ROWS_AT_ONCE):  # it may be on disk, and larger than memory
            yield np.asarray(rows[first : first + _ROWS_AT_ONCE]).tobytes()
    else:
        raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")


def _path_pieces(path: Path) -> Iterator[bytes]:
    if path.is_dir():
        yield from _pieces(_files(path))
        return
    try:
        with path.open("rb") as file:
            yield b"file " + hashlib.file_digest(file, "sha256").digest()
    except OSError:
        # The stage that reads the file is the one to say what is wrong with it.
        yield b"unreadable file " + os.fsencode(path)
