"""Saying how the zero of each measured angle was got."""

from collections.abc import Mapping, Sequence

import numpy as np

from opensim_synth.dataset.variables import JOINT_ANGLES, LUMBAR
from opensim_synth.inertial.mountings import Zero

_HOW = {
    "pose": "Zeros from the pose",
    "movement": "Zeros from the movement",
    "named axes": "Zeros from the named axes",
    "assumption": "Zeros assumed, from how sensors are usually worn and people usually move",
    "unknown": "Zeros unknown, so that the leg has only its _change columns until a pose is given",
}


def zeros_by_column(joints: Mapping[str, Sequence[Zero]], outputs: Sequence[str]) -> dict[str, Zero]:
    """Return the zeros of joints such as `knee_r` by the names of their columns, if they are `outputs`."""
    legs = {
        f"{angle}_{joint[-1]}": zero
        for joint, zeros in joints.items()
        if joint != "lumbar"
        for angle, zero in zip(JOINT_ANGLES[joint[:-2]], zeros, strict=True)
        if angle in outputs
    }
    return legs | dict(zip(LUMBAR, joints.get("lumbar", ()), strict=False))


def zero_lines(zeros: Mapping[str, Zero]) -> list[str]:
    """Return a line for each source, with its angles' expected errors."""
    lines = []
    for source, words in _HOW.items():
        own = [
            f"{name} ±{np.degrees(zero.error):.0f}°" for name, zero in zeros.items() if zero.source == source
        ]
        lines += [f"{words}: {', '.join(own)}."] if own else []
    return lines
