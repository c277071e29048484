"""Which of a leg's estimates can be trusted. That a movement is new is no reason to withhold it."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.calibration import Mounting
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.legs import PELVIS, SHANK, THIGH
from opensim_synth.signals.series import Array


def unsettled(mounting: Mounting, activity: Array, present: Array) -> Array:
    """Return the sensors (4,) of which a recording has not shown which way they face.

    `activity` (4,) is the most that each moved in a window. A sensor that hardly turns has little to get
    wrong, unless all are that still.
    """
    unsure = present & (mounting.odds < FUSION.least_log_odds) & (activity > 0.3)
    unsure[PELVIS] = False
    return present.copy() if activity[present].max() < FUSION.least_activity else unsure


def spoils_leg(unsure: Array, present: Array) -> bool:
    """Tell whether so much of the mounting is unknown that nothing should be estimated."""
    return bool(unsure[[THIGH, SHANK]].any() or (unsure == present).all())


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
    least, most = np.array(FUSION.possible_deg)
    impossible = ((angles < least) | (angles > most)).any(axis=1)
    known = np.isfinite(values).all(axis=1)
    if (impossible & moving).sum() > FUSION.most_impossible * (known & moving).sum():
        impossible[:] = True
    status[np.convolve(impossible, np.ones(2 * around + 1))[around : around + len(status)] > 0] = (
        Status.IMPOSSIBLE
    )
    status[~known] = Status.NO_SIGNAL
    return status
