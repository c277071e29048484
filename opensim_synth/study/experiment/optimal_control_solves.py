"""Strides by optimal control, solved in parallel in processes apart from OpenSim, and resumable."""

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from opensim_synth.dataset.cutting import cut_strides, stride_speeds
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import load_strides, save_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.errors import InputError
from opensim_synth.parallel.cache import Cache, key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import read_facts, write_facts
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.storage import PathLike
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import Task, plan_solves, solve_task

log = logging.getLogger(__name__)

_STRIDES = "strides.h5"


def optimal_control_strides(
    subjects: Subject | Sequence[Subject],
    *,
    rng: np.random.Generator,
    ratio: float = 1.0,
    settings: OptimalControl | None = None,
    preprocessing: Preprocessing | None = None,
    label_lowpass_hz: float | None = 6.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
) -> tuple[StrideSet, list[str]]:
    """Make `ratio` synthetic strides for each recorded one by optimal control (Dorschky et al. 2020).

    Returns the strides, and a sentence for each solve that failed and is left out. It works in a script that
    has imported opensim. With a `cache` folder, a run that was stopped goes on where it was.
    """
    people = [subjects] if isinstance(subjects, Subject) else subjects
    tasks = [
        task
        for subject, own_rng in zip(people, rng.spawn(len(people)), strict=True)
        for task in plan_subject(
            subject,
            ratio=ratio,
            settings=settings or OptimalControl(),
            preprocessing=preprocessing or Preprocessing(),
            label_lowpass_hz=label_lowpass_hz,
            rng=own_rng,
        )
    ]
    with tempfile.TemporaryDirectory() as scratch, Workers(jobs, scheduler) as workers:
        return solve_tasks(tasks, CachedPool(Cache(scratch if cache is None else cache), workers))


def plan_subject(
    subject: Subject,
    *,
    ratio: float,
    settings: OptimalControl,
    preprocessing: Preprocessing,
    label_lowpass_hz: float | None,
    rng: np.random.Generator,
) -> list[Task]:
    """Return the tasks that make `ratio` strides for each of a subject's recorded ones."""
    if not 0 < ratio < np.inf:
        raise InputError(f"ratio is {ratio}. Give the number of synthetic strides for each recorded one.")
    whole = preprocessing.model_copy(update={"segmentation": "stride"})
    strides = cut_strides(subject, preprocessing=whole)
    return plan_solves(
        strides,
        stride_speeds(subject, whole),
        mass_kg=subject.mass_kg,
        height_m=subject.height_m,
        sensors=subject.sensors,
        settings=settings,
        count=max(round(ratio * len(strides)), 1),
        rng=rng,
        preprocessing=preprocessing,
        label_lowpass_hz=label_lowpass_hz,
        skeleton=subject.skeleton,
    )


def fetch_tasks(tasks: Sequence[Task], pool: CachedPool) -> list[tuple[Path | None, list[str]]]:
    """Solve the tasks that the cache lacks. Return each one's file of strides and its failures."""
    entries = pool.fetch(
        "control", _solve, [(key(task), task) for task in tasks], "Optimal control", fresh=True
    )
    results: list[tuple[Path | None, list[str]]] = [
        (None, [f"{task.subject}, {task.gait}: {entry.message}"] * len(task.draws))
        if isinstance(entry, Failure)
        else (entry / _STRIDES, read_facts(entry)["failures"])
        for task, entry in zip(tasks, entries, strict=True)
    ]
    failures = [failure for _, failed in results for failure in failed]
    total = sum(len(task.draws) for task in tasks)
    if len(failures) == total:
        raise InputError(
            f"Optimal control made no stride. {failures[0] if failures else 'No gait could be tracked.'} "
            "Check the subjects' mass, height, angles and forces, or raise max_iterations."
        )
    if failures:
        log.warning("%d of %d solves failed and are left out. First: %s", len(failures), total, failures[0])
    return results


def solve_tasks(tasks: Sequence[Task], pool: CachedPool) -> tuple[StrideSet, list[str]]:
    """Return all the tasks' strides, and a sentence on each failed solve."""
    results = fetch_tasks(tasks, pool)
    strides = join_strides([load_strides(path) for path, _ in results if path])
    return strides, [failure for _, failed in results for failure in failed]


def _solve(task: Task, folder: Path) -> None:
    strides, failures = solve_task(task)
    save_strides(folder / _STRIDES, strides)
    write_facts(folder, failures=failures)
