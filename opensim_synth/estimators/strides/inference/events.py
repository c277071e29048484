"""Foot strikes and foot offs from IMUs alone, by filters learned from the training strides.

Two linear filters read the phase of the gait cycle off the 1.2 s around each frame. Where the phase passes
zero, a shorter filter, fitted to give the time since the event, places the strike at its own zero crossing.
Nothing here assumes which sensors are worn, or whether the training strides were walked or run.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.estimators.strides.inference.remounting import remount
from opensim_synth.signals.series import Array

PHASE_LAGS_S = np.linspace(-0.6, 0.6, 21)
EVENT_LAGS_S = np.linspace(-0.3, 0.3, 21)
_EXAMPLES = 6000
_RIDGE = 0.03
_TEMPO = 1.25
_JITTER_S = 0.06
_REACH_S = 0.15
_LEAST_AMPLITUDE = 0.25


@dataclass(frozen=True, eq=False)
class EventDetector:
    """Filter weights, each (lags, 8 × roles, outputs), and what the training strides lasted.

    `off` is None unless foot offs were asked for.
    """

    phase: Array
    strike: Array
    off: Array | None
    stance_share: float
    shortest_s: float
    longest_s: float


def fit_detector(strides: StrideSet, rng: np.random.Generator, *, offs: bool = False) -> EventDetector:
    """Learn the events from whole strides in a layout's roles; `offs` need a table column `stance_s`.

    Every example is a stride repeated end to end, at another tempo and with its sensors turned by up to 30°.
    """
    periods = strides.lengths - 1  # a stride holds the frames of both its strikes
    duration_s = periods / strides.rate_hz
    which = rng.integers(len(strides), size=_EXAMPLES)
    phase = rng.random(_EXAMPLES)
    tempo = _TEMPO ** rng.uniform(-1, 1, _EXAMPLES)

    def fit(at_s: Array, lags_s: Array, target: Array) -> Array:
        frames = np.rint((at_s[:, None] + lags_s * tempo[:, None]) * strides.rate_hz).astype(int)
        windows = strides.imu[strides.starts[which, None] + frames % periods[which, None]]
        windows[..., 3:] *= tempo[:, None, None, None]
        return _ridge(_features(remount(windows, rng)), target)

    def fit_event(event_s: Array) -> Array:
        late_s = rng.uniform(-_JITTER_S, _JITTER_S, _EXAMPLES)
        return fit(event_s[which] + late_s, EVENT_LAGS_S, late_s[:, None])

    circle = np.column_stack([np.cos(2 * np.pi * phase), np.sin(2 * np.pi * phase)])
    stance_s = strides.table["stance_s"].to_numpy(float) if offs else None
    return EventDetector(
        phase=fit(phase * duration_s[which], PHASE_LAGS_S, circle),
        strike=fit_event(np.zeros(len(strides))),
        off=None if stance_s is None else fit_event(stance_s),
        stance_share=0.0 if stance_s is None else float(np.median(stance_s / duration_s)),
        shortest_s=float(duration_s.min()),
        longest_s=float(duration_s.max()),
    )


def find_strikes(detector: EventDetector, signals: Array, rate_hz: float) -> Array:
    """Return the frames of one leg's foot strikes in (frames, roles, 6), arranged by the layout.

    Any movement with the rhythm of gait gives strikes; `familiarity` judges the strides between them.
    """
    features = _features(signals)
    cosine, sine = _filter(features, detector.phase, PHASE_LAGS_S * rate_hz).T
    guesses = _upward_zeros(sine)
    guesses = guesses[cosine[guesses] > _LEAST_AMPLITUDE]
    strikes = np.unique(_refine(features, detector.strike, guesses, rate_hz))
    return strikes[np.diff(strikes, prepend=-np.inf) > 0.4 * detector.shortest_s * rate_hz]


def find_offs(detector: EventDetector, signals: Array, rate_hz: float, strides: Array) -> Array:
    """Return the frame of foot off in each of the (strides, 2) spans from strike to strike."""
    start, stop = strides.T
    guesses = np.rint(start + detector.stance_share * (stop - start)).astype(int)
    assert detector.off is not None
    return _refine(_features(signals), detector.off, guesses, rate_hz).clip(start + 2, stop)


def _features(signals: Array) -> Array:
    """The six channels and the two magnitudes, which no mounting changes, of every sensor."""
    sizes = np.linalg.norm(signals.reshape(*signals.shape[:-1], 2, 3), axis=-1)
    return np.concatenate([signals, sizes], axis=-1).reshape(*signals.shape[:-2], -1)


def _ridge(windows: Array, target: Array) -> Array:
    """Fit a filter that ignores each feature's mean, and with it most of a sensor's tilt and bias."""
    windows = windows - windows.mean(axis=1, keepdims=True)
    scale = windows.std(axis=(0, 1)) + 1e-3
    design = (windows / scale).reshape(len(windows), -1)
    gram = (design.T @ design).astype(float) + _RIDGE * len(design) * np.eye(design.shape[1])
    weights = linalg.solve(gram, design.T @ target, assume_a="pos").reshape(*windows.shape[1:], -1)
    return (weights - weights.mean(axis=0)) / scale[:, None]


def _filter(features: Array, weights: Array, lags: Array) -> Array:
    """Apply a filter; the first and last frames stand in for what lies beyond them."""
    frames = np.arange(len(features))
    result = np.zeros((len(features), weights.shape[2]), features.dtype)
    for lag, weight in zip(np.rint(lags).astype(int), weights.astype(features.dtype), strict=True):
        result += (features @ weight).take(frames + lag, axis=0, mode="clip")
    return result


def _upward_zeros(values: Array) -> Array:
    before = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return before + (values[before + 1] < -values[before])


def _refine(features: Array, weights: Array, guesses: Array, rate_hz: float) -> Array:
    """Move each guess to the nearest event that the filter sees, if there is one within reach."""
    events = _upward_zeros(_filter(features, weights, EVENT_LAGS_S * rate_hz)[:, 0])
    if not len(events):
        return guesses
    nearest = events[np.searchsorted((events[:-1] + events[1:]) / 2, guesses)]
    return np.where(np.abs(nearest - guesses) <= _REACH_S * rate_hz, nearest, guesses)
