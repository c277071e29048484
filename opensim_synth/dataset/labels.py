"""From a model's coordinates to the labels of a stride."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.recordings import AngleCoordinates, Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import InputError
from opensim_synth.signals.series import SIDES, Array, Side, indices_of
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import SEGMENT_BODIES, Skeleton

# What gait2392, Rajagopal's model and their relatives call our angles.
_USUAL_NAMES = {
    "knee_flexion": "knee_angle",
    "ankle_flexion": "ankle_angle",
    "ankle_inversion": "subtalar_angle",
}


def angle_coordinates(skeleton: Skeleton, given: Mapping[str, str]) -> AngleCoordinates:
    """Find the coordinate behind each angle. Angles that the model lacks or locks are left out.

    `given` names coordinates without their side, with a leading minus to reverse one: `-knee_angle`.
    Otherwise a knee's sign is read from its range, which is always wider towards flexion.
    """
    found: AngleCoordinates = {}
    for angle in ANGLES:
        if angle in given:
            name = given[angle].removeprefix("-").strip()
            indices_of([f"{name}_{side}" for side in SIDES], skeleton.coordinates, "coordinate")
            found[angle] = (name, -1.0 if given[angle].startswith("-") else 1.0)
            continue
        for name in (angle, _USUAL_NAMES.get(angle, angle)):
            if all(f"{name}_{side}" in skeleton.coordinates for side in SIDES):
                index = skeleton.coordinates.index(f"{name}_r")
                reversed_knee = angle == "knee_flexion" and skeleton.ranges[index].sum() < 0
                if not any(skeleton.locked[skeleton.coordinates.index(f"{name}_{side}")] for side in SIDES):
                    found[angle] = (name, -1.0 if reversed_knee else 1.0)
                break
    if not found:
        raise InputError(
            "The model has none of the usual hip, knee or ankle coordinates. "
            "Name them under `mocap: coordinates:` in the study file."
        )
    return found


def angle_labels(subject: Subject, q: Array, side: Side) -> Array:
    """Return (..., 9) angles of one leg from (..., coordinates); NaN for those that the model lacks."""
    labels = np.full((*q.shape[:-1], len(ANGLES)), np.nan, np.float32)
    for angle, (name, sign) in subject.coordinates.items():
        labels[..., ANGLES.index(angle)] = sign * q[..., subject.skeleton.coordinates.index(f"{name}_{side}")]
    return labels


def orientation_labels(skeleton: Skeleton, q: Array, lengths: Array, side: Side) -> Array:
    """Return (frames, 16) `ORIENTATIONS` of strides whose coordinates (frames, C) are laid end to end."""
    names = [body.format(side=side) for body in SEGMENT_BODIES.values()]
    if not set(names) <= set(skeleton.bodies):
        return np.full((len(q), 4 * len(names)), np.nan, np.float32)
    rotations = body_poses(skeleton, q)[0][:, indices_of(names, skeleton.bodies, "body")]
    forward = np.add.reduceat(rotations[:, 0, :, 0], np.cumsum(lengths) - lengths)
    unturn = Rotation.from_rotvec(np.outer(np.arctan2(forward[:, 2], forward[:, 0]), [0, 1, 0])).as_matrix()
    rotations = np.repeat(unturn, lengths, axis=0)[:, None] @ rotations
    quaternions = Rotation.from_matrix(rotations.reshape(-1, 3, 3)).as_quat(canonical=True, scalar_first=True)
    if side == "l":
        quaternions *= [1, -1, -1, 1]
    return quaternions.reshape(len(q), -1).astype(np.float32)
