"""Reading a motion-capture trial from C3D, TRC or a vendor's table, in metres with y up."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common.clock import same_rate
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.units import LENGTH
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.mocap.marker_checks import TO_Y_UP, length_unit, plate_unit, up_axis
from opensim_synth.formats.mocap.marker_names import marker_names
from opensim_synth.formats.mocap.marker_table import MarkerTable
from opensim_synth.formats.mocap.plates import plate_axes, plate_corners, read_plates
from opensim_synth.formats.mocap.trc import read_trc_table
from opensim_synth.formats.mocap.vendors import nexus, vendor_of
from opensim_synth.signals.heading import FOOT, find_markers, heading_of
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
    kept, names = marker_names(path, table, options, notes)
    positions = _mark_gaps(names, table.positions[:, kept], notes)
    corners = plate_corners(file) if file else np.empty((0, 4, 3))
    if not names and not len(corners):
        raise _nothing_held(path, file, "no markers and no force plates")
    by_plates = (
        None
        if options.length_unit or np.isfinite(positions).any()
        else plate_unit(corners, table.unit, notes)
    )
    unit = options.length_unit or by_plates or length_unit(path, names, positions, table.unit, notes)
    positions *= LENGTH[unit]
    plates = [axes for axes in map(plate_axes, corners) if axes is not None]
    plate_up = -plates[0][:, 2] if plates else None
    up = options.up_axis or up_axis(names, positions, plate_up, table.usual_up, notes)
    time, positions = _restore_dropped_frames(table.time, positions @ TO_Y_UP[up].T, notes)
    markers = Markers(time, tuple(names), positions)
    forces = read_plates(file, LENGTH[unit], TO_Y_UP[up], notes) if file else None
    if not names and forces is None:
        raise InputError(f"{path}: holds no markers and no usable force plates. {' '.join(notes)}")
    if options.rate_hz and len(time) > 1 and not same_rate(markers.rate_hz, options.rate_hz):
        notes.append(f"The file's own rate of {markers.rate_hz:.5g} Hz is used, not {options.rate_hz:g} Hz.")
    log.debug("%s: read in %s with %s up.", path, unit, up)
    for note in notes:
        log.warning("%s: %s", path, note)
    return Capture(markers, forces, file.events(options.subject_prefix) if file else None, tuple(notes))


def read_markers(path: PathLike, options: MarkerOptions = _DEFAULTS) -> Markers:
    """Read only the markers of a C3D, TRC, Vicon Nexus, Qualisys or Motive file. See `read_capture`."""
    markers = read_capture(path, options).markers
    if not markers.names:
        raise _nothing_held(path, C3dFile(path, options.rate_hz), "no markers")
    return markers


def _nothing_held(path: PathLike, file: C3dFile | None, what: str) -> InputError:
    poses = file.only_poses() if file else None
    return poses or InputError(f"{path}: holds {what}. Check that it is the right file.")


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
    sheet = Sheet(path)
    if Path(path).suffix.lower() == ".trc" or sheet.find("PathFileType") is not None:
        return read_trc_table(path, rate_hz)
    vendor = vendor_of(sheet)
    return (vendor.read_table if vendor else nexus.read_table)(path, rate_hz)


def _mark_gaps(names: list[str], positions: Array, notes: list[str]) -> Array:
    """Make NaN of samples that lack a coordinate, or that were written as 0 or 9999999 for want of one."""
    size = np.abs(positions)
    nines = (size.max(axis=-1) > 9.9e6) | ((size[..., 0] > 9999) & (np.ptp(positions, axis=-1) == 0))
    if nines.any():
        notes.append(f"{nines.sum()} marker positions of {size[nines].max():.7g} are taken as gaps.")
    zeros = (positions == 0).all(axis=-1)
    if not find_markers(names, FOOT):
        zeros &= ~zeros.all(axis=0)  # data given relative to one of its markers
    if zeros.any():
        notes.append(f"{zeros.sum()} marker positions of exactly 0, 0, 0 are taken as gaps.")
    positions[zeros | nines | np.isnan(positions).any(axis=-1)] = np.nan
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
