"""How a person's three-dimensional model lies in the plane of the planar one.

The two differ by constants, which are fitted for each gait and put back in the output: the pelvis' tilt under
a trunk that leans only as far as the mean hip moment implies; the ankle angle at which the sole lies flat;
and each leg segment's mean turn out of the plane, such as toeing out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import SEGMENT_BODIES, Skeleton
from opensim_synth.synthesis.optimal_control.model import (
    REFERENCE_HEIGHT_M,
    REFERENCE_MASS_KG,
    planar_model,
    segment_angles,
)
from opensim_synth.synthesis.optimal_control.problem import CURVES, POSE

# For each body that the planar model has: its place among the four segments, and its side.
PLANAR_BODIES = {
    body.format(side=side): (index, side if index else None)
    for index, body in enumerate(SEGMENT_BODIES.values())
    for side in SIDES
}
_MIRROR = np.diag([1.0, 1.0, -1.0])
_MOST_LEAN_RAD = 0.2


@dataclass(frozen=True, eq=False)
class Plane:
    """Constant differences between a person's model and the planar one, in one gait.

    `offsets_rad` (4,) is the person's less the planar pelvis tilt, hip, knee and ankle angle. `rotations`
    (4, 3, 3) take the axes of pelvis and right thigh, shank and foot to those of the planar segments.
    """

    offsets_rad: Array
    rotations: Array


def pelvis_tilt(angles: Array, orientations: Array) -> Array:
    """Return (strides, points) from (strides, points, 3) joint angles and (..., 4, 4) segment quaternions.

    Without orientations it is constant: the tilt at which the foot lies flat in stance.
    """
    if np.isfinite(orientations).all():
        forward = Rotation.from_quat(orientations[:, :, 0].reshape(-1, 4), scalar_first=True).apply([1, 0, 0])
        return np.arcsin(forward[:, 1]).reshape(angles.shape[:2])
    return np.full(angles.shape[:2], -_flat_foot_angle(np.insert(angles.mean(axis=0), 0, 0, axis=1)))


def fit_plane(mean: Array, pose: Array, orientations: Array) -> Plane:
    """Fit to the mean (points, CURVES), and to each stride's `POSE` and quaternions as in `pelvis_tilt`.

    A pelvis is tilted but the trunk above it is not: the planar trunk leans as far as the mean hip moment
    holds it against gravity, and the rest of the tilt is an offset of pelvis and hip. The ankle's offset
    lays the sole flat in stance. The rotations keep each segment's mean turn out of the plane, such as
    toeing out, so that a sensor's axes share the sagittal motion as they do on the person.
    """
    trunk = planar_model().trunk
    lever = trunk.mass_kg * trunk.centre_m[1] / (REFERENCE_MASS_KG * REFERENCE_HEIGHT_M)
    lean = 2 * mean[:, CURVES.index("hip_flexion_moment")].mean() / lever
    tilt = mean[:, 0].mean() - np.clip(lean, -_MOST_LEAN_RAD, _MOST_LEAN_RAD)
    offsets = np.array([tilt, -tilt, 0, _flat_foot_angle(mean[:, POSE])])

    rotations = [_about_z(angle) for angle in segment_angles(offsets)]
    if np.isfinite(orientations).all():
        planar = segment_angles(pose - offsets).reshape(-1, 4)
        for segment in range(1, 4):  # the pelvis leans and turns as much to one side as to the other
            real = Rotation.from_quat(orientations[:, :, segment].reshape(-1, 4), scalar_first=True)
            rotations[segment] = (_about_z(-planar[:, segment]) * real).mean()
    return Plane(offsets, Rotation.concatenate(rotations).as_matrix())


def planar_sensors(
    sensors: Sequence[SensorPose], plane: Plane, skeleton: Skeleton | None = None
) -> tuple[SensorPose, ...]:
    """Express sensors on `PLANAR_BODIES` in the planar segments' frames; others stay as they are.

    Without a skeleton, each body's origin is taken to be its proximal joint, as on our model.
    """
    centres = {} if skeleton is None else _joint_centres(skeleton)
    poses = []
    for sensor in sensors:
        position, rotation = sensor.position, sensor.rotation
        if sensor.body in PLANAR_BODIES:
            segment, side = PLANAR_BODIES[sensor.body]
            turn = _MIRROR @ plane.rotations[segment] @ _MIRROR if side == "l" else plane.rotations[segment]
            position, rotation = turn @ (position - centres.get(sensor.body, 0)), turn @ rotation
        poses.append(SensorPose(sensor.name, sensor.body, position, rotation, sensor.lag_s))
    return tuple(poses)


def _joint_centres(skeleton: Skeleton) -> dict[str, Array]:
    """Return hips and ankles in the frames of pelvis and heel, whose origins gait2392 puts elsewhere."""
    rotations, origins = body_poses(skeleton, skeleton.defaults)
    markers = {"pelvis": ["femur_r", "femur_l"], **{f"calcn_{side}": [f"talus_{side}"] for side in SIDES}}
    centres = {}
    for body, at in markers.items():
        if {body, *at} <= set(skeleton.bodies):
            own, *others = (skeleton.bodies.index(name) for name in (body, *at))
            centres[body] = (origins[others].mean(axis=0) - origins[own]) @ rotations[own]
    return centres


def _flat_foot_angle(pose: Array) -> float:
    """Return the foot's angle where it turns least in early stance, from (points, 4) of a cycle."""
    foot = segment_angles(pose)[:, -1]
    early = slice(round(0.08 * len(foot)), round(0.3 * len(foot)))
    return float(foot[early][np.abs(np.gradient(foot)[early]).argmin()])


def _about_z(angle: Array) -> Rotation:
    return Rotation.from_rotvec(np.multiply.outer(angle, [0, 0, 1]))
