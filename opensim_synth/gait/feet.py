"""Where the feet of a model are, without markers."""

from dataclasses import dataclass

import numpy as np

from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import SEGMENT_BODIES, Skeleton

FOOT_BODIES = tuple(SEGMENT_BODIES["foot"].format(side=side) for side in SIDES)
THIGH_BODIES = tuple(SEGMENT_BODIES["thigh"].format(side=side) for side in SIDES)
FOOT_LENGTH_PER_LEG_LENGTH = 0.3
# In foot lengths: how far heel, ball and tip lie ahead of the mass centre (de Leva 1996), and the sole below.
LANDMARKS = np.array([-0.44, 0.29, 0.56])
SOLE = 0.135
LEVEL = np.array([1.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Feet:
    """Three points along each sole, and the hip centres: (..., 2, 3) in the ground frame (m), right first."""

    heel: Array
    ball: Array
    tip: Array
    hip: Array

    def nearest(self, point: Array) -> Array:
        """Return the points of the lines from heel to tip that, seen from above, are nearest to `point`."""
        along = self.tip - self.heel
        share = np.vecdot(point - self.heel, along * LEVEL) / np.maximum(
            np.vecdot(along, along * LEVEL), 1e-9
        )
        return self.heel + np.clip(share, 0, 1)[..., None] * along


def locate_feet(skeleton: Skeleton, q: Array) -> Feet:
    """Return the feet for coordinates `q` (..., coordinates).

    The model needs OpenSim's usual body names and axes. Its feet are taken to be rigid and of usual shape.
    """
    feet, thighs = skeleton.body_indices(FOOT_BODIES), skeleton.body_indices(THIGH_BODIES)
    standing = body_poses(skeleton, skeleton.defaults)[1]
    leg_m = np.linalg.norm(standing[thighs] - standing[feet], axis=-1, keepdims=True)
    length_m = FOOT_LENGTH_PER_LEG_LENGTH * leg_m

    rotations, origins = body_poses(skeleton, q)
    turn = rotations[..., feet, :, :]
    centre = origins[..., feet, :] + np.matvec(turn, skeleton.mass_centres[feet] - length_m * [0, SOLE, 0])
    heel, ball, tip = (centre + share * length_m * turn[..., 0] for share in LANDMARKS)
    return Feet(heel, ball, tip, origins[..., thighs, :])
