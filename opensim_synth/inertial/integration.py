"""Integrating a gyroscope."""

import math

import numpy as np

from opensim_synth.signals.jit import entry, inlined, plain, worth_compiling
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.algebra import (
    IDENTITY,
    Matrix,
    Vector,
    add,
    dot,
    product,
    put_matrix,
    scale,
    vector_at,
)

_UNCOMPILED_S = 2e-5  # for one frame of one sensor


def integrate_gyroscope(gyro: Array, rate_hz: Array | float) -> Array:
    """Return (..., frames, 3, 3): each frame's rotation since the first, from (..., frames, 3) in rad/s.

    `rate_hz` is one rate, or has the leading axes.
    """
    rates = plain(gyro).reshape(-1, *gyro.shape[-2:])
    found = np.empty((*rates.shape[:2], 9))
    integrate = _integrate if worth_compiling(rates.size / 3 * _UNCOMPILED_S) else _integrate.python
    integrate(rates, plain(1 / np.broadcast_to(rate_hz, gyro.shape[:-2])).ravel(), found)
    return found.reshape(*gyro.shape, 3).astype(gyro.dtype, copy=False)


@entry
def _integrate(rates: Array, steps_s: Array, found: Array) -> None:
    for row in range(len(rates)):
        rotation: Matrix = IDENTITY
        for frame in range(rates.shape[1]):
            if frame:
                before, after = vector_at(rates[row, frame - 1], 0), vector_at(rates[row, frame], 0)
                rotation = stepped(rotation, before, after, steps_s[row])
            put_matrix(found[row, frame], 0, rotation)


@inlined
def stepped(rotation: Matrix, before: Vector, after: Vector, step_s: float) -> Matrix:
    """Carry a rotation from one sample of angular velocity to the next."""
    return product(rotation, rotation_of(scale(add(before, after), step_s / 2)))


@inlined
def rotation_of(turn: Vector) -> Matrix:
    """Return the matrix of a rotation vector."""
    angle = math.sqrt(dot(turn, turn)) + 1e-30
    w, (x, y, z) = math.cos(angle / 2), scale(turn, math.sin(angle / 2) / angle)
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
