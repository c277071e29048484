"""When a foot comes down and leaves the ground, and when a person walks or runs."""

import numpy as np

from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.series import Array

_LEAST_PHASE_S, _NEAR_EVENT_S, _SPEED_OVER_S = 0.08, 1.0, 1.0


def foot_events(time: Array, contact: Array, way: int) -> Array:
    """Return when a foot comes down (`way` 1) or leaves the ground (−1), but for mere flickers."""
    excess = way * (contact - 0.5)
    after = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    times = time[after] + np.diff(time)[after] * excess[after] / (excess[after] - excess[after + 1])
    before, later = (np.interp(times + step, time, excess) for step in (-_LEAST_PHASE_S, _LEAST_PHASE_S))
    times = times[(before < 0) & (later > 0)]
    return times[np.diff(times, prepend=-np.inf) > 3 * _LEAST_PHASE_S]


def in_gait(time: Array, speed: Array, events: Array) -> Array:
    """Return the samples at which a person gets along over the floor or the belt, by steps."""
    events = np.sort(events)
    near = np.searchsorted(events, time + _NEAR_EVENT_S) > np.searchsorted(events, time - _NEAR_EVENT_S)
    return near & (np.abs(moving_mean(time, speed, _SPEED_OVER_S)) > INERTIAL.least_speed_m_s)


def moving_mean(time: Array, values: Array, seconds: float) -> Array:
    """Return the mean of the known values within half of `seconds` either way, or 0 if there is none."""
    first, last = (np.searchsorted(time, time + way * (seconds / 2 + 1e-6)) for way in (-1, 1))
    total, count = (
        np.append(0, np.cumsum(v, dtype=float)) for v in (np.nan_to_num(values), ~np.isnan(values))
    )
    return (total[last] - total[first]) / np.maximum(count[last] - count[first], 1)
