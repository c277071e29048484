"""Which of a leg's estimates can be trusted. That a movement is new is no reason to withhold it."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.calibration import Mounting
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.legs import PELVIS, SHANK, THIGH
from opensim_synth.signals.series import Array

# Wider than any joint goes, by about the error of an estimate; in the order of `ANGLES`.
_POSSIBLE_DEG = np.array(
    [[-50, -70, -70, -25, -35, -50, -80, -55, -60], [150, 50, 70, 170, 35, 50, 60, 60, 60]]
)
_MOST_DOUBT_DEG = 12.0
_MOST_IMPOSSIBLE_SHARE = 0.25
_LEAST_ACTIVITY, _LEAST_ODDS = 0.03, 0.7


def unsettled(mounting: Mounting, activity: Array, present: Array) -> Array:
    """Return the sensors (4,) of which a recording has not shown which way they face.

    `activity` (4,) is the most that each moved in a window. A sensor that hardly turns has little to get
    wrong, unless all are that still.
    """
    doubtful = present & (mounting.odds < _LEAST_ODDS) & (activity > 0.3)
    doubtful[PELVIS] = False
    return present.copy() if activity[present].max() < _LEAST_ACTIVITY else doubtful


def spoils_leg(doubtful: Array, present: Array) -> bool:
    """Tell whether so much of the mounting is unknown that nothing should be estimated."""
    return bool(doubtful[[THIGH, SHANK]].any() or (doubtful == present).all())


def judge(values: Array, doubts: Array, present: Sequence[bool] | Array, around: int = 0) -> Array:
    """Return the `Status` of each frame of a `LegEstimate`'s values and doubts.

    An impossible pose takes the frames `around` it along, and a leg that is often impossible loses all.
    """
    angles, status = np.degrees(values[:, : len(ANGLES)]), np.full(len(values), Status.ESTIMATED, np.int8)
    beside_a_sensor = np.logical_or(present[:-1], present[1:])
    doubt = np.degrees(doubts[:, : len(ANGLES) : 3][:, beside_a_sensor].mean(axis=1))
    status[doubt > _MOST_DOUBT_DEG] = Status.UNCERTAIN
    impossible = ((angles < _POSSIBLE_DEG[0]) | (angles > _POSSIBLE_DEG[1])).any(axis=1)
    known = np.isfinite(values).all(axis=1)
    if impossible.sum() > _MOST_IMPOSSIBLE_SHARE * known.sum():
        impossible[:] = True
    status[np.convolve(impossible, np.ones(2 * around + 1))[around : around + len(status)] > 0] = (
        Status.IMPOSSIBLE
    )
    status[~known] = Status.NO_SIGNAL
    return status
