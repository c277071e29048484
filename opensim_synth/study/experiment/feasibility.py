"""Whether the prepared subjects give every planned estimator something to learn from and to be tested on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.layout import sensor_for
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.estimators.fusion.estimator import load_fusion
from opensim_synth.evaluate.remarks import listed
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.plan import Job, TrainingSpec
from opensim_synth.study.preparation.cohort import Cohort


class _Stock(NamedTuple):
    """A person's strides that have all input sensors, the labels among them, and the input sensors seen."""

    strides: int
    labels: frozenset[str]
    seen: frozenset[str]
    unseen: frozenset[str]


class _Stocks:
    """Counts each person's strides once, however many jobs ask."""

    def __init__(self) -> None:
        self._known: dict[object, _Stock] = {}

    def of(self, cohort: Cohort, source: str, spec: TrainingSpec) -> dict[str, _Stock]:
        inputs, found = spec.inputs, {}
        for name in cohort.folders:
            identity = (name, cohort.trials, source, inputs.sensors, inputs.sides)
            if identity not in self._known:
                strides = cohort.of([name]).strides(source)
                usable = usable_strides(strides, inputs)
                labels = frozenset(np.compress(np.isfinite(usable.labels).any(axis=0), usable.variables))
                seen = frozenset(np.compress(np.isfinite(strides.imu).any(axis=(0, 2)), strides.sensors))
                needed = {
                    sensor_for(r, side, strides.sensors) for r in inputs.sensors for side in inputs.sides
                }
                self._known[identity] = _Stock(len(usable), labels, seen, frozenset(needed - seen))
            found[name] = self._known[identity]
        return found


def job_problems(jobs: Sequence[Job]) -> list[str]:
    """Say what would stop any of the jobs, or leave it without a result."""
    stocks = _Stocks()
    return list(dict.fromkeys(problem for job in jobs for problem in _problems(job, stocks)))


def _problems(job: Job, stocks: _Stocks) -> Iterator[str]:
    spec, chosen = job.spec, job.spec.training_set
    measured, simulated = (stocks.of(spec.cohort, source, spec) for source in ("measured", "simulated"))
    recipes = chosen.synthesis.recipes if chosen.synthesis else ()
    used = list(measured.values()) if chosen.measured else []
    for name, stock in simulated.items():
        unmeasured = chosen.simulated and not measured[name].seen
        if recipes or chosen.optimal_control_ratio or chosen.simulated is True or unmeasured:
            used.append(stock)
    labels = {label for stock in used for label in stock.labels}
    if chosen.optimal_control_ratio or any(recipe.derive_kinetics for recipe in recipes):
        labels |= set(KINETICS)
    people, sensors = listed(list(spec.cohort.folders)), ", ".join(spec.inputs.sensors)
    yield from _already_seen(job)
    whole_trials = spec.inputs.calibrated  # it needs no strides, and no more than one sensor
    if (
        whole_trials
        and not chosen.computed
        and not spec.as_it_is
        and not any(s.seen for s in measured.values())
    ):
        yield f"The set '{chosen.name}' is empty, as none of {people} wore sensors. Choose another split."
    elif spec.as_it_is or (whole_trials and not set(spec.outputs) & set(KINETICS)):
        pass
    elif not any(stock.strides for stock in used):
        yield (
            f"The set '{chosen.name}' holds no stride of {people} with the sensors {sensors}. "
            "Choose other sensors, other training sets or another split."
        )
    elif missing := [output for output in spec.outputs if output not in labels]:
        yield (
            f"In the set '{chosen.name}', no stride of {people} has a label for {', '.join(missing)}. "
            "Leave these outputs out, or choose another split."
        )
    unworn = frozenset.intersection(*(stock.unseen for stock in measured.values()))
    if unworn and any(recipe.soft_tissue and recipe.soft_tissue.model == "learned" for recipe in recipes):
        yield (
            "Learned soft tissue needs measured signals, and no training subject wore "
            f"{', '.join(sorted(unworn))}. Set its model to `auto` or `parametric`."
        )
    if spec.search:
        own = [name for name in spec.cohort.folders if name not in spec.cohort.motion_only]
        count = sum(bool(measured[n].strides) for n in own) or sum(bool(simulated[n].strides) for n in own)
        if count < spec.search.folds:
            yield (
                f"A search with {spec.search.folds} folds needs as many training subjects to validate on, "
                f"and there are {count}. Lower folds, or add subjects."
            )
    for cohort, purpose in ((spec.validation, "validate"), (job.test, "test")):
        held_out = stocks.of(cohort, spec.source, spec)
        if held_out and not any(stock.labels & set(spec.outputs) for stock in held_out.values()):
            yield (
                f"split: {listed(list(held_out))} has no stride to {purpose} on, with the sensors {sensors} "
                "and a label for an output. Choose other subjects, trials or outputs."
            )


def _already_seen(job: Job) -> Iterator[str]:
    """Refuse test subjects of whom the estimator that a network starts from has seen any recording."""
    if start := job.spec.network.start_from:
        seen = {mark for marks in load_fusion(start).trained_on.values() for mark in marks}
        for subject in job.test.lazily():
            if seen & set(subject.fingerprints):
                yield (
                    f"{start} was trained on {subject.name}, who therefore cannot count as unseen. Test on "
                    "other people, or start from an estimator that was trained without them."
                )
