"""Turning each femur about its length towards the axis that the knee is seen to bend about.

That axis is Baker's (1999) least variance of knee adduction, solved in closed form. It is found twice. Each
segment followed by its own markers shows how far a wand is misplaced, and so where the knee centre is. The
poses of inverse kinematics, in which the thigh twists otherwise, then give the axis. Soft tissue biases it by
a few degrees, so the default stops that far short of it.

A knee that never straightens, as in crouch, swings too little and too far from straight for that variance to
tell much. But it shows its axis outright, as the normal of the plane of thigh and shank: there the mean of
knee adduction is made least as well.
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
# How far the default stops short of the functional axis, and how far the shank always follows.
HELD_BACK_RAD, UNDISPUTED_RAD = np.radians(4), np.radians(10)
# Soft tissue alone makes markers and motion disagree by this much. From the second on, the wand is to blame.
USUAL_DISAGREEMENT_RAD, WRONG_WAND_RAD = np.radians(20), np.radians(27)
# Beyond this flexion, skin slides too far to tell where a wand is.
DEEP_FLEXION_RAD = np.radians(75)
MAX_DISAGREEMENT_RAD = np.radians(40)
# The least angle between thigh and shank: healthy walkers and runners come within the first. From the second
# on, a misplaced axis adds more adduction than the few degrees by which knees differ.
CROUCH_RAD = np.radians([15, 25])
_FEWEST_FRAMES = 20


def crouch(shank_axis: Array) -> float:
    """Return 0 for a knee that straightens, rising to 1 for one that stays well bent."""
    known = shank_axis[np.isfinite(shank_axis[:, 1]), 1]
    if len(known) < _FEWEST_FRAMES:
        return 0.0
    return float(np.interp(np.arccos(min(np.percentile(known, 98), 1.0)), CROUCH_RAD, [0, 1]))


def hinge_turn(shank_axis: Array, crouched: float = 0.0) -> float | None:
    """Return the turn (rad) about the femur's y that leaves the least variance in knee adduction.

    `shank_axis` (frames, 3) is the tibia's y in the femur's axes. The square of the mean adduction counts
    too, times `crouched`. None if the knee hardly bends.
    """
    known = shank_axis[np.isfinite(shank_axis[:, 0])]
    if len(known) < _FEWEST_FRAMES:
        return None
    flexion = np.arctan2(known[:, 0], known[:, 1])
    if crouched < 1 and np.ptp(np.percentile(flexion, [2, 98])) < MIN_KNEE_SWING_RAD:
        return None
    mean = known[:, ::2].mean(axis=0)
    x, z = np.linalg.eigh(np.cov(known[:, ::2].T) + crouched * np.outer(mean, mean))[1][:, 0]
    return float(np.arctan(x / z))


def _shank_axis(anatomy: Anatomy, frames: Frames, side: str) -> Array:
    return anatomy.tracks[f"tibia_{side}"].seen_from(anatomy.tracks[f"femur_{side}"])[~frames.standing, :, 1]


def _wand_turns(
    anatomy: Anatomy, frames: Frames, turns: list[KneeTurn], crouches: list[float]
) -> list[float | None]:
    """Return each knee's functional turn, from segments that are followed by their own markers."""
    found = []
    for side, turn, crouched in zip(SIDES, turns, crouches, strict=True):
        shank = _shank_axis(anatomy, frames, side)
        rest = hinge_turn(shank if crouched == 1 else shank[shank[:, 1] > np.cos(DEEP_FLEXION_RAD)], crouched)
        found.append(None if rest is None else turn.axis + rest)
    return found


def _within(turn: float, limit: float) -> float:
    return float(np.clip(turn, -limit, limit))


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
    method, turns = settings.knee_axis, [KneeTurn(), KneeTurn()]
    if method == "markers":
        return
    crouches = [crouch(_shank_axis(anatomy, frames, side)) for side in SIDES]
    for _ in range(3 if method == "functional" else 1):
        functional = _wand_turns(anatomy, frames, turns, crouches)
        for index, turn in enumerate(turn or 0.0 for turn in functional):
            blame = float(np.interp(abs(turn), [USUAL_DISAGREEMENT_RAD, WRONG_WAND_RAD], [0, 1]))
            centre = turn * {"functional": 1.0, "combined": 0.0}.get(method, max(blame, crouches[index]))
            turns[index] = KneeTurn(turn / 2 if method == "combined" else turn, centre)
        anatomy.set_legs(turns)
    if method != "combined" and not frames.standing.all():
        rotations = _poses(skeleton, frames, anatomy, weights)
        for index, (side, (axis, centre, _)) in enumerate(zip(SIDES, turns, strict=True)):
            femur, tibia = (
                rotations[:, skeleton.bodies.index(f"{bone}_{side}")] for bone in ("femur", "tibia")
            )
            if (rest := hinge_turn((femur.mT @ tibia)[..., 1], crouches[index])) is not None:
                functional[index] = total = axis + rest
                doubt = 0.0 if method == "functional" else 1 - crouches[index]
                held_back = doubt * _within(total / 2, HELD_BACK_RAD)
                disputed = doubt * (total - _within(total, UNDISPUTED_RAD))
                turns[index] = KneeTurn(total - held_back, centre, disputed)
        anatomy.set_legs(turns)
    for word, found in zip(("right", "left"), functional, strict=True):
        if found is None:
            anatomy.notes.append(
                f"The {word} knee bends too little to show its axis, so markers alone set it."
            )
        elif abs(found) > MAX_DISAGREEMENT_RAD:
            anatomy.doubts.append(
                f"The {word} knee bends about an axis {abs(np.degrees(found)):.0f}° from the one "
                "that its markers give. Check the thigh and knee markers."
            )
