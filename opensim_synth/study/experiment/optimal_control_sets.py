"""Giving a study's jobs their strides from optimal control."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.study.experiment.optimal_control_solves import fetch_tasks, plan_subject
from opensim_synth.study.experiment.plan import Job
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import Task


def plan_optimal_control(
    jobs: Sequence[Job], prepared: Prepared, *, settings: OptimalControl, label_lowpass_hz: float
) -> list[Task]:
    """Return the solves that the jobs need, once for each training subject."""
    ratios: dict[str, float] = {}
    for spec in (job.spec for job in jobs if job.spec.training_set.optimal_control_ratio):
        for name in spec.cohort.folders:
            ratios[name] = max(ratios.get(name, 0), spec.training_set.optimal_control_ratio)
    if not ratios:
        return []
    first = jobs[0].spec
    tasks: list[Task] = []
    reasons = []
    for subject in prepared.everyone.of(ratios, first.cohort.trials).subjects():
        try:
            tasks += plan_subject(
                subject,
                ratio=ratios[subject.name],
                settings=settings,
                preprocessing=first.preprocessing,
                label_lowpass_hz=label_lowpass_hz,
                rng=np.random.default_rng([first.seed, zlib.crc32(subject.name.encode())]),
            )
        except InputError as error:
            prepared.note(subject.name, "", [f"No strides are made by optimal control. {error}"])
            reasons.append(str(error))
    if not tasks:
        raise InputError(f"Optimal control can track nobody's gait. {''.join(reasons[:1])}")
    return tasks


def add_optimal_control(
    jobs: Sequence[Job], tasks: Sequence[Task], prepared: Prepared, pool: CachedPool
) -> list[Job]:
    """Do the solves, and tell the specs that want those strides where they are."""
    if not tasks:
        return list(jobs)
    files: dict[str, list[Path]] = {}
    tried, failed = Counter[str](), Counter[str]()
    for task, (path, failures) in zip(tasks, fetch_tasks(tasks, pool), strict=True):
        prepared.note(task.subject, "", failures)
        tried[task.subject] += len(task.draws)
        failed[task.subject] += len(failures)
        if path:
            files.setdefault(task.subject, []).append(path)
    for name, count in tried.items():
        prepared.add(
            "Optimal control", {"subject": name, "solves": count, "failed and left out": failed[name]}
        )

    def informed(job: Job) -> Job:
        control = {name: files[name] for name in job.spec.cohort.folders if name in files}
        return replace(job, spec=replace(job.spec, control=control))

    return [informed(job) if job.spec.training_set.optimal_control_ratio else job for job in jobs]
