"""One recording of a folder run, from its files to its results and its record, on any thread or worker."""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.given import read_mounting
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.movement.cohort.record import ENDING, Record, read_record, write_record
from opensim_synth.movement.curves import Curves, mean_curves
from opensim_synth.prediction.earlier import replacing, set_aside
from opensim_synth.prediction.predict import predict_quietly, warn_of
from opensim_synth.prediction.result import Prediction
from opensim_synth.prediction.visit import is_walk, shown_by
from opensim_synth.prediction.zeros import zero_lines
from opensim_synth.signals.series import SIDES

log = logging.getLogger(__name__)

_STOPPED = "The run was stopped while it wrote this recording's files. Run it again."
_writing = threading.Lock()  # Matplotlib draws for one thread at a time
# Saves a recording under its name, and returns what the files hold and the paths of any that it adds.
Write = Callable[[Prediction, str], tuple[Prediction, Sequence[Path]]]


@dataclass(frozen=True)
class Job:
    """`how` are the keywords of `predict`. Unless it is `final`, a recording without steps is not written.

    It then waits for the `mounting` of its `donors`, of which `shared` is the key, and brings its `first`
    record. The other fields go into the record.
    """

    name: str
    files: list[Path]
    out: Path
    endings: tuple[str, ...]
    write: Write
    how: dict[str, Any]
    key: str
    method: str
    final: bool
    first: Record | None = None
    mounting: Mountings = field(default_factory=Mountings)
    donors: tuple[str, ...] = ()
    shared: str = ""

    @property
    def record_path(self) -> Path:
        """Where its record is."""
        return self.out / f"{self.name}{ENDING}"

    @property
    def targets(self) -> list[Path]:
        """The files that are asked for."""
        return [self.out / f"{self.name}_{ending}" for ending in self.endings]

    def stored(self) -> Record:
        """Return an earlier run's record without its tables, or an empty one."""
        try:
            return read_record(self.record_path, tables=False)
        except (InputError, OSError):
            return Record()

    def is_done(self, record: Record) -> bool:
        """Tell whether a record is of this very job, and its files are all there."""
        sizes = {self.record_path.parent / name: size for name, size in record.files.items()}
        intact = bool(sizes) and all(path.is_file() and path.stat().st_size == n for path, n in sizes.items())
        return intact and (record.key, record.shared) == (self.key, self.shared)


def run_job(estimator: Any, job: Job) -> Record:
    """Return the record without its tables. It lists no files if it waits, and has no key if it failed."""
    how = job.how
    if job.mounting:
        how = how | {"mounting": job.mounting | read_mounting(how.get("mounting"))}
    try:
        prediction = predict_quietly(estimator, job.files, **how)
        first = job.first or Record(key=job.key, mounting=shown_by(prediction), walk=is_walk(prediction))
        if not (job.final or first.walk):
            return first
        if job.mounting:
            log.info("%s: has the mounting of %s.", job.name, donors := ", ".join(job.donors))
            note = f"The mounting is shared with {donors}."
            prediction = replace(prediction, notes=(*prediction.notes, note))
        warn_of(prediction)
        earlier = job.stored()
        write_record(job.record_path, Record(problem=_STOPPED, files=earlier.files))
        with _writing, replacing(job.targets):
            prediction, added = job.write(prediction, job.name)
    except InputError as error:
        return fail(job, str(error))
    written = {path.name: path.stat().st_size for path in (*job.targets, *added) if path.is_file()}
    record = replace(
        _record(prediction),
        key=job.key,
        method=job.method,
        files=written,
        mounting=first.mounting,
        walk=first.walk,
        shared=job.shared,
    )
    if record.problem:
        set_aside(path for path in _files_of(job, earlier) if path.name not in written)
    write_record(job.record_path, record)
    shares = (100 * record.estimated(side) for side in SIDES)
    log.info("%s: %.0f%% of the right leg and %.0f%% of the left estimated.", job.name, *shares)
    return replace(record, tables={})


def fail(job: Job, problem: str) -> Record:
    """Record why a recording has no estimate, and put away the results that it had."""
    log.warning("%s", problem)
    set_aside([*job.targets, *_files_of(job, job.stored())])
    write_record(job.record_path, record := Record(problem=problem, method=job.method))
    return record


def title_of(name: str) -> str:
    """Return the title of a recording's pages: its subject, visit and trial."""
    return name.replace("/", " · ")


def _files_of(job: Job, record: Record) -> list[Path]:
    own = f"{Path(job.name).name}_"
    names = (name for name in record.files if name.startswith(own) and name == os.path.split(name)[1])
    return [job.record_path.with_name(name) for name in names]


def _record(prediction: Prediction) -> Record:
    status, rows = {}, len(prediction.time)
    for side in SIDES:
        counts = [np.bincount(prediction.status[side][own], minlength=len(Status)) for own in blocks(rows)]
        shares = zip(Status, np.sum(counts, axis=0) / rows, strict=True)
        status[str(side)] = {each.label: round(float(share), 5) for each, share in shares if share}
    strides, repetitions = prediction.strides(), prediction.repetitions()
    curves = Curves(prediction.time, prediction.outputs, prediction.values)
    flexions = {name: zero for name, zero in prediction.zeros.items() if "flexion" in name}
    return Record(
        problem=prediction.why_empty() or "",
        duration_s=round(float(prediction.time[-1] - prediction.time[0]), 3),
        sensors=list(prediction.sensors),
        status=status,
        faults=[fault.message for fault in prediction.faults],
        zeros=" ".join(zero_lines(flexions)),
        tables={
            "strides": strides,
            "turns": prediction.turns(),
            "activities": prediction.activities(),
            "repetitions": repetitions,
            "curves": mean_curves(strides, repetitions, curves),
        },
    )
