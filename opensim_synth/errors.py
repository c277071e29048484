"""The one error that means bad input, and helpers for wording it."""

import difflib
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names file, place, cause and remedy."""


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
