"""The one error that means bad input, how it differs from other faults, and helpers for wording it."""

import difflib
import errno
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# What the system answers to a wrong path, or to a reader that a damaged file led astray.
_OF_THE_INPUT = (None, errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EINVAL)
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


def is_system_fault(error: BaseException) -> bool:
    """Say whether an error comes from the computer or the installation, whatever it is wrapped in."""
    return isinstance(error, OSError) or any(
        isinstance(cause, MemoryError | ImportError)
        or (isinstance(cause, OSError) and cause.errno not in _OF_THE_INPUT)
        for cause in causes(error)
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
