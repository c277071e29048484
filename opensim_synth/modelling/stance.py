"""Where a posed model has its hips, its soles and its mass centre."""

from typing import NamedTuple

import numpy as np

from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.signals.rotations import turn
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.limbs import FEET, SHANKS, THIGHS

LEVEL = np.array([1.0, 0.0, 1.0])


class Stance(NamedTuple):
    """The mass `centre` (frames, 3), and for both legs points (frames, 2, 3) and rotations (frames, 2, 3, 3).

    `soles` (frames, 2, 2, 3) are heel and ball, and `rolled` (frames, 2, 2) how far each is the lower one.
    """

    centre: Array
    hips: Array
    ankles: Array
    soles: Array
    rolled: Array
    thighs: Array
    shanks: Array
    feet: Array

    @property
    def lowest(self) -> Array:
        """(frames, 2, 3): the point of each sole that is on the floor, if any is."""
        return (self.soles * self.rolled[..., None]).sum(axis=2)

    @property
    def steps(self) -> Array:
        """(frames − 1, 2, 3): how far that point of the sole moves to the next frame."""
        return (np.diff(self.soles, axis=0) * between(self.rolled)[..., None]).sum(axis=2)


def stance_of(person: Person, q: Array) -> Stance:
    """Return the stance for coordinates (frames, C). The feet are rigid, and of usual shape for the legs."""
    skeleton, limbs = person.skeleton, person.limbs
    rotations, origins = body_poses(skeleton, q)
    shares = skeleton.masses / skeleton.masses.sum()
    centre = np.einsum("tbij,bj->ti", rotations, shares[:, None] * skeleton.mass_centres) + shares @ origins
    hips, ankles = (
        origins[:, limbs.bodies[segments]]
        + turn(rotations[:, limbs.bodies[segments]], limbs.centres[:, joint])
        for joint, segments in ((0, THIGHS), (2, FEET))
    )
    thighs, shanks, feet = (
        rotations[:, limbs.bodies[s]] @ limbs.upright[s].mT for s in (THIGHS, SHANKS, FEET)
    )
    points = np.array(
        [[ahead, -MODELLING.sole_legs, 0] for ahead in (MODELLING.heel_legs, MODELLING.ball_legs)]
    )
    soles = ankles[:, :, None] + turn(feet[:, :, None], points * limbs.leg_m)
    on_heel = (1 + np.tanh(np.diff(soles[..., 1]) / (2 * MODELLING.roll_m))) / 2
    return Stance(centre, hips, ankles, soles, np.dstack([on_heel, 1 - on_heel]), thighs, shanks, feet)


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
