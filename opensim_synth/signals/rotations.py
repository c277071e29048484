"""Best-fitting rotations."""

import numpy as np
from scipy import optimize

from opensim_synth.signals.series import Array


def nearest_rotation(matrix: Array) -> Array:
    """Return the rotations nearest to (..., 3, 3). For a sum of a bᵀ, that turns each b best onto its a."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def nearest_rotation_within(matrix: Array, centre: Array, max_turn_rad: float) -> Array:
    """Return the rotation nearest to (3, 3), among those at most `max_turn_rad` away from `centre`."""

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
