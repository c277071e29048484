"""Model coordinates in MOT and STO files."""

import logging
import re
from collections.abc import Mapping

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.sto import StoTable, read_sto, write_sto
from opensim_synth.signals.series import Array, Motion
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_TRANSLATION = re.compile(
    r"(\b|_)t[xyz](\b|_)|trans(lation|_?[xyz]|\b|_)|_t[123](\b|_)|pelvis_[xyz]$", re.IGNORECASE
)
_NOT_AN_ANGLE = re.compile(r"force|torque|moment|^grf_|activation|fiber_length", re.IGNORECASE)
# OpenSim leaves the patella's `knee_angle_r_beta` in the other unit when it converts a table.
_LIMB = re.compile("(hip|knee|ankle|subtalar|lumbar|elbow|arm)(?!.*beta)", re.IGNORECASE)
# No joint turns further than this in radians, and no limb is faster than this in rad/s.
_LARGEST_ANGLE = 2 * np.pi + 0.1
_FASTEST_JOINT = 100.0


def read_motion(
    path: PathLike, *, in_degrees: bool | None = None, rotational: Mapping[str, bool] | None = None
) -> Motion:
    """Read coordinates, in radians and metres, from a MOT or STO file.

    `rotational` says which of a model's coordinates are angles, and gives their spelling; other columns are
    judged by name (`pelvis_tx` is a translation). `in_degrees` overrules the file's `inDegrees`, which is
    otherwise checked against the values. In a states file, `/jointset/knee_r/knee_angle_r/value` is read as
    `knee_angle_r`, and the other states are left out.
    """
    table = read_sto(path)
    known = dict(rotational or {})
    spelling = {name.lower(): name for name in known}
    columns: dict[str, int] = {}
    for index, column in enumerate(table.names):
        state = re.search(r"([^/]+)/value$", column[-200:], re.IGNORECASE)
        name = state[1] if state else column
        name = name if name in known else spelling.get(name.lower().replace(" ", "_"), name)
        if state or not re.match(r"/|.*/(speed|activation|fiber_length)$", column, re.IGNORECASE):
            if name in columns and not _NOT_AN_ANGLE.search(name):
                raise InputError(f"{path}: two columns hold the coordinate '{name}'. Remove one.")
            columns.setdefault(name, index)
    if not columns:
        raise InputError(f"{path}: holds no coordinates. Check that it is the right file.")
    angles = np.array(
        [known.get(n, not (_TRANSLATION.search(n) or _NOT_AN_ANGLE.search(n))) for n in columns]
    )
    values = table.values[:, list(columns.values())]
    if in_degrees is None:
        names = [name for name, angle in zip(columns, angles, strict=True) if angle]
        in_degrees = _in_degrees(path, table, names, values[:, angles])
    if in_degrees:
        values[:, angles] = np.radians(values[:, angles])
    return Motion(table.time, tuple(columns), values, tuple(angles.tolist()))


def _in_degrees(path: PathLike, table: StoTable, names: list[str], angles: Array) -> bool:
    """Settle the unit of (frames, names) angles from the header and from what a body can do."""
    declared = {"yes": True, "true": True, "no": False, "false": False}.get(table.header.get("indegrees"))
    sizes = np.nan_to_num(np.abs(angles))
    if not sizes.any():
        return False
    # A pelvis or a wheel can turn on and on; the joints of the limbs cannot.
    limbs = np.array([bool(_LIMB.match(n)) for n in names])
    largest = (sizes[:, limbs] if limbs.any() else sizes).max()
    speeds = np.nan_to_num(np.abs(np.diff(angles, axis=0))) / np.diff(table.time)[:, None]
    too_fast = len(speeds) > 9 and np.percentile(speeds, 75, axis=0).max() > _FASTEST_JOINT
    remedy = f"Write inDegrees=yes or inDegrees=no in its header, or set {option('in_degrees')}."
    if declared is None:
        if largest <= _LARGEST_ANGLE:
            raise InputError(
                f"{path}: has no inDegrees line, and angles of at most {largest:.3g} could be radians or "
                f"degrees. {remedy}"
            )
        log.warning("%s has no inDegrees line. Its angles reach %.3g, so they are degrees.", path, largest)
        return True
    if not declared and largest > _LARGEST_ANGLE and (limbs.any() or too_fast):
        raise InputError(
            f"{path}: says inDegrees=no, but its angles reach {largest:.3g}, which as radians no joint can "
            f"do. They look like degrees. {remedy}"
        )
    if declared and largest < np.pi and _steps_in_radians(table.time, names, angles):
        raise InputError(
            f"{path}: says inDegrees=yes, but hips and knees swing to and fro within {largest:.3g} degrees. "
            f"They look like radians. {remedy}"
        )
    return declared


def _steps_in_radians(time: Array, names: list[str], angles: Array) -> bool:
    """Tell whether a hip and a knee sweep the range of a step in radians, faster than a person sways."""
    sweeps = []
    for joint, least in (("hip_flex", 0.4), ("knee_(angle|flex)", 0.6)):
        values = angles[:, [bool(re.match(joint, name.lower())) for name in names]]
        values = values[np.isfinite(values).all(axis=1)]
        travel = np.abs(np.diff(values, axis=0)).sum(axis=0)
        sweeps.append(
            values.size > 0 and np.ptp(values, axis=0).max() > least and travel.max() > np.ptp(time) / 2
        )
    return all(sweeps)


def write_motion(path: PathLike, motion: Motion) -> None:
    """Write coordinates as a MOT file, in degrees and metres."""
    values = np.where(motion.rotational, np.degrees(motion.values), motion.values)
    write_sto(path, motion.time, motion.names, values, title="Coordinates", in_degrees=True)
