"""The normal distribution of one person's strides in one gait, and draws from it.

Walking and running each have one, over speed, the logarithm of duration, and 100 points each of pelvis tilt,
three angles, two forces and three moments. They are drawn from in proportion to the recorded strides, and a
gait needs three. If no stride has forces, angles alone are tracked, with a warning. A draw over 10 % outside
the recorded speeds or durations is drawn again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array
from opensim_synth.synthesis.optimal_control.problem import CURVES, FORCE, MOMENT, POSE

FEWEST_STRIDES = 3
_KNOWN_SHARE = 0.8  # of a stride's points, for its forces or moments to count as measured
_SPEED_RIDGE_M_S = 0.15  # a few strides closer in speed than this say little about the effect of speed
_MARGIN = 0.1
_MOST_ATTEMPTS = 1000
# Where strides happen to agree, as forces do in swing, their variance would give an unbounded weight.
_LEAST_SD = np.repeat([np.radians(1.5), 0.03, 0.005], [4, 2, 3])


@dataclass(frozen=True, eq=False)
class Draw:
    """A stride as (points, CURVES), evenly spaced from foot strike to just before the next."""

    curves: Array
    speed_m_s: float
    duration_s: float


@dataclass(frozen=True, eq=False)
class Distribution:
    """A normal distribution over vectors of speed, the logarithm of duration, and flattened curves.

    The covariance is `components.T @ components`, with fewer rows than there were strides. `sd` is
    (points, CURVES), bounded below, and infinite for a curve that no stride had. `limits` (2, 2) are the
    least and greatest values of a vector's first two entries that a draw may have.
    """

    mean: Array
    components: Array
    sd: Array
    limits: Array

    @property
    def centre(self) -> Draw:
        """The mean stride."""
        return _as_draw(self.mean)

    def draw(self, rng: np.random.Generator, *, tail_limit_sd: float | None = None) -> Draw:
        """Draw a stride. A limit truncates each principal component, which also narrows the spread."""
        tail = stats.norm.sf(tail_limit_sd or np.inf)
        for _ in range(_MOST_ATTEMPTS):
            scores = stats.norm.ppf(rng.uniform(tail, 1 - tail, len(self.components)))
            vector = self.mean + scores @ self.components
            if np.all((self.limits[0] <= vector[:2]) & (vector[:2] <= self.limits[1])):
                return _as_draw(vector)
        raise InputError("No draw has a speed and duration like the recorded ones. Check the speeds.")


def is_running(ankle_flexion: Array) -> Array:
    """Tell from (strides, points) of a whole cycle which strides are run.

    Push-off, the fastest plantarflexion after landing, comes at about a third of a running cycle and after
    half of a walking one, at any speed. So no forces are needed.
    """
    phase = np.linspace(0, 1, ankle_flexion.shape[1])
    late = (phase > 0.15) & (phase < 0.75)
    return phase[late][np.gradient(ankle_flexion, axis=1)[:, late].argmin(axis=1)] < 0.45


def fit_distribution(cycles: Array, speeds_m_s: Array, durations_s: Array) -> Distribution:
    """Fit to (strides, points + 1, CURVES), both foot strikes included. Forces and moments may be NaN.

    Angles, speed and duration come from every stride. Forces, and likewise moments, come from the strides
    that have them over 80 % of the cycle: a ridge regression on speed predicts them for all strides, and
    what it leaves over in the measured ones is scaled up to make good the missing ones. With nothing
    missing, this is the sample mean and covariance.

    Departs from Dorschky et al. (2020): that rule; duration, pelvis tilt and moments are drawn too; angles
    are sheared so that each cycle ends as it starts; the tracking weights' variances have a floor; a draw
    over 10 % outside the recorded speeds or durations is drawn again.
    """
    count, points = len(cycles), cycles.shape[1] - 1
    curves = cycles[:, :-1].astype(float)
    drift = cycles[:, -1:, POSE] - cycles[:, :1, POSE]
    curves[..., POSE] -= drift * (np.arange(points)[:, None] / points - 0.5)
    tracked = np.ones(len(CURVES), bool)
    for group in (FORCE, MOMENT):
        known = np.isfinite(curves[..., group]).all(axis=2).mean(axis=1) >= _KNOWN_SHARE
        tracked[group] = known.any()
        curves[..., group] = _complete(curves[..., group], known, speeds_m_s) if known.any() else 0

    vectors = np.column_stack([speeds_m_s, np.log(durations_s), curves.reshape(count, -1)])
    mean = vectors.mean(axis=0)
    sd = np.maximum(curves.std(axis=0, ddof=1), _LEAST_SD)
    deviations = (vectors - mean) / np.sqrt(count - 1)
    # Components are found among variables of about unit variance, so that no unit dominates them.
    scale = np.r_[np.maximum(vectors[:, :2].std(axis=0), 0.01), sd.ravel()]
    mixtures = np.linalg.svd(deviations / scale, full_matrices=False)[0]
    components = mixtures.T[: count - 1] @ deviations
    components *= np.where(components.sum(axis=1, keepdims=True) < 0, -1, 1)  # an SVD leaves the signs open
    low, high = 1 - _MARGIN, 1 + _MARGIN
    limits = [
        [low * speeds_m_s.min(), np.log(low * durations_s.min())],
        [high * speeds_m_s.max(), np.log(high * durations_s.max())],
    ]
    return Distribution(mean, components, np.where(tracked, sd, np.inf), np.array(limits))


def _complete(curves: Array, known: Array, speeds_m_s: Array) -> Array:
    """Return stand-ins for (strides, points, curves) with the mean and covariance that the known imply."""
    measured = np.apply_along_axis(_bridge_gaps, 1, curves[known])
    faster = speeds_m_s - speeds_m_s[known].mean()
    slope = np.tensordot(faster[known], measured, 1) / (np.sum(faster[known] ** 2) + _SPEED_RIDGE_M_S**2)
    result = measured.mean(axis=0) + faster[:, None, None] * slope
    result[known] += (measured - result[known]) * np.sqrt((len(curves) - 1) / max(len(measured) - 1, 1))
    return result


def _bridge_gaps(curve: Array) -> Array:
    place, known = np.arange(len(curve)), np.isfinite(curve)
    return np.interp(place, place[known], curve[known], period=len(curve))


def _as_draw(vector: Array) -> Draw:
    return Draw(vector[2:].reshape(-1, len(CURVES)), float(vector[0]), float(np.exp(vector[1])))
