"""Clipping that matters to fusion. It integrates, so the peak of an impact is no loss, but a lost turn is."""

import numpy as np

from opensim_synth.inertial.checks.faults import Fault, clipped_channels, saturation
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array, ImuSignals


def spoilt_by_clipping(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return the samples around clipping that spoils the angles, and the fault if there is any clipping."""
    spoilt, fault = np.zeros(len(imu.time), bool), saturation(imu, name)[1]
    if fault is None:
        return spoilt, None
    around = round(INERTIAL.around_clipping_s * imu.rate_hz)
    for channel, values, clipped in clipped_channels(imu, name):
        if channel.startswith("acc"):
            spoilt |= _share_around(clipped, around) > INERTIAL.most_clipped_acc
            continue
        for run in true_runs(clipped):
            if _lost_turn(values, run) / imu.rate_hz > np.radians(INERTIAL.most_clipped_deg):
                spoilt[max(run.start - around, 0) : run.stop + around] = True
    return spoilt, fault


def _lost_turn(values: Array, run: slice) -> float:
    """Return the area, in samples, under a parabola that leaves the limit as steeply as the signal met it."""
    before, after = values[max(run.start - 2, 0) : run.start + 1], values[run.stop - 1 : run.stop + 2]
    slope = np.mean([np.nan_to_num(np.abs(np.diff(each))).max(initial=0) for each in (before, after)])
    return float(slope * (run.stop - run.start) ** 2 / 6)


def _share_around(flags: Array, reach: int) -> Array:
    total = np.cumsum(np.pad(flags, (reach + 1, reach)))
    return (total[2 * reach + 1 :] - total[: len(flags)]) / (2 * reach + 1)
