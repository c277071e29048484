"""Estimates for every recording in a folder: only what is new, and on all cores."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.given import Given, read_mounting
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.tables import write_table
from opensim_synth.formats.imu.folders import find_recordings
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.movement.cohort.record import LIST, Record, read_record, write_record
from opensim_synth.parallel.cache import key
from opensim_synth.prediction.folder_job import Job, Write, title_of
from opensim_synth.prediction.folder_runner import Runner
from opensim_synth.prediction.pose import pose_stretch
from opensim_synth.prediction.result import Prediction
from opensim_synth.prediction.visit import Visit, as_stored
from opensim_synth.signals.series import SIDES
from opensim_synth.storage import PathLike, remove

if TYPE_CHECKING:
    from opensim_synth.estimators.fusion.estimator import FusionEstimator
    from opensim_synth.estimators.strides.estimator import Estimator

log = logging.getLogger(__name__)


def predict_folder(
    estimator: "Estimator | FusionEstimator | PathLike",
    folder: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    angles: PathLike = "angles.csv",
    plot: PathLike | None = None,
    strides: PathLike | None = None,
    report: PathLike | None = None,
    unknown: Literal["neutral", "nan"] = "neutral",
    **how: Any,
) -> pd.DataFrame:
    """Estimate every recording in a folder and below it, or among some files. `how` is passed to `predict`.

    For `walk.csv` it writes `walk_angles.csv` to `out`, and `walk_summary.json` for `summarise`; `angles`,
    `plot`, `strides`, `report`, `activities` and `repetitions` are such endings. A recording that fails does
    not stop the others. The table that is returned, and written as `recordings.csv`, gives each one's
    estimated shares and its `problem`, if it has no estimate. Results that are up to date are kept, and the
    others made `jobs` at a time, by default one for each core.

    Unless `share_mounting=False`, the recordings in one folder are one visit: those without steps take the
    mounting of the others, unless the sensors seem to have been put on again. A `pose` that is the name of
    one of a visit's files is that visit's own.
    """
    endings = {"save": angles, "plot": plot, "save_strides": strides, "save_report": report}
    endings |= {f"save_{name}": how.pop(name, None) for name in ("activities", "repetitions")}
    named = {method: str(ending) for method, ending in endings.items() if ending}

    def write(prediction: Prediction, name: str) -> tuple[Prediction, list[Path]]:
        titled = {"title": title_of(name)}
        options = {"save": {"unknown": unknown}, "plot": titled, "save_report": titled}
        for method, ending in named.items():
            getattr(prediction, method)(Path(out, f"{name}_{ending}"), **options.get(method, {}))  # type: ignore[arg-type]
        return prediction, []

    share, jobs = how.pop("share_mounting", True), how.pop("jobs", None)
    with Runner(estimator, jobs) as run:
        return predict_each(run, folder, out, [*named.values()], write, (named, unknown), share, how)


def predict_each(
    run: Runner,
    folder: PathLike | Sequence[PathLike],
    out: PathLike,
    endings: Sequence[str],
    write: Write,
    written_with: Any,
    share_mounting: bool,
    how: dict[str, Any],
) -> pd.DataFrame:
    """Do as `predict_folder`. `written_with` holds all that `write` depends on, for a cache's `key`."""
    _check(out, endings, how)
    recordings = find_recordings(folder, how.get("options") or ImuOptions())
    targets = {Path(out, f"{name}_{end}").resolve() for name in recordings for end in endings}
    for file in (file for files in recordings.values() for file in files):
        if file.resolve() in targets or file.resolve() == Path(out, LIST).resolve():
            raise InputError(f"{file}: is a recording, and would be replaced. Choose another folder.")
    folders: dict[Path, dict[str, list[Path]]] = {}
    for name, files in recordings.items():
        folders.setdefault(Path(name).parent, {})[name] = files
    visits = []
    for visit in folders.values():
        own = how | {"pose": _own_pose(how.get("pose"), visit)}
        common = key(run.method, written_with, _by_content(own))
        job = partial(Job, out=Path(out), endings=tuple(endings), write=write, how=own, method=run.method)
        alone = not share_mounting or len(visit) == 1
        visits.append(
            [
                job(name, files, key=key(common, name, [(f.name, f) for f in files]), final=alone)
                for name, files in visit.items()
            ]
        )
    remove(Path(out, LIST))  # only a run that has ended leaves one
    records = _records(visits, run)
    if kept := [name for name in recordings if name not in run.done]:
        log.info("%d of %d recordings were up to date.", len(kept), len(recordings))
    for name, record in records.items():
        said = [record.problem] if record.problem else record.faults
        for message in filter(None, [*said * (name not in run.done), record.remounted]):
            log.warning("%s: %s", name, message)
    table = pd.DataFrame([_row(name, records[name]) for name in recordings])
    write_table(Path(out, LIST), table)
    return table


def _check(out: PathLike, endings: Sequence[str], how: Mapping[str, Any]) -> None:
    for ending in endings:
        if Path(ending).name != str(ending):
            raise InputError(f"{ending}: for a folder, give only the ending of the files' names.")
    if Path(out).is_file():
        raise InputError(f"{out}: is a file. Name a folder for the estimates.")
    read_mounting(how.get("mounting"))
    Given(height_m=how.get("height_m"))
    pose_stretch(how.get("pose"), how.get("pose_angles_deg"))
    if how.get("interval") is not None:
        level_index(how["interval"])


def _records(visits: Sequence[Sequence[Job]], run: Runner) -> dict[str, Record]:
    """See each recording alone. Then estimate those without steps with their visit's mounting."""
    jobs = [job for visit in visits for job in visit]
    records = {job.name: job.stored() for job in jobs}

    def is_new(job: Job, record: Record) -> bool:
        return not job.is_done(record) if job.final or record.walk else record.key != job.key

    records |= run([job for job in jobs if is_new(job, records[job.name])])
    again: list[Job] = []
    remounted: dict[str, Fault] = {}
    for own in (own for own in visits if not own[0].final):
        visit = Visit({job.name: (records[job.name].mounting, records[job.name].walk) for job in own})
        remounted |= visit.faults()
        for job in (job for job in own if records[job.name].key and not records[job.name].walk):
            (mounting, donors), first = visit.shared(job.name), records[job.name]
            shared = key(as_stored(mounting), donors) if mounting else ""
            last = replace(job, final=True, first=first, mounting=mounting, donors=(*donors,), shared=shared)
            again += [] if last.is_done(first) else [last]
    records |= run(again)
    for job in jobs:
        message = remounted[job.name].message if job.name in remounted else ""
        if message != records[job.name].remounted:
            records[job.name] = replace(records[job.name], remounted=message)
            write_record(job.record_path, replace(read_record(job.record_path), remounted=message))
    return records


def _row(name: str, record: Record) -> dict[str, Any]:
    return {
        "recording": name,
        **{f"estimated_{side}": round(record.estimated(side), 3) for side in SIDES},
        "faults": " ".join([*record.faults, record.remounted]).strip(),
        "problem": record.problem,
        "zeros": record.zeros,
    }


def _by_content(how: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `predict` as a `key` takes them, with a pose's files as paths."""
    pose = how["pose"]
    parts = pose if isinstance(pose, list | tuple) else [pose]
    pose = [Path(each) if isinstance(each, str | os.PathLike) else each for each in parts]
    return dict(
        sorted({**how, "pose": pose, "mounting": as_stored(read_mounting(how.get("mounting")))}.items())
    )


def _own_pose(pose: Any, recordings: Mapping[str, list[Path]]) -> Any:
    """Return the visit's own recording of a pose that is named without a folder, if it has one."""
    if isinstance(pose, str | os.PathLike) and Path(pose).name == str(pose):
        for name, files in recordings.items():
            if str(pose) in (Path(name).name, *(file.name for file in files)):
                return files
    return pose
