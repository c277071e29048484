"""Bringing signals with clocks of their own onto one."""

from collections.abc import Iterator

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.clock import nominal_rate
from opensim_synth.formats.common.scratch import release
from opensim_synth.formats.imu.columns import Track
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import Array

_SPLINE_REACH = 200  # samples, beyond which a spline's end has no effect


def common_clock(tracks: list[Track]) -> Array:
    """Return the first track's clock if all keep in step with it, else an even one at the fastest rate."""
    time = tracks[0].time
    if all(each is time or np.array_equal(each, time) for each in _clocks(tracks)):
        return time
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    if all(len(each) == len(time) and np.abs(each - time).max() < 0.9 * step for each in _clocks(tracks)):
        return time  # sampled in turn
    last, first = max(tracks, key=lambda t: t.time[0]), min(tracks, key=lambda t: t.time[-1])
    if last.time[0] >= first.time[-1]:
        raise InputError(
            f"{last.path}: '{last.sensor}' starts after '{first.sensor}' in {first.path} has ended. "
            "Give the files of one trial, from sensors that were synchronised."
        )
    rate_hz = max(map(nominal_rate, _clocks(tracks)))
    count = int((first.time[-1] - last.time[0]) * rate_hz + 1e-3) + 1
    if count > 20 * max(len(track.time) for track in tracks):
        raise InputError(f"{last.path}: the sensors' clocks are mostly gaps. Split the recording.")
    return np.minimum(last.time[0] + np.arange(count) / rate_hz, first.time[-1])


def _clocks(tracks: list[Track]) -> Iterator[Array]:
    for time in {id(track.time): track.time for track in tracks}.values():
        yield time
        release()


def on_clock(track: Track, time: Array) -> Array:
    """Interpolate a track. Its ends are continued in a straight line, by less than one step."""
    first, last = np.searchsorted(track.time, time[[0, -1]])
    if np.array_equal(track.time[first : last + 1], time):
        return track.values[first : last + 1]
    rows = slice(max(first - _SPLINE_REACH, 0), last + _SPLINE_REACH)
    known = track.values[rows]
    own, new = track.time[rows] - track.time[0], time - track.time[0]  # Unix times are too coarse as they are
    values = resample(own, known, new)
    for end, inner in ((0, 1), (-1, -2)) if len(own) > 1 else ():
        beyond = (new - own[end]) / (own[end] - own[inner])
        near = (beyond > 0) & (beyond < 0.95) & (np.abs(new - own[end]) < 0.1)
        values[near] = known[end] + beyond[near, None] * (known[end] - known[inner])
    return values
