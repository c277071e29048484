"""Turning each femur about its length towards the axis that the knee is seen to bend about.

That axis is Baker's (1999) least variance of knee adduction, solved in closed form. It is judged on the poses
of inverse kinematics, because a thigh followed by its own markers alone twists otherwise than in those.
Soft tissue biases it by a few degrees, so the default stops that far short of it.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from opensim_synth.osim.anatomy import Anatomy, KneeTurn
from opensim_synth.osim.calibration import Calibration
from opensim_synth.osim.ik import solve
from opensim_synth.osim.screening import drop_frames
from opensim_synth.osim.segments import Frames, take, typical
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.ik import IkTasks
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton

MIN_KNEE_SWING_RAD = np.radians(30)
HELD_BACK_RAD = np.radians(3)
MAX_DISAGREEMENT_RAD = np.radians(40)


def hinge_turn(shank_axis: Array) -> float | None:
    """Return the turn (rad) about the femur's y that leaves the least variance in knee adduction.

    `shank_axis` (frames, 3) is the tibia's y in the femur's axes. None if the knee hardly bends.
    """
    known = shank_axis[np.isfinite(shank_axis[:, 0])]
    flexion = np.arctan2(known[:, 0], known[:, 1])
    if len(known) < 20 or np.ptp(np.percentile(flexion, [2, 98])) < MIN_KNEE_SWING_RAD:
        return None
    x, z = np.linalg.eigh(np.cov(known[:, [0, 2]].T))[1][:, 0]
    return float(np.arctan(x / z))


def _turn(method: str, functional: float) -> KneeTurn:
    if method == "functional":
        return KneeTurn(functional, functional)
    if method == "combined":
        return KneeTurn(functional / 2, 0.0)
    axis = functional - float(np.clip(functional / 2, -HELD_BACK_RAD, HELD_BACK_RAD))
    return KneeTurn(axis, 0.0, axis - float(np.clip(functional / 2, -HELD_BACK_RAD, HELD_BACK_RAD)))


def _poses(skeleton: Skeleton, frames: Frames, anatomy: Anatomy, weights: Mapping[str, float]) -> Array:
    """Return the bodies' rotations in the moving frames, with the markers placed by this anatomy."""
    places = skeleton.marker_positions.copy()
    for index, (name, body) in enumerate(zip(skeleton.markers, skeleton.marker_bodies, strict=True)):
        if name in weights:
            places[index] = typical(anatomy.tracks[body].to_local(frames.markers[name]), frames.standing)
    skeleton, moving = replace(skeleton, marker_positions=places), take(frames.markers, ~frames.standing)
    moving = replace(moving, names=tuple(weights), positions=np.stack([moving[n] for n in weights], axis=1))
    tasks = IkTasks(weights)
    return body_poses(skeleton, drop_frames(skeleton, moving, solve(skeleton, moving, tasks), tasks, []))[0]


def turn_knees(
    skeleton: Skeleton, frames: Frames, anatomy: Anatomy, settings: Calibration, weights: Mapping[str, float]
) -> None:
    """Turn an anatomy's knees as the settings say. `weights` are those of the markers on pelvis and legs."""
    if settings.knee_axis == "markers":
        return
    functional: dict[int, float] = {}
    turns = [KneeTurn(), KneeTurn()]
    for _ in range(0 if frames.standing.all() else 3):
        rotations, before = _poses(skeleton, frames, anatomy, weights), list(turns)
        for index, side in enumerate(SIDES):
            femur, tibia = (
                rotations[:, skeleton.bodies.index(f"{bone}_{side}")] for bone in ("femur", "tibia")
            )
            if (rest := hinge_turn((femur.mT @ tibia)[..., 1])) is not None:
                functional[index] = turns[index].axis + rest
                turns[index] = _turn(settings.knee_axis, functional[index])
        anatomy.set_legs(turns)
        if np.abs(np.subtract(turns, before)[:, 1]).max() < 0.01:  # only a moved centre changes the poses
            break
    for index, side in enumerate(("right", "left")):
        if index not in functional:
            anatomy.notes.append(
                f"The {side} knee bends too little to show its axis, so markers alone set it."
            )
        elif abs(functional[index]) > MAX_DISAGREEMENT_RAD:
            anatomy.doubts.append(
                f"The {side} knee bends about an axis {abs(np.degrees(functional[index])):.0f}° from the one "
                "that its markers give. Check the thigh and knee markers."
            )
