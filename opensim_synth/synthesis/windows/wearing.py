"""Sensors on any body of a model: their usual poses, each copy's own, and the skin under them."""

import logging
from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.errors import InputError, suggest
from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.jit import entry
from opensim_synth.signals.rotations import quaternion_matrices, rotations_of, turn, unit
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.algebra import add, cross, put, scale, vector_at
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.synthesis.windows.settings import Mounting, Skin

log = logging.getLogger(__name__)

_RADII_M = (0.025, 0.14)


def choose_sensors(skeleton: Skeleton, on: Sequence[str], known: Sequence[SensorPose]) -> list[SensorPose]:
    """Return a sensor for each name: a `known` one by its own name or its body's, or else one on a body's
    skin.
    """
    if not (on or known):
        raise InputError(
            "The model has no IMU components. Name the bodies to put sensors on: "
            f"{', '.join(skeleton.bodies)}."
        )
    if len(set(on)) < len(on):
        raise InputError(
            f"on: a name comes twice in {', '.join(on)}. An IMU placement file can put two on one body."
        )
    sensors = [] if on else list(known)
    for name in (name.removeprefix("/bodyset/") for name in on):
        found = [s for s in known if s.name == name] or [s for s in known if s.body == name]
        if found:
            sensors.append(SensorPose(name, found[0].body, found[0].position, found[0].rotation))
            if found[0].name != name:
                log.info("The sensor on %s sits where the IMU '%s' does.", name, found[0].name)
        elif name in skeleton.bodies:
            body = skeleton.bodies.index(name)
            sensors.append(SensorPose(name, name, skeleton.mass_centres[body] + _shape(skeleton, body)[1]))
        else:
            hint = suggest(name, [*skeleton.bodies, *(sensor.name for sensor in known)])
            raise InputError(f"on: the model has no body or IMU '{name}'. {hint}")
    for sensor in sensors:
        if sensor.body not in skeleton.bodies:
            raise InputError(f"The IMU '{sensor.name}' is fixed to the ground. Name the others, or move it.")
    return sensors


def _shape(skeleton: Skeleton, body: int) -> tuple[Array, Array]:
    """Return a body's long axis, and the way from its mass centre to the skin, as of a cylinder of its
    inertia.

    That is forwards, or upwards on a body that points forwards. One that is not long is taken to be upright.
    """
    moments, axes = np.linalg.eigh(skeleton.inertias[body])
    along = axes[:, 0] if 0 < moments[0] < moments[1] / 2 or moments[0] <= 0 < moments[1] else np.eye(3)[1]
    squared = 2 * along @ skeleton.inertias[body] @ along / max(skeleton.masses[body], 1e-9)
    facing = np.eye(3)[int(abs(along[0]) > 0.7)]
    return along, np.clip(np.sqrt(abs(squared)), *_RADII_M) * unit(facing - along * (along @ facing))


class Wearing:
    """Draws where some sensors sit, and how the skin turns them.

    `moved` (C, B) says which angles of the body's joints move which bodies, and `travel` (C,) how much they
    move.
    """

    def __init__(
        self, skeleton: Skeleton, sensors: Sequence[SensorPose], moved: Array, travel: Array
    ) -> None:
        bodies = skeleton.body_indices([sensor.body for sensor in sensors])
        self._positions, self._rotations, _ = pose_arrays(sensors)
        self._centres = skeleton.mass_centres[bodies]
        self._along = np.array([_shape(skeleton, body)[0] for body in bodies])
        joints = np.array([_joints_beside(moved & (travel > 1e-6)[:, None], travel, body) for body in bodies])
        self._joints, self._pulled = np.maximum(joints, 0).astype(np.int64), joints >= 0

    def poses(self, count: int, how: Mounting | None, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return positions (N, S, 3) in the bodies' frames, and rotations (N, S, 3, 3) to those."""
        shape = (count, *self._positions.shape)
        if how is None:
            return np.broadcast_to(self._positions, shape), np.broadcast_to(self._rotations, (*shape, 3))
        around, along = rng.standard_normal((2, *shape[:2], 1)) * self._along
        slid = rotations_of(np.radians(how.around_sd_deg) * around)
        positions = self._centres + turn(slid, self._positions - self._centres) + how.along_sd_m * along
        rotations = rotations_of(rng.normal(0, np.radians(how.turn_sd_deg), shape)) @ slid @ self._rotations
        if (anyhow := rng.random(shape[:2]) < how.any_orientation_share).any():
            rotations[anyhow] = quaternion_matrices(*unit(rng.standard_normal((anyhow.sum(), 4))).T)
        return positions + rng.normal(0, how.shift_sd_m, shape), rotations

    def on_skin(self, signals: Array, motion: Array, how: Skin | None, rng: np.random.Generator) -> Array:
        """Return (N, frames, S, 6) in single precision, as sensors read them that turn with the joints beside
        them.
        """
        if how is None:
            return signals.astype(np.float32)
        slopes = rng.normal(0, np.radians(how.turn_sd_deg_per_rad), (len(signals), *self._joints.shape, 3))
        result = np.empty(signals.shape, np.float32)
        _turn_with_skin(signals, motion, self._joints, slopes * self._pulled[..., None], result)
        return result


def _joints_beside(moved: Array, travel: Array, body: int) -> list[int]:
    """Return the busiest angle of the joint above a body and of a joint below it, or -1 for none."""
    carried, moves_it = moved.sum(axis=1), moved[:, body]
    above = min(np.flatnonzero(moves_it), key=lambda c: (carried[c], -travel[c]), default=-1)
    lower = ~moves_it & (carried > 0) & ~(moved & ~moved[above]).any(axis=1) if above >= 0 else carried > 0
    return [int(above), int(max(np.flatnonzero(lower), key=lambda c: (carried[c], travel[c]), default=-1))]


@entry
def _turn_with_skin(signals: Array, motion: Array, joints: Array, slopes: Array, out: Array) -> None:
    """Turn each sensor by the angles `slopes` (N, S, 2, 3) for each radian of its two `joints` (S, 2)."""
    count, frames, sensors, _ = signals.shape
    start, gyro = np.int64(0), np.int64(3)
    for n in range(count):
        usual = motion[0, n, frames // 2]
        for t in range(frames):
            q, qd = motion[0, n, t], motion[1, n, t]
            for s in range(sensors):
                a, b = np.uint64(joints[s, 0]), np.uint64(joints[s, 1])
                with_a, with_b = vector_at(slopes[n, s, 0], start), vector_at(slopes[n, s, 1], start)
                angle = add(scale(with_a, q[a] - usual[a]), scale(with_b, q[b] - usual[b]))
                rate = add(scale(with_a, qd[a]), scale(with_b, qd[b]))
                force, spin = vector_at(signals[n, t, s], start), vector_at(signals[n, t, s], gyro)
                aside = cross(force, angle)  # with the second order, gravity keeps its size
                put(out[n, t, s], start, add(add(force, aside), scale(cross(aside, angle), 0.5)))
                put(out[n, t, s], gyro, add(add(spin, cross(spin, angle)), rate))
