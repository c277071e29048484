"""Training, testing and saving all of an experiment's estimators."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.variables import ANGLES, JOINT_ANGLES, expand_variables, is_own_angle
from opensim_synth.errors import InputError, suggest
from opensim_synth.evaluate.metrics import LEAST_KNOWN_SHARE
from opensim_synth.evaluate.splits import Fold, folds
from opensim_synth.inertial.legs import JOINTS, SEGMENTS
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.settings import overlay
from opensim_synth.study.experiment import stages, testing
from opensim_synth.study.experiment.feasibility import job_problems
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.optimal_control_sets import add_optimal_control, plan_optimal_control
from opensim_synth.study.experiment.plan import Job, TrainingSpec, plan_jobs
from opensim_synth.study.experiment.settings import Experiment, TrainingSet
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import Task

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """The folds, each tested job with its folders of training and testing, and the estimators to keep."""

    folds: list[Fold]
    tested: list[tuple[Job, Path, Path]]
    estimators: dict[str, Path]
    notes: list[str]
    fusion_alone: dict[int, Path]


class Plan(NamedTuple):
    """The folds, the estimators to train, the solves of optimal control, and notes for the report."""

    folds: list[Fold]
    jobs: list[Job]
    solves: list[Task]
    notes: list[str]


def plan_experiment(
    experiment: Experiment,
    prepared: Prepared,
    *,
    source: str,
    optimal_control: OptimalControl,
    label_lowpass_hz: float,
) -> Plan:
    """Split the subjects and see that every job can be done. `source` is what is tested on."""
    everyone = prepared.everyone
    testable = _testable(experiment, everyone, source)
    if not testable:
        raise InputError(
            f"Nobody has a whole {experiment.preprocessing.segmentation} with {source} signals of "
            f"{', '.join(experiment.inputs.sensors)} to test on. See that the trials hold gait, and that no "
            "<time_range> in the IK setup, marker gap or `trials: test:` cuts it away. For other movements, "
            "set `preprocessing: segmentation: window`."
        )
    outputs, notes = _outputs(experiment.outputs, everyone)
    plan = folds(
        everyone.folders, experiment.split, np.random.default_rng(experiment.seeds[0]), testable=testable
    )
    jobs = plan_jobs(experiment, everyone, plan, outputs, source, testable)
    if problems := job_problems(jobs):
        raise InputError("\n".join(problems))
    solves = plan_optimal_control(jobs, prepared, settings=optimal_control, label_lowpass_hz=label_lowpass_hz)
    return Plan(plan, jobs, solves, notes)


def try_own_networks(plan: Plan, pool: CachedPool) -> None:
    """Train for one step those networks that only Keras can judge: from a user's file, or on cut strides."""
    briefs: dict[object, TrainingSpec] = {}
    for job in plan.jobs:
        spec = job.spec
        if spec.network.model_file or spec.network.weights_file or spec.training.sequence_s:
            brief = replace(
                spec,
                training_set=TrainingSet(name="simulated"),
                training=spec.training.model_copy(update={"steps": 1}),
                search=None,
            )
            briefs.setdefault((job.network, spec.inputs.sensors), brief)
    _train(list(briefs.values()), pool, "Trying networks")


def _train(specs: Sequence[TrainingSpec], pool: CachedPool, label: str) -> list[Path]:
    """Return the folder of each trained spec. Calibrators come first, as several networks may share one."""
    shared = {spec.calibrator_key: spec for spec in specs if spec.inputs.calibrated and not spec.as_it_is}
    found = pool.require("calibrator", stages.calibrate, list(shared.items()), "Learning mountings")
    calibrators = dict(zip(shared, found, strict=True))
    work = [
        (name, (spec, pool.cache.entry("search", f"{name}.json"), calibrators.get(spec.calibrator_key)))
        for spec in specs
        for name in [spec.key]
    ]
    return pool.require("train", stages.train, work, label)


def run_experiment(experiment: Experiment, prepared: Prepared, planning: Plan, pool: CachedPool) -> Outcome:
    """Train and test on the workers."""
    plan, jobs, solves, notes = planning
    planned = add_optimal_control(jobs, solves, prepared, pool)
    specs = [job.spec for job in planned]
    count = len({spec.key for spec in specs})
    log.info("%d subjects are prepared; %d estimators to train.", len(prepared.folders), count)

    trained = list(zip(planned, _train(specs, pool, "Training"), strict=True))
    held_out = [(job, entry) for job, entry in trained if job.fold is not None]
    tests = [
        (key(entry.name, job.test.identity, job.spec.inputs, bool(job.sweep), saved), (entry, job, saved))
        for job, entry in held_out
        for saved in [_is_saved(job, experiment.seeds[0]) and (len(plan) == 1 or experiment.final_estimators)]
    ]
    predictions = pool.require("test", testing.predict_test_strides, tests, "Testing")
    tested = [(job, entry, test) for (job, entry), test in zip(held_out, predictions, strict=True)]

    finished = _finish(experiment.seeds[0], trained, tested, pool, several_folds=len(plan) > 1)
    estimators = {name: entry / testing.ESTIMATOR for name, entry in finished.items()}
    return Outcome(
        plan, tested, estimators, notes, _fusion_alone(experiment, [job for job, _ in held_out], pool)
    )


def _fusion_alone(experiment: Experiment, jobs: Sequence[Job], pool: CachedPool) -> dict[int, Path]:
    """Test the baseline on each fold, if some joint has both its sensors and its angles are asked for."""
    inputs, work = experiment.inputs, {}
    joints = [JOINTS[j] for j in range(3) if set(SEGMENTS[j : j + 2]) <= set(inputs.segments)]
    for job in jobs:
        spec = replace(job.spec, inputs=inputs)
        if not job.sweep and any(name in JOINT_ANGLES[joint] for joint in joints for name in spec.outputs):
            name = key(spec.cohort.identity, job.test.identity, inputs, spec.outputs, spec.source)
            work[job.fold or 0] = (name, replace(job, spec=spec))
    entries = pool.require("fusion", testing.predict_by_fusion_alone, list(work.values()), "Fusion alone")
    return dict(zip(work, entries, strict=True))


def _is_saved(job: Job, seed: int) -> bool:
    return not job.sweep and job.spec.seed == seed and not job.spec.as_it_is


def _testable(experiment: Experiment, everyone: Cohort, source: str) -> list[str]:
    """Return who has `measured` or `simulated` strides to be tested on."""
    choices = [
        experiment.inputs,
        *(overlay(experiment.inputs, network.inputs) for network in experiment.networks),
    ]
    testable = []
    for name in (name for name in everyone.folders if name not in everyone.motion_only):
        strides = everyone.of([name], experiment.trials.test).strides(source)
        if all(len(usable_strides(strides, inputs)) for inputs in choices):
            testable.append(name)
    return testable


def _outputs(asked: tuple[str, ...], everyone: Cohort) -> tuple[tuple[str, ...], list[str]]:
    """Return the outputs that the recordings can label, and a note on the others."""
    wanted = expand_variables(asked)
    known = np.zeros(len(wanted), bool)
    for name in everyone.folders:
        strides = everyone.of([name]).strides("simulated").with_variables(wanted)
        counts = np.add.reduceat(np.isfinite(strides.labels), strides.starts, dtype=int)
        known |= (counts >= LEAST_KNOWN_SHARE * strides.lengths[:, None]).any(axis=0)
    missing = [name for name, has in zip(wanted, known, strict=True) if not has]
    if not missing:
        return wanted, []
    for name in filter(is_own_angle, missing):
        coordinates = [
            re.sub("^[rl]_|_[rl]$", "", each) for each in everyone.lazily()[0].skeleton.coordinates
        ]
        if name in map(str.lower, coordinates):
            raise InputError(
                f"outputs: '{name}' is no angle that moves in the recordings. Unlock it, and see that "
                "markers or the motion files give it."
            )
        hint = suggest(name, [*coordinates, *ANGLES])
        raise InputError(f"outputs: the model has no coordinate '{name}'. {hint}")
    note = (
        f"No stride has labels for {', '.join(missing)}: an angle needs a free coordinate in the model, and "
        "moments and forces need clean force plate contacts."
    )
    if not known.any() or set(missing) & {name.lower() for name in asked}:
        raise InputError(f"outputs: {note} Choose other outputs, or see `mocap: coordinates:`.")
    log.warning("%s", note)
    return tuple(name for name in wanted if name not in missing), [note]


def _finish(
    seed: int,
    trained: Sequence[tuple[Job, Path]],
    tested: Sequence[tuple[Job, Path, Path]],
    pool: CachedPool,
    *,
    several_folds: bool,
) -> dict[str, Path]:
    """Profile the first seed's estimators: the tested one of a hold-out, or the one trained on everybody."""
    work = {}
    for job, entry in trained:
        if _is_saved(job, seed) and (job.fold is None) == several_folds:
            tests = [
                test for j, _, test in tested if _is_saved(j, seed) and j.estimator_name == job.estimator_name
            ]
            work[job.estimator_name] = (key(entry.name, [e.name for e in tests]), (entry, job.spec, tests))
    entries = pool.require("estimator", stages.finish, list(work.values()), "Saving estimators")
    return dict(zip(work, entries, strict=True))
