"""Ground forces and joint moments from the motion alone, for motion that no plate has measured."""

from dataclasses import replace

import numpy as np

from opensim_synth.dataset.kinetics import labels_from_wrenches
from opensim_synth.dataset.recordings import AngleCoordinates
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.errors import InputError
from opensim_synth.gait.feet import FOOT_BODIES, LEVEL, THIGH_BODIES, Feet, locate_feet
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.dynamics import net_wrench
from opensim_synth.skeleton.model import Skeleton

UP = 1 - LEVEL
TRUNK_MASS_SHARE = 0.25
MASS_TOLERANCE = 0.1
# The centre of pressure stays between these shares of heel to ball and of ball to tip, with some play.
REARMOST, FOREMOST, PLAY_M = 0.3, 0.6, 0.01
PIVOT_OVER_HIP_HEIGHT = 1.4
HANDOVER_EXPONENT = 0.8


def why_not_derivable(skeleton: Skeleton, mass_kg: float) -> str | None:
    """Return why this model's motion cannot give ground forces, or None if it can."""
    absent = [body for body in FOOT_BODIES + THIGH_BODIES if body not in skeleton.bodies]
    if absent:
        return f"the model has no body named {' or '.join(absent)}"
    total_kg = skeleton.masses.sum()
    if abs(total_kg - mass_kg) > MASS_TOLERANCE * mass_kg:
        return f"the model weighs {total_kg:.0f} kg and the person {mass_kg:.0f} kg"
    trunk = skeleton.bodies[skeleton.masses.argmax()]
    if skeleton.masses.max() < TRUNK_MASS_SHARE * total_kg:
        return "the model has no trunk"
    if skeleton.markers and trunk not in skeleton.marker_bodies:
        return f"no marker tracks the {trunk}, which is the heaviest body"
    return None


def derive_kinetics(
    skeleton: Skeleton,
    q: Array,
    qd: Array,
    qdd: Array,
    contact: Array,
    *,
    mass_kg: float,
    height_m: float,
    coordinates: AngleCoordinates | None = None,
) -> Array:
    """Return (strides, frames, 2, 12) `KINETICS`, right leg first.

    The motion is (strides, frames, coordinates), and `contact` (strides, frames, 2) tells when each foot is
    on the ground. All is NaN if `why_not_derivable` gives a reason. The feet's forces always add up to what
    the whole body's motion needs:

    - In double support, the load passes from the trailing to the leading foot along a smooth step in time.
    - Each foot's force acts at its point nearest to the whole body's zero-moment point, with no free torque.
      What that leaves of the body's moment is dropped: it is mostly error in the trunk's and arms' motion.
    - Two loaded feet also push against each other, so that both forces aim at one point above the hips.
    """
    if contact.shape != (*q.shape[:2], 2):
        raise InputError(f"contact has shape {contact.shape}, but the motion needs {(*q.shape[:2], 2)}.")
    shape = (*contact.shape, len(KINETICS))
    if why_not_derivable(skeleton, mass_kg) or not contact.size:
        return np.full(shape, np.nan)
    right = np.concatenate([_right_share(stride) for stride in contact])
    q, qd, qdd = (array.reshape(len(right), -1) for array in (q, qd, qdd))
    feet = locate_feet(skeleton, q)
    forces, points = _split(*net_wrench(skeleton, q, qd, qdd), feet, np.stack([right, 1 - right], axis=1))
    labels = labels_from_wrenches(
        skeleton,
        (q, qd, qdd),
        forces,
        np.cross(points, forces),
        feet.hip,
        mass_kg=mass_kg,
        height_m=height_m,
        coordinates=coordinates,
    )
    return labels.reshape(shape)


def _right_share(contact: Array) -> Array:
    """Return the right foot's share of the load in each frame.

    A flight is a handover too, since filtering spreads the forces into it. One that the first or last frame
    cuts short is taken to last as long as a whole one.
    """
    share = contact[:, 0].astype(float)
    handovers = true_runs(contact[:, 0] == contact[:, 1])
    usual = max((r.stop - r.start for r in handovers if r.start > 0 and r.stop < len(share)), default=0)
    for rows in handovers:
        frames, cut_start, cut_end = rows.stop - rows.start, rows.start == 0, rows.stop == len(share)
        if cut_start and cut_end:
            share[rows] = 0.5 if contact.any() else np.nan
            continue
        before = 1 - share[rows.stop] if cut_start else share[rows.start - 1]
        after = 1 - before if cut_end else share[rows.stop]
        whole = max(frames, usual) if cut_start or cut_end else frames
        phase = ((np.arange(frames) + 0.5 + cut_start * (whole - frames)) / whole) ** HANDOVER_EXPONENT
        share[rows] = before + (after - before) * phase**2 * (3 - 2 * phase)
    return share


def _split(force: Array, moment: Array, feet: Feet, share: Array) -> tuple[Array, Array]:
    """Return each foot's force and where it acts, (frames, 2, 3), given its `share` of the load."""
    force, moment, share = force[:, None], moment[:, None], share[..., None]

    def weighted(points: Array) -> Array:
        return (share * points).sum(axis=1, keepdims=True)

    floor = np.minimum(feet.heel, feet.ball) * UP
    origin = weighted(floor)
    zero_moment = np.cross(UP, moment - np.cross(origin, force)) / np.maximum(force[..., 1:2], 1.0)
    bearing = replace(
        feet,
        heel=feet.heel + REARMOST * (feet.ball - feet.heel),
        tip=feet.ball + FOREMOST * (feet.tip - feet.ball),
    )
    points = bearing.nearest(zero_moment) * LEVEL
    short = zero_moment - weighted(points)
    points += short * PLAY_M / np.maximum(np.linalg.norm(short, axis=-1, keepdims=True), PLAY_M)

    pivot_m = PIVOT_OVER_HIP_HEIGHT * (feet.hip.mean(axis=1, keepdims=True) - origin)[..., 1:2]
    inwards = force[..., 1:2] * (weighted(points) - points) / pivot_m
    return share * (force + inwards), points + floor
