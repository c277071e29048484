"""Inverse dynamics: the joint moments and the ground's wrench that a motion needs."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.jit import plain
from opensim_synth.signals.series import Array, GroundForces
from opensim_synth.skeleton import sweep
from opensim_synth.skeleton.kinematics import as_frames, body_motion
from opensim_synth.skeleton.model import Skeleton, apply_couplers


def inverse_dynamics(
    skeleton: Skeleton,
    q: Array,
    qd: Array,
    qdd: Array,
    forces: GroundForces | None = None,
    bodies: Sequence[str] = (),
) -> Array:
    """Return each coordinate's generalised force, (frames, C) in N·m or N, from a motion (frames, C).

    `forces` has the same frames, and its columns act on `bodies`. An unknown (NaN) force makes only the
    coordinates between its body and the ground unknown; where a force is zero, its point does not matter.
    As in OpenSim's tool, constraints carry no load, and a ball joint's moments are about its parent's axes.
    The model's own forces (muscles, ligaments, springs, contact) are left out.
    """
    motion = as_frames(skeleton, q, qd, qdd)
    loads = np.zeros((len(motion[0]), 0, 6)) if forces is None else _wrenches(forces)
    if forces is None:
        bodies = ()
    if loads.shape[:2] != (len(motion[0]), len(bodies)):
        raise InputError(
            f"The forces have {loads.shape[0]} frames and {loads.shape[1]} columns, for {len(motion[0])} "
            f"frames of motion and {len(bodies)} bodies. Resample them, and name a body for each column."
        )
    if skeleton.evaluator is None:
        efforts, _ = _newton_euler(skeleton, motion, loads, bodies)
        _resolve_ball_moments(skeleton, motion[0], efforts)
    else:
        wrenches = _body_wrenches(skeleton, motion)
        for load, body in enumerate(skeleton.body_indices(bodies)):
            wrenches[:, body : body + 1] -= loads[:, load, None]
        efforts = skeleton.evaluator.generalised_forces(motion[0], wrenches)
    return efforts.reshape(np.shape(q))


def net_wrench(skeleton: Skeleton, q: Array, qd: Array, qdd: Array) -> tuple[Array, Array]:
    """Return the force (N) and moment about the ground's origin (N·m) that the ground must supply.

    The motion is (..., C) and both results are (..., 3) in ground axes.
    """
    motion = as_frames(skeleton, q, qd, qdd)
    if skeleton.compiled:
        _, total = _newton_euler(skeleton, motion, np.zeros((len(motion[0]), 0, 6)), ())
    else:
        total = _body_wrenches(skeleton, motion).sum(axis=1)
    total = total.reshape(*np.shape(q)[:-1], 6)
    return total[..., :3], total[..., 3:]


def _wrenches(forces: GroundForces) -> Array:
    point = np.where((forces.force == 0).all(axis=-1, keepdims=True), 0.0, forces.point)
    return plain(np.concatenate([forces.force, forces.torque + np.cross(point, forces.force)], axis=-1))


def _newton_euler(
    skeleton: Skeleton, motion: tuple[Array, ...], loads: Array, bodies: Sequence[str]
) -> tuple[Array, Array]:
    tree, gravity = skeleton.tree, tuple(plain(skeleton.gravity))
    inertial = np.column_stack([skeleton.masses, skeleton.mass_centres, skeleton.inertias.reshape(-1, 9)])
    needed, work = np.ones(len(tree.parent), dtype=bool), sweep.buffers(tree, len(skeleton.coordinates))
    efforts, total = np.zeros(motion[0].shape), np.empty((len(loads), 6))
    carriers = skeleton.steps_of(bodies)
    sweep.fill_efforts(tree, needed, motion, work, plain(inertial), gravity, carriers, loads, efforts, total)
    return efforts, total


def _resolve_ball_moments(skeleton: Skeleton, q: Array, efforts: Array) -> None:
    """Turn moments about a ball joint's three Euler axes into components along its parent's axes."""
    for x, y, z in skeleton.ball_coordinates:
        first, second = apply_couplers(skeleton, q)[:, [x, y]].T
        about_y = efforts[:, y].copy()
        across = (efforts[:, z] - np.sin(second) * efforts[:, x]) / np.cos(second)
        efforts[:, y] = np.cos(first) * about_y - np.sin(first) * across
        efforts[:, z] = np.sin(first) * about_y + np.cos(first) * across


def _body_wrenches(skeleton: Skeleton, motion: tuple[Array, ...]) -> Array:
    """Return (frames, B, 6): the force, and moment about the ground's origin, that each body needs."""
    body = body_motion(skeleton, *motion)
    arm = np.einsum("tbij,bj->tbi", body.rotation, skeleton.mass_centres)
    force = skeleton.masses[:, None] * (body.acceleration_at(arm) - skeleton.gravity)
    inertia = body.rotation @ skeleton.inertias @ body.rotation.swapaxes(-1, -2)
    momentum = np.einsum("tbij,tbj->tbi", inertia, body.angular_velocity)
    torque = np.einsum("tbij,tbj->tbi", inertia, body.angular_acceleration)
    moment = torque + np.cross(body.angular_velocity, momentum) + np.cross(body.position + arm, force)
    return np.concatenate([force, moment], axis=-1)
