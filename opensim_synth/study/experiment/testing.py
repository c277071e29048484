"""The stages that test an estimator, or fusion alone, on a job's unseen subjects."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import save_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.inertial.legs import SUBSETS
from opensim_synth.parallel.facts import write_facts
from opensim_synth.signals.series import Array
from opensim_synth.study.experiment.deviation_share import StrideMethod, deviation_shares
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.plan import Job
from opensim_synth.study.experiment.recording_tests import (
    LegMethod,
    Tester,
    by_estimator,
    by_fusion_alone,
    some_trials,
)
from opensim_synth.study.experiment.training_clips import usual_lags

ESTIMATOR, REFERENCE, PREDICTED = "estimator", "reference.h5", "predicted.h5"
_DEVIATED_TRIALS, _SUBSET_TRIALS = 4, 5


def predict_test_strides(work: tuple[Path, Job, bool], folder: Path) -> None:
    """Write the test strides' labels and an estimator's predictions of them, and how it sees deviations.

    For an estimator that is to be saved, a `fusion` one is also tested with each subset of the sensors.
    """
    trained, job, saved = work
    estimator, outputs = load_estimator(trained / ESTIMATOR), job.spec.outputs
    if not isinstance(estimator, FusionEstimator):
        _test(job, outputs, folder, by_strides=lambda _, strides: estimator.predict_strides(strides).labels)
        return
    _test(job, outputs, folder, by_legs=by_estimator(estimator, outputs))
    if saved:
        _test_subsets(job, by_estimator(estimator, outputs, uncertainties=True), folder)


def predict_by_fusion_alone(job: Job, folder: Path) -> None:
    """Do the same for the angles of sensor fusion with no network."""
    angles = tuple(name for name in job.spec.outputs if name in ANGLES)
    undone = job.spec.inputs.undo_lags and job.spec.source == "measured"
    _test(
        job,
        angles,
        folder,
        by_legs=by_fusion_alone(angles, usual_lags(job.spec.cohort).by_sensor if undone else {}),
    )


def subset_file(subset: Sequence[str], kind: str) -> str:
    """Return the name of the `reference`, `predicted` or `uncertainties` of a subset of the sensors."""
    return f"{'-'.join(subset)}-{kind}.h5"


def labels_only(strides: StrideSet) -> StrideSet:
    """Return strides without their signals."""
    return replace(strides, sensors=(), imu=np.zeros((len(strides.labels), 0, 6), np.float32))


def _people(job: Job) -> Iterator[tuple[Subject, StrideSet]]:
    for subject in job.test.lazily():
        strides = usable_strides(job.test.of([subject.name]).strides(job.spec.source), job.spec.inputs)
        yield subject, strides


def _test(
    job: Job,
    variables: tuple[str, ...],
    folder: Path,
    *,
    by_strides: StrideMethod | None = None,
    by_legs: LegMethod | None = None,
) -> None:
    spec = job.spec

    def tester(subject: Subject) -> Tester:
        assert by_legs
        return Tester(by_legs, subject, spec.source, spec.inputs.segments, len(variables))

    method: Callable[..., Array] = by_strides or (
        lambda subject, strides: tester(subject).on_strides(strides)
    )
    references, labels = [], []
    facts: dict[str, list[dict[str, Any]]] = {"deviations": [], "trials": []}
    for subject, strides in _people(job):
        references.append(labels_only(strides.with_variables(variables)))
        if by_legs:
            whole = tester(subject)
            labels.append(whole.on_strides(strides))
            facts["trials"] += [
                row
                for t in subject.trials
                for side in spec.inputs.sides
                for row in whole.on_trial(t, side, variables)
            ]
        else:
            labels.append(method(subject, strides))
        if len(strides) and not job.sweep:
            facts["deviations"] += deviation_shares(
                method, *some_trials(subject, strides, _DEVIATED_TRIALS), variables
            )
    reference = join_strides(references)
    save_strides(folder / REFERENCE, reference)
    save_strides(folder / PREDICTED, replace(reference, labels=np.concatenate(labels)))
    write_facts(folder, **facts)


def _test_subsets(job: Job, method: LegMethod, folder: Path) -> None:
    spec = job.spec
    people = list(_people(job))
    for subset in (subset for subset in SUBSETS if set(subset) <= set(spec.inputs.segments)):
        whole = len(subset) == len(spec.inputs.segments)
        chosen = [
            some_trials(s, strides, len(strides) if whole else _SUBSET_TRIALS)
            for s, strides in people
            if len(strides)
        ]
        reference = join_strides([labels_only(strides.with_variables(spec.outputs)) for _, strides in chosen])
        found = np.concatenate(
            [Tester(method, s, spec.source, subset, 2 * len(spec.outputs)).on_strides(t) for s, t in chosen]
        )
        for kind, labels in zip(
            ("reference", "predicted", "uncertainties"),
            (reference.labels, *np.split(found, 2, axis=1)),
            strict=True,
        ):
            save_strides(folder / subset_file(subset, kind), replace(reference, labels=labels))
