"""The recordings of one visit, in which the sensors stay on and so share a mounting."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.estimators.fusion.inference.mounting import remounted
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.mountings import Mountings, disagreeing, pooled
from opensim_synth.prediction.result import Prediction

_LEAST_STRIDES = 3  # of a walk, which shows its own mounting as well as another could
_UNSOUND = ("swapped", "slipped", "axes", "mirrored")


def is_walk(prediction: Prediction) -> bool:
    """Tell whether a recording has steps enough to need no other's mounting."""
    return not prediction.mounting.unsure and len(prediction.strides()) >= _LEAST_STRIDES


class Visit:
    """Takes each recording as it was estimated alone, and then says which of them were mounted alike."""

    def __init__(self) -> None:
        self._shown: dict[str, Mountings] = {}
        self._walks: set[str] = set()

    def add(self, name: str, prediction: Prediction, *, walk: bool) -> None:
        """Keep what a recording shows, unless its sensors' names or axes are in doubt."""
        if not any(fault.kind in _UNSOUND for fault in prediction.faults):
            self._shown[name] = prediction.mounting
            self._walks |= {name} if walk else set()

    def shared(self, name: str) -> tuple[Mountings, list[str]]:
        """Return the mounting of the recordings that one agrees with, and their names.

        There is none if the sensors were put on again and it is open which time this one belongs to.
        """
        groups = [group for group in self._groups() if name in self._shown and self._fits(name, group)]
        if len(groups) != 1 or not (
            others := [each for each in groups[0] if each != name and self._shown[each]]
        ):
            return Mountings(), []
        # Walks show a mounting best, and an exercise can be sure of a wrong one.
        donors = [each for each in others if each in self._walks] or groups[0]
        return pooled([self._shown[each] for each in donors]), [each for each in others if each in donors]

    def faults(self) -> Mapping[str, Fault]:
        """Return a fault for each recording whose sensors sit otherwise than in the best one."""
        groups = self._groups()
        best = groups[0][0] if groups else ""
        return {
            name: remounted(disagreeing(self._shown[name], self._shown[best]), best)
            for group in groups[1:]
            for name in group
        }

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
