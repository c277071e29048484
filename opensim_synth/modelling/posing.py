"""A model's coordinates, fitted to the orientations of the segments."""

import numpy as np

from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.person import Person
from opensim_synth.signals.rotations import rotation_vectors
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.kinematics import body_motion, body_poses
from opensim_synth.skeleton.limbs import PELVIS, SHANKS, THIGHS, TRUNK

# From each leg's flexion, adduction and rotation at each joint, to turns about z, x and y.
SIGNS = np.array([[[flexion, side, side] for flexion in (1, -1, 1)] for side in (1, -1)])
_ZXY = [2, 0, 1]
_CLOSE_RAD, _DAMPING = 1e-4, 1e-4


def zxy_rotations(angles: Array) -> Array:
    """Return (..., 3, 3) from turns (..., 3) about z, then x, then y."""
    (cz, cx, cy), (sz, sx, sy) = np.moveaxis(np.cos(angles), -1, 0), np.moveaxis(np.sin(angles), -1, 0)
    rows = (
        *(cz * cy - sz * sx * sy, -sz * cx, cz * sy + sz * sx * cy),
        *(sz * cy + cz * sx * sy, cz * cx, sz * sy - cz * sx * cy),
        *(-cx * sy, sx, cx * cy),
    )
    return np.stack(rows, axis=-1).reshape(*angles.shape, 3)


def segment_poses(person: Person, q: Array, segments: Array) -> tuple[Array, Array]:
    """Return some segments' rotations, which are the identity in standing, and their bodies' origins."""
    rotations, origins = body_poses(person.skeleton, q, person.limbs.bodies[segments])
    return rotations @ person.limbs.upright[segments].mT, origins


def pose_legs(person: Person, angles: Array) -> Array:
    """Return coordinates (frames, C) for the legs' angles (frames, 2, 3, 3), with the pelvis in neutral.

    Each knee flexes as ours does. The other coordinates bring thigh, shank and foot as near as they can.
    """
    limbs, turns = person.limbs, angles * SIGNS
    q = np.tile(person.skeleton.defaults, (len(angles), 1))
    q[:, limbs.turns[PELVIS]] = limbs.neutral[limbs.turns[PELVIS]]
    for segment, own in enumerate(turns.reshape(-1, 6, 3).swapaxes(0, 1), start=1):
        _guess(person, q, segment, own)
    for leg, (knee, flexion) in enumerate(zip(limbs.flexions[:, 1], _knee_curves(person), strict=True)):
        q[:, knee] = np.interp(angles[:, leg, 1, 0], *flexion)
    wanted = zxy_rotations(turns)
    for joint in (1, 2):
        wanted[:, :, joint] = wanted[:, :, joint - 1] @ wanted[:, :, joint]
    chains = [np.setdiff1d(np.concatenate(limbs.turns[at : at + 3]), limbs.flexions[:, 1]) for at in THIGHS]
    _refine(person, q, chains, np.arange(1, 7), wanted, twist=MODELLING.twist_weight, rounds=1)
    return q


def pose_segment(person: Person, q: Array, segment: int, turns: Array) -> None:
    """Turn the pelvis on the ground, or the trunk on the pelvis, in place by `zxy_rotations` of `turns`."""
    limbs = person.limbs
    if segment >= len(limbs.turns) or not len(own := limbs.turns[segment]):
        return
    alone = np.tile(limbs.neutral, (len(q), 1))
    _guess(person, alone, segment, turns)
    if len(own) > 2:
        _refine(person, alone, [own], np.array([segment]), zxy_rotations(turns)[:, None, None], rounds=4)
    q[:, own] = alone[:, own]


def _guess(person: Person, q: Array, segment: int, turns: Array) -> None:
    """Set a joint's coordinates as if turns added up. That is exact if its axes are z, x and y in turn."""
    own = person.limbs.turns[segment]
    q[:, own] = person.limbs.neutral[own] + turns @ np.linalg.pinv(person.limbs.axes[own][:, _ZXY])


def _knee_curves(person: Person) -> list[tuple[Array, Array]]:
    """Return for each knee rising flexions, and the values of its coordinate that give them."""
    limbs, knees = person.limbs, person.limbs.flexions[:, 1]
    q = np.tile(limbs.neutral, (111, 1))
    q[:, knees] -= np.radians(np.linspace(-45, 175, len(q)))[:, None] / limbs.axes[knees, 2]
    bend = segment_poses(person, q, THIGHS)[0].mT @ segment_poses(person, q, SHANKS)[0]
    flexions = np.maximum.accumulate(np.unwrap(np.arctan2(bend[..., 0, 1], bend[..., 1, 1]), axis=0))
    return [(flexions[:, leg], q[:, knee]) for leg, knee in enumerate(knees)]


def _refine(
    person: Person,
    q: Array,
    chains: list[Array],
    segments: Array,
    wanted: Array,
    *,
    rounds: int,
    twist: float = 1.0,
) -> None:
    """Fit independent chains of coordinates, in place, to rotations (frames, chains, segments of each, 3, 3).

    Each round of Gauss–Newton takes two steps with one Jacobian. All frames take the same steps, so that
    the result is smooth.
    """
    weights, bodies = np.array([1, twist, 1]), person.limbs.bodies[segments]

    def errors() -> Array:
        found = segment_poses(person, q, segments)[0].reshape(wanted.shape)
        return (rotation_vectors(found.mT @ wanted) * weights).reshape(len(q), len(chains), -1)

    for _ in range(rounds):
        if np.abs(error := errors()).max() < _CLOSE_RAD:
            return
        width = max(map(len, chains))
        slopes, speeds = np.empty((*wanted.shape[:3], width, 3)), np.zeros_like(q)
        for column in range(width):
            speeds[:] = 0
            speeds[:, [chain[column] for chain in chains if column < len(chain)]] = 1
            spins = body_motion(person.skeleton, q, speeds, speeds, bodies).angular_velocity
            slopes[..., column, :] = spins.reshape(*wanted.shape[:3], 3)
        slopes = (slopes @ wanted * weights).swapaxes(2, 3).reshape(len(q), len(chains), width, -1)
        normal = slopes @ slopes.mT + _DAMPING * np.eye(width)
        for again in (False, True):
            steps = np.linalg.solve(normal, slopes @ (errors() if again else error)[..., None])
            for index, chain in enumerate(chains):
                q[:, chain] += steps[:, index, : len(chain), 0]


def has_trunk(person: Person) -> bool:
    """Tell whether a trunk can turn on the pelvis."""
    return len(person.limbs.turns) > TRUNK and len(person.limbs.turns[TRUNK]) > 0
