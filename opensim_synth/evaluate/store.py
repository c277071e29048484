"""A study's results on disk: a folder of stride sets and one JSON file that ties them together."""

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.dataset.store import load_strides, save_strides
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError
from opensim_synth.evaluate.results import Omission, Results, Run, StickFigure
from opensim_synth.storage import PathLike, atomic_path, check_version, write_text

FORMAT_VERSION = 1
_FOLDER = "report_data"
_INDEX = "results.json"


def save_results(results: Results, folder: PathLike) -> None:
    """Store results in `folder`/report_data. The runs' strides keep their labels, not their signals."""
    with atomic_path(Path(folder, _FOLDER)) as scratch:
        scratch.mkdir()
        files: dict[int, str] = {}

        def labels_file(strides: StrideSet) -> str:
            if id(strides) not in files:  # runs of one fold share their reference
                files[id(strides)] = f"labels{len(files)}.h5"
                save_strides(
                    scratch / files[id(strides)], replace(strides, sensors=(), imu=strides.imu[:, :0])
                )
            return files[id(strides)]

        index = {"format_version": FORMAT_VERSION, **_fields(results)}
        index["runs"] = [
            _fields(run) | {"reference": labels_file(run.reference), "predicted": labels_file(run.predicted)}
            for run in results.runs
        ]
        for name in ("measured", "simulated"):
            if (signals := getattr(results, name)) is not None:
                index[name] = f"{name}.h5"
                save_strides(scratch / f"{name}.h5", signals)
        index["tables"] = {
            title: table.to_dict("split", index=False) for title, table in results.tables.items()
        }
        write_text(scratch / _INDEX, json.dumps(index, indent=1, default=_plain))


def load_results(folder: PathLike) -> Results:
    """Read back the results of a study from its output folder."""
    data = Path(folder, _FOLDER)
    path = data / _INDEX
    try:
        index = json.loads(path.read_bytes())
        check_version(
            path, index.pop("format_version", None), newest=FORMAT_VERSION, kind="a study's results"
        )
        runs = index["runs"]
        names = {run[role] for run in runs for role in ("reference", "predicted")}
        names |= {index["measured"], index["simulated"]} - {None}
        strides = {name: load_strides(data / Path(name).name) for name in names}
        for run in runs:
            run |= {role: strides[run[role]] for role in ("reference", "predicted")}
            run["sensors"] = None if run["sensors"] is None else tuple(run["sensors"])
        if stick := index["stick_figure"]:
            stick |= {name: np.array(stick[name]) for name in ("lines", "positions", "rotations")}
            index["stick_figure"] = StickFigure(**stick | {"sensors": tuple(stick["sensors"])})
        index |= {
            "runs": [Run(**run) for run in runs],
            "measured": strides.get(index["measured"]),
            "simulated": strides.get(index["simulated"]),
            "omissions": [Omission(**omission) for omission in index["omissions"]],
            "tables": {title: pd.DataFrame(**table) for title, table in index["tables"].items()},
        }
        return Results(**index)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: is missing or damaged ({error}). Give the output folder of a study, or run it again."
        ) from error


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Omission | StickFigure):
        return asdict(value)
    return str(value)
