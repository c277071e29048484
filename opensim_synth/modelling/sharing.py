"""How the force that the body's motion needs is shared between the feet, and where it acts on them."""

from typing import NamedTuple

import numpy as np

from opensim_synth.modelling.estimates import Estimates, faded, slow, softened
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.stance import LEVEL, Stance, facing, foot_axes
from opensim_synth.signals.series import GRAVITY, Array

UP = 1 - LEVEL
_LIGHT_BW = 0.02  # below this, the network's force on a lifted foot is noise


class Learned(NamedTuple):
    """The network's `forces` (frames, 2, 3) in body weights and ground axes, and how far to `trust` them."""

    forces: Array
    trust: Array


class Sharing(NamedTuple):
    """For each foot (frames, 2, ...): its `share` of the total force, and what it adds for each newton that
    the body bears, which the other foot takes away (`push`).

    It acts at `point`, with a free moment of `twist` for each newton that the foot bears.
    """

    share: Array
    push: Array
    point: Array
    twist: Array


def learned_forces(found: Estimates) -> Learned:
    """Return the network's forces, with none on a foot that is well off the ground."""
    near = softened((found.contact > 0.5).astype(float), MODELLING.fade_s / 2) > 1e-6
    anterior, vertical, lateral = np.moveaxis(np.nan_to_num(found.forces), -1, 0)[..., None]
    ahead, right = (axis[:, None] for axis in facing(slow(found.heading)))
    forces = anterior * ahead + vertical * UP + lateral * [[1], [-1]] * right
    forces *= near[..., None] * np.clip(vertical / _LIGHT_BW - 1, 0, 1)
    return Learned(forces, faded(np.isfinite(found.forces.sum(axis=(1, 2)))))


def share_loads(
    person: Person, found: Estimates, stance: Stance, learned: Learned, acceleration: Array
) -> Sharing:
    """Share as the network does where it gives forces, and elsewhere as the balance of the body demands.

    `acceleration` (frames, 3) is the mass centre's. Points are in the frame of `stance`.
    """
    plain = _by_balance(person, found, stance, acceleration)
    bearing = learned.forces[..., 1]
    total = bearing.sum(axis=1, keepdims=True)
    share = (bearing + 1e-6 * plain.share) / (total + 1e-6)
    push = (learned.forces - share[..., None] * learned.forces.sum(axis=1, keepdims=True)) / np.maximum(
        total, 0.5
    )[..., None]
    trust = learned.trust[:, None]
    point, twist = _under_ankle_moments(person, found, stance, learned.forces)
    placed = trust * faded(np.isfinite(found.ankle_moments[..., 0]))
    return Sharing(
        plain.share + trust * (share - plain.share),
        plain.push + trust[..., None] * (push - plain.push),
        plain.point + placed[..., None] * (point - plain.point),
        placed * twist,
    )


def _by_balance(person: Person, found: Estimates, stance: Stance, acceleration: Array) -> Sharing:
    """Put the loads under the point where the force through the mass centre meets the floor."""
    contact = softened(np.clip(2 * found.contact - 0.5, 0, 1), MODELLING.fade_s / 2).clip(0, 1)
    contact += 1e-6 * found.contact + 1e-9
    height = stance.centre[:, 1] - stance.lowest[..., 1].min(axis=1)
    lift = np.maximum(GRAVITY + acceleration[:, 1], GRAVITY / 2)
    under = (stance.centre - acceleration * (height / lift)[:, None])[:, None]
    middles = stance.soles.mean(axis=2) * LEVEL
    apart = middles[:, 0] - middles[:, 1]
    right = np.vecdot(under[:, 0] - middles[:, 1], apart) / (np.vecdot(apart, apart) + 1e-6)
    share = np.column_stack([right, 1 - right]).clip(0.05, 0.95) * contact
    share /= share.sum(axis=1, keepdims=True)
    point = _on_sole(
        person, stance, middles + under - (share[..., None] * middles).sum(axis=1, keepdims=True)
    )
    inwards = ((share[..., None] * point).sum(axis=1, keepdims=True) - point) * LEVEL
    push = share[..., None] * inwards / (MODELLING.pivot_legs * person.limbs.leg_m)
    return Sharing(share, push, point, np.zeros_like(share))


def _under_ankle_moments(
    person: Person, found: Estimates, stance: Stance, forces: Array
) -> tuple[Array, Array]:
    """Return the points and free moments with which the network's forces balance its ankle moments."""
    flexion, inversion, rotation = np.moveaxis(np.nan_to_num(found.ankle_moments), -1, 0) * person.height_m
    about_z, about_y = stance.shanks[..., 2], stance.feet[..., 1]
    about_x = np.cross(about_y, about_z)
    # Each of the joint's moments is the component along one of its axes, of which two are not square.
    skew, sides = np.vecdot(about_z, about_y), np.array([1, -1])
    along_z, along_y = flexion - skew * sides * rotation, sides * rotation - skew * flexion
    moment = -(
        along_z[..., None] * about_z + along_y[..., None] * about_y + (sides * inversion)[..., None] * about_x
    )
    moment /= (1 - skew**2)[..., None]
    down = (stance.lowest - stance.ankles) * UP
    bearing = np.maximum(forces[..., 1:2], 1e-9)
    # A light load's point is mostly noise, and is drawn to where the sole touches.
    sure = bearing**2 / (bearing**2 + (5 * _LIGHT_BW) ** 2)
    point = stance.ankles + np.cross(UP, moment - np.cross(down, forces)) / bearing
    point = _on_sole(person, stance, sure * point + (1 - sure) * stance.lowest)
    twist = (moment - np.cross(point - stance.ankles, forces))[..., 1:2] * sure / bearing
    return point, twist[..., 0]


def _on_sole(person: Person, stance: Stance, point: Array) -> Array:
    """Return the nearest points (frames, 2, 3) of the footprints. The toes stay down as the heel rises."""
    along, across = foot_axes(stance.feet)
    heel, ball, leg_m = stance.soles[:, :, 0], stance.soles[:, :, 1], person.limbs.leg_m
    toes_m, side_m = (MODELLING.tip_legs - MODELLING.ball_legs) * leg_m, MODELLING.half_width_legs * leg_m
    ahead = np.clip(np.vecdot(point - ball, along), np.minimum(np.vecdot(heel - ball, along), 0), toes_m)
    aside = np.clip(np.vecdot(point - ball, across), -side_m, side_m)
    return (ball + ahead[..., None] * along + aside[..., None] * across) * LEVEL + stance.lowest * UP
