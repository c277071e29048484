"""Putting a spec's training strides together from its training subjects."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.recordings import share_mounting
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.store import load_strides, open_strides, save_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.dataset.variables import ORIENTATIONS
from opensim_synth.errors import InputError
from opensim_synth.evaluate.screen import screen_outliers
from opensim_synth.study.experiment.inputs import sensor_layout
from opensim_synth.study.experiment.plan import TrainingSpec
from opensim_synth.study.experiment.zeros import training_subjects
from opensim_synth.synthesis.strides import Synthesiser

# A larger set goes to disk, and a larger fresh epoch is thinned out. At 100 Hz this is about 0.5 GB.
MOST_STRIDES_IN_MEMORY = 20_000


class TrainingStrides(ExitStack):
    """The layout and strides of a spec, or of some `subjects` and its archives' motion. Use it in `with`."""

    def __init__(self, spec: TrainingSpec, subjects: Sequence[str] | None = None) -> None:
        super().__init__()
        self._spec = spec
        names = [*subjects, *sorted(spec.cohort.motion_only)] if subjects else spec.cohort.folders
        self._subjects = share_mounting(
            list(training_subjects(spec.cohort.of(names), match_zeros=spec.match_zeros))
        )
        self.layout = sensor_layout(self._subjects, spec.inputs, preprocessing=spec.preprocessing)
        self._variables = spec.outputs + (ORIENTATIONS if spec.network.orientations else ())
        self.screened: list[pd.DataFrame] = []
        self.measured = self._recorded("measured", [True] * len(self._subjects))

    def recorded(self) -> StrideSet:
        """Return the most real strides that there are: measured, the subjects' simulated, or any."""
        if len(self.measured):
            return self.measured
        own = self._recorded(
            "simulated", [s.name not in self._spec.cohort.motion_only for s in self._subjects]
        )
        return own if len(own) else self._recorded("simulated", [True] * len(self._subjects))

    def source(self) -> StrideSet | Callable[[np.random.Generator], StrideSet]:
        """Return the spec's training set: in memory, on disk, or as a function that draws an epoch."""
        spec, chosen = self._spec, self._spec.training_set
        rng = np.random.default_rng([spec.seed, 1])
        wanted = [chosen.simulated is True or bool(chosen.simulated and not s.worn) for s in self._subjects]
        parts = [self._recorded("simulated", wanted), *self._from_optimal_control(rng)]
        fixed = join_strides([self.measured, *parts] if chosen.measured else parts).with_variables(
            self._variables
        )
        if chosen.synthesis is None:
            if not len(fixed):
                raise InputError(
                    f"The set '{chosen.name}' holds no stride of {', '.join(spec.cohort.folders)} with the "
                    f"sensors {', '.join(spec.inputs.sensors)}. Choose other sensors or another split."
                )
            return fixed
        synthesiser = Synthesiser(
            self._subjects,
            chosen.synthesis,
            preprocessing=spec.preprocessing,
            layout=self.layout,
            variables=self._variables,
        )
        share = min(MOST_STRIDES_IN_MEMORY / (len(fixed) + len(synthesiser)), 1)

        def epoch(rng: np.random.Generator) -> StrideSet:
            kept = fixed if share == 1 else fixed.take(rng.random(len(fixed)) < share)
            return join_strides([kept, *synthesiser.batches(rng, count=round(share * len(synthesiser)))])

        if chosen.synthesis.fresh:
            return epoch
        if share == 1:
            return epoch(rng)
        path = Path(self.enter_context(TemporaryDirectory(prefix="opensim-synth-")), "strides.h5")
        save_strides(path, chain([fixed], synthesiser.batches(rng)))
        return self.enter_context(open_strides(path))

    def _recorded(self, source: str, wanted: Sequence[bool]) -> StrideSet:
        parts = []
        for subject, use in zip(self._subjects, wanted, strict=True):
            strides = cut_strides(
                subject if use else replace(subject, trials=()),
                source="measured" if source == "measured" else "simulated",
                preprocessing=self._spec.preprocessing,
            )
            parts.append(strides.take(self.layout.complete(strides)).with_variables(self._variables))
        strides = join_strides(parts)
        if self._spec.screen_outliers and len(strides):
            strides, removed = screen_outliers(strides)
            self.screened.append(removed)
        return strides

    def _from_optimal_control(self, rng: np.random.Generator) -> Iterator[StrideSet]:
        """Yield a random choice of each subject's solved strides; a larger ratio may have asked for more."""
        spec = self._spec
        for subject in self._subjects:
            if paths := spec.control.get(subject.name):
                solved = join_strides([load_strides(path) for path in paths])
                recorded = len(find_spans(subject, spec.preprocessing)[0])
                wanted = round(spec.training_set.optimal_control_ratio * recorded)
                solved = solved.take(rng.permutation(len(solved))[:wanted])
                yield solved.take(self.layout.complete(solved))
