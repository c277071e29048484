"""The optional outlier screen of Mundt et al. (2021)."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ORIENTATIONS
from opensim_synth.evaluate.metrics import known_cycles

_FEWEST_STRIDES = 10


def screen_outliers(strides: StrideSet, *, coverage: float = 0.95) -> tuple[StrideSet, pd.DataFrame]:
    """Return the strides that resemble the rest, and a table of the removed ones.

    The table has `subject, trial, side, start_s`, the `feature` in which the stride is most unusual and
    its `distance`: that feature's RMS distance from the median curve, over the median of such distances.
    A stride goes if the logarithm of its distance lies above the `coverage` interval of a normal
    distribution with the set's median and median absolute deviation. A feature counts only where it is
    known for most of a stride, and in at least ten strides of that side.

    Departures from the paper, which keeps "samples within a 95 % confidence interval" of all features:
    the rule above is ours, since the paper gives none; sensors count by the magnitudes of acceleration and
    angular velocity, side by side, so that a differently mounted sensor is no outlier; and it is meant
    for training strides only, because screening test strides would flatter the result.
    """
    scored = [name for name in strides.variables if name not in ORIENTATIONS]
    signals = [f"{sensor}_{kind}" for sensor in strides.sensors for kind in ("acc", "gyro")]
    imu = strides.imu[:]
    magnitudes = np.linalg.norm(imu.reshape(len(imu), len(signals), 3), axis=-1)
    cycles = known_cycles(strides, np.hstack([strides.with_variables(scored).labels, magnitudes]))
    distances = np.zeros((len(strides), cycles.shape[2]))
    keep = np.ones(len(strides), bool)
    if len(strides) >= _FEWEST_STRIDES:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # unknown features
            for rows in strides.table.groupby("side").indices.values():
                rms = np.sqrt(np.nanmean((cycles[rows] - np.nanmedian(cycles[rows], axis=0)) ** 2, axis=1))
                rms[:, np.isfinite(rms).sum(axis=0) < _FEWEST_STRIDES] = np.nan
                distances[rows] = np.nan_to_num(rms / np.nanmedian(rms, axis=0), posinf=0)
        worst = np.log(np.maximum(distances.max(axis=1), 1))
        spread = np.median(np.abs(worst - np.median(worst))) / norm.ppf(0.75)
        keep = worst <= np.median(worst) + norm.ppf(0.5 + coverage / 2) * spread
    removed = strides.table.loc[~keep, ["subject", "trial", "side", "start_s"]].assign(
        feature=np.array([*scored, *signals])[distances[~keep].argmax(axis=1)],
        distance=distances[~keep].max(axis=1),
    )
    return strides.take(keep), removed.reset_index(drop=True)
