"""The recordings of one visit, in which the sensors stay on and so share a mounting."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from opensim_synth.estimators.fusion.inference.mounting import remounted
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.mountings import Mountings, Zero, disagreeing, pooled
from opensim_synth.prediction.result import Prediction

_LEAST_STRIDES = 3  # of a walk, which shows its own mounting as well as another could
_UNSOUND = ("swapped", "slipped", "axes", "mirrored")


def is_walk(prediction: Prediction) -> bool:
    """Tell whether a recording has steps enough to need no other's mounting."""
    return not prediction.mounting.unsure and len(prediction.strides()) >= _LEAST_STRIDES


def shown_by(prediction: Prediction) -> dict[str, Any] | None:
    """Return a recording's mounting `as_stored`, unless its sensors' names or axes are in doubt."""
    return None if any(f.kind in _UNSOUND for f in prediction.faults) else as_stored(prediction.mounting)


def as_stored(mounting: Mountings) -> dict[str, Any]:
    """Return a mounting as JSON values."""
    arrays = {"rotations": mounting, "errors": mounting.errors, "unsure": mounting.unsure}
    stored: dict[str, Any] = {
        part: {name: np.asarray(each).tolist() for name, each in own.items()} for part, own in arrays.items()
    }
    zeros = {joint: [[z.source, float(z.error)] for z in each] for joint, each in mounting.zeros.items()}
    return stored | {"zeros": zeros}


def _from_stored(stored: Mapping[str, Any]) -> Mountings:
    rotations, errors, unsure = (
        {name: np.array(each) for name, each in stored[part].items()}
        for part in ("rotations", "errors", "unsure")
    )
    mounting = Mountings(rotations)
    mounting.errors, mounting.unsure = errors, unsure
    mounting.zeros = {joint: tuple(Zero(*z) for z in each) for joint, each in stored["zeros"].items()}
    return mounting


class Visit:
    """Says which recordings were mounted alike, from what each has `shown_by` itself and if it `is_walk`."""

    def __init__(self, alone: Mapping[str, tuple[Mapping[str, Any] | None, bool]]) -> None:
        self._shown = {name: _from_stored(shown) for name, (shown, _) in alone.items() if shown}
        self._walks = {name for name in self._shown if alone[name][1]}

    def shared(self, name: str) -> tuple[Mountings, list[str]]:
        """Return the mounting of the recordings that one agrees with, and their names.

        There is none if the sensors were put on again and it is open which time this one belongs to.
        """
        groups = [group for group in self._groups if name in self._shown and self._fits(name, group)]
        if len(groups) != 1 or not (
            others := [each for each in groups[0] if each != name and self._shown[each]]
        ):
            return Mountings(), []
        # Walks show a mounting best, and an exercise can be sure of a wrong one.
        donors = [each for each in others if each in self._walks] or groups[0]
        return pooled([self._shown[each] for each in donors]), [each for each in others if each in donors]

    def faults(self) -> Mapping[str, Fault]:
        """Return a fault for each recording whose sensors sit otherwise than in the best one."""
        groups = self._groups
        best = groups[0][0] if groups else ""
        return {
            name: remounted(disagreeing(self._shown[name], self._shown[best]), best)
            for group in groups[1:]
            for name in group
        }

    @cached_property
    def _groups(self) -> list[list[str]]:
        """Sort the recordings by mounting. The first of each group shows it best."""

        def error(name: str) -> tuple[bool, int, float]:
            shown = self._shown[name]
            return name not in self._walks, -len(shown), float(np.sum([shown.error(each) for each in shown]))

        groups: list[list[str]] = []
        for name in sorted(self._shown, key=error):
            if own := next((group for group in groups if self._fits(name, group)), None):
                own.append(name)
            else:
                groups.append([name])
        return groups

    def _fits(self, name: str, group: list[str]) -> bool:
        return not disagreeing(self._shown[name], self._shown[group[0]])
