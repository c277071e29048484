"""Prepared subjects in the cache, as the later stages read them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import load_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.signals.series import Side
from opensim_synth.study.files.patterns import matches
from opensim_synth.study.preparation.stage_files import SUBJECT, load_value


@dataclass(frozen=True)
class _Loaded(Sequence[Subject]):
    load: Callable[[Path], Subject]
    folders: list[Path]

    def __len__(self) -> int:
        return len(self.folders)

    def __getitem__(self, index: Any) -> Any:
        return self.load(self.folders[index])


@dataclass(frozen=True)
class Cohort:
    """Some subjects' cache folders, by name, and the patterns of the trials to use.

    Those who are `motion_only` are never tested or validated on, and all their trials are used.
    """

    folders: dict[str, Path]
    trials: tuple[str, ...] = ("*",)
    motion_only: frozenset[str] = frozenset()

    @property
    def identity(self) -> list[object]:
        """What stands for the cohort in a cache key; a folder's name is the key of its content."""
        return [[folder.name for folder in self.folders.values()], self.trials, self.motion_only]

    def of(self, names: Iterable[str], trials: tuple[str, ...] | None = None) -> "Cohort":
        """Return these subjects alone."""
        folders = {name: self.folders[name] for name in names}
        return Cohort(folders, trials or self.trials, self.motion_only.intersection(folders))

    def subjects(self) -> list[Subject]:
        """Load the subjects, each with the chosen trials."""
        return list(self.lazily())

    def lazily(self, then: Callable[[Subject], Subject] = lambda subject: subject) -> Sequence[Subject]:
        """Return the same, loading a subject each time that one is asked for, and passing it to `then`."""

        def load(folder: Path) -> Subject:
            whole = load_value(folder / SUBJECT)
            return then(
                replace(whole, trials=tuple(t for t in whole.trials if self._uses(whole.name, t.name)))
            )

        return _Loaded(load, list(self.folders.values()))

    def strides(self, source: str, sides: Sequence[Side] = ("r", "l")) -> StrideSet:
        """Load the `measured` or `simulated` strides of the chosen trials."""
        parts = []
        for name, folder in self.folders.items():
            strides = load_strides(folder / f"{source}.h5")
            chosen = np.array([self._uses(name, trial) for trial in strides.table["trial"]], bool)
            parts.append(strides.take(chosen & strides.table["side"].isin(sides).to_numpy()))
        return join_strides(parts)

    def _uses(self, subject: str, trial: str) -> bool:
        return subject in self.motion_only or matches(trial, self.trials)
