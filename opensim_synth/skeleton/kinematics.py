"""Where bodies and markers are, how they move, and what sensors on them read.

`q`, `qd` and `qdd` are the coordinates and their first two time derivatives, (..., C) in the order of
`skeleton.coordinates`. Locked and coupled coordinates are recomputed, whatever their columns hold.
A NaN spreads only to what depends on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.jit import plain
from opensim_synth.signals.series import Array
from opensim_synth.skeleton import sweep
from opensim_synth.skeleton.model import Skeleton, steps_towards


class BodyMotion(NamedTuple):
    """Each body's frame in ground axes: `rotation` (..., B, 3, 3) and four vectors (..., B, 3)."""

    rotation: Array
    position: Array
    angular_velocity: Array
    angular_acceleration: Array
    acceleration: Array

    def acceleration_at(self, arm: Array) -> Array:
        """Return the acceleration of the points at `arm` (..., B, 3), in ground axes, from the origins."""
        centripetal = np.cross(self.angular_velocity, np.cross(self.angular_velocity, arm))
        return self.acceleration + np.cross(self.angular_acceleration, arm) + centripetal


def as_frames(skeleton: Skeleton, *arrays: Array) -> tuple[Array, ...]:
    """Check that arrays share one shape (..., C), and return each as (frames, C) for the kernel."""
    shapes, count = [np.shape(array) for array in arrays], len(skeleton.coordinates)
    if len(set(shapes)) > 1 or shapes[0][-1:] != (count,):
        raise InputError(
            f"Coordinates and their derivatives need one shape that ends in the model's {count} "
            f"coordinates, but have {', '.join(map(str, shapes))}. Use coordinate_values to order a motion."
        )
    return tuple(plain(array).reshape(-1, count) for array in arrays)


def body_poses(skeleton: Skeleton, q: Array, bodies: Array | None = None) -> tuple[Array, Array]:
    """Return each body's rotation (..., B, 3, 3) from body to ground axes, and origin (..., B, 3) in m.

    `bodies` are the indices of those that are wanted, if not all are.
    """
    states = _states(skeleton, (q, q, q), bodies, rows=12)
    return states[..., :9].reshape(*states.shape[:-1], 3, 3), states[..., 9:]


def body_motion(
    skeleton: Skeleton, q: Array, qd: Array, qdd: Array, bodies: Array | None = None
) -> BodyMotion:
    """Return each body's pose, angular velocity, angular acceleration and the acceleration of its origin."""
    states = _states(skeleton, (q, qd, qdd), bodies, rows=21)
    rotation, *vectors = np.split(states, [9, 12, 15, 18], axis=-1)
    return BodyMotion(rotation.reshape(*states.shape[:-1], 3, 3), *vectors)


def marker_positions(skeleton: Skeleton, q: Array) -> Array:
    """Return the model's markers in the ground frame, (..., M, 3) in m."""
    rotation, position = select_bodies(skeleton, body_poses(skeleton, q), skeleton.marker_bodies)
    return position + np.einsum("...mij,mj->...mi", rotation, skeleton.marker_positions)


def select_bodies(skeleton: Skeleton, motion: Sequence[Array], names: Sequence[str]) -> list[Array]:
    """Pick the named bodies, or the ground, from the result of `body_poses` or `body_motion`."""
    index, axis = skeleton.body_indices(names), motion[1].ndim - 2
    picked = [np.take(array, index, axis=axis, mode="clip") for array in motion]
    on_ground = index == len(skeleton.bodies)
    picked[0][..., on_ground, :, :] = np.eye(3)
    for vector in picked[1:]:
        vector[..., on_ground, :] = 0.0
    return picked


def sensor_signals(
    skeleton: Skeleton,
    q: Array,
    qd: Array,
    qdd: Array,
    bodies: Sequence[str],
    positions: Array,
    rotations: Array,
    *,
    size: Array | None = None,
    into: Array | None = None,
) -> Array:
    """Return (N, L, S, 6): accelerometer (m/s²) then gyroscope (rad/s), in each sensor's own axes.

    The motion is (N, L, C): N sequences of L frames. Sensor s sits on `bodies[s]`, at `positions` (N, S, 3)
    in m, and `rotations` (N, S, 3, 3) take its axes to the body's; without N, all sequences share them.
    `size` (N,) scales the body, its path and the sensors' positions alike, while gravity stays as it is.
    The kernel writes `into` an earlier result of the same shape, if given, since new memory is slow.
    """
    motion = as_frames(skeleton, q, qd, qdd)
    if np.ndim(q) != 3:
        raise InputError(f"The motion must be (sequences, frames, coordinates), but is {np.shape(q)}.")
    count, length, sensors = *np.shape(q)[:2], len(bodies)
    positions = np.broadcast_to(positions, (count, sensors, 3))
    rotations = np.broadcast_to(rotations, (count, sensors, 3, 3))
    sizes = plain(np.broadcast_to(1.0 if size is None else size, count))
    if not skeleton.compiled:
        carrier = BodyMotion(*select_bodies(skeleton, body_motion(skeleton, q, qd, qdd), bodies))
        acceleration = carrier.acceleration_at(np.einsum("nlsij,nsj->nlsi", carrier.rotation, positions))
        force = sizes[:, None, None, None] * acceleration - skeleton.gravity
        axes = carrier.rotation @ rotations[:, None]
        return (np.stack([force, carrier.angular_velocity], axis=-2) @ axes).reshape(
            count, length, sensors, 6
        )
    tree, carriers = skeleton.tree, skeleton.steps_of(bodies)
    mounts = plain(np.concatenate([rotations.reshape(count, sensors, 9), positions], axis=-1))
    shape = (count, length, sensors, 6)
    out = into if into is not None and into.shape == shape else np.empty(shape)
    needed, work = steps_towards(tree, carriers), sweep.buffers(tree, len(skeleton.coordinates))
    sweep.fill_signals(
        tree, needed, motion, work, carriers, mounts, sizes, tuple(plain(skeleton.gravity)), out
    )
    return out


def _states(skeleton: Skeleton, given: tuple[Array, ...], bodies: Array | None, *, rows: int) -> Array:
    """Return (..., B, rows): the first numbers of each body's `BodyMotion`, side by side."""
    motion, tree = as_frames(skeleton, *given), skeleton.tree
    if skeleton.evaluator is None:
        needed = np.ones(len(tree.parent), dtype=bool)
        if bodies is not None:
            tree = tree._replace(body_steps=tree.body_steps[bodies])
            needed = steps_towards(tree, tree.body_steps)
        out = np.empty((len(motion[0]), len(tree.body_steps), rows))
        sweep.fill_states(tree, needed, motion, sweep.buffers(tree, len(skeleton.coordinates)), out)
    else:
        out = np.empty((len(motion[0]), len(skeleton.bodies), rows))
        skeleton.evaluator.fill_states(motion, out)
        out = out if bodies is None else out[:, bodies]
    return out.reshape(*np.shape(given[0])[:-1], *out.shape[1:])
