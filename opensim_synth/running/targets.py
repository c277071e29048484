"""Refusing, before any work, results that cannot be written or would replace an input or each other."""

from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.formats.imu.files import is_foreign, recording_files
from opensim_synth.formats.settings.opensense import Mappings
from opensim_synth.prediction.plotted import named_outputs
from opensim_synth.running.inputs import options_of
from opensim_synth.running.setup import EXTRAS, MANY_FILES, PredictSetup

_KINDS = {
    "out": ("estimates", (".mot", ".sto", ".csv")),
    "strides": ("strides", (".csv",)),
    "activities": ("activities", (".csv",)),
    "repetitions": ("repetitions", (".csv",)),
    "report": ("report", (".html", ".htm")),
    "plot": ("plot", (".png", ".svg", ".pdf")),
    "orientations": ("orientations", (".sto",)),
}


def check_targets(setup: PredictSetup, mappings: Mappings | None) -> None:
    """Raise `InputError` if a run's results have names that will not do."""
    named_outputs(setup.plot_outputs)
    paths = {name: path for name in ("out", *EXTRAS) for path in setup.paths(name)}
    if setup.to_folder:
        paths["out"] = setup.ending
    elif setup.format:
        raise InputError(f"--format is for a folder of results. {setup.out} is written as its name says.")
    seen: dict[Path, str] = {}
    for name, path in paths.items():
        what, suffixes = _KINDS[name]
        if Path(path).suffix.lower() not in suffixes:
            raise InputError(f"{path}: cannot be written. Give a name that ends in {' or '.join(suffixes)}.")
        if (other := seen.setdefault(Path(path).resolve(), what)) != what:
            raise InputError(f"{path}: is named for both the {other} and the {what}. Choose two names.")
    if setup.to_folder:
        return
    if setup.on_model:
        out = Path(setup.out)
        for ending in ("moments.csv", "inverse_dynamics.sto"):
            if what := seen.get((own := out.with_name(f"{out.stem}_{ending}")).resolve(), ""):
                raise InputError(f"{own}: is one of the model's files. Choose another name for the {what}.")
    options = options_of(setup, mappings)
    existing = [path for path in seen if path.exists()]
    given = [path for name in MANY_FILES for path in setup.paths(name)]
    for file in recording_files(given, options) if existing else ():
        for target in existing:
            if (
                file.exists()
                and target.samefile(file)
                and (str(file) in given or not is_foreign(file, options))
            ):
                raise InputError(
                    f"{file}: is the recording itself, or another input. Choose another name for the "
                    f"{seen[target]}."
                )
