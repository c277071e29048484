"""A run of `predict`, from its setup to its files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.opensense import Mappings
from opensim_synth.prediction.earlier import replacing
from opensim_synth.prediction.excerpt import excerpt
from opensim_synth.prediction.folder import predict_each
from opensim_synth.prediction.folder_job import title_of
from opensim_synth.prediction.folder_runner import Runner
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

    def summary(self, *, errors: bool = True) -> str:
        """Say what was estimated of one recording, and how it went on the model."""
        said = [self.prediction.summary(errors=errors)] if self.prediction else []
        return "\n".join(said + ([self.on_model.summary()] if self.on_model else []))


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
    run = _many(setup, mappings, record) if setup.to_folder else _one(setup, mappings, record)
    write_text(record, text)
    return run


def _one(setup: PredictSetup, mappings: Mappings | None, record: Path) -> Run:
    paths = {name: Path(path) for name in ("out", *EXTRAS) for path in setup.paths(name)}
    loads = []
    if setup.on_model and paths["out"].suffix.lower() != ".csv":
        from opensim_synth.modelling.files import earlier_loads

        loads = earlier_loads(paths["out"])
    with replacing([*paths.values(), *loads]):
        whole = predict(setup.estimator, recording_of(setup.imu, mappings), **arguments_of(setup, mappings))
        prediction, on_model, _ = _write(setup, whole, paths, None)
    why = prediction.why_empty()
    return Run(record, f"{', '.join(setup.imu)}: {why}" if why else "", prediction, on_model)


def _many(setup: PredictSetup, mappings: Mappings | None, record: Path) -> Run:
    endings = {"out": setup.ending} | {name: ending for name in EXTRAS for ending in setup.paths(name)}
    # A setup for OpenSim holds the whole path of the model that is written beside it.
    model = (Path(setup.model) if setup.model else "", str(Path(setup.out).resolve())) * setup.on_model
    written_with = endings, model, setup.mass_kg, setup.time_range_s, setup.unknown, setup.plot_outputs
    write, how = partial(_write_in_folder, setup, endings), arguments_of(setup, mappings)
    with Runner(setup.estimator, setup.jobs, on_model=setup.on_model) as run:
        table = predict_each(
            run, setup.imu, setup.out, list(endings.values()), write, written_with, setup.share_mounting, how
        )
    problem = ""
    if failed := table["recording"][table["problem"] != ""].tolist():
        problem = (
            f"{len(failed)} of {len(table)} recordings have no estimate: {', '.join(failed)}. "
            f"{Path(setup.out, 'recordings.csv')} says why."
        )
    return Run(record, problem, recordings=table)


def _write_in_folder(
    setup: PredictSetup, endings: Mapping[str, str], prediction: Prediction, name: str
) -> tuple[Prediction, list[Path]]:
    paths = {kind: Path(setup.out, f"{name}_{ending}") for kind, ending in endings.items()}
    prediction, _, of_model = _write(setup, prediction, paths, title_of(name))
    return prediction, of_model


def _write(
    setup: PredictSetup, prediction: Prediction, paths: Mapping[str, Path], title: str | None
) -> "tuple[Prediction, OnModel | None, list[Path]]":
    """Write one recording's files. Return what they hold, and the paths of the model's."""
    if setup.time_range_s:
        prediction = excerpt(prediction, *setup.time_range_s)
    on_model, of_model, estimated = None, [], not prediction.why_empty()
    if not setup.on_model:
        prediction.save(paths["out"], unknown=setup.unknown)
    elif estimated:  # a file in our own coordinates would pass for one in the model's
        from opensim_synth.modelling.put import put_on_model

        on_model = put_on_model(
            prediction, setup.model or None, mass_kg=setup.mass_kg, height_m=setup.height_m
        )
        of_model = on_model.save(paths["out"], unknown=setup.unknown)
    extras: dict[str, Callable[[Path], None]] = {
        "plot": partial(prediction.plot, outputs=setup.plot_outputs, title=title),
        "strides": prediction.save_strides,
        "activities": prediction.save_activities,
        "repetitions": prediction.save_repetitions,
        "report": partial(prediction.save_report, title=title),
    }
    for name, save in extras.items():
        if name in paths:
            save(paths[name])
    if "orientations" in paths and estimated:
        from opensim_synth.prediction.orientations.export import save_orientations

        save_orientations(prediction, paths["orientations"])
    return prediction, on_model, of_model
