"""Which of a model's bodies are the pelvis, legs and trunk, from how its coordinates move them. No names."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.kinematics import body_motion
from opensim_synth.skeleton.model import Skeleton, apply_couplers

PELVIS, TRUNK = 0, 7
THIGHS, SHANKS, FEET = np.array([1, 4]), np.array([2, 5]), np.array([3, 6])
_STRAIGHT, _ACROSS = np.cos(np.radians(20)), np.cos(np.radians(40))
# Shares of the way from the lowest mass centre up to the pelvis', below which a foot's and a shank's lie.
_FOOT_BELOW, _SHANK_BELOW = 0.12, 0.5


@dataclass(frozen=True, eq=False)
class Limbs:
    """A model's segments: the pelvis, the right thigh, shank and foot, the left ones, and any trunk.

    `bodies` are their indices, and `upright` their rotations in `neutral`, the coordinates of standing.
    `turns` holds for each segment the coordinates that turn it against the one before, and `slides` those
    that shift the whole body. Right first, `flexions` (2, 3) are the coordinates that flex hip, knee and
    ankle most, and `centres` (2, 3, 3) those joints in the frames of thigh, shank and foot. `axes` (C, 3) is
    each coordinate's turn per unit in `neutral`, or for one of `slides` its shift.
    """

    bodies: Array
    upright: Array
    neutral: Array
    turns: tuple[Array, ...]
    slides: Array
    axes: Array
    flexions: Array
    centres: Array
    leg_m: float


class _Probe(NamedTuple):
    """A pose's bodies (B, ...), and how a unit speed of each coordinate turns and shifts them (C, B, 3)."""

    rotation: Array
    origin: Array
    centre: Array
    spin: Array
    shift: Array
    moves: Array


class _NotFound(Exception):
    """The message says what the model lacks."""


def find_limbs(skeleton: Skeleton, place: str) -> Limbs:
    """Return the segments of a model that stands with its angles at zero, or else in its default pose."""
    zeroed = np.where(skeleton.rotational, 0.0, skeleton.defaults)
    reasons = []
    for pose in (zeroed, skeleton.defaults):
        try:
            return _limbs(skeleton, apply_couplers(skeleton, pose))
        except _NotFound as reason:
            reasons.append(reason)
    raise InputError(
        f"{place}: two legs cannot be found in this model, because {reasons[0]}. Give a model with a pelvis "
        "and two legs whose hips, knees and ankles can flex, and which stands along y and faces along x."
    )


def _limbs(skeleton: Skeleton, pose: Array) -> Limbs:
    masses, gravity = skeleton.masses, skeleton.gravity
    if len(masses) < 7 or skeleton.free.sum() < 6:
        raise _NotFound(f"it has only {len(masses)} bodies and {skeleton.free.sum()} free coordinates")
    if gravity[1] > -0.99 * np.linalg.norm(gravity):
        raise _NotFound(f"its gravity is {gravity.tolist()}")
    probe = _probe(skeleton, pose)
    height, moves = probe.centre[:, 1], probe.moves

    def heaviest(flags: Array, lacking: str) -> int:
        if not (flags & (masses > 0)).any():
            raise _NotFound(lacking)
        return int(np.argmax(masses * flags))

    root = np.asarray(moves[:, masses > 0].all(axis=1))
    carried = (moves == root[:, None]).all(axis=0)
    if not (carried & (masses > 0)).any():
        raise _NotFound("no one body carries all the others")
    pelvis = int(np.argmin(np.where(carried & (masses > 0), height, np.inf)))
    lowest = height[masses > 0].min()
    if height[pelvis] - lowest < 0.1:
        raise _NotFound(f"nothing hangs below '{skeleton.bodies[pelvis]}'")
    level, across = (
        (height - lowest) / (height[pelvis] - lowest),
        probe.centre[:, 2] - probe.centre[pelvis, 2],
    )
    bodies, turns = [pelvis], [root]
    for side, sign in (("right", 1), ("left", -1)):
        foot = heaviest((level < _FOOT_BELOW) & (sign * across > 0), f"it has no foot on the {side}")
        above = (moves <= moves[:, [foot]]).all(axis=0) & (moves < moves[:, [foot]]).any(axis=0) & ~carried
        lacking = (
            f"no free hip, knee and ankle lie between '{skeleton.bodies[pelvis]}' and "
            f"'{skeleton.bodies[foot]}'"
        )
        shank = heaviest(above & (level > _FOOT_BELOW) & (level < _SHANK_BELOW), lacking)
        thigh = heaviest(above & (level >= _SHANK_BELOW), lacking)
        bodies += [thigh, shank, foot]
        turns += [moves[:, b] & ~moves[:, a] for a, b in ((pelvis, thigh), (thigh, shank), (shank, foot))]
    if (moves[:, bodies[3]] & moves[:, bodies[6]] & ~root).any():
        raise _NotFound("both feet hang on one leg")
    in_legs = np.any(turns[1:], axis=0)
    upper = (level > 1) & ~carried & ~moves[in_legs].any(axis=0)
    if (masses * upper).max() > masses[carried].sum() / 2:  # with a locked back, an arm is no trunk
        bodies.append(int(np.argmax(masses * upper)))
        turns.append(moves[:, bodies[-1]] & ~root)

    axes, turning = np.zeros((len(pose), 3)), np.linalg.norm(probe.spin, axis=-1) > 1e-3
    slides = np.flatnonzero(root & ~turning[:, pelvis])
    own = tuple(np.flatnonzero(flags & turning[:, body]) for flags, body in zip(turns, bodies, strict=True))
    for coordinates, body in zip(own, bodies, strict=True):
        axes[coordinates] = probe.spin[coordinates, body]
    axes[slides] = probe.shift[slides, pelvis]
    found = [_joint(skeleton, probe, own[segment], bodies[segment]) for segment in range(1, 7)]
    flexions, joints = (
        np.reshape([c for c, _ in found], (2, 3)),
        np.reshape([at for _, at in found], (2, 3, 3)),
    )
    bones = joints[:, :2] - joints[:, 1:]
    if (bones[..., 1] < _STRAIGHT * np.linalg.norm(bones, axis=-1)).any():
        raise _NotFound("its legs do not hang straight, with its angles at zero or at their defaults")
    legs = np.reshape(bodies[1:7], (2, 3))
    if (probe.centre[legs[:, 2], 0] < joints[:, 2, 0]).any():
        raise _NotFound("its feet do not point along x")
    return Limbs(
        bodies=np.array(bodies),
        upright=probe.rotation[bodies],
        neutral=pose,
        turns=own,
        slides=slides,
        axes=axes,
        flexions=flexions,
        centres=np.vecmat(joints - probe.origin[legs], probe.rotation[legs]),
        leg_m=float(np.linalg.norm(joints[:, 0] - joints[:, 2], axis=-1).mean()),
    )


def _probe(skeleton: Skeleton, pose: Array) -> _Probe:
    """From rest, a unit acceleration gives the same numbers as a unit speed."""
    units = np.diag(skeleton.free.astype(float))
    motion = body_motion(skeleton, np.tile(pose, (len(pose), 1)), np.zeros_like(units), units)
    rotation, origin = motion.rotation[0], motion.position[0]
    spin, shift = motion.angular_acceleration, motion.acceleration
    moves = np.abs(spin).sum(axis=-1) + np.abs(shift).sum(axis=-1) > 1e-6
    return _Probe(rotation, origin, origin + np.matvec(rotation, skeleton.mass_centres), spin, shift, moves)


def _joint(skeleton: Skeleton, probe: _Probe, coordinates: Array, body: int) -> tuple[int, Array]:
    """Return the coordinate that flexes a body most, and where its axis meets the body's sagittal plane."""
    spins = probe.spin[coordinates, body]
    across = np.abs(spins[:, 2]) / np.linalg.norm(spins, axis=1)
    if not (across > _ACROSS).any():
        raise _NotFound(f"no free coordinate flexes '{skeleton.bodies[body]}' about z")
    coordinate = int(coordinates[across.argmax()])
    spin, origin = probe.spin[coordinate, body], probe.origin[body]
    on_axis = origin + np.cross(spin, probe.shift[coordinate, body]) / (spin @ spin)
    return coordinate, on_axis + spin * (origin - on_axis)[2] / spin[2]
