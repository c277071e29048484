"""Which outputs a plot shows."""

from collections.abc import Sequence

from opensim_synth.dataset.variables import ANGLES, expand_variables
from opensim_synth.errors import InputError

_MOST_BY_DEFAULT = 3  # panels that fit on one screen


def named_outputs(names: Sequence[str] | str) -> tuple[str, ...]:
    """Return the outputs that some names and groups stand for. One text may hold several. `all` is none."""
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    return () if "all" in map(str.lower, names) else expand_variables(names)


def chosen_outputs(names: Sequence[str] | str | None, known: Sequence[str]) -> list[str]:
    """Return those of an estimator's outputs that are named, or else its flexions."""
    if not names:
        return [output for output in known if output in ANGLES[::3]] or list(known[:_MOST_BY_DEFAULT])
    if chosen := [output for output in named_outputs(names) or known if output in known]:
        return chosen
    raise InputError(f"The estimator gives none of the outputs to plot. Choose among {', '.join(known)}.")
