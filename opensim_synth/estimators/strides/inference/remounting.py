"""The differences in mounting that prediction takes as ordinary."""

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.layout import turn_channels
from opensim_synth.signals.series import Array

ORDINARY_TURN_DEG = 30.0


def remount(signals: Array, rng: np.random.Generator) -> Array:
    """Turn each sensor of each of (examples, frames, sensors, 6) about a random axis, by up to 30°."""
    examples, _, sensors, _ = signals.shape
    axes = rng.normal(size=(examples * sensors, 3))
    angles = np.radians(rng.uniform(0, ORDINARY_TURN_DEG, (len(axes), 1)))
    turns = Rotation.from_rotvec(axes / np.linalg.norm(axes, axis=1, keepdims=True) * angles)
    return turn_channels(signals, turns.as_matrix().reshape(examples, sensors, 3, 3))
