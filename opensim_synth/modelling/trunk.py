"""The turns of the pelvis, and those of a trunk that has no sensor."""

import numpy as np

from opensim_synth.modelling.estimates import Estimates, faded, slow, smoothed, softened
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.posing import zxy_rotations
from opensim_synth.modelling.stance import Stance, facing
from opensim_synth.signals.rotations import zxy_angles
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.kinematics import body_motion
from opensim_synth.skeleton.limbs import TRUNK


def _headed(heading: Array, tilt: Array, roll: Array) -> Array:
    zero = np.zeros_like(heading)
    return zxy_rotations(np.column_stack([zero, zero, heading])) @ zxy_rotations(
        np.column_stack([tilt, roll, zero])
    )


def pelvis_turns(found: Estimates) -> Array:
    """Return the pelvis' turns (frames, 3) about z, x and y. The last runs on past whole turns."""
    turns = zxy_angles(_headed(found.heading, found.tilt, found.roll))
    turns[:, 2] = found.heading + (turns[:, 2] - found.heading + np.pi) % (2 * np.pi) - np.pi
    return turns


def lumbar_turns(found: Estimates, lean: Array | float = 0.0) -> Array:
    """Return the trunk's turns on the pelvis (frames, 3): those measured, or else those that steady it.

    A trunk that swung with the pelvis would call for forces that are not there. So it faces along the course,
    and is as upright as the back allows but for a `lean` forwards.
    """
    forwards, back = MODELLING.back_bends_rad
    tilt, roll = slow(found.tilt), slow(found.roll)
    pitch = tilt + softened(np.clip(-tilt, forwards, back), MODELLING.stride_s / 2) - lean
    trunk = _headed(slow(found.heading), pitch, roll + np.clip(-roll, -back, back))
    turns = zxy_angles(_headed(found.heading, found.tilt, found.roll).mT @ trunk)
    if (known := np.isfinite(found.lumbar.sum(axis=1))).any():
        measured = smoothed(np.where(known[:, None], found.lumbar, turns))
        turns += faded(known, MODELLING.stride_s / 2)[:, None] * (measured - turns)
    return turns


def balancing_lean(person: Person, found: Estimates, stance: Stance, free: Array) -> Array:
    """Return the lean that keeps the mass centre from falling behind the ankles, in the `free` frames."""
    ankles = (
        np.einsum("tf,tfi->ti", found.contact + 1e-6, stance.ankles)
        / (found.contact + 1e-6).sum(axis=1)[:, None]
    )
    behind = np.vecdot(ankles - stance.centre, facing(found.heading)[0])
    lean = np.arcsin(np.clip(behind / _reach_m(person), 0, np.sin(MODELLING.most_lean_rad)))
    return softened(lean, MODELLING.stride_s / 2) * faded(free, MODELLING.stride_s / 2)


def _reach_m(person: Person) -> float:
    """Return how far the body's mass centre moves for each radian that the upright trunk leans."""
    skeleton, limbs = person.skeleton, person.limbs
    own, rate = limbs.turns[TRUNK], np.zeros_like(limbs.neutral)
    rate[own] = np.linalg.pinv(limbs.axes[own])[2]
    motion = body_motion(skeleton, limbs.neutral, np.zeros_like(rate), rate)
    shifts = motion.acceleration_at(np.matvec(motion.rotation, skeleton.mass_centres))
    return max(abs(float(skeleton.masses @ shifts[:, 0])) / person.mass_kg, 1e-3)
