"""A run of `predict`, from its setup to its files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opensim_synth.errors import InputError
from opensim_synth.prediction.excerpt import excerpt
from opensim_synth.prediction.folder import predict_each
from opensim_synth.prediction.predict import predict
from opensim_synth.prediction.result import Prediction
from opensim_synth.running.assembly import assemble
from opensim_synth.running.inputs import arguments_of, mappings_of, recording_of
from opensim_synth.running.record import record_of
from opensim_synth.running.setup import EXTRAS, PredictSetup
from opensim_synth.running.targets import check_targets
from opensim_synth.storage import PathLike, write_text

if TYPE_CHECKING:
    from pandas import DataFrame

    from opensim_synth.modelling.result import OnModel


@dataclass(frozen=True, eq=False)
class Run:
    """What `run_prediction` returns."""

    setup: Path
    problem: str = ""
    prediction: Prediction | None = None
    on_model: "OnModel | None" = None
    recordings: "DataFrame | None" = None

    def summary(self) -> str:
        """Say what was estimated of one recording, and how it went on the model."""
        return "\n".join(each.summary() for each in (self.prediction, self.on_model) if each is not None)


def run_prediction(setup: PathLike | Sequence[PathLike] = (), **options: Any) -> Run:
    """Do all that `opensim-synth predict` does, and write the setup that repeats it beside the results.

    `setup` is a copy of `setup_file("predict.xml")`, OpenSense's mappings, placer or IK setup, or several of
    these. `options` have the names of that file's tags, and overrule it. `sensors` may also be the path of
    OpenSense's mappings, and `pose` the `(start_s, end_s)` of a pose in the recording.

    The result has the path of the written `setup`, and a `problem` that is empty unless some recording has no
    estimate. For one recording it also has the `prediction`, its `on_model` with a model or a mass, and their
    `summary()`. For a folder it has `recordings`, the table of `predict_folder`.
    """
    return run_as_spelt([setup] if isinstance(setup, str | os.PathLike) else setup, options, str)


def run_as_spelt(files: Sequence[PathLike], options: Mapping[str, Any], spell: Callable[[str], str]) -> Run:
    """Do as `run_prediction`, with messages that `spell` an option as the caller does."""
    setup = assemble(files, options, spell)
    if not setup.imu:
        raise InputError("No recording is given. Name it after the estimator, or in a setup's <imu>.")
    if not setup.out:
        raise InputError(f"No file is named for the estimates. Give {spell('out')}, or a setup's <out>.")
    mappings = mappings_of(setup)
    check_targets(setup, mappings)
    record, text = record_of(setup, files)
    if setup.on_model:
        from opensim_synth.modelling import check_model

        check_model(setup.model or None, mass_kg=setup.mass_kg, height_m=setup.height_m)
    how = arguments_of(setup, mappings)
    if setup.to_folder:
        run = _many(setup, how, record)
    else:
        run = _one(setup, recording_of(setup.imu, mappings), how, record)
    write_text(record, text)
    return run


def _one(setup: PredictSetup, imu: Sequence[PathLike], how: dict[str, Any], record: Path) -> Run:
    paths = {name: Path(path) for name in ("out", *EXTRAS) for path in setup.paths(name)}
    prediction, on_model = _write(setup, predict(setup.estimator, imu, **how), paths)
    why = prediction.why_empty()
    return Run(record, f"{', '.join(setup.imu)}: {why}" if why else "", prediction, on_model)


def _many(setup: PredictSetup, how: dict[str, Any], record: Path) -> Run:
    endings = {"out": setup.ending} | {name: ending for name in EXTRAS for ending in setup.paths(name)}

    def write(prediction: Prediction, name: str) -> Prediction:
        paths = {kind: Path(setup.out, f"{name}_{ending}") for kind, ending in endings.items()}
        return _write(setup, prediction, paths)[0]

    table = predict_each(setup.estimator, setup.imu, setup.out, list(endings.values()), write, how)
    problem = ""
    if failed := table["recording"][table["problem"] != ""].tolist():
        problem = (
            f"{len(failed)} of {len(table)} recordings have no estimate: {', '.join(failed)}. "
            f"{Path(setup.out, 'recordings.csv')} says why."
        )
    return Run(record, problem, recordings=table)


def _write(
    setup: PredictSetup, prediction: Prediction, paths: Mapping[str, Path]
) -> "tuple[Prediction, OnModel | None]":
    """Write one recording's files, and return what they hold."""
    if setup.time_range_s:
        prediction = excerpt(prediction, *setup.time_range_s)
    on_model, estimated = None, not prediction.why_empty()
    if not setup.on_model:
        prediction.save(paths["out"], unknown=setup.unknown)
    elif estimated:  # a file in our own coordinates would pass for one in the model's
        from opensim_synth.modelling.put import put_on_model

        on_model = put_on_model(
            prediction, setup.model or None, mass_kg=setup.mass_kg, height_m=setup.height_m
        )
        on_model.save(paths["out"], unknown=setup.unknown)
    extras = {"plot": prediction.plot, "strides": prediction.save_strides, "report": prediction.save_report}
    for name, save in extras.items():
        if name in paths:
            save(paths[name])
    if "orientations" in paths and estimated:
        from opensim_synth.prediction.orientations.export import save_orientations

        save_orientations(prediction, paths["orientations"])
    return prediction, on_model
