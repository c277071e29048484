"""One unbroken stretch of a prediction, from its estimates to the model's motion and loads."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from opensim_synth.modelling.estimates import Estimates, read_estimates, slow, smoothed
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.path import Told, find_way
from opensim_synth.modelling.person import Person, can_travel
from opensim_synth.modelling.posing import has_trunk, pose_legs, pose_segment
from opensim_synth.modelling.sharing import UP, Learned, Sharing, learned_forces, share_loads
from opensim_synth.modelling.stance import Stance, stance_of
from opensim_synth.modelling.support import Support, in_flight, judge_support, seated, stepping
from opensim_synth.modelling.trunk import balancing_lean, lumbar_turns, pelvis_turns
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces
from opensim_synth.skeleton.dynamics import inverse_dynamics, net_wrench
from opensim_synth.skeleton.limbs import FEET, PELVIS, TRUNK
from opensim_synth.skeleton.model import apply_couplers

_FEWEST_FRAMES = 7


class Place(NamedTuple):
    """Where the pelvis has been shifted to, the way that it faces, and the floor's height under it."""

    shift: Array
    heading: float
    floor_m: float


class Stretch(NamedTuple):
    """At the prediction's samples: coordinates, a `Support`, and where the stretch hands over to the next.

    Where there are loads, `loads` (samples, 2, 9) holds each foot's force, point and free moment, and
    `moments` and `speeds` (samples, C) each coordinate's.
    """

    q: Array
    support: Array
    end: Place
    loads: Array | None = None
    moments: Array | None = None
    speeds: Array | None = None


def solve_stretch(
    person: Person,
    prediction: Prediction,
    rows: slice,
    start: Place,
    *,
    joints: tuple[int, int],
    loaded: bool,
) -> Stretch:
    """Solve `rows`, in which each leg has an estimate throughout or not at all.

    Of these rows, the first of `joints` is at `start` and the second is handed over.
    """
    own = np.asarray(prediction.time[rows])
    time = np.linspace(own[0], own[-1], max(round(np.ptp(own) * MODELLING.rate_hz) + 1, _FEWEST_FRAMES))
    frames = np.interp(own, time, np.arange(len(time))) if len(own) > 1 else np.zeros(1)
    first, last = (round(frames[joint]) for joint in joints)
    found = _prepared(person, prediction, rows, time)
    found = found._replace(heading=found.heading + (start.heading - found.heading[first]) * _can_turn(person))
    q, slides = pose_legs(person, found.angles), person.limbs.slides
    pose_segment(person, q, PELVIS, pelvis_turns(found))
    pose_segment(person, q, TRUNK, lumbar_turns(found))
    to_slides = np.linalg.pinv(person.limbs.axes[slides])

    both = all(prediction.status[side][rows.start] == 0 and side in prediction.progress for side in SIDES)
    if not (both and can_travel(person.limbs) and np.ptp(own) > MODELLING.least_loads_s):
        q[:, slides] += start.shift @ to_slides
        support = np.full(len(own), Support.NO_ESTIMATE, np.int8)
        return Stretch(_spline(person, q, frames)[0], support, start._replace(heading=found.heading[last]))

    stance, sits = _balanced(person, found, q)
    learned, step_s = learned_forces(found), time[1] - time[0]
    down = _down(found, learned)
    way = find_way(stance, down, _acceleration(found, learned), step_s)
    floor = way.floors.min(axis=1) + start.floor_m - way.floors[first].min()
    shift = (
        way.shift
        + (start.shift - way.shift[first]) * (1 - UP)
        + (floor - way.floors.min(axis=1))[:, None] * UP
    )
    shift = shift @ to_slides @ person.limbs.axes[slides]
    q[:, slides] += shift @ to_slides
    end = Place(shift[last], found.heading[last], floor[last])
    support = judge_support(found, stance, way, down, sits)[np.rint(frames).astype(int)]
    if not loaded:
        return Stretch(_spline(person, q, frames)[0], support, end)

    acceleration = np.gradient(np.gradient(stance.centre + shift, step_s, axis=0), step_s, axis=0)
    sharing = share_loads(person, found, stance, learned, acceleration)
    sharing.point[:] = (sharing.point + shift[:, None]) * (1 - UP) + (
        way.floors + floor[0] - way.floors[0].min()
    )[..., None] * UP
    motion = [each / step_s**order for order, each in enumerate(_spline(person, q, frames, 3))]
    feet = _loads(person, own, motion, Sharing(*(sample_rows(each, frames) for each in sharing)))
    bodies = [person.skeleton.bodies[body] for body in person.limbs.bodies[FEET]]
    moments = inverse_dynamics(person.skeleton, motion[0], motion[1], motion[2], feet, bodies)
    return Stretch(
        motion[0], support, end, np.dstack([feet.force, feet.point, feet.torque]), moments, motion[1]
    )


def _can_turn(person: Person) -> bool:
    return len(person.limbs.turns[PELVIS]) > 2


def _prepared(person: Person, prediction: Prediction, rows: slice, time: Array) -> Estimates:
    """Return smooth estimates. A model that cannot turn walks straight on."""
    found = read_estimates(prediction, rows, time)
    # Legs twist much more than the pelvis does.
    heading = found.heading if "pelvis" in prediction.sensors else slow(found.heading)
    tilt, roll, heading = smoothed(np.column_stack([found.tilt, found.roll, heading])).T
    free = _can_turn(person)
    return found._replace(angles=smoothed(found.angles), tilt=tilt, roll=roll * free, heading=heading * free)


def _balanced(person: Person, found: Estimates, q: Array) -> tuple[Stance, Array]:
    """Lean the trunk in place as balance needs. Return the stance, and where the person may be seated."""
    stance = stance_of(person, q)
    sits = seated(found, stance, person.limbs.leg_m)
    if has_trunk(person):
        lean = balancing_lean(person, found, stance, ~sits & ~stepping(found.contact))
        if lean.max() > 1e-6:
            pose_segment(person, q, TRUNK, lumbar_turns(found, lean))
            stance = stance_of(person, q)
    return stance, sits


def _down(found: Estimates, learned: Learned) -> Array:
    """Return how surely each foot stands still (frames, 2): a foot that bears little rolls and drags."""
    touching = np.clip(2 * found.contact - 1, 0, 1)
    bearing = np.clip(2 * learned.forces[..., 1], 0, 1)
    return touching * (1 + learned.trust[:, None] * (bearing - 1))


def _acceleration(found: Estimates, learned: Learned) -> Told:
    """Return what is known of the mass centre's acceleration, other than from the feet's places."""
    by_network = learned.trust[:, None] / np.square(MODELLING.network_m_s2)
    flying = (in_flight(found.contact) * (1 - learned.trust))[:, None] / MODELLING.flight_m_s2**2
    weights = by_network + flying + MODELLING.steady_m_s2**-2
    return Told(GRAVITY * (by_network * (learned.forces.sum(axis=1) - UP) - flying * UP) / weights, weights)


def _spline(person: Person, q: Array, frames: Array, orders: int = 1) -> list[Array]:
    """Return the coordinates at fractional frames, and their first derivatives by the frame."""
    moving = np.flatnonzero(np.ptp(q, axis=0))
    motion = [np.tile(q[0] * (order == 0), (len(frames), 1)) for order in range(orders)]
    if len(moving):
        spline = make_interp_spline(np.arange(len(q)), q[:, moving], k=5, check_finite=False)
        for order, values in enumerate(motion):
            values[:, moving] = spline(frames, order)
    return [apply_couplers(person.skeleton, motion[0]), *motion[1:]]


def _loads(person: Person, time: Array, motion: list[Array], sharing: Sharing) -> GroundForces:
    """Return forces that add up to what the motion needs, unless the floor would have to pull."""
    total = net_wrench(person.skeleton, *motion)[0][:, None]
    total = total * (total[..., 1:2] > 0)
    force = sharing.share[..., None] * total + sharing.push * total[..., 1:2]
    return GroundForces(time, SIDES, force, sharing.point, (sharing.twist * force[..., 1])[..., None] * UP)
