"""The setups with which OpenSim's `InverseDynamicsTool` runs on a motion and its loads."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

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


def write_setups(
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


def remove_earlier_loads(target: Path, forces: Path, *others: Path) -> None:
    """Remove the setups and loads of an earlier motion of this name, which would run with the new one."""
    pattern = re.compile(rf"{re.escape(target.stem)}_inverse_dynamics(_\d+)?\.xml")
    beside = target.parent.iterdir() if target.parent.is_dir() else ()
    earlier = [
        path for path in beside if pattern.fullmatch(path.name) and _MARK.encode() in path.read_bytes()
    ]
    for path in [*earlier, forces, forces.with_suffix(".xml"), *others] if earlier else ():
        remove(path)
