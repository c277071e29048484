"""Bringing the network's forces and its moments at hip and knee to agree on the model.

The network estimates each on its own. But a force that aims 2° off, or a leg that leans as much, gives a hip
moment that is wrong by a quarter of its range. So the moments tell a force's direction as well as its own
components do, and each foot's force is the least-squares answer to both.
"""

import numpy as np

from opensim_synth.modelling.estimates import Estimates, second_differences, smoothed
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.posing import SIGNS, shifted
from opensim_synth.modelling.sharing import Learned, under_ankle_moments
from opensim_synth.modelling.stance import UP, Stance, facing
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces
from opensim_synth.skeleton.dynamics import inverse_dynamics

_FULL_BW = 0.2  # a force that is smaller has smaller errors


def reconciled(
    person: Person, found: Estimates, stance: Stance, learned: Learned, q: Array, shift: Array
) -> Learned:
    """Return the forces that also fit the moments, for the pose `q` and its `stance` after a `shift`."""
    limbs, step_s, weight_n = person.limbs, found.step_s, person.mass_kg * GRAVITY
    point, twist = under_ankle_moments(person, found, stance, learned.forces)
    force = learned.forces * weight_n
    feet = GroundForces(
        found.time, SIDES, force, point + shift[:, None], (twist * force[..., 1])[..., None] * UP
    )
    q = shifted(person, q, shift)
    speeds, bends = np.gradient(q, step_s, axis=0), second_differences(q, step_s)
    efforts = inverse_dynamics(person.skeleton, q, speeds, bends, feet, person.feet) / (
        weight_n * person.height_m
    )

    # Hip flexion, hip adduction and knee flexion, each as a moment about the ground's z or x in standing.
    joints, turns, along = [0, 0, 1], [0, 1, 0], [2, 0, 2]
    errors = found.moments[:, :, joints, turns] * SIGNS[:, joints, turns]
    for leg, row in np.ndindex(2, 3):
        own = limbs.turns[1 + 3 * leg + joints[row]]
        slopes = limbs.axes[own, along[row]]
        best = np.abs(slopes).argmax()
        errors[:, leg, row] -= efforts[:, own[best]] / slopes[best] if abs(slopes[best]) > 0.7 else np.nan
    right = np.broadcast_to(facing(found.heading)[1][:, None], stance.hips.shape)
    axes = np.stack([right, np.cross(stance.thighs[..., 1], right), stance.thighs[..., 2]], axis=2)
    arms = np.stack([stance.hips, stance.hips, stance.knees], axis=2) - stance.ankles[:, :, None]
    slopes = np.cross(axes, arms) / person.height_m * np.isfinite(errors)[..., None]
    spread = np.square(MODELLING.force_errors_bw) * np.clip(learned.forces[..., 1:2] / _FULL_BW, 0, 1) ** 2
    gain = slopes * spread[:, :, None]
    doubt = gain @ slopes.mT + MODELLING.moment_error**2 * np.eye(3)
    change = (gain.mT @ np.linalg.solve(doubt, smoothed(np.nan_to_num(errors))[..., None]))[..., 0]
    change[..., 1] = np.maximum(change[..., 1], -learned.forces[..., 1] / 2)
    return learned._replace(forces=learned.forces + change)
