"""Rotations as matrices (..., 3, 3), many at a time and in the precision that they come in."""

import numpy as np

from opensim_synth.signals.series import Array


def turn(rotation: Array, vectors: Array) -> Array:
    """Apply rotations (..., 3, 3) to vectors (..., 3)."""
    return sum(rotation[..., axis] * vectors[..., None, axis] for axis in range(3))  # type: ignore[return-value]


def unit(vectors: Array) -> Array:
    """Scale vectors to a length of one. A vector of zeros stays."""
    return vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors) + 1e-20)[..., None]


def rotations_of(vectors: Array) -> Array:
    """Return the matrices (..., 3, 3) of rotation vectors (..., 3)."""
    angle = np.sqrt(np.einsum("...i,...i", vectors, vectors) + 1e-20)
    return quaternion_matrices(np.cos(angle / 2), *np.moveaxis(vectors, -1, 0) * (np.sin(angle / 2) / angle))


def rotation_vectors(rotations: Array) -> Array:
    """Return the rotation vectors (..., 3) of matrices that turn by less than half a turn."""
    sines = (rotations[..., [2, 0, 1], [1, 2, 0]] - rotations[..., [1, 2, 0], [2, 0, 1]]) / 2
    size = np.linalg.norm(sines, axis=-1, keepdims=True) + 1e-12
    return sines / size * np.arctan2(size, (np.einsum("...ii", rotations)[..., None] - 1) / 2)


def least_turns(directions: Array, wanted: Array) -> Array:
    """Return the least rotation vectors (..., 3) that take unit vectors to others."""
    axes = np.cross(directions, wanted + 1e-7)
    return unit(axes) * np.arctan2(np.linalg.norm(axes, axis=-1), np.vecdot(directions, wanted))[..., None]


def nearest_rotation(matrices: Array) -> Array:
    """Return the rotations nearest to (..., 3, 3). For a sum of a bᵀ, that turns each b best onto its a."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def quaternion_matrices(w: Array, x: Array, y: Array, z: Array) -> Array:
    """Return the matrices (..., 3, 3) of unit quaternions."""
    rows = (
        *(0.5 - y * y - z * z, x * y - w * z, x * z + w * y),
        *(x * y + w * z, 0.5 - x * x - z * z, y * z - w * x),
        *(x * z - w * y, y * z + w * x, 0.5 - x * x - y * y),
    )
    return 2 * np.stack(rows, axis=-1).reshape(*w.shape, 3, 3)


def zxy_angles(rotations: Array) -> Array:
    """Return the turns (..., 3) about z, then x, then y that make up rotations (..., 3, 3)."""
    r = rotations
    about_x = np.arcsin(np.clip(r[..., 2, 1], -1, 1))
    return np.stack(
        [np.arctan2(-r[..., 0, 1], r[..., 1, 1]), about_x, np.arctan2(-r[..., 2, 0], r[..., 2, 2])], -1
    )


def nearest_rotation_within(matrix: Array, centre: Array, max_turn_rad: float) -> Array:
    """Return the rotation nearest to (3, 3), among those at most `max_turn_rad` away from `centre`."""
    from scipy import optimize

    def pulled(share: float) -> Array:
        return nearest_rotation((1 - share) * matrix + share * np.linalg.norm(matrix) * centre)

    def slack(share: float) -> float:
        return float(np.vdot(pulled(share), centre) - 1 - 2 * np.cos(max_turn_rad))

    if max_turn_rad >= np.pi or slack(0) >= 0:
        return pulled(0)
    if slack(1) <= 0:
        return centre
    # The bound is linear in the rotation, so its Lagrange multiplier just pulls the matrix to the centre.
    return pulled(optimize.brentq(slack, 0, 1))
