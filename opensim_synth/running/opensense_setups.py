"""Our options from OpenSense's setups.

Where one names what another step makes, that step's input is taken.
"""

import logging
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.opensense import (
    PLACER,
    XSENS,
    Mappings,
    Tool,
    read_mappings,
    read_tool,
    tool_in,
)
from opensim_synth.formats.settings.xml_files import path_from, read_xml, text_of

log = logging.getLogger(__name__)

Found = TypeVar("Found")
_ENDING = "_orientations.sto"


def opensense_options(
    mappings: Mappings | None, placer: Tool | None, ik: Tool | None, overruled: Collection[str]
) -> dict[str, Any]:
    """Return what OpenSense's files say. Files for the options that are `overruled` need not be there."""
    if ik and not placer:
        placer = _placer_of(ik)
    tools = [tool for tool in (ik, placer) if tool]
    for tool in tools:
        mappings = mappings or _mappings_of(tool)
    options: dict[str, Any] = {"mappings": mappings.path} if mappings else {}
    if tools:
        options["orientation_up"] = tools[0].up
        if len({tool.up for tool in tools}) > 1 and "orientation_up" not in overruled:
            raise InputError(
                f"{tools[0].path} and {tools[1].path}: differ in which way is up. Give both the same "
                "<sensor_to_opensim_rotations>."
            )
        calibrated = ik and placer and (not ik.model or _same(ik.model, placer.output_model))
        source = placer if placer and calibrated else tools[0]
        if source.model and "model" not in overruled:
            if not source.model.is_file():
                raise InputError(
                    f"{source.path}: <model_file> names {source.model}, which does not exist. Give the "
                    "placer's setup too, or a model with --model."
                )
            options["model"] = source.model
    if ik:
        options["time_range_s"] = ik.time_range_s
    if "imu" not in overruled:
        if ik and ik.orientations:
            options["imu"] = _recording(ik.path, ik.orientations, mappings)
        elif mappings and (folder := _folder_of(mappings, mappings.path.parent)):
            options["imu"] = folder
    if placer and placer.orientations and not {"pose", "pose_range_s"} & set(overruled):
        options |= {"pose": _recording(placer.path, placer.orientations, mappings), "pose_at_start": True}
        if placer.model and placer.model.is_file() and "pose_angles_deg" not in overruled:
            from opensim_synth.running.default_pose import default_angles_deg

            options["pose_angles_deg"] = default_angles_deg(placer.model)
    return options


def _same(first: Path, second: Path | None) -> bool:
    return second is not None and first.resolve() == second.resolve()


def _beside(setup: Path, kind: str) -> Iterator[tuple[Path, Element]]:
    """Yield the setups of a kind in another's folder. Files that cannot be read are not among them."""
    for path in sorted(setup.parent.glob("*.[xX][mM][lL]")):
        try:
            tool = tool_in(read_xml(path))
        except (InputError, OSError):
            continue
        if tool is not None and tool.tag == kind:
            yield path, tool


def _text(tool: Element, tag: str) -> str:
    return text_of(next((child for child in tool if child.tag.lower() == tag), None))


def _only(paths: list[Path], made: Path, read: Callable[[Path], Found]) -> Found | None:
    if len(paths) > 1:
        raise InputError(f"{made}: could come from {' or '.join(map(str, paths))}. Name one with --setup.")
    for path in paths:
        log.info("%s is read too, as it makes %s.", path, made.name)
    return read(paths[0]) if paths else None


def _placer_of(ik: Tool) -> Tool | None:
    """Return the placer beside an IK's setup that writes its model."""
    if ik.model is None:
        return None
    placers = {
        path: tool
        for path, tool in _beside(ik.path, PLACER)
        if _same(ik.model, path_from(_text(tool, "output_model_file"), path))
    }
    placer = _only(list(placers), ik.model, lambda path: read_tool(placers[path], path))
    if placer is None and ik.model.is_file():
        log.info("%s: no placer's setup beside it makes its model, so it gives no pose.", ik.path)
    return placer


def _mappings_of(tool: Tool) -> Mappings | None:
    """Return the mappings beside a setup that lead to its orientations, if those have not been made."""
    if tool.orientations is None or tool.orientations.exists():
        return None
    name = tool.orientations.name
    paths = [
        path for path, each in _beside(tool.path, XSENS) if _text(each, "trial_prefix") + _ENDING == name
    ]
    return _only(paths, tool.orientations, read_mappings)


def _recording(setup: Path, orientations: Path, mappings: Mappings | None) -> Path:
    """Return a table of orientations, or else the folder with the Xsens files that it would be made from."""
    if orientations.exists():
        return orientations
    is_theirs = mappings and mappings.prefix + _ENDING == orientations.name
    if mappings and is_theirs and (folder := _folder_of(mappings, setup.parent)):
        return folder
    raise InputError(
        f"{setup}: names {orientations}, which does not exist, and no mappings with Xsens files of that "
        "trial are beside it. Correct the name, or give the recording after the estimator and the pose "
        "with --pose."
    )


def _folder_of(mappings: Mappings, near: Path) -> Path | None:
    """Return the folder with the mappings' trial: the one that they name, or else `near` or one in it."""
    if mappings.folder and mappings.holds_trial(mappings.folder):
        return mappings.folder
    folders = [folder for folder in (near, *sorted(near.iterdir())) if mappings.holds_trial(folder)]
    if len(folders) > 1:
        raise InputError(
            f"{mappings.path}: its trial is in both {folders[0]} and {folders[1]}. Name one in <data_folder>."
        )
    return folders[0] if folders else None
