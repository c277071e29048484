"""What a command says when it fails: one line with the path and a remedy, and what became of its output."""

import argparse
import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError, RunStopped, no_room, no_room_for, out_of_memory

log = logging.getLogger(__name__)

BAD_INPUT, SYSTEM_FAULT, INTERRUPTED = 2, 1, 130

_INPUTS = ("file", "imu", "motion", "study", "data", "results", "estimator")
_WRONG_PATH = (FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError)


def explained(error: BaseException, given: argparse.Namespace) -> tuple[str, int]:
    """Return the message and exit status for an error. One of our own is raised, for its traceback."""
    if isinstance(error, KeyboardInterrupt):
        return "stopped. The same command carries on from here.", INTERRUPTED
    if isinstance(error, RunStopped):
        return str(error), SYSTEM_FAULT
    if number := no_room(error):
        either = " or ".join(filter(None, (getattr(given, "out", None), tempfile.tempdir)))
        return str(no_room_for(getattr(error, "filename", None) or either, number)), SYSTEM_FAULT
    if out_of_memory(error):
        inputs = next(filter(None, map(_paths, (getattr(given, name, None) for name in _INPUTS))), [])
        place = f"{inputs[0]}{', ...' * (len(inputs) > 1)}" if inputs else getattr(given, "out", "")
        less = {"synthesise": "ask for fewer --copies"}.get(given.command, "use shorter recordings")
        jobs = "lower --jobs, " * hasattr(given, "jobs")
        return f"{place}: memory ran out. Close other programs, {jobs}or {less}.", SYSTEM_FAULT
    if isinstance(error, InputError | OSError):
        return str(error), BAD_INPUT if isinstance(error, (InputError, *_WRONG_PATH)) else SYSTEM_FAULT
    raise error


def _paths(value: object) -> list[str]:
    return [value] if isinstance(value, str) else list(map(str, value)) if isinstance(value, list) else []


def outputs_there(given: argparse.Namespace) -> dict[Path, int]:
    """Return the results that are where a command will write its own, with the times of their last change."""
    if given.command in ("init", "predict") or not getattr(given, "out", None):
        return {}  # the one replaces nothing, and the other speaks for itself
    out, found = Path(given.out), {}
    inputs = [path for name in (*_INPUTS, "model") for path in _paths(getattr(given, name, None))]
    with suppress(OSError, ValueError):
        files = [out]
        if out.is_dir():
            files = [*out.glob("*.html"), *out.glob("*/*.html")]
        elif out.suffix.lower() == ".sto":
            files += [out.with_name(f"{out.stem}_{ending}.sto") for ending in ("accelerations", "gyros")]
        spared = {Path(path).resolve() for path in inputs}
        found = {f: f.stat().st_mtime_ns for f in files if f.is_file() and f.resolve() not in spared}
    return found


def left_unchanged(given: argparse.Namespace, earlier: dict[Path, int]) -> str:
    """Return a sentence on the `earlier` results that a failed command has left, if there are any."""
    now = outputs_there(given)
    left = [path for path, changed in earlier.items() if now.get(path) == changed]
    if not left:
        return ""
    if Path(given.out).is_dir():
        return f" The results in {given.out} are those of an earlier run, not of this one."
    return f" {left[0]} is unchanged: it is from an earlier run, not from this one."


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Word NumPy's warnings for the user. Each is a fault of ours: a case that the code did not foresee."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], filename: str, lineno: int, *rest: Any) -> None:
        if not issubclass(category, RuntimeWarning):
            return usual(message, category, filename, lineno, *rest)
        place = "/".join(Path(filename).parts[-2:])
        log.warning(
            "A value could not be computed (%s; %s, line %d). Look for empty cells in the results, and "
            "please report this.",
            *(message, place, lineno),
        )
        return None

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = usual
