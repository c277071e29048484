"""Where a posed model has its hips, its soles and its mass centre, and which feet stand."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from opensim_synth.gait.feet import LEVEL as LEVEL
from opensim_synth.modelling.estimates import Estimates, frames_in, smoothed
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.rotations import turn
from opensim_synth.signals.series import GRAVITY, Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.limbs import FEET, SHANKS, THIGHS

UP = 1 - LEVEL
_LEAST_CONTACT = 0.1


class Stance(NamedTuple):
    """The mass `centre` (frames, 3), and for both legs points (frames, 2, 3) and rotations (frames, 2, 3, 3).

    `soles` (frames, 2, 2, 3) are heel and ball, and `rolled` (frames, 2, 2) how far each is the lower one.
    `lowest` is the point of each sole that is on the floor, if any is.
    """

    centre: Array
    hips: Array
    knees: Array
    ankles: Array
    soles: Array
    rolled: Array
    lowest: Array
    thighs: Array
    shanks: Array
    feet: Array

    @property
    def steps(self) -> Array:
        """(frames − 1, 2, 3): how far the lowest point of the sole moves to the next frame."""
        return np.vecmat(between(self.rolled), np.diff(self.soles, axis=0))


def stance_of(person: Person, q: Array) -> Stance:
    """Return the stance for coordinates (frames, C). The feet are rigid, and of usual shape for the legs."""
    skeleton, limbs = person.skeleton, person.limbs
    rotations, origins = body_poses(skeleton, q)
    shares = skeleton.masses / skeleton.masses.sum()
    centre = np.einsum("tbij,bj->ti", rotations, shares[:, None] * skeleton.mass_centres) + shares @ origins
    hips, knees, ankles = (
        origins[:, limbs.bodies[segments]]
        + turn(rotations[:, limbs.bodies[segments]], limbs.centres[:, joint])
        for joint, segments in enumerate((THIGHS, SHANKS, FEET))
    )
    thighs, shanks, feet = (
        rotations[:, limbs.bodies[s]] @ limbs.upright[s].mT for s in (THIGHS, SHANKS, FEET)
    )
    points = np.array(
        [[ahead, -MODELLING.sole_legs, 0] for ahead in (MODELLING.heel_legs, MODELLING.ball_legs)]
    )
    soles = ankles[:, :, None] + turn(feet[:, :, None], points * limbs.leg_m)
    on_heel = (1 + np.tanh(np.diff(soles[..., 1]) / (2 * MODELLING.roll_m))) / 2
    rolled, lowest = (
        np.dstack([on_heel, 1 - on_heel]),
        on_heel * soles[:, :, 0] + (1 - on_heel) * soles[:, :, 1],
    )
    return Stance(centre, hips, knees, ankles, soles, rolled, lowest, thighs, shanks, feet)


def between(values: Array) -> Array:
    """Return the means of neighbouring frames."""
    return (values[1:] + values[:-1]) / 2


def facing(heading: Array) -> tuple[Array, Array]:
    """Return the level directions (..., 3) ahead and to the right, for turns to the left from x."""
    cos, sin, zero = np.cos(heading), np.sin(heading), np.zeros_like(heading)
    return np.stack([cos, zero, -sin], axis=-1), np.stack([sin, zero, cos], axis=-1)


def foot_axes(feet: Array) -> tuple[Array, Array]:
    """Return the level directions along and across feet, however steeply they point down."""
    return facing(np.arctan2(feet[..., 0, 2], feet[..., 2, 2]))


def stepping(contact: Array) -> Array:
    """Flag the frames within a stride of which each foot has stood alone."""
    alone = minimum_filter1d(contact - contact[:, ::-1] > 0.5, frames_in(MODELLING.fade_s / 2), axis=0)
    return maximum_filter1d(alone, frames_in(2 * MODELLING.stride_s), axis=0).all(axis=1)


def in_flight(contact: Array) -> Array:
    """Flag where both feet are in the air, for no longer than a jump lasts."""
    flags = contact.max(axis=1) < 0.5
    for run in true_runs(flags):
        flags[run] = run.stop - run.start < frames_in(MODELLING.longest_flight_s)
    return flags


def balancing(contact: Array) -> Array:
    """Flag where the body has to stay over its feet: it neither steps nor jumps."""
    return ~stepping(contact) & ~maximum_filter1d(in_flight(contact), frames_in(MODELLING.stride_s))


def level_within(apart: Array) -> Array:
    """Return by how much the heights of two feet may differ on one floor, if they are `apart` (..., 3)."""
    return MODELLING.least_step_m + MODELLING.level_slope * np.hypot(apart[..., 0], apart[..., 2])


def checked_contact(found: Estimates, stance: Stance, gait: Array) -> Array:
    """Return the contact with what physics demands outside `gait`, where the network knows it less well.

    Unless the pelvis falls, some foot stands, as on tiptoe. A foot well above the one that stands is lifted.
    """
    borne = np.nan_to_num(np.clip(4 * smoothed(found.acceleration[:, 1]) / GRAVITY + 2, 0, 1)) * (1 - gait)
    surest = np.maximum(found.contact.max(axis=1), _LEAST_CONTACT)
    contact = found.contact * (1 + borne * (1 / surest - 1))[:, None]
    above = stance.lowest - stance.lowest[:, ::-1]
    lifted = np.clip(4 * above[..., 1] / level_within(above) - 2, 0, 1)
    return contact * (1 - lifted * contact[:, ::-1] * (1 - gait[:, None]))
