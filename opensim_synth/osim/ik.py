"""Inverse kinematics as an OpenSim IK setup describes it."""

import difflib
import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.formats.settings.xml_files import place_of
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik_solver import solve_in_opensim
from opensim_synth.osim.marker_errors import MOVING_LIMITS_M, MarkerErrors, marker_errors
from opensim_synth.osim.marker_sets import respell_markers
from opensim_synth.osim.runtime import load_model, opensim_errors, scratch_folder
from opensim_synth.osim.screening import drop_frames, mend_markers, swap_back
from opensim_synth.osim.segments import take
from opensim_synth.osim.setups import applies, named_file, read_setup, rows_in_range
from opensim_synth.signals.series import Array, Markers, Motion
from opensim_synth.skeleton.ik import IkTasks, solve_ik
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

SOLVERS = ("opensim", "kernel")


@dataclass(frozen=True, eq=False)
class IkResult:
    """All the model's coordinates, NaN where the markers leave them open; the tracked markers' errors.

    `mended` says that some markers were relabelled or left out.
    """

    motion: Motion
    marker_errors: MarkerErrors
    notes: tuple[str, ...]
    mended: bool = False


def inverse_kinematics(
    model: PathLike | None,
    markers: Markers | PathLike | None,
    setup: PathLike,
    *,
    solver: Literal["kernel", "opensim"] = "opensim",
    screen: bool = True,
) -> IkResult:
    """Fit a scaled model to markers. A `model` or `markers` of None is the one that the setup names.

    Both solvers minimise the same error; the compiled `kernel` is much faster, and hands a model that it
    cannot represent to OpenSim. The setup's output files are not written. `screen` puts swapped markers
    back, leaves out stray ones, and makes NaN of frames that still fit badly or are far out of range.
    """
    if solver not in SOLVERS:
        raise InputError(f"There is no IK solver '{solver}'. {suggest(solver, SOLVERS)}")
    tool = read_setup(setup, "InverseKinematicsTool")
    model = model or named_file(tool, "model_file", setup=setup, argument="a model")
    if not isinstance(markers, Markers):
        markers = read_markers(markers or named_file(tool, "marker_file", setup=setup, argument="markers"))
    skeleton, notes = export_skeleton(model), []
    recorded = respell_markers(take(markers, rows_in_range(tool, markers.time)), skeleton.markers)
    if len(recorded.time) < len(markers.time):
        notes.append(f"Only {recorded.time[0]:g} to {recorded.time[-1]:g} s is solved, as <time_range> says.")
    tasks = read_tasks(tool, skeleton, recorded.time)
    tracked = tracked_markers(skeleton, recorded, tasks, str(setup), notes)
    given = recorded = Markers(
        recorded.time, tuple(tracked), np.stack([recorded[n] for n in tracked], axis=1)
    )
    if skeleton.compiled and (screen or solver == "kernel"):
        labelled = swap_back(skeleton, recorded, notes) if screen else recorded
        q = solve_ik(skeleton, labelled, tasks)
        recorded = mend_markers(skeleton, labelled, q, tasks, notes) if screen else labelled
        if recorded is not labelled:
            q = solve_ik(skeleton, recorded, tasks)
    if solver != "kernel" or not skeleton.compiled:
        options = {
            tag: float(text) for tag in ("accuracy", "constraint_weight") if (text := tool.findtext(tag))
        }
        with opensim_errors(model, "solve inverse kinematics"):
            q = solve_in_opensim(load_model(model), skeleton, recorded, tasks, **options)
    if np.isnan(marker_errors(skeleton, q, recorded, tracked, MOVING_LIMITS_M).distances).all():
        raise InputError(
            f"{setup}: no frame has enough of {', '.join(tracked)} to place {model}. Fill their gaps."
        )
    if np.isnan(q).any():
        names = np.compress(np.isnan(q).any(axis=0), skeleton.coordinates)
        frames = np.isnan(q).any(axis=1).sum()
        notes.append(
            f"In {frames} of {len(q)} frames the markers do not determine some of {', '.join(names)}."
        )
    if screen:
        q = drop_frames(skeleton, recorded, q, tasks, notes)
    errors = marker_errors(skeleton, q, recorded, tracked, MOVING_LIMITS_M)
    if np.isnan(errors.distances).all():
        raise InputError(f"{notes[-1]} Check the markers' labels.")
    if not errors.acceptable:
        notes.append(errors.verdict)
    for note in notes:
        log.info("%s", note)
    motion = Motion(recorded.time, skeleton.coordinates, q, skeleton.rotational)
    return IkResult(motion, errors, tuple(notes), recorded is not given)


def read_ik_tasks(setup: PathLike, skeleton: Skeleton, time: Array | None = None) -> IkTasks:
    """Return an IK setup's tasks for a model. Tasks that follow a coordinate file need the frames' `time`."""
    return read_tasks(read_setup(setup, "InverseKinematicsTool"), skeleton, time)


def coordinate_targets(tool: Element, skeleton: Skeleton) -> Motion | None:
    """Return the motion in an element's `<coordinate_file>`, if it names one."""
    if not tool.findtext("coordinate_file"):
        return None
    path = named_file(tool, "coordinate_file", setup=place_of(tool), argument="")
    return read_motion(path, rotational=dict(zip(skeleton.coordinates, skeleton.rotational, strict=True)))


def read_tasks(tool: Element, skeleton: Skeleton, time: Array | None) -> IkTasks:
    """Return the tasks of an IK tool or marker placer.

    As in OpenSim, manual values are in rad or m, a task without a weight counts for nothing, and without any
    marker task all markers weigh the same.
    """
    marker_weights: dict[str, float] = {}
    weights: dict[str, float] = {}
    values: dict[str, float | Array] = {}
    for task in filter(applies, tool.iterfind("IKTaskSet/objects/*")):
        is_marker = task.tag == "IKMarkerTask"
        known, chosen = (skeleton.markers, marker_weights) if is_marker else (skeleton.coordinates, weights)
        name = task.get("name", "")
        name = name if name in known else {other.lower(): other for other in known}.get(name.lower(), name)
        if not name or name in chosen:
            raise InputError(f"{place_of(task)}: the task '{name}' needs a name that no other task has.")
        chosen[name] = float(task.findtext("weight", "0"))
        if is_marker:
            continue
        if name not in known:
            raise InputError(
                f"{place_of(task)}: the model has no coordinate '{name}'. {suggest(name, known)}"
            )
        kind = "from_file" if task.findtext("from_file") == "true" else task.findtext("value_type")
        if kind == "manual_value":
            values[name] = float(task.findtext("value", "0"))
        elif kind == "from_file":
            values[name] = _values_from_file(task, name, coordinate_targets(tool, skeleton), time)
    return IkTasks(marker_weights or dict.fromkeys(skeleton.markers, 1.0), weights, values)


def _values_from_file(task: Element, name: str, motion: Motion | None, time: Array | None) -> Array:
    if motion is None or name not in motion.names or np.isnan(motion[name]).any():
        raise InputError(
            f"{place_of(task)}: the task needs a <coordinate_file> with a whole column '{name}'."
        )
    if time is None:
        raise InputError(
            f"{place_of(task)}: a task can follow a file only within one trial. Give that trial."
        )
    return np.interp(time, motion.time, motion[name])


def tracked_markers(
    skeleton: Skeleton, markers: Markers, tasks: IkTasks, place: str, notes: list[str]
) -> list[str]:
    """Return the weighted markers that both model and recording have, and note tasks that look mistaken."""
    seen = set(np.compress(np.isfinite(markers.positions[..., 0]).any(axis=0), markers.names))
    wanted = [name for name, weight in tasks.marker_weights.items() if weight > 0]
    tracked = [name for name in wanted if name in seen and name in skeleton.markers]
    if not tracked:
        raise InputError(
            f"{place}: no marker with a weight is both on the model and in the recording, which has "
            f"{', '.join(markers.names[:8])}, ... Use a scaled model, and setups for this marker set."
        )
    # Medial markers often come off for walking, which is no loss while their bodies keep enough others.
    bodies = dict(zip(skeleton.markers, skeleton.marker_bodies, strict=True))
    held = Counter(bodies[name] for name in tracked)
    absent = [name for name in wanted if name in bodies and name not in seen]
    for lack, names in (
        ("recording", [name for name in absent if held[bodies[name]] < 2 + (bodies[name] == "pelvis")]),
        ("model", [name for name in wanted if name in seen and name not in skeleton.markers]),
    ):
        if names:
            notes.append(f"Not tracked, as the {lack} lacks them: {', '.join(names)}.")
    spare = [name for name in skeleton.markers if name in seen and name not in tasks.marker_weights]
    for name in wanted:
        if (
            name not in seen
            and name not in skeleton.markers
            and difflib.get_close_matches(name, spare, cutoff=0.8)
        ):
            notes.append(f"The task '{name}' names no marker. {suggest(name, spare)}")
    return tracked


def solve(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """Return the coordinates (frames, C) from the kernel or, for a model outside it, from OpenSim."""
    if skeleton.compiled:
        return solve_ik(skeleton, markers, tasks)
    with scratch_folder():
        Path("model.osim").write_text(skeleton.model_xml, encoding="utf-8")
        return solve_in_opensim(load_model("model.osim"), skeleton, markers, tasks)
