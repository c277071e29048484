"""Integrating a gyroscope."""

import numpy as np

from opensim_synth.signals.rotations import quaternion_matrices
from opensim_synth.signals.series import Array


def integrate_gyroscope(gyro: Array, rate_hz: Array | float) -> Array:
    """Return (..., frames, 3, 3): each frame's rotation since the first, from (..., frames, 3) in rad/s.

    `rate_hz` is one rate, or has the leading axes. Quaternions are pairs of complex numbers here.
    """
    rates = np.moveaxis(gyro, (-1, -2), (0, 1))
    steps = np.zeros(rates.shape, gyro.dtype)
    steps[:, 1:] = (rates[:, 1:] + rates[:, :-1]) / (2 * rate_hz)
    angle = np.sqrt((steps**2).sum(axis=0) + 1e-20)
    x, y, z = steps * (np.sin(angle / 2) / angle)
    a, b = np.cos(angle / 2) + 1j * x, y + 1j * z
    frames = len(a)
    block = int(np.sqrt(frames)) + 1  # products within blocks, and then across them, need few Python steps

    def chain(earlier: slice | int, later: slice) -> None:
        c, d = a[later], b[later]
        first, second = (
            (a[earlier], b[earlier])
            if isinstance(earlier, int)
            else (a[earlier][: len(c)], b[earlier][: len(c)])
        )
        a[later], b[later] = first * c - second * d.conj(), first * d + second * c.conj()

    for place in range(1, block):
        chain(slice(place - 1, None, block), slice(place, None, block))
    for start in range(block, frames, block):
        chain(start - 1, slice(start, start + block))
    a, b = (np.moveaxis(part, 0, -1) for part in (a, b))
    return quaternion_matrices(a.real, a.imag, b.real, b.imag)
