"""Inverse dynamics through OpenSim, as an ID setup describes it."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.sto import read_sto, write_sto
from opensim_synth.formats.mocap.forces import LOADED_N, write_forces
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.formats.settings.xml_files import place_of
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.runtime import load_model, opensim, opensim_errors, scratch_folder, silence
from opensim_synth.osim.setups import named_file, read_setup, rows_in_range, set_value, write_setup
from opensim_synth.signals.filtering import lowpass, resample, true_runs
from opensim_synth.signals.series import Array, GroundForces, Motion, Series, indices_of
from opensim_synth.skeleton.limbs import find_limbs
from opensim_synth.skeleton.model import GROUND, Skeleton, coordinate_values
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

# OpenSim filters coordinates with a third-order Butterworth, forwards and backwards.
_FILTER_ORDER = 3
_FEWEST_FRAMES = 12


@dataclass(frozen=True, eq=False)
class GeneralisedForces(Series):
    """What acts along each coordinate: `values` (frames, coordinates), in N·m or, for a translation, N."""

    values: Array

    def __getitem__(self, name: str) -> Array:
        return self.values[:, indices_of([name], self.names, "coordinate")[0]]


class _Load(NamedTuple):
    """The body that an external force acts on, and where on its own clock the force is not known."""

    body: str
    time: Array
    unknown: Array


def inverse_dynamics(
    model: PathLike | None,
    motion: Motion | PathLike | None,
    forces: GroundForces | PathLike | None,
    setup: PathLike,
    *,
    bodies: Sequence[str] | None = None,
) -> GeneralisedForces:
    """Run OpenSim's inverse dynamics. An argument of None is the file that the setup names, if any.

    `forces` is an ExternalLoads file, used as it is, or ground forces, which are filtered like the
    coordinates and act on `bodies` (by default `r` on `calcn_r` and `l` on `calcn_l`). The result is on the
    motion's clock. It is NaN where the motion is, and between the ground and a body whose force is unknown. A
    motion may lack the trunk and arms, as a prediction does, and its rows that are not `valid_` are unknown.
    """
    tool = read_setup(setup, "InverseDynamicsTool")
    model = Path(model or named_file(tool, "model_file", setup=setup, argument="a model")).resolve()
    skeleton = export_skeleton(model)
    if not isinstance(motion, Motion):
        path = motion or named_file(tool, "coordinates_file", setup=setup, argument="a motion")
        motion = read_motion(
            path, rotational=dict(zip(skeleton.coordinates, skeleton.rotational, strict=True))
        )
    if forces is None and tool.findtext("external_loads_file"):
        forces = named_file(tool, "external_loads_file", setup=setup, argument="forces")
    source = forces if forces is None or isinstance(forces, GroundForces) else Path(forces).resolve()
    q, rows = _coordinates(skeleton, motion, model), rows_in_range(tool, motion.time)
    cutoff_hz = float(tool.findtext("lowpass_cutoff_frequency_for_coordinates", "-1"))
    if cutoff_hz == 0 or cutoff_hz >= motion.rate_hz / 2:
        raise InputError(f"{setup}: the cutoff must be -1, or between 0 and {motion.rate_hz / 2:g} Hz.")
    stretches = [run for run in true_runs(np.isfinite(q.sum(axis=1))) if len(q[run]) >= _FEWEST_FRAMES]
    if not stretches:
        raise InputError(
            f"Inverse dynamics needs {_FEWEST_FRAMES} frames in a row with every coordinate known."
        )

    loaded, values = load_model(model), np.full(q.shape, np.nan)
    with scratch_folder(), opensim_errors(setup, "solve inverse dynamics"):
        loads: list[_Load] = []
        if isinstance(source, GroundForces):
            loads = _stage_forces(source, bodies, cutoff_hz if cutoff_hz > 0 else None)
        elif source is not None:
            loads = _stage_external_loads(source)
        skeleton.body_indices([load.body for load in loads])  # refuses a body that the model lacks
        set_value(tool, "external_loads_file", "loads.xml" if loads else "Unassigned")
        for run in stretches:
            part = Motion(motion.time[run], skeleton.coordinates, q[run], skeleton.rotational)
            values[run] = _run_tool(tool, model, part)
    for load in loads:
        unknown = np.interp(motion.time, _widened(load.time), load.unknown, left=1, right=1) > 0
        values[np.ix_(unknown, np.isin(skeleton.coordinates, _coordinates_above(loaded, load.body)))] = np.nan
    return GeneralisedForces(motion.time[rows], skeleton.coordinates, values[rows])


def _coordinates(skeleton: Skeleton, motion: Motion, model: Path) -> Array:
    """Return a motion in the model's order. It may lack what is above the pelvis, as a prediction does."""
    above: list[str] = []
    with suppress(InputError):  # a model without legs needs every coordinate
        limbs = find_limbs(skeleton, str(model))
        above = [skeleton.coordinates[c] for c in limbs.upper if skeleton.coordinates[c] not in motion.names]
    q = coordinate_values(skeleton, motion, optional=above)
    if above:
        log.warning(
            "The motion has no column for %s, which keep their defaults. The legs' moments do not depend on "
            "them; those of the pelvis and above do.",
            ", ".join(above),
        )
    for flag in {"valid_r", "valid_l"} & {*motion.names}:  # a prediction holds zeros where it has no estimate
        q[motion[flag] == 0] = np.nan
    return q


def _widened(time: Array) -> Array:
    """Stretch a clock by a microsecond at each end, so that rounding does not put a frame outside it."""
    return np.r_[time[0] - 1e-6, time[1:-1], time[-1] + 1e-6]


def _stage_forces(forces: GroundForces, bodies: Sequence[str] | None, cutoff_hz: float | None) -> list[_Load]:
    """Write each force with its moment about the origin: a centre of pressure cannot be filtered."""
    if bodies is None and not set(forces.names) <= {"r", "l"}:
        raise InputError(
            f"Give the bodies that the forces {', '.join(forces.names)} act on, or name them r and l."
        )
    bodies = bodies or [f"calcn_{name}" for name in forces.names]
    moment = np.cross(forces.point, forces.force) + forces.torque
    moment[np.isnan(moment) & (np.linalg.norm(forces.force, axis=-1, keepdims=True) < LOADED_N)] = 0
    wrench = lowpass(np.stack([forces.force, moment], axis=1), forces.rate_hz, cutoff_hz, order=_FILTER_ORDER)
    force, moment = np.nan_to_num(wrench).swapaxes(0, 1)
    write_forces(
        "loads.mot", GroundForces(forces.time, forces.names, force, np.zeros_like(force), moment), bodies
    )
    unknown = np.isnan(wrench.sum(axis=(1, 3))).T
    return [_Load(body, forces.time, flags) for body, flags in zip(bodies, unknown, strict=True)]


def _stage_external_loads(path: Path) -> list[_Load]:
    """Write a clean copy of an ExternalLoads file and its data, without NaN."""
    element = read_setup(path, "ExternalLoads")
    table = read_sto(named_file(element, "datafile", setup=path, argument="ground forces"))
    loads = []
    for force in element.iterfind("objects/ExternalForce"):
        if force.findtext("appliesForce") == "false" or force.findtext("isDisabled") == "true":
            continue
        columns = {}
        for kind in ("force", "point", "torque"):
            stem = force.findtext(f"{kind}_identifier")
            found = [index for index, name in enumerate(table.names) if stem and name.startswith(stem)]
            if stem and len(found) < 3:
                raise InputError(
                    f"{place_of(force)}: the data has no three columns that start with '{stem}'. "
                    f"{suggest(stem, [name[:-1] for name in table.names])}"
                )
            columns[kind] = table.values[:, found[:3]]
        idle = (np.linalg.norm(columns["force"], axis=1) < LOADED_N) & (columns["force"].size > 0)
        unknown = np.isnan(np.hstack(list(columns.values()))).any(axis=1) & ~idle
        loads.append(_Load(force.findtext("applied_to_body", GROUND), table.time, unknown))
    write_sto("loads.mot", table.time, table.names, np.nan_to_num(table.values), title="External loads")
    set_value(element, "datafile", "loads.mot")
    write_setup(element, "loads.xml")
    return loads


def _run_tool(tool: Element, model: Path, motion: Motion) -> Array:
    """Return the generalised forces of a motion without gaps. Call it in the scratch folder."""
    write_motion("motion.mot", motion)
    for tag, value in {
        "model_file": "Unassigned",
        "coordinates_file": "motion.mot",
        "time_range": f"{motion.time[0]:.15g} {motion.time[-1]:.15g}",
        "results_directory": ".",
        "output_gen_force_file": "forces.sto",
        "joints_to_report_body_forces": "",
    }.items():
        set_value(tool, tag, value)
    write_setup(tool, "setup.xml")
    loaded, pool = load_model(model), opensim.InverseDynamicsTool("setup.xml", False)
    pool.setModel(loaded)
    with silence():
        if not pool.run():
            raise InputError(f"{place_of(tool)}: OpenSim could not solve inverse dynamics with this setup.")
    table = read_sto("forces.sto")
    order = indices_of(motion.names, [re.sub("_(moment|force)$", "", name) for name in table.names], "result")
    return resample(_widened(table.time), table.values[:, order], motion.time, max_gap_s=np.inf)


def _coordinates_above(model: Any, body: str) -> list[str]:
    """Return the coordinates of the joints between a body and the ground."""
    joints = {joint.getChildFrame().findBaseFrame().getName(): joint for joint in model.getJointList()}
    names = []
    while joint := joints.pop(body, None):
        names += [joint.get_coordinates(index).getName() for index in range(joint.numCoordinates())]
        body = joint.getParentFrame().findBaseFrame().getName()
    return names
