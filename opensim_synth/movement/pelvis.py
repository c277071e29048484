"""The pelvis' way across the floor, as the root coordinates of `models/lower_limb.osim`.

It is for watching, not for measuring: the floor is taken to be level, the legs are the model's, and nothing
holds the heading or the place from drifting.
"""

from collections.abc import Mapping

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.gait.steps import in_gait, moving_mean
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.rotations import turn
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GaitEvents, Side

COORDINATES = tuple(f"pelvis_{name}" for name in ("tilt", "list", "rotation", "tx", "ty", "tz"))
# The model's right leg, in metres: each joint from the one above, then heel and ball from the ankle.
_JOINTS = np.array([[0, 0, 0.089], [0, -0.4222, 0], [0, -0.4403, 0]])
_SOLE = np.array([[-0.055, -0.07, 0], [0.135, -0.07, 0]])
_SMOOTH_S, _STRIDE_S, _LONGEST_FLIGHT_S = 0.1, 1.1, 0.8


def pelvis_motion(
    time: Array,
    outputs: tuple[str, ...],
    values: Mapping[Side, Array],
    events: GaitEvents,
    progress: Mapping[Side, Mapping[str, Array]],
    *,
    has_sensor: bool,
    start: tuple[int, Array | None] = (0, None),
) -> Array:
    """Return (samples, 7): `COORDINATES` in degrees and metres, then how far it has turned, in radians.

    It starts at the origin and faces along x, unless `start` gives a sample's row from an earlier span.
    """
    clock = without_long_pauses(time, RATE_HZ)
    ticks = np.arange(np.floor(clock[0] * RATE_HZ), clock[-1] * RATE_HZ) / RATE_HZ  # the same in every span
    rows = np.unique(np.searchsorted(clock, ticks - 1e-6))
    at, steps = clock[rows], np.diff(clock[rows], prepend=clock[0])
    steps[steps > _LONGEST_FLIGHT_S] = 0

    def of_both(name: str, left_sign: int = 1) -> Array:
        both = np.array([progress["r"][name][rows], left_sign * progress["l"][name][rows]], float)
        return np.nansum(both, axis=0) / np.maximum(np.isfinite(both).sum(axis=0), 1)

    heading = np.cumsum(of_both("turning", -1) * steps)
    joint, earlier = start
    if earlier is not None:
        heading += earlier[-1] - np.interp(clock[joint], at, heading)
    turned, course = heading, moving_mean(at, heading, _STRIDE_S)
    # Legs twist much more than the pelvis does.
    heading = heading if has_sensor else course
    pelvis = _about(1, heading) @ _about(2, of_both("pelvis_tilt")) @ _about(0, of_both("pelvis_list", -1))
    soles = np.concatenate([_sole(pelvis, outputs, values[side][rows], side) for side in SIDES], axis=1)

    speed = of_both("speed")
    times = np.concatenate([np.zeros(0), *events.strikes.values(), *events.offs.values()])
    walking = in_gait(time[rows], speed, times)
    moves = (speed * steps)[:, None] * np.column_stack([np.cos(course), -np.sin(course)])
    # In any other movement, what is on the floor stays where it is.
    weights = np.exp((soles[..., 1].min(axis=1, keepdims=True) - soles[..., 1]) / 0.02)[..., None]
    slips = (np.diff(soles[..., ::2], axis=0, prepend=soles[:1, :, ::2]) * weights).sum(axis=1)
    place = np.cumsum(np.where(walking[:, None], moves, -slips / weights.sum(axis=1)), axis=0)

    height = -soles[..., 1].min(axis=1)
    for run in true_runs(np.logical_and(*(progress[side]["contact"][rows] < 0.5 for side in SIDES))):
        ends = [max(run.start - 1, 0), min(run.stop, len(at) - 1)]
        if np.ptp(at[ends]) < _LONGEST_FLIGHT_S:
            rise = GRAVITY / 2 * (at[run] - at[ends[0]]) * (at[ends[1]] - at[run])
            height[run] = np.maximum(height[run], np.interp(at[run], at[ends], height[ends]) + rise)
    angles = (
        np.arctan2(-pelvis[:, 0, 1], pelvis[:, 1, 1]),
        np.arcsin(pelvis[:, 2, 1].clip(-1, 1)),
        np.unwrap(np.arctan2(-pelvis[:, 2, 0], pelvis[:, 2, 2])),
    )
    found = (*np.degrees(angles), place[:, 0], moving_mean(at, height, _SMOOTH_S), place[:, 1], turned)
    motion = np.column_stack([np.interp(clock, at, column) for column in found])
    if earlier is not None:
        _, _, rotation, tx, _, tz, _ = earlier - motion[joint]
        motion += [0, 0, 360 * round(rotation / 360), tx, 0, tz, 0]
    return motion.round(5)


def _about(axis: int, angles: Array) -> Array:
    rotations, (first, second) = np.zeros((len(angles), 3, 3)), ((axis + 1) % 3, (axis + 2) % 3)
    rotations[:, axis, axis] = 1
    rotations[:, first, first] = rotations[:, second, second] = np.cos(angles, dtype=float)
    rotations[:, second, first] = np.sin(angles, dtype=float)
    rotations[:, first, second] = -rotations[:, second, first]
    return rotations


def _sole(pelvis: Array, outputs: tuple[str, ...], values: Array, side: Side) -> Array:
    """Return (frames, 2, 3): heel and ball from the pelvis, with zero for an angle that is not known."""
    known = dict(zip(outputs, np.nan_to_num(values).T, strict=True))
    angles = np.array([known.get(name, np.zeros(len(values))) for name in ANGLES]).reshape(3, 3, -1)
    sign, rotation, place = 1 if side == "r" else -1, pelvis, np.zeros((len(pelvis), 3))
    for offset, (flexion, adduction, twist), way in zip(_JOINTS, angles, (1, -1, 1), strict=True):
        place += turn(rotation, offset * [1, 1, sign])
        rotation = rotation @ _about(2, way * flexion) @ _about(0, sign * adduction) @ _about(1, sign * twist)
    return place[:, None] + turn(rotation[:, None], _SOLE)
