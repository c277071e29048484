"""The one error that means bad input, how it differs from other faults, and helpers for wording it."""

import difflib
import errno
import importlib.util
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# What the system answers to a wrong path, or to a reader that a damaged file led astray.
_OF_THE_INPUT = (None, errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EINVAL)
_NO_ROOM = {
    errno.ENOSPC: "its disk is full",
    errno.EDQUOT: "your quota on its disk is used up",
    errno.EFBIG: "it is larger than its disk or your account allows",
}
# Python has no error numbers for most of these, and their texts are in the user's language.
_OF_WINDOWS = {
    **dict.fromkeys((39, 112), errno.ENOSPC),
    **dict.fromkeys((1295, 1816), errno.EDQUOT),
    **dict.fromkeys((8, 14, 1455), errno.ENOMEM),
    223: errno.EFBIG,
}
_NO_MEMORY = re.compile("bad.alloc|OOM when allocating|failed to map segment|can't start new thread")
_recorded: ContextVar[list["InputError"] | None] = ContextVar("recorded", default=None)


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names file, place, cause and remedy."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (errors := _recorded.get()) is not None:
            errors.append(self)


class RunStopped(OSError, RuntimeError):
    """A fault of the system or of the toolkit ended a run. No data is skipped for such a fault."""


@contextmanager
def recording_input_errors() -> Iterator[list[InputError]]:
    """Gather every `InputError` of a block, also those that are caught in it."""
    errors: list[InputError] = []
    token = _recorded.set(errors)
    try:
        yield errors
    finally:
        _recorded.reset(token)


def causes(error: BaseException | None) -> list[BaseException]:
    """Return an error and those that led to it."""
    chain = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def _numbers(error: BaseException) -> Iterator[int | None]:
    """Yield the system's error numbers behind an error, also those that a library put into its own text."""
    for cause in causes(error):
        if isinstance(cause, OSError):
            yield _OF_WINDOWS.get(getattr(cause, "winerror", 0), cause.errno)
        if not isinstance(cause, InputError):  # which quotes the user's text
            text = str(cause)
            for windows, number in re.findall(r"(?i)(?:errno|(winerror|getlasterror\(\)))\W{1,3}(\d+)", text):
                yield _OF_WINDOWS.get(int(number)) if windows else int(number)
            yield from (number for number in _NO_ROOM if os.strerror(number) in text)  # as TensorFlow does


def no_room(error: BaseException) -> int | None:
    """Return the error number of a full disk or quota, if that is what an error comes from."""
    return next((number for number in _numbers(error) if number in _NO_ROOM), None)


def no_room_for(path: object, number: int) -> RunStopped:
    """Make the error for a file or folder that could not be written, for the reason that `no_room` gave."""
    error = RunStopped(
        f"{path}: cannot be written, as {_NO_ROOM[number]}. Free some disk space or write to another disk, "
        "and run again; finished work is kept."
    )
    error.errno = number
    return error


def out_of_memory(error: BaseException) -> bool:
    """Say whether an error comes from memory that ran out, in Python or in a compiled library."""
    return errno.ENOMEM in _numbers(error) or any(
        isinstance(cause, MemoryError)
        or (not isinstance(cause, InputError) and _NO_MEMORY.search(str(cause)))
        for cause in causes(error)
    )


def is_system_fault(error: BaseException) -> bool:
    """Say whether an error comes from the computer or the installation, whatever it is wrapped in."""
    return (
        isinstance(error, OSError)
        or out_of_memory(error)
        or any(
            isinstance(cause, ImportError)
            or (isinstance(cause, OSError) and cause.errno not in _OF_THE_INPUT)
            for cause in causes(error)
        )
    )


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to a misspelt one, or lists the known ones."""
    spelling = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), spelling, n=1)
    if nearest:
        return f"Did you mean '{spelling[nearest[0]]}'?"
    names = list(spelling.values())
    return f"Known: {', '.join(names[:30]) or 'none'}{', ...' if len(names) > 30 else ''}."


def require_extra(module: str, *, extra: str, purpose: str) -> None:
    """Say how to install an optional dependency if it is absent. Does not import it."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{purpose} needs the package '{module}', which is not installed. "
            f'In the opensim_synth folder, run: pip install ".[{extra}]"'
        )


@contextmanager
def noting(problems: list[str]) -> Iterator[None]:
    """Add the message of an `InputError` in the block to `problems`, and go on after the block."""
    try:
        yield
    except InputError as error:
        problems.append(str(error))
