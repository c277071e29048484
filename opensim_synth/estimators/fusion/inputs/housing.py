"""What a sensor's housing says of its mounting: a strap usually lays one of its edges along the bone.

Which edge is anybody's guess, so all that is here stays the same when a sensor is given quarter turns.
"""

from itertools import permutations, product

import numpy as np

from opensim_synth.signals.rotations import nearest_rotation, rotation_vectors
from opensim_synth.signals.series import Array

_SIGNED = [
    np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]
_QUARTER_TURNS = np.array([turn for turn in _SIGNED if np.linalg.det(turn) > 0], np.float32)
# The segment's axes in the nine independent fourth-order products of the edges.
_PRODUCTS = ("xxxy", "xyyy", "zzzy", "zyyy", "xxxz", "xzzz", "xxyy", "zzyy", "xxzz")


def housing_products(mounting: Array) -> Array:
    """Return (..., 9) numbers that describe a housing's attitude in a segment, with no jumps."""
    rows = dict(zip("xyz", np.moveaxis(mounting, (-2, -1), (0, 1)), strict=True))
    return np.stack(
        [(rows[a] * rows[b] * rows[c] * rows[d]).sum(axis=0) for a, b, c, d in map(tuple, _PRODUCTS)], axis=-1
    )


def edge_alignment(mounting: Array) -> Array:
    """Return the rotation vectors (..., 3) that bring the housing's most upright edge onto y."""
    nearest = np.abs(mounting[..., 1, :]).argmax(axis=-1)[..., None, None]
    x, y, z = np.moveaxis(np.take_along_axis(mounting, nearest, axis=-1)[..., 0], -1, 0)
    size = np.sign(y) / np.sinc(np.arccos(np.minimum(np.abs(y), 1)) / np.pi)
    return np.stack([-z * size, 0 * y, x * size], axis=-1)


def usual_alignment(mounting: Array, usual: Array) -> Array:
    """Return the least rotation vectors (legs, 4, 3) that bring housings to a `usual` mounting."""
    return rotation_vectors(_nearest_alike(mounting, usual) @ mounting.swapaxes(-1, -2))


def usual_mounting(mountings: Array, weights: Array) -> Array:
    """Return the mean (4, 3, 3) of mountings by `weights` (legs, 4), whatever their quarter turns."""
    mean = mountings[weights.argmax(axis=0), np.arange(4)]
    for _ in range(3):
        alike = _nearest_alike(mountings, mean).swapaxes(-1, -2) @ mean
        mean = nearest_rotation(np.einsum("ns,nsij->sij", weights + 1e-12, mountings @ alike))
    return mean


def _nearest_alike(mounting: Array, usual: Array) -> Array:
    alike = (usual[:, None] @ _QUARTER_TURNS).reshape(4, -1, 9)
    best = (mounting.reshape(-1, 4, 9).swapaxes(0, 1) @ alike.swapaxes(1, 2)).argmax(axis=-1).T
    return alike[np.arange(4), best].reshape(mounting.shape)
