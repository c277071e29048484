"""Keeping an earlier run's results from passing for those of a run that failed."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.storage import remove, rename

log = logging.getLogger(__name__)

_OUTDATED = ".outdated"


@contextmanager
def replacing(paths: Iterable[Path]) -> Iterator[None]:
    """Rename those of some results that a block should have replaced, and has not.

    If the system or the user stops it before any is replaced, they still belong together, and stay.
    """
    stamps = {path: _stamp(path) for path in paths}

    def earlier() -> list[Path]:
        return [path for path, stamp in stamps.items() if stamp and _stamp(path) == stamp]

    try:
        yield
    except BaseException as error:
        if isinstance(error, InputError) or any(_stamp(path) != stamp for path, stamp in stamps.items()):
            set_aside(earlier())
        elif earlier():
            log.warning("%s: still from an earlier run, and not from this one.", _listed(earlier()))
        raise
    set_aside(earlier())
    for path, stamp in stamps.items():
        if _stamp(path) not in (None, stamp):
            with suppress(OSError):
                remove(_aside(path))


def set_aside(paths: Iterable[Path]) -> None:
    """Give the files that are there a name that no script or pattern looks for."""
    moved = []
    for path in (path for path in dict.fromkeys(paths) if path.is_file()):
        try:
            rename(path, _aside(path))
            moved.append(path)
        except OSError:
            log.warning("%s: still from an earlier run, and not from this one.", path)
    if moved:
        log.warning("%s: from an earlier run, and renamed to end in %s.", _listed(moved), _OUTDATED)


def _aside(path: Path) -> Path:
    return path.with_name(path.name + _OUTDATED)


def _stamp(path: Path) -> tuple[int, int] | None:
    """Every result is written as a new file and then renamed, so its number changes."""
    with suppress(OSError):
        if path.is_file():
            return path.stat().st_ino, path.stat().st_mtime_ns
    return None


def _listed(paths: list[Path]) -> str:
    return ", ".join([str(paths[0]), *(path.name for path in paths[1:])])
