"""Which coordinates move which bodies."""

import numpy as np

from opensim_synth.signals.series import Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton


def moved_bodies(skeleton: Skeleton) -> Array:
    """Return (C, B): whether a coordinate moves a body, itself or through a coupler. Only free ones do."""
    count = len(skeleton.coordinates)
    rotation, position = body_poses(skeleton, skeleton.defaults + 0.1 + 0.3 * np.eye(count + 1, count))
    poses = np.concatenate([rotation, position[..., None]], axis=-1)
    return np.abs(poses[:-1] - poses[-1]).max(axis=(2, 3)) > 1e-9


def carrying(skeleton: Skeleton, moved: Array) -> Array:
    """Return which coordinates (C,) place a floating model in the world, and so belong to no joint of its
    body.
    """
    whole = moved.sum(axis=1) == moved.sum(axis=1).max(initial=1)  # a floor or a chair may be a body too
    return whole & (whole & ~np.array(skeleton.rotational)).any()
