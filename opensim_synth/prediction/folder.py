"""Estimates for every recording in a folder."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.given import Given, read_mounting
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.tables import write_table
from opensim_synth.formats.imu.folders import find_recordings
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.prediction.pose import pose_stretch
from opensim_synth.prediction.predict import predict_quietly, warn_of
from opensim_synth.prediction.result import Prediction
from opensim_synth.prediction.visit import Visit, is_walk
from opensim_synth.prediction.zeros import zero_lines
from opensim_synth.signals.series import SIDES
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.fusion.estimator import FusionEstimator
    from opensim_synth.estimators.strides.estimator import Estimator

log = logging.getLogger(__name__)

_LIST = "recordings.csv"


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

    For `walk.csv` it writes `walk_angles.csv` to `out`; `angles`, `plot`, `strides` and `report` are such
    endings. A recording that fails does not stop the others. The table that is returned, and written as
    `recordings.csv`, gives each one's estimated shares and its `problem`, if it has no estimate.

    Unless `share_mounting=False`, the recordings in one folder are one visit: those without steps take the
    mounting of the others, unless the sensors seem to have been put on again. A `pose` that is the name of
    one of a visit's files is that visit's own.
    """
    endings = {"save": angles, "plot": plot, "save_strides": strides, "save_report": report}

    def write(prediction: Prediction, name: str) -> Prediction:
        for method, ending in endings.items():
            if ending:
                extra = {"unknown": unknown} if method == "save" else {}
                getattr(prediction, method)(Path(out, f"{name}_{ending}"), **extra)
        return prediction

    share_mounting = how.pop("share_mounting", True)
    named = list(filter(None, endings.values()))
    return predict_each(estimator, folder, out, named, write, share_mounting, how)


def predict_each(
    estimator: "Estimator | FusionEstimator | PathLike",
    folder: PathLike | Sequence[PathLike],
    out: PathLike,
    endings: Sequence[PathLike],
    write: Callable[[Prediction, str], Prediction],
    share_mounting: bool,
    how: dict[str, Any],
) -> pd.DataFrame:
    """Do as `predict_folder`. `write` saves a recording under its name and `endings`, and returns it."""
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
    loaded = load_estimator(estimator) if isinstance(estimator, str | os.PathLike) else estimator
    recordings = find_recordings(folder, how.get("options") or ImuOptions())
    targets = {Path(out, f"{name}_{end}").resolve() for name in recordings for end in endings}
    for file in (file for files in recordings.values() for file in files):
        if file.resolve() in targets or file.resolve() == Path(out, _LIST).resolve():
            raise InputError(f"{file}: is a recording, and would be replaced. Choose another folder.")
    visits: dict[Path, dict[str, list[Path]]] = {}
    for name, files in recordings.items():
        visits.setdefault(Path(name).parent, {})[name] = files
    rows: dict[str, dict[str, Any]] = {}
    for visit in visits.values():
        for name, result in _estimates(loaded, visit, how, share_mounting):
            row = rows.setdefault(
                name, {"recording": name, "estimated_r": 0.0, "estimated_l": 0.0, "faults": ""}
            )
            if isinstance(result, InputError):
                log.warning("%s", result)
                row["problem"] = str(result)
            elif isinstance(result, Fault):
                log.warning("%s: %s", name, result.message)
                row["faults"] = f"{row['faults']} {result.message}".strip()
            else:
                warn_of(result)
                try:
                    row |= _row(name, write(result, name))
                except InputError as error:
                    log.warning("%s", error)
                    row["problem"] = str(error)
    table = pd.DataFrame([rows[name] for name in recordings])
    write_table(Path(out, _LIST), table)
    return table


def _row(name: str, prediction: Prediction) -> dict[str, Any]:
    shares = {f"estimated_{side}": round(float(prediction.estimated(side).mean()), 3) for side in SIDES}
    log.info(
        "%s: %.0f%% of the right leg and %.0f%% of the left estimated.",
        name,
        *(100 * share for share in shares.values()),
    )
    flexions = {name: zero for name, zero in prediction.zeros.items() if "flexion" in name}
    return shares | {
        "faults": " ".join(fault.message for fault in prediction.faults),
        "problem": prediction.why_empty() or "",
        "zeros": " ".join(zero_lines(flexions)),
    }


def _estimates(
    estimator: "Estimator | FusionEstimator",
    recordings: Mapping[str, list[Path]],
    how: dict[str, Any],
    share: bool,
) -> Iterator[tuple[str, Prediction | InputError | Fault]]:
    """Yield what becomes of the recordings of one visit, and last the faults that only show between them.

    Those without steps wait until all have been seen, and are then estimated with the visit's mounting.
    """
    visit, waiting = Visit(), {}
    how = how | {"pose": _own_pose(how.get("pose"), recordings)}
    for name, files in recordings.items():
        try:
            prediction = predict_quietly(estimator, files, **how)
        except InputError as error:
            yield name, error
            continue
        walk = not share or len(recordings) == 1 or is_walk(prediction)
        visit.add(name, prediction, walk=walk)
        if walk:
            yield name, prediction
        else:
            waiting[name] = prediction
    for name in list(waiting):
        prediction, (mounting, donors) = waiting.pop(name), visit.shared(name)
        if mounting:
            again: dict[str, Any] = how | {"mounting": mounting | read_mounting(how.get("mounting"))}
            prediction = predict_quietly(estimator, recordings[name], **again)
            log.info("%s: has the mounting of %s.", name, note := ", ".join(donors))
            prediction = replace(
                prediction, notes=(*prediction.notes, f"The mounting is shared with {note}.")
            )
        yield name, prediction
    yield from visit.faults().items() if share else ()


def _own_pose(pose: Any, recordings: Mapping[str, list[Path]]) -> Any:
    """Return the visit's own recording of a pose that is named without a folder, if it has one."""
    if isinstance(pose, str | os.PathLike) and Path(pose).name == str(pose):
        for name, files in recordings.items():
            if str(pose) in (Path(name).name, *(file.name for file in files)):
                return files
    return pose
