"""A still pose with known joint angles, which gives the vertical of each sensor's mounting.

The angles fix the segments against each other, and gravity each sensor against the floor. What that leaves
open is the tilt of the whole body, which moves no joint, and each sensor's turn about the vertical.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from opensim_synth.errors import InputError
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.legs import JOINTS, SENSORS, TORSO, leg_sensors, mirror_mounting
from opensim_synth.inertial.mountings import ANGLE_AXES, Mountings, Zero, contradicts, joints_among
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.rotations import least_turns, rotations_of, unit
from opensim_synth.signals.series import GRAVITY, SIDES, Array, ImuSignals, Side

_FLEXING = (1, -1, 1)  # about z, at each of `JOINTS`
_STEPS = 8


@dataclass(frozen=True, eq=False)
class Pose:
    """Which way is up in each sensor's axes, and the `angles` in radians, with NaN for neutral.

    Those are nine for each side, and the three lumbar ones for the `TORSO`.
    """

    ups: Mapping[str, Array]
    angles: Mapping[str, Array]


def still_pose(imu: ImuSignals, angles: Mapping[str, Array], place: str) -> Pose:
    """Return the pose of those sensors of the trunk and legs that work in it.

    Refuse one that is not still.
    """
    channels = imu.channels
    works = np.isfinite(channels.sum(axis=2)) & (np.abs(imu.acc).sum(axis=2) > 0)
    names = [n for n, name in enumerate(imu.names) if name in (*SENSORS, TORSO) and works[:, n].mean() > 0.5]
    rows = works[:, names].all(axis=1)
    if not names or rows.sum() < 2 or np.ptp(imu.time[rows]) < ZEROS.least_pose_s:
        raise InputError(
            f"{place}: has no {ZEROS.least_pose_s:g} s of sensors on the pelvis or legs to take a pose from. "
            "Check the times and the sensors' names, and record a pose of a second or two."
        )
    width = max(round(ZEROS.tremor_s * imu.rate_hz), 1)
    time, smooth = imu.time[rows], uniform_filter1d(channels[rows][:, names], width, axis=0, mode="reflect")
    rates = np.linalg.norm(smooth[..., 3:], axis=2)
    still = max(
        true_runs(rates.max(axis=1) < ZEROS.most_pose_rad_s), key=lambda r: r.stop - r.start, default=None
    )
    remedy = "Name a file or a stretch in which the person holds one pose."
    if still is None or still.stop - still.start < ZEROS.least_still * len(time):
        frame, sensor = np.unravel_index(rates.argmax(), rates.shape)
        raise InputError(
            f"{place}: the pose is not still. {imu.names[names[sensor]]} turns at "
            f"{np.degrees(rates.max()):.0f}°/s at {time[frame]:.2f} s. {remedy}"
        )
    settling = min(width // 2, (still.stop - still.start) // 4)  # the average still holds some movement
    forces = smooth[still.start + settling : still.stop - settling, :, :3]
    ups = unit(forces.mean(axis=0))
    drift = np.degrees(np.arccos(np.vecdot(unit(forces), ups).min(axis=0).clip(-1, 1)))
    if drift.max() > ZEROS.most_pose_drift_deg:
        name = imu.names[names[drift.argmax()]]
        raise InputError(
            f"{place}: the pose is not still. {name} leans by {drift.max():.0f}° in it. {remedy}"
        )
    sizes = np.linalg.norm(forces.mean(axis=0), axis=1) / GRAVITY
    if (off := np.abs(np.log(sizes + 1e-9))).max() > 0.2:
        raise InputError(
            f"{place}: {imu.names[names[off.argmax()]]} reads {sizes[off.argmax()]:.2f} g in the pose, and "
            "not 1 g. Check its unit, and that gravity has not been taken out."
        )
    return Pose({imu.names[n]: up for n, up in zip(names, ups, strict=True)}, angles)


def with_pose(found: Mountings, pose: Pose, skipped: set[str]) -> tuple[Mountings, list[Fault]]:
    """Turn the mountings, but for the `skipped` sensors', as little as gives the pose its angles.

    A sensor that would have to turn further than the movement allows is a fault, and stays as it was.
    """
    names = [name for name in found if name in pose.ups and name not in skipped]
    if not names:
        return found, []
    chain, result = _chain(pose.angles), Mountings(found)
    segments, errors = np.array([chain[n] for n in names]), np.array([found.error(n) for n in names])
    ups = np.array([found[name] @ pose.ups[name] for name in names])
    wanted = _vertical(ups, segments, errors, _legs(chain)) @ segments
    faults, levelled = [], {}
    for name, up, turn, error in zip(names, wanted, least_turns(ups, wanted), errors, strict=True):
        if contradicts(turn, error):
            faults.append(pose_fault(name, np.degrees(np.linalg.norm(turn))))
            continue
        result[name], levelled[name] = rotations_of(turn) @ found[name], np.abs(up) < np.sqrt(0.5)
        # Alone, a sensor is known as well as the tilt of the whole body.
        result.errors[name] = np.where(
            levelled[name], error.clip(None, np.radians(ZEROS.standing_deg[1])), error
        )
    for joint, (upper, lower) in joints_among(levelled).items():
        result.zeros[joint] = _zeros(found.zeros[joint], joint, pose, levelled[upper] & levelled[lower])
    return result, faults


def flexed_thigh(pose: Pose, side: Side, up: Array) -> Array | None:
    """Return the mounting of a thigh that rests with `up` in its sensor's axes, if that is not as in the
    pose.

    No movement shows its heading. But from standing to sitting, or back, it has turned about its sideways
    axis.
    """
    if (posed := pose.ups.get(f"thigh_{side}")) is None or posed @ up > np.cos(
        np.radians(ZEROS.most_standing_deg)
    ):
        return None
    standing, level = (up, posed) if pose.angles[side][0] > np.pi / 4 else (posed, up)
    sideways = unit(np.cross(level, standing))
    return np.array([np.cross(standing, sideways), standing, sideways])


def joint_rotation(angles: Array) -> Array:
    """Return the rotation from a segment to the one that it hangs on, for turns (3,) about `ANGLE_AXES`."""
    first, second, third = rotations_of(np.eye(3)[list(ANGLE_AXES)] * np.nan_to_num(angles)[:, None])
    return first @ second @ third


def _chain(angles: Mapping[str, Array]) -> dict[str, Array]:
    """Return the rotation from each segment to the pelvis."""
    found = {"pelvis": np.eye(3)}
    for side in SIDES:
        rotation, own = np.eye(3), angles[side].reshape(3, 3)
        for name, turns, way in zip(leg_sensors(side)[1:], own, _FLEXING, strict=True):
            rotation = rotation @ joint_rotation(turns * [way, 1, 1])
            found[name] = mirror_mounting(rotation, side)
    return found


def _legs(chain: Mapping[str, Array]) -> Array:
    """Return the direction from the ankles to the hips, in the pelvis' axes."""
    return unit(np.sum([chain[name][:, 1] for side in SIDES for name in leg_sensors(side)[1:3]], axis=0))


def _vertical(ups: Array, segments: Array, errors: Array, legs: Array) -> Array:
    """Return up in the pelvis' axes: the mean of what each sensor says, with little weight on an odd one."""
    said = np.matvec(segments, ups)
    precision = segments * errors[:, None, [2, 1, 0]] ** -2 @ segments.mT  # a tilt about z moves up along x
    balanced = rotations_of(np.radians([0, 0, ZEROS.standing_deg[0]])) @ legs
    middle = said[np.linalg.norm(said[:, None] - said, axis=-1).sum(axis=1).argmin()]
    if np.degrees(np.arccos(min(middle @ balanced, 1))) < ZEROS.most_standing_deg:
        said, middle = np.vstack([said, balanced]), balanced
        precision = np.concatenate([precision, np.radians(ZEROS.standing_deg[1]) ** -2 * np.eye(3)[None]])
    for _ in range(_STEPS):
        across = np.eye(3) - np.outer(middle, middle)
        apart, own = (said - middle) @ across, across @ precision @ across
        own = own / (1 + np.vecdot(apart, np.matvec(own, apart)) / ZEROS.contradiction**2)[:, None, None]
        middle = unit(
            middle + np.linalg.solve(own.sum(axis=0) + np.eye(3), np.matvec(own, apart).sum(axis=0))
        )
    return middle


def _zeros(before: tuple[Zero, ...], joint: str, pose: Pose, level: Array) -> tuple[Zero, ...]:
    """Return a joint's zeros, of which the pose gives those about the axes (3,) that are `level` in it."""
    own = slice(first := 3 * JOINTS.index(joint[:-2]), first + 3)
    neutral = np.isnan(pose.angles[SIDES[joint.endswith("l")]][own])
    errors = np.radians(np.where(neutral, ZEROS.neutral_error_deg[own], ZEROS.stated_error_deg))
    return tuple(
        Zero("pose", float(error)) if level[axis] else old
        for old, error, axis in zip(before, errors, ANGLE_AXES, strict=True)
    )


def pose_fault(name: str, degrees: float) -> Fault:
    """Return the fault of a sensor at which a pose contradicts the movement."""
    message = (
        f"The pose contradicts the movement by {degrees:.0f}° at {name}, and is not used for that sensor. If "
        "it was moved, record the pose again; if the pose was not neutral, give its angles."
    )
    return Fault("pose", (name,), message)
