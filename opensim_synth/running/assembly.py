"""One setup from the files and the options that a run is given."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.opensense import (
    APDM,
    IK,
    PLACER,
    XSENS,
    read_mappings,
    read_tool,
    tool_in,
)
from opensim_synth.formats.settings.xml_files import path_from, place_of, read_xml
from opensim_synth.running.opensense_setups import opensense_options
from opensim_synth.running.setup import EXTRAS, PredictSetup, checked, overruled
from opensim_synth.running.setup_file import ROOT, read_options
from opensim_synth.storage import PathLike


def assemble(
    files: Sequence[PathLike], options: Mapping[str, Any], place: Callable[[str], str] = str
) -> PredictSetup:
    """Return the setup in which `options` overrule our own file, and that OpenSense's.

    `place` spells an option for a message.
    """
    given = checked(_as_tags(options), place)
    paths: dict[str, Path] = {}
    stated, tools = {}, {}
    for path in dict.fromkeys(map(Path, files)):
        root = read_xml(path)
        ours = next((each for each in (root, *root) if each.tag.lower() == ROOT.lower()), None)
        tool = tool_in(root)
        if ours is not None:
            kind, stated = ROOT, read_options(ours, path)
        elif tool is None:
            raise InputError(
                f"{place_of(root)}: holds no <{ROOT}>, and none of OpenSense's <{PLACER}>, <{IK}> or "
                "mappings. Check the path, or begin from a copy of setups/predict.xml."
            )
        elif (kind := XSENS if tool.tag == APDM else tool.tag) != XSENS:
            tools[kind] = read_tool(tool, path)
        if paths.setdefault(kind, path) != path:
            raise InputError(f"{paths[kind]} and {path}: are setups of the same kind. Give one of them.")
    values = overruled(stated, given)
    if paths.keys() - {ROOT}:
        named = values.get("mappings") or paths.get(XSENS)
        theirs = opensense_options(
            (named and read_mappings(named)) or None, tools.get(PLACER), tools.get(IK), values
        )
        values = overruled(checked(theirs, place), values)
    setup = PredictSetup(**values)
    if setup.to_folder:
        return setup
    extras = {
        name: str(path_from(stated[name], paths[ROOT])) for name in EXTRAS if name in stated.keys() - given
    }
    return setup.model_copy(update=extras)


def _as_tags(options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out what is None, and sort `pose` and `sensors`, which each have two forms."""
    values = {name: value for name, value in options.items() if value is not None}
    pose = values.get("pose")
    if isinstance(pose, tuple | list) and pose and all(isinstance(end, Real) for end in pose):
        values["pose_range_s"] = values.pop("pose")
    if isinstance(values.get("sensors"), str | os.PathLike):
        values["mappings"] = values.pop("sensors")
    return values
