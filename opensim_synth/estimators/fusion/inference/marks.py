"""Which of a leg's estimates can be trusted. That a movement is new is no reason to withhold it."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.variables import ANGLES, POSSIBLE_DEG
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.signals.series import Array, Side


def judge(
    values: Array,
    uncertainties: Array,
    present: Sequence[bool] | Array,
    around: int = 0,
    moving: Array | bool = True,
) -> Array:
    """Return the `Status` of each frame of a `LegEstimate`'s values and uncertainties.

    An impossible pose takes the frames `around` it along, and a leg that is often impossible while it is
    `moving` loses all.
    """
    angles, status = np.degrees(values[:, : len(ANGLES)]), np.full(len(values), Status.ESTIMATED, np.int8)
    beside_a_sensor = np.logical_or(present[:-1], present[1:])
    uncertainty = np.degrees(uncertainties[:, : len(ANGLES) : 3][:, beside_a_sensor].mean(axis=1))
    status[uncertainty > FUSION.most_uncertainty_deg] = Status.UNCERTAIN
    least, most = np.array(POSSIBLE_DEG)
    impossible = ((angles < least) | (angles > most)).any(axis=1)
    known = np.isfinite(values).all(axis=1)
    if (impossible & moving).sum() > FUSION.most_impossible * (known & moving).sum():
        impossible[:] = True
    status[np.convolve(impossible, np.ones(2 * around + 1))[around : around + len(status)] > 0] = (
        Status.IMPOSSIBLE
    )
    status[~known] = Status.NO_SIGNAL
    return status


def unknown_zero(mountings: Mountings, side: Side) -> bool:
    """Tell whether a leg has a measured flexion whose zero is not known."""
    return any(zeros[0].source == "unknown" for joint, zeros in mountings.zeros.items() if joint[-1] == side)
