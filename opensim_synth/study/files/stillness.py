"""Telling a static trial by what it holds, whatever it is called."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.series import Markers

_STILL_M, _FIDGET_M, _MOVING_M = 0.04, 0.08, 0.25
_KNEE_SHARE = 0.35  # of the height of the highest marker
_FEWEST_FRAMES = 20  # of anything that is surely a movement
_HINT = re.compile(
    r"(?i)(?<![a-z])(st|sta|stat|ref|reference|pose|quiet|model|anat\w*|est[aá]tic[oa])(?![a-z])"
)


def _travels_m(markers: Markers) -> tuple[float, float]:
    """Return how far the liveliest tenth of the markers move, and the liveliest two at the knees or below.

    Stray samples are ignored.
    """
    some = markers.positions[:: len(markers.time) // 200 + 1]
    seen = some[:, np.isfinite(some).all(axis=2).any(axis=0)]
    if not seen.size:
        return np.nan, np.nan
    low, high = np.nanpercentile(seen, [5, 95], axis=0)
    travels, heights = np.linalg.norm(high - low, axis=1), low[:, 1] - low[:, 1].min()
    legs = np.sort(travels[heights <= _KNEE_SHARE * heights.max()])
    return float(np.percentile(travels, 90)), float(legs[-2:][0])


def _read(path: Path) -> Markers | None:
    try:
        with collect_warnings():
            return read_markers(path)
    except InputError:
        return None


def holds_movement(markers: Markers, *, only_large: bool = False) -> bool:
    """Say whether markers show more than fidgeting: even a heel raise, unless `only_large` ones count."""
    body_m, legs_m = _travels_m(markers)
    moved = min(body_m, legs_m) > _MOVING_M if only_large else body_m > _MOVING_M or legs_m > _FIDGET_M
    return moved and len(markers.time) >= _FEWEST_FRAMES


def moves(path: Path, *, only_large: bool = False) -> bool:
    """Say whether a marker file can be read and `holds_movement`."""
    markers = _read(path)
    return markers is not None and holds_movement(markers, only_large=only_large)


def _is_still(path: Path) -> bool:
    markers = _read(path)
    return markers is not None and _travels_m(markers)[0] < _STILL_M


def still_trial(paths: Sequence[Path]) -> Path | None:
    """Return the one of a person's marker files in which they stand still, if others hold movement.

    Only the likely ones are read: those with a telling name, the first by name, the smallest and the last.
    """
    hinted = [path for path in paths if _HINT.search(path.stem)][:3]
    likely = [*hinted, min(paths), min(paths, key=lambda path: path.stat().st_size), max(paths)]
    found = next((path for path in dict.fromkeys(likely) if _is_still(path)), None)
    return found if found and any(moves(path) for path in paths if path != found) else None
