"""One unbroken stretch of a prediction, from its estimates to the model's motion and loads."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from opensim_synth.modelling.estimates import Estimates, read_estimates, second_differences, slow, smoothed
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.path import Way, find_way
from opensim_synth.modelling.person import Person, can_travel
from opensim_synth.modelling.planting import plant_feet
from opensim_synth.modelling.posing import has_trunk, pose_legs, pose_segment, shifted
from opensim_synth.modelling.reconciling import reconciled
from opensim_synth.modelling.runs import Span
from opensim_synth.modelling.sharing import Learned, Sharing, learned_forces, share_loads
from opensim_synth.modelling.stance import LEVEL, UP, Stance, checked_contact, stance_of
from opensim_synth.modelling.support import Support, judge_support, seated
from opensim_synth.modelling.trunk import balancing_lean, lumbar_turns, pelvis_turns
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, GroundForces
from opensim_synth.skeleton.dynamics import inverse_dynamics, net_wrench
from opensim_synth.skeleton.limbs import PELVIS, TRUNK
from opensim_synth.skeleton.model import apply_couplers


class Place(NamedTuple):
    """Where the pelvis has been shifted to, the way that it faces, and the floor's height under it."""

    shift: Array
    heading: float
    floor_m: float


class Stretch(NamedTuple):
    """At the samples of a span's core: coordinates, a `Support`, and where the stretch hands over to the
    next.

    Where there are loads, `loads` (samples, 2, 9) holds each foot's force, point and free moment, and
    `moments` and `powers` (samples, C) each coordinate's.
    """

    q: Array
    support: Array
    end: Place
    loads: Array | None = None
    moments: Array | None = None
    powers: Array | None = None


def solve_stretch(
    person: Person, prediction: Prediction, span: Span, start: Place, *, loaded: bool
) -> Stretch:
    """Solve a span, in which each leg has an estimate throughout or not at all.

    It is at `start` in the last row before its core, and hands over in the core's last row.
    """
    own, time = np.asarray(prediction.time[span.seen]), span.time
    frames = np.interp(own[span.inner], time, np.arange(len(time)))
    first, last = (
        int(np.abs(time - own[row]).argmin()) for row in (max(span.inner.start - 1, 0), span.inner.stop - 1)
    )
    found = _prepared(person, prediction, span)
    found = found._replace(heading=found.heading + (start.heading - found.heading[first]) * _can_turn(person))
    q = pose_legs(person, found.angles)
    pose_segment(person, q, PELVIS, pelvis_turns(found))
    pose_segment(person, q, TRUNK, lumbar_turns(found))
    both = all(
        prediction.status[side][span.core.start] == 0 and side in prediction.progress for side in SIDES
    )
    if not (both and can_travel(person.limbs) and np.ptp(own) > MODELLING.least_loads_s):
        support = np.full(len(frames), Support.NO_ESTIMATE, np.int8)
        q = _spline(person, shifted(person, q, start.shift), frames)[0]
        return Stretch(q, support, start._replace(heading=found.heading[last]))

    found, stance, learned, way, support = _grounded(person, found, q)
    offset = (start.shift - way.shift[first]) * LEVEL + (start.floor_m - way.floors[first].min()) * UP
    shift, floors = way.shift + offset, way.floors + offset[1]
    q, support = shifted(person, q, shift), support[np.rint(frames).astype(int)]
    end = Place(shift[last], found.heading[last], floors[last].min())
    if not loaded:
        return Stretch(_spline(person, q, frames)[0], support, end)

    sharing = share_loads(
        person, found, stance, learned, second_differences(stance.centre + shift, found.step_s)
    )
    points = (sharing.point + shift[:, None]) * LEVEL + floors[..., None] * UP
    sharing = Sharing(*(sample_rows(each, frames) for each in sharing._replace(point=points)))
    q, qd, qdd = (each / found.step_s**order for order, each in enumerate(_spline(person, q, frames, 3)))
    feet = _loads(own[span.inner], net_wrench(person.skeleton, q, qd, qdd)[0], sharing)
    moments = inverse_dynamics(person.skeleton, q, qd, qdd, feet, person.feet)
    return Stretch(q, support, end, np.dstack([feet.force, feet.point, feet.torque]), moments, moments * qd)


def _grounded(person: Person, found: Estimates, q: Array) -> tuple[Estimates, Stance, Learned, Way, Array]:
    """Balance the trunk and plant the feet in place.

    Return all that the way rests on, it, and the support.
    """
    stance, learned = stance_of(person, q), learned_forces(found)
    found = found._replace(contact=checked_contact(found, stance, learned.trust))
    sits = seated(found, stance, person.limbs.leg_m)
    lean = balancing_lean(person, found, stance, sits) if has_trunk(person) else 0.0
    if np.max(lean) > 1e-6:
        pose_segment(person, q, TRUNK, lumbar_turns(found, lean))
        stance = stance_of(person, q)
    way = find_way(found, stance, learned)
    plant_feet(person, found, q, stance, way)
    stance = stance_of(person, q)
    way = find_way(found, stance, learned, way.floors)
    if learned.trust.any():
        learned = reconciled(person, found, stance, learned, q, way.shift)
        way = find_way(found, stance, learned, way.floors)
    return found, stance, learned, way, judge_support(found, stance, way, sits)


def _can_turn(person: Person) -> bool:
    return len(person.limbs.turns[PELVIS]) > 2


def _prepared(person: Person, prediction: Prediction, span: Span) -> Estimates:
    """Return smooth estimates. A model that cannot turn walks straight on."""
    found = read_estimates(prediction, span.seen, span.time)
    # Legs twist much more than the pelvis does.
    heading = found.heading if "pelvis" in prediction.sensors else slow(found.heading)
    tilt, roll, heading = smoothed(np.column_stack([found.tilt, found.roll, heading])).T
    free = _can_turn(person)
    return found._replace(angles=smoothed(found.angles), tilt=tilt, roll=roll * free, heading=heading * free)


def _spline(person: Person, q: Array, frames: Array, orders: int = 1) -> list[Array]:
    """Return the coordinates at fractional frames, and their first derivatives by the frame."""
    moving = np.flatnonzero(np.ptp(q, axis=0))
    motion = [np.tile(q[0] * (order == 0), (len(frames), 1)) for order in range(orders)]
    if len(moving):
        spline = make_interp_spline(np.arange(len(q)), q[:, moving], k=5, check_finite=False)
        for order, values in enumerate(motion):
            values[:, moving] = spline(frames, order)
    return [apply_couplers(person.skeleton, motion[0]), *motion[1:]]


def _loads(time: Array, needed: Array, sharing: Sharing) -> GroundForces:
    """Return forces that add up to the `needed` one, unless the floor would have to pull."""
    total = needed[:, None]
    total = total * (total[..., 1:2] > 0)
    force = sharing.share[..., None] * total + sharing.push * total[..., 1:2]
    return GroundForces(time, SIDES, force, sharing.point, (sharing.twist * force[..., 1])[..., None] * UP)
