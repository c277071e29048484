"""Which outputs are measured, with a sensor on both sides of their joint, and which are inferred."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.dataset.variables import JOINT_ANGLES
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.colours import LEGS
from opensim_synth.signals.series import Array, Side

CAUTION = "An inferred angle is what the people in the training data would do, and can hide a limp."


def joint_of(output: str) -> str | None:
    """Return the joint whose sensors can measure an output. None can measure a moment or a force."""
    return next((joint for joint in JOINTS if output in JOINT_ANGLES[joint]), None)


def flags_of(output: str, joints: Array) -> Array:
    """Return whether an output is measured, from flags (..., `JOINTS`)."""
    joint = joint_of(output)
    return joints[..., JOINTS.index(joint)] if joint else np.zeros(joints.shape[:-1], bool)


def mark(measured: Array) -> str:
    """Return the words for an output, from a flag for each of its samples or strides."""
    return "measured" if measured.all() else "partly inferred" if measured.any() else "inferred"


def marks_of_legs(measured: Mapping[Side, Array]) -> str:
    """Do as `mark` for the legs that have flags, and name them unless both are alike."""
    marks = [(LEGS[side][0], mark(flags)) for side, flags in measured.items() if len(flags)]
    if len(marks) == len(LEGS) and marks[0][1] == marks[1][1]:
        return marks[0][1]
    return ", ".join(map(" ".join, marks))
