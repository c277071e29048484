"""Prepared subjects in the cache, as the later stages read them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import load_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.signals.series import Side
from opensim_synth.study.files.patterns import matches
from opensim_synth.study.preparation.stage_files import SUBJECT, load_value


@dataclass(frozen=True)
class Cohort:
    """Some subjects' cache folders, by name, and the patterns of the trials to use."""

    folders: dict[str, Path]
    trials: tuple[str, ...] = ("*",)

    @property
    def identity(self) -> list[object]:
        """What stands for the cohort in a cache key; a folder's name is the key of its content."""
        return [[folder.name for folder in self.folders.values()], self.trials]

    def of(self, names: Iterable[str], trials: tuple[str, ...] | None = None) -> "Cohort":
        """Return these subjects alone."""
        return Cohort({name: self.folders[name] for name in names}, trials or self.trials)

    def subjects(self) -> list[Subject]:
        """Load the subjects, each with the chosen trials."""
        subjects = [load_value(folder / SUBJECT) for folder in self.folders.values()]
        return [
            replace(s, trials=tuple(t for t in s.trials if matches(t.name, self.trials))) for s in subjects
        ]

    def strides(self, source: str, sides: Sequence[Side] = ("r", "l")) -> StrideSet:
        """Load the `measured` or `simulated` strides of the chosen trials."""
        parts = []
        for folder in self.folders.values():
            strides = load_strides(folder / f"{source}.h5")
            chosen = np.array([matches(name, self.trials) for name in strides.table["trial"]], bool)
            parts.append(strides.take(chosen & strides.table["side"].isin(sides).to_numpy()))
        return join_strides(parts)
