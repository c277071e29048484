"""Two sensors that show the same turning: one is a copy of the other, or both are on one rigid thing."""

from itertools import combinations

import numpy as np

from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import joints_of, looseness, sample_of
from opensim_synth.signals.series import Array, ImuSignals, Side

_MOST_SAMPLES = 2000


def difference(first: Array, second: Array) -> float:
    """Return by what share two gyroscopes (samples, 3) differ, in the axes that make them most alike.

    It is infinite if they hardly turn.
    """
    both = np.hstack([first, second]).astype(float)
    both = both[np.isfinite(both).all(axis=1)]
    if not len(both) or (power := both.var(axis=0).sum() / 2) < CHECKS.least_rad_s**2:
        return np.inf
    shared = np.linalg.svd(np.cov(both.T, bias=True)[:3, 3:], compute_uv=False).sum()
    return float(np.sqrt(max(2 - 2 * shared / power, 0)))


def drop_copies(found: Inspection) -> None:
    """Do without two sensors that have one gyroscope's readings, but for one whose other joints hold."""
    signals, linkage = found.even.signals, found.linkage
    rows = slice(None, None, signals.shape[1] // _MOST_SAMPLES + 1)
    for pair in combinations(np.flatnonzero(found.checked).tolist(), 2):
        if difference(*signals[pair, rows, 3:]) > CHECKS.copied:
            continue
        sample, loose = sample_of(signals, linkage, found.checked), np.full(len(linkage.joints), np.nan)
        if sample:
            typical = sample.typical(looseness(joints_of(sample.columns, linkage)))
            loose = np.where(sample.joined.any(axis=0), typical, np.nan)
        first, second = ((linkage.upper == each) | (linkage.lower == each) for each in pair)
        # Computed signals of a locked joint are as alike, but their accelerations are of two places.
        two_places = difference(*signals[pair, rows, :3]) > CHECKS.copied
        if two_places and (loose[first & second] < CHECKS.exact_looseness).any():
            continue
        holds = [
            (loose[own] < CHECKS.firm_looseness).any() and not (loose[own] > CHECKS.firm_looseness).any()
            for own in (first & ~second, second & ~first)
        ]
        copies = [pair[holds.index(False)]] if sum(holds) == 1 else list(pair)
        message = (
            f"The gyroscopes of {' and '.join(found.names(pair))} read the same, so one is a copy of the "
            f"other. Not used: {', '.join(found.names(copies))}. Export them again, or leave out the copy."
        )
        found.faults.append(Fault("copied", found.names(copies), message))
        found.drop(copies)


def rigid_ankle(imu: ImuSignals, side: Side, walking: Array) -> Fault | None:
    """Name a shank and a foot that turn as one in the samples of `walking`, where an ankle has to give."""
    names = (f"shank_{side}", f"foot_{side}")
    if not {*names} <= {*imu.names} or walking.sum() < CHECKS.least_window_s * imu.rate_hz:
        return None
    if difference(*(imu.gyro[walking, imu.names.index(name)] for name in names)) > CHECKS.rigid:
        return None
    message = (
        f"Sensors {' and '.join(names)} turn as one in walking, so that ankle is not marked as measured. "
        "In a rigid boot or brace its angles are right. Otherwise both are on one segment: move one."
    )
    return Fault("rigid", names, message)
