"""The set of files with which OpenSim's tools run on a motion and its loads."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from opensim_synth.errors import InputError
from opensim_synth.formats.common.tables import check_names
from opensim_synth.formats.mocap.forces import write_external_loads
from opensim_synth.modelling.support import Support
from opensim_synth.modelling.tables import FORCES_TITLE, Tables
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES
from opensim_synth.storage import remove, write_text

_MARK = "Written by opensim-synth for a motion from IMUs."
_SETUP = """<?xml version="1.0" encoding="UTF-8" ?>
<OpenSimDocument Version="40000">
  <!-- {mark} -->
  <InverseDynamicsTool name="inverse_dynamics">
    <!-- OpenSim looks for the model from the working folder, so its path is whole. Correct it if you move
         these files. The loads fit this model's mass and size, and no other. -->
    <model_file>{model}</model_file>
    <coordinates_file>{motion}</coordinates_file>
    <external_loads_file>{loads}</external_loads_file>
    <!-- One stretch in which the loads are known (s). Beyond it the forces hold zeros: do not widen it. -->
    <time_range>{start!r} {end!r}</time_range>
    <forces_to_exclude>All</forces_to_exclude>
    <!-- The motion is already smooth, and the forces fit it as it is. -->
    <lowpass_cutoff_frequency_for_coordinates>-1</lowpass_cutoff_frequency_for_coordinates>
    <results_directory>.</results_directory>
    <output_gen_force_file>{result}</output_gen_force_file>
  </InverseDynamicsTool>
</OpenSimDocument>
"""


def save_files(tables: Tables, model_text: str | None, target: Path, unknown: str) -> list[Path]:
    """Do what `OnModel.save` says."""
    prediction, person = tables.prediction, tables.person
    prediction._check_target(target, (".mot", ".sto", ".csv"))
    if unknown not in ("neutral", "nan"):
        raise InputError(f"unknown is '{unknown}'. Choose 'neutral' or 'nan'.")
    check_names(target, person.skeleton.coordinates)
    ends = ("model.osim", "forces.mot", "moments.csv", "neutral.mot")
    model, forces, moments, posed = (target.with_name(f"{target.stem}_{end}") for end in ends)
    is_table = target.suffix.lower() == ".csv"
    stretches = true_runs(tables.support == Support.FEET) if len(tables.loads) and not is_table else []
    taken = [model] if model_text is not None and model.exists() and model.samefile(person.source) else []
    if stretches and not _holds(forces, FORCES_TITLE):
        taken += [path for path in (forces, forces.with_suffix(".xml")) if path.exists()]
    taken += [path for path in _setups(target) if stretches and not _holds(path, _MARK)]
    if taken:
        raise InputError(
            f"{taken[0]}: is your own file, and would be lost. Choose another name than {target.name}."
        )

    # The loads of an earlier motion or model of this name would still run, and be wrong.
    if not is_table or (model_text and model.exists() and model.read_bytes() != model_text.encode()):
        for path in earlier_loads(target):
            remove(path)
    blank = unknown == "nan" and not all(prediction.estimated(side).all() for side in SIDES)
    if is_table:
        tables.write_csv(target, whole=True)
    else:
        tables.write_motion(target, blank=blank)
    written = [target]
    if model_text is not None:
        write_text(model, model_text)
        written.append(model)
    if stretches:
        if blank:  # OpenSim's splines would spread NaN over the whole motion
            tables.write_motion(posed, blank=False)
            written.append(posed)
        tables.write_forces(forces)
        loads = write_external_loads(forces, SIDES, person.feet)
        tables.write_csv(moments, whole=False)
        times = [
            (float(prediction.time[run.start]), float(prediction.time[run.stop - 1])) for run in stretches
        ]
        written += [
            forces,
            loads,
            moments,
            *_write_setups(target, model, posed if blank else target, loads, times),
        ]
    return written


def earlier_loads(target: Path) -> list[Path]:
    """Return the files of loads that a run may have written beside a motion, and none of the user's."""
    ends = ("forces.mot", "forces.xml", "moments.csv", "neutral.mot")
    own = [target.with_name(f"{target.stem}_{end}") for end in ends]
    return own * _holds(own[0], FORCES_TITLE) + [path for path in _setups(target) if _holds(path, _MARK)]


def _holds(path: Path, mark: str) -> bool:
    """Tell whether a file is there, and has the mark near its start."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark.encode() in file.read(500)


def _setups(target: Path) -> list[Path]:
    pattern = re.compile(rf"{re.escape(target.stem)}_inverse_dynamics(_\d+)?\.xml")
    beside = target.parent.iterdir() if target.parent.is_dir() else ()
    return [path for path in beside if pattern.fullmatch(path.name)]


def _write_setups(
    target: Path, model: Path, motion: Path, loads: Path, stretches: Sequence[tuple[float, float]]
) -> list[Path]:
    """Write a setup for the longest of the stretches, then numbered ones for the others in their order."""
    longest = max(stretches, key=lambda times: times[1] - times[0])
    paths = []
    for number, (start, end) in enumerate(
        [longest, *(each for each in stretches if each != longest)], start=1
    ):
        path = target.with_name(f"{target.stem}_inverse_dynamics{f'_{number}' * (number > 1)}.xml")
        files = {
            "model": model.resolve(),
            "motion": motion.name,
            "loads": loads.name,
            "result": f"{path.stem}.sto",
        }
        write_text(
            path,
            _SETUP.format(mark=_MARK, start=start, end=end, **{k: escape(str(v)) for k, v in files.items()}),
        )
        paths.append(path)
    return paths
