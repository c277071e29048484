"""Each sensor's orientation and velocity over a clip of some seconds, with no magnetometer.

The gyroscope is integrated, and the accelerations are turned into that slowly drifting frame. There, gravity
is whatever is left when the position is kept from running away: the second derivative of a smoothing spline
through the double integral. Inside a clip this is the zero-lag low-pass filter of VQF (Laidig and Seel 2023),
of third order. Unlike a filter it needs no time to settle, so that a clip of two seconds will do.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.integration import integrate_gyroscope
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.rotations import quaternion_matrices, turn, unit
from opensim_synth.signals.series import Array

INPUT_RATE_HZ = 100.0
RATE_HZ = 50.0


class Tracks(NamedTuple):
    """Sensors at `RATE_HZ`: `rotation` (..., frames, 3, 3) and three vectors (..., frames, 3).

    `rotation` takes a sensor's axes to a frame with y up and a heading of its own. `acc` (m/s²) and `gyro`
    (rad/s) are in the sensor's axes, and `velocity` (m/s, without its slow part) in that frame.
    """

    rotation: Array
    acc: Array
    gyro: Array
    velocity: Array

    def turned(self, mounting: Array) -> "Tracks":
        """Return the tracks in other axes. `mounting` (..., 3, 3) takes the present axes to those."""
        back = np.swapaxes(mounting, -1, -2).astype(self.rotation.dtype)
        rows = self.rotation.reshape(*self.rotation.shape[:-3], -1, 3) @ back
        return Tracks(rows.reshape(self.rotation.shape), self.acc @ back, self.gyro @ back, self.velocity)

    def take(self, index: Array | slice | tuple) -> "Tracks":
        """Index the leading axes."""
        return Tracks(*(values[index] for values in self))


def track(signals: Array, cutoff_hz: float = INERTIAL.gravity_cutoff_hz) -> Tracks:
    """Follow sensors through (..., frames, 6) at `INPUT_RATE_HZ`. Every second frame is kept."""
    signals = np.asarray(signals, np.float32)
    acc, gyro = signals[..., :3], signals[..., 3:]
    rotation = integrate_gyroscope(gyro, INPUT_RATE_HZ)
    force = halve(turn(rotation, acc))
    rotation = rotation[..., ::2, :, :]
    level = _levelling(force.mean(axis=-2))
    force = force @ np.swapaxes(level, -1, -2)
    gravity_of, velocity_of = _smoother(force.shape[-2], cutoff_hz)
    upright = _onto_vertical(unit(gravity_of @ force))
    rotation = upright @ (level[..., None, :, :] @ rotation)
    return Tracks(rotation, halve(acc), halve(gyro), turn(upright, velocity_of @ force))


@lru_cache(maxsize=64)
def slow_part(frames: int, seconds: float, *, sloped: bool = True) -> Array:
    """Return the matrix that smooths a clip by straight lines, or means, under a Gaussian of this SD."""
    apart = (np.arange(frames) - np.arange(frames)[:, None]) / (seconds * RATE_HZ)
    weights = np.exp(-0.5 * np.minimum(apart**2, 50))
    first, second = ((weights * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights *= second - first * apart if sloped else 1
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def halve(values: Array) -> Array:
    """Take (..., frames, 3) from `INPUT_RATE_HZ` to `RATE_HZ`."""
    padded = np.concatenate([values[..., :1, :], values, values[..., -1:, :]], axis=-2)
    return (padded[..., :-2:2, :] + padded[..., 2::2, :]) / 4 + values[..., ::2, :] / 2


def _levelling(up: Array) -> Array:
    """Return some rotation that takes each direction to y."""
    y = unit(up + np.array([0, 1e-9, 0], np.float32))
    z = unit(np.cross(np.eye(3, dtype=y.dtype)[np.abs(y).argmin(axis=-1)], y))
    return np.stack([np.cross(y, z), y, z], axis=-2)


def _onto_vertical(up: Array) -> Array:
    w = np.sqrt(np.maximum(1 + up[..., 1], 1e-6) / 2)
    return quaternion_matrices(w, -up[..., 2] / (2 * w), np.zeros_like(w), up[..., 0] / (2 * w))


@lru_cache(maxsize=16)
def _smoother(frames: int, cutoff_hz: float) -> tuple[Array, Array]:
    """Return the matrices that take a clip's accelerations to gravity, and to velocity without its drift."""
    time = np.arange(frames) / RATE_HZ
    knots = np.linspace(0, time[-1], max(round(time[-1] / INERTIAL.gravity_knot_s), 1) + 1)
    hats = np.maximum(1 - np.abs(time[:, None] - knots) / knots[1], 0)

    def integral(values: Array) -> Array:
        return (np.cumsum(values, axis=0) - (values + values[:1]) / 2) / RATE_HZ

    speeds = integral(np.eye(frames))
    slopes = np.column_stack([integral(hats), np.ones(frames)])
    basis = np.column_stack([integral(slopes), np.ones(frames)])
    bends = np.diff(np.eye(len(knots), basis.shape[1]), axis=0)
    stiffness = RATE_HZ / knots[1] / (2 * np.pi * cutoff_hz) ** 6
    fit = np.linalg.solve(basis.T @ basis + stiffness * bends.T @ bends, basis.T @ integral(speeds))
    return (hats @ fit[:-2]).astype(np.float32), (speeds - slopes @ fit[:-1]).astype(np.float32)
