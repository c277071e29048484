"""Labels from the other angles of a user's model, such as those of trunk and arms.

Like every label they are seen from a stride's own leg: `elbow_flex` is the right elbow in a right stride and
the left in a left one. For a left stride the body is mirrored, so there `lumbar_bending` changes its sign.
"""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.recordings import OwnAngles, Subject
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.skeleton.kinematics import body_motion
from opensim_synth.skeleton.model import Skeleton

_MIRRORED_SPIN = np.array([-1, -1, 1])


def find_own_angles(subject: Subject, variables: Sequence[str]) -> OwnAngles:
    """Find the coordinates behind each variable. One that the model lacks, or that never moves, gets none."""
    skeleton = subject.skeleton
    moving = np.zeros(len(skeleton.coordinates), bool)
    for trial in subject.trials:
        moving |= np.fmax.reduce(trial.q) - np.fmin.reduce(trial.q) > 1e-6
    columns = {
        name.lower(): c for c, name in enumerate(skeleton.coordinates) if skeleton.rotational[c] and moving[c]
    }
    found: OwnAngles = {}
    for variable in variables:
        right, left = (
            next(
                (columns[n] for n in (f"{variable}_{side}", f"{side}_{variable}", variable) if n in columns),
                -1,
            )
            for side in SIDES
        )
        alike = min(right, left) < 0 or _spin(skeleton, right) * _MIRRORED_SPIN @ _spin(skeleton, left) >= 0
        found[variable] = (right, left, 1.0 if alike else -1.0)
    return found


def _spin(skeleton: Skeleton, column: int) -> Array:
    """Return the axis that a coordinate turns its bodies about, in the default pose."""
    speeds = np.eye(len(skeleton.coordinates))[column]
    return body_motion(skeleton, skeleton.defaults, speeds, 0 * speeds).angular_velocity.sum(axis=0)


def own_labels(subject: Subject, q: Array, side: Side) -> Array:
    """Return (..., the subject's `own_angles`) from (..., coordinates); NaN for those that it lacks."""
    labels = np.full((*q.shape[:-1], len(subject.own_angles)), np.nan, np.float32)
    for place, (right, left, sign) in enumerate(subject.own_angles.values()):
        if (column := right if side == "r" else left) >= 0:
            labels[..., place] = q[..., column] * (1 if side == "r" else sign)
    return labels
