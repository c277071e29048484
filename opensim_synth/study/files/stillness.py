"""Telling a static trial by what it holds, whatever it is called."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.parallel.facts import collect_warnings

_STILL_M, _MOVING_M = 0.04, 0.25
_FEWEST_FRAMES = 20  # of anything that is surely a movement
_HINT = re.compile(
    r"(?i)(?<![a-z])(st|sta|stat|ref|reference|pose|quiet|model|anat\w*|est[aá]tic[oa])(?![a-z])"
)


def _travel_m(path: Path) -> float:
    """Return how far the liveliest tenth of the markers move, ignoring stray samples. NaN if unreadable."""
    try:
        with collect_warnings():
            positions = read_markers(path).positions
    except InputError:
        return np.nan
    seen = positions[:, np.isfinite(positions).all(axis=2).any(axis=0)]
    if not seen.size:
        return np.nan
    low, high = np.nanpercentile(seen[:: -(-len(seen) // 200)], [5, 95], axis=0)
    travel_m = float(np.nanpercentile(np.linalg.norm(high - low, axis=1), 90))
    return travel_m if len(seen) >= _FEWEST_FRAMES else min(travel_m, _MOVING_M)


def moves(path: Path) -> bool:
    """Say whether a marker file surely holds a movement."""
    return _travel_m(path) > _MOVING_M


def still_trial(paths: Sequence[Path]) -> Path | None:
    """Return the one of a person's marker files in which they stand still, if others hold movement.

    Only the likely ones are read: those with a telling name, the first by name, the smallest and the last.
    """
    hinted = [path for path in paths if _HINT.search(path.stem)][:3]
    likely = [*hinted, min(paths), min(paths, key=lambda path: path.stat().st_size), max(paths)]
    found = next((path for path in dict.fromkeys(likely) if _travel_m(path) < _STILL_M), None)
    return found if found and any(moves(path) for path in paths if path != found) else None
