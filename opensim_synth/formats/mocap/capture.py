"""Reading a motion-capture trial from C3D, TRC or Vicon Nexus CSV, in metres with y up."""

import logging
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.clock import same_rate
from opensim_synth.formats.common.options import MarkerOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.units import LENGTH
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.mocap.marker_checks import TO_Y_UP, length_unit, up_axis
from opensim_synth.formats.mocap.marker_table import MarkerTable
from opensim_synth.formats.mocap.nexus import read_nexus_table
from opensim_synth.formats.mocap.plates import plate_axes, plate_corners, read_plates
from opensim_synth.formats.mocap.trc import read_trc_table
from opensim_synth.signals.heading import FOOT, PELVIS, find_markers, heading_of
from opensim_synth.signals.series import Array, GaitEvents, GroundForces, Markers
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_DEFAULTS = MarkerOptions()


@dataclass(frozen=True, eq=False)
class Capture:
    """One trial. `notes` says what was repaired or assumed in reading it."""

    markers: Markers
    forces: GroundForces | None = None
    events: GaitEvents | None = None
    notes: tuple[str, ...] = ()


def read_capture(path: PathLike, options: MarkerOptions = _DEFAULTS) -> Capture:
    """Read markers, and from a C3D file also its force plates and gait events, on the file's own clock.

    The unit is checked against the body's size and the axes are turned so that y is up; the walking
    direction stays (see `face_forward`). Subject prefixes are removed. Gaps are NaN, and are not filled.
    """
    file = C3dFile(path, options.rate_hz) if Path(path).suffix.lower() == ".c3d" else None
    table = file.marker_table() if file else _read_text_table(path, options.rate_hz)
    notes = list(table.notes)
    kept, names = _marker_names(path, table.labels, options, notes)
    positions = _mark_gaps(names, table.positions[:, kept], notes)
    unit = options.length_unit or length_unit(path, names, positions, table.unit, notes)
    positions *= LENGTH[unit]
    plates = [axes for axes in map(plate_axes, plate_corners(file) if file else ()) if axes is not None]
    plate_up = -plates[0][:, 2] if plates else None
    up = options.up_axis or up_axis(names, positions, plate_up, table.usual_up, notes)
    time, positions = _restore_dropped_frames(table.time, positions @ TO_Y_UP[up].T, notes)
    markers = Markers(time, tuple(names), positions)
    forces = read_plates(file, LENGTH[unit], TO_Y_UP[up], notes) if file else None
    if not names and forces is None:
        raise InputError(f"{path}: holds no markers and no force plates. Check that it is the right file.")
    if options.rate_hz and len(time) > 1 and not same_rate(markers.rate_hz, options.rate_hz):
        notes.append(f"The file's own rate of {markers.rate_hz:.5g} Hz is used, not {options.rate_hz:g} Hz.")
    log.debug("%s: read in %s with %s up.", path, unit, up)
    for note in notes:
        log.warning("%s: %s", path, note)
    return Capture(markers, forces, file.events(options.subject_prefix) if file else None, tuple(notes))


def read_markers(path: PathLike, options: MarkerOptions = _DEFAULTS) -> Markers:
    """Read only the markers of a C3D, TRC or Vicon Nexus CSV file. See `read_capture`."""
    markers = read_capture(path, options).markers
    if not markers.names:
        raise InputError(f"{path}: holds no markers. Check that it is the right file.")
    return markers


def face_forward(capture: Capture) -> Capture:
    """Turn a trial about the vertical through the origin, so that the person walks or faces along +x."""
    turn = Rotation.from_rotvec([0, -heading_of(capture.markers), 0]).as_matrix().T
    forces = capture.forces
    if forces is not None:
        corners = None if forces.corners is None else forces.corners @ turn
        force, point, torque = forces.force @ turn, forces.point @ turn, forces.torque @ turn
        forces = replace(forces, force=force, point=point, torque=torque, corners=corners)
    markers = replace(capture.markers, positions=capture.markers.positions @ turn)
    return replace(capture, markers=markers, forces=forces)


def _read_text_table(path: PathLike, rate_hz: float | None) -> MarkerTable:
    is_trc = Path(path).suffix.lower() == ".trc" or Sheet(path).find("PathFileType") is not None
    return (read_trc_table if is_trc else read_nexus_table)(path, rate_hz)


def _marker_names(
    path: PathLike, labels: list[str], options: MarkerOptions, notes: list[str]
) -> tuple[list[int], list[str]]:
    """Return which markers to keep, and their names: without prefixes, renamed and all different."""
    owners = sorted({label.rpartition(":")[0] for label in labels} - {""})
    if options.subject_prefix:
        prefix = re.compile(re.escape(options.subject_prefix.rstrip(":_")) + "[:_]", re.IGNORECASE)
        chosen = {i: label[found.end() :] for i, label in enumerate(labels) if (found := prefix.match(label))}
        if not chosen and owners:
            hint = suggest(options.subject_prefix, owners)
            raise InputError(f"{path}: no marker has the prefix '{options.subject_prefix}'. {hint}")
        if chosen:
            labels, owners = [chosen.get(i, "") for i in range(len(labels))], []
    kept = [index for index, label in enumerate(labels) if label]
    names = [labels[index].rpartition(":")[2].strip() or f"*{index}" for index in kept]
    if len(owners) > 1 and len(set(names)) < len(set(labels)):
        raise InputError(
            f"{path}: holds markers of the same name for {' and '.join(owners[:5])}. "
            f"Choose one with {option('subject_prefix')}."
        )
    # Some systems join the subject's name with an underscore: Anna_LASI.
    labelled = [name for name in names if name[0] != "*"] or [""]
    starts = [labelled[0][: found.end()] for found in re.finditer("_", labelled[0][:100])]
    shared = max((start for start in starts if all(name.startswith(start) for name in labelled)), default="")
    if len(shared) > 2 and find_markers([name.removeprefix(shared) for name in names], PELVIS):
        names = [name.removeprefix(shared) or name for name in names]
    renamed = {old.lower(): new for old, new in options.rename_markers.items()}
    names = [renamed.get(name.lower(), name) for name in names]
    taken, copies = set(names), Counter[str]()
    for index, name in enumerate(names):
        copies[name] += 1
        if copies[name] > 1:
            while f"{name}_{copies[name]}" in taken:
                copies[name] += 1
            names[index] = f"{name}_{copies[name]}"
            taken.add(names[index])
    repeated = [name for name, count in copies.items() if count > 1]
    if repeated:
        notes.append(f"Several markers are named {', '.join(repeated[:10])}. The later ones get _2, _3, ….")
    return kept, names


def _mark_gaps(names: list[str], positions: Array, notes: list[str]) -> Array:
    """Make NaN of samples that lack a coordinate, or that were written as 0, 0, 0 for want of one."""
    zeros = (positions == 0).all(axis=-1)
    if not find_markers(names, FOOT):
        zeros &= ~zeros.all(axis=0)  # data given relative to one of its markers
    if zeros.any():
        notes.append(f"{zeros.sum()} marker positions of exactly 0, 0, 0 are taken as gaps.")
    positions[zeros | np.isnan(positions).any(axis=-1)] = np.nan
    return positions


def _restore_dropped_frames(time: Array, positions: Array, notes: list[str]) -> tuple[Array, Array]:
    """Put NaN frames where an even clock skips some, so that they count as gaps."""
    if len(time) < 3:
        return time, positions
    steps = np.diff(time) / np.median(np.diff(time))
    whole = np.round(steps)
    if not len(steps) < whole.sum() <= 2 * len(steps) or whole.min() < 1 or np.abs(steps - whole).max() > 0.2:
        return time, positions
    rows = np.r_[0, np.cumsum(whole)].astype(int)
    restored = np.full((rows[-1] + 1, *positions.shape[1:]), np.nan)
    restored[rows] = positions
    notes.append(f"{len(restored) - len(time)} frames are missing from the file, and count as gaps.")
    return np.interp(np.arange(len(restored)), rows, time), restored
