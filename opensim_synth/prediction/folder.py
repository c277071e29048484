"""Estimates for every recording in a folder."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.given_mounting import read_mounting
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.tables import write_table
from opensim_synth.formats.imu.folders import find_recordings
from opensim_synth.prediction.predict import predict
from opensim_synth.prediction.result import Prediction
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
    """
    endings = {"save": angles, "plot": plot, "save_strides": strides, "save_report": report}

    def write(prediction: Prediction, name: str) -> Prediction:
        for method, ending in endings.items():
            if ending:
                extra = {"unknown": unknown} if method == "save" else {}
                getattr(prediction, method)(Path(out, f"{name}_{ending}"), **extra)
        return prediction

    return predict_each(estimator, folder, out, list(filter(None, endings.values())), write, how)


def predict_each(
    estimator: "Estimator | FusionEstimator | PathLike",
    folder: PathLike | Sequence[PathLike],
    out: PathLike,
    endings: Sequence[PathLike],
    write: Callable[[Prediction, str], Prediction],
    how: dict[str, Any],
) -> pd.DataFrame:
    """Do as `predict_folder`.

    `write` saves a recording under its name and the `endings`, and returns that.
    """
    for ending in endings:
        if Path(ending).name != str(ending):
            raise InputError(f"{ending}: for a folder, give only the ending of the files' names.")
    if Path(out).is_file():
        raise InputError(f"{out}: is a file. Name a folder for the estimates.")
    read_mounting(how.get("mounting"))
    if how.get("interval") is not None:
        level_index(how["interval"])
    loaded = load_estimator(estimator) if isinstance(estimator, str | os.PathLike) else estimator
    recordings = find_recordings(folder, how.get("options") or ImuOptions())
    targets = {Path(out, f"{name}_{end}").resolve() for name in recordings for end in endings}
    for file in (file for files in recordings.values() for file in files):
        if file.resolve() in targets or file.resolve() == Path(out, _LIST).resolve():
            raise InputError(f"{file}: is a recording, and would be replaced. Choose another folder.")
    rows = []
    for name, files in recordings.items():
        row: dict[str, Any] = {"recording": name, "estimated_r": 0.0, "estimated_l": 0.0, "faults": ""}
        try:
            prediction = write(predict(loaded, files, **how), name)
        except InputError as error:
            log.warning("%s", error)
            rows.append(row | {"problem": str(error)})
            continue
        row |= {f"estimated_{side}": round(float(prediction.estimated(side).mean()), 3) for side in SIDES}
        row["faults"] = " ".join(fault.message for fault in prediction.faults)
        rows.append(row | {"problem": prediction.why_empty() or ""})
        shares = 100 * row["estimated_r"], 100 * row["estimated_l"]
        log.info("%s: %.0f%% of the right leg and %.0f%% of the left estimated.", name, *shares)
    table = pd.DataFrame(rows)
    write_table(Path(out, _LIST), table)
    return table
