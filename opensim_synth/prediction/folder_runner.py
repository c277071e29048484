"""Where a folder's recordings are estimated: on a few threads, or on a process for each of many cores.

Most of an estimate is compiled code, so threads fill a few cores in the memory of little more than one
recording. The rest of it is Python, which would hold up more than that.
"""

import os
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from opensim_synth import __version__
from opensim_synth.errors import RunStopped
from opensim_synth.estimators.folder import locate
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.movement.cohort.record import Record
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.machine import default_jobs
from opensim_synth.parallel.threads import own_threads
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.prediction.folder_job import Job, fail, run_job

_MOST_THREADS = 3
_WORKER_BYTES = 0.75e9  # of memory, for a long recording's span
# Of files, some ten minutes of seven sensors. Less is done before processes have started. And a thread
# cannot be stopped, so Ctrl-C would wait too long for one recording of more.
_LITTLE_BYTES = 25e6


class Runner(Workers):
    """Does `jobs` at a time. `method` names the estimator and the release, and `done` gathers the jobs.

    OpenSim changes the working folder, so results that go `on_model` are not made on threads.
    """

    def __init__(self, estimator: Any, jobs: int | None, *, on_model: bool = False) -> None:
        super().__init__(default_jobs(_WORKER_BYTES) if jobs is None else jobs)
        stored = isinstance(estimator, str | os.PathLike)
        self._given, self._loaded = estimator, load_estimator(estimator) if stored else estimator
        # Other estimators' networks may be Keras', which can be neither shared nor sent.
        fusion = isinstance(self._loaded, FusionEstimator)
        self._on_threads, self._can_be_sent = fusion and not on_model, fusion or stored
        self._worth_starting = jobs is not None
        try:
            self.method = f"{__version__} {key(locate(estimator) if stored else estimator)}"
        except TypeError:
            self.method = f"{__version__} {uuid.uuid4().hex}"
        self.done: set[str] = set()

    def __call__(self, jobs: Sequence[Job]) -> dict[str, Record]:
        """Return each job's record."""
        names, here = [job.name for job in jobs], partial(run_job, self._loaded)
        self.done |= set(names)
        sizes = [sum(file.stat().st_size for file in job.files if file.exists()) for job in jobs]
        self._worth_starting |= sum(sizes) > _LITTLE_BYTES
        if min(self.jobs, len(jobs)) > 1:
            threads = self._on_threads and max(sizes) < _LITTLE_BYTES
            if threads and (self.jobs <= _MOST_THREADS or not self._worth_starting):
                with own_threads(), ThreadPoolExecutor(min(self.jobs, _MOST_THREADS)) as pool:
                    return dict(zip(names, pool.map(here, jobs), strict=True))
            if self._can_be_sent and self._worth_starting:
                return dict(zip(names, self._on_workers(jobs), strict=True))
        return dict(zip(names, map(here, jobs), strict=True))

    def _on_workers(self, jobs: Sequence[Job]) -> list[Record]:
        def stop_for_the_system(job: Job, failure: Failure) -> None:
            if failure.system:
                raise RunStopped(f"{job.files[0]}: {failure.message}")

        found = self.map(partial(run_job, self._given), jobs, "Estimating", on_failure=stop_for_the_system)
        return [
            fail(job, f"{job.files[0]}: {each.message}") if isinstance(each, Failure) else each
            for job, each in zip(jobs, found, strict=True)
        ]
