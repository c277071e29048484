"""Real sensors' windows, and a classifier that tells them from computed ones."""

from pathlib import Path

import numpy as np
from scipy.stats import rankdata

import opensim_synth as oss
from opensim_synth.signals.filtering import condition_imu, lowpass, true_runs

RATE_HZ, FRAMES, MOST_WINDOWS = 100.0, 200, 10
BANDS_HZ = (0.4, 3, 6, 10, 15, 22, 32, 50.1)
# The people on whom the model of impacts was set, a file each, and those who played no part in that.
FITTED_ON = (
    "pittsburgh-treadmill/*/normal_imu.csv",
    "nijmegen-stroke/*/walk_2_imu.csv",
    "stanford-parkinson/*_imu.csv",
    "erlangen-feet/walk_imu.csv",
)


def windows_of(channels):
    """Cut the middle of (frames, sensors, 6) into (windows × sensors, frames, 6)."""
    count = min(len(channels) // FRAMES, MOST_WINDOWS)
    middle = channels[(len(channels) - count * FRAMES) // 2 :][: count * FRAMES]
    return middle.reshape(count, FRAMES, *channels.shape[1:]).swapaxes(1, 2).reshape(-1, FRAMES, 6)


def real_and_smooth(imu):
    """Return a recording's windows as measured, and filtered at 6 Hz as motion capture is."""
    channels = condition_imu(imu, rate_hz=RATE_HZ, lowpass_hz=None).channels
    runs = [channels[run] for run in true_runs(np.isfinite(channels).all(axis=(1, 2)))]
    return tuple(np.vstack([windows_of(lowpass(run, RATE_HZ, hz)) for run in runs]) for hz in (None, 6.0))


def people(data: Path):
    """Return `real_and_smooth` of each person of `FITTED_ON`."""
    return [real_and_smooth(oss.read_imu(path)) for each in FITTED_ON for path in sorted(data.glob(each))]


def band_powers(windows):
    """Return (windows, bands, 2): the accelerometer's and the gyroscope's power, summed over their axes."""
    centred = (windows - windows.mean(axis=1, keepdims=True)) * np.hanning(FRAMES)[:, None]
    power = (np.abs(np.fft.rfft(centred, axis=1)) ** 2).reshape(len(windows), -1, 2, 3).sum(axis=3)
    return np.add.reduceat(
        power, np.searchsorted(np.fft.rfftfreq(FRAMES, 1 / RATE_HZ), BANDS_HZ[:-1]), axis=1
    )


def share_above_10_hz(windows):
    """Return the mean share of an accelerometer's power, in percent."""
    power = band_powers(windows)[..., 0]
    return 100 * float(np.mean(power[:, BANDS_HZ.index(10) :].sum(axis=1) / power.sum(axis=1)))


def features(windows):
    """Describe windows whatever the sensor's axes: the bands' powers, and how bursty the fast part is."""
    fast = (np.diff(windows, 2, axis=1) ** 2).reshape(len(windows), -1, 2, 3).sum(axis=3) + 1e-12
    bursts = np.quantile(fast, [0.25, 0.75, 1.0], axis=1).swapaxes(0, 1) / fast.mean(axis=1, keepdims=True)
    return np.log(np.hstack([band_powers(windows) + 1e-12, bursts])).reshape(len(windows), -1)


def fit_classifier(real, computed):
    """Return a function that scores features above 0 if they look real: a quadratic logistic regression."""
    x = np.vstack([real, computed])
    centre, spread, pairs = x.mean(axis=0), x.std(axis=0), np.triu_indices(x.shape[1] + 1)

    def terms(rows):
        z = np.column_stack([np.ones(len(rows)), (rows - centre) / spread])
        return z[:, pairs[0]] * z[:, pairs[1]]

    design, is_real = terms(x), np.arange(len(x)) < len(real)
    weights = np.zeros(design.shape[1])
    for _ in range(12):
        chance = (1 + np.tanh(design @ weights / 2)) / 2
        curvature = (design.T * (chance * (1 - chance))) @ design + np.eye(len(weights))
        weights += np.linalg.solve(curvature, design.T @ (is_real - chance) - weights)
    return lambda rows: terms(rows) @ weights


def verdict(real_scores, computed_scores):
    """Return the balanced accuracy and the area under the ROC curve. Both are 0.5 for a guess."""
    ranks = rankdata(np.concatenate([real_scores, computed_scores]))[: len(real_scores)]
    return {
        "accuracy": float((np.mean(real_scores > 0) + np.mean(computed_scores <= 0)) / 2),
        "auc": float((ranks.mean() - (len(ranks) + 1) / 2) / len(computed_scores)),
    }
