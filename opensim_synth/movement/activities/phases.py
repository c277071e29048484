"""Which strides are steady, and which belong to a turn, a start, a stop or a halt."""

import numpy as np
import pandas as pd

from opensim_synth.inertial.body.whole import Body
from opensim_synth.movement.activities.kinds import ASKEW, GAIT, Activity
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.movement.activities.timeline import LABELS, Timeline
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_WITHIN = np.linspace(0.1, 0.9, 5)  # shares of a stride at which its activity is read
_NO_GAIT = (Activity.CYCLING, Activity.EXERCISE, Activity.SITTING, Activity.LYING, Activity.NOT_WORN)
_BY_EVENTS = ("_percent", "step_s", "step_length_m", "clearance_m")  # endings of columns
_NEIGHBOURS = np.arange(-40, 41)


def with_phases(strides: pd.DataFrame, timeline: Timeline, body: Body | None) -> pd.DataFrame:
    """Return a table of strides with `activity` and `phase` as its last columns, less what is no gait."""
    start_s, end_s = (strides[name].to_numpy(float) for name in ("start_s", "end_s"))
    during = timeline.at(start_s[:, None] + np.outer(end_s - start_s, _WITHIN))
    kinds = (during[..., None] == np.arange(len(Activity))).sum(axis=1).argmax(axis=1)
    gait = ~np.isin(kinds, _NO_GAIT)
    strides, kinds, during = strides[gait].reset_index(drop=True), kinds[gait], during[gait]
    strides = _by_the_path(strides, np.isin(kinds, ASKEW), body)
    phases = _phases(strides, kinds, timeline, during)
    labels = np.where(np.isin(kinds, GAIT), LABELS[kinds], "other")
    return strides.assign(activity=labels, phase=phases)


def _by_the_path(strides: pd.DataFrame, rows: Array, body: Body | None) -> pd.DataFrame:
    """Give strides that do not go forwards the fit's length, and nothing that rests on the foot's events."""
    if not rows.any():
        return strides
    lengths = np.full(len(strides), np.nan)
    for row, stride in zip(np.flatnonzero(rows), strides[rows].itertuples(), strict=True):
        for name in (f"{segment}_{stride.side}" for segment in ("foot", "shank")):
            if body and name in body.names and np.isnan(lengths[row]):
                at = np.searchsorted(body.time, [stride.start_s, stride.end_s]).clip(1, len(body.time) - 1)
                share = ([stride.start_s, stride.end_s] - body.time[at - 1]) / (
                    body.time[at] - body.time[at - 1]
                )
                before, after = (body.positions[at - back, body.names.index(name), ::2] for back in (1, 0))
                lengths[row] = np.linalg.norm(np.diff(before + share[:, None] * (after - before), axis=0))
    strides.loc[rows, [name for name in list(strides) if name.endswith(_BY_EVENTS)]] = np.nan
    strides.loc[rows, "length_m"] = lengths[rows].round(4)
    strides.loc[rows, "speed_m_s"] = (lengths / strides["duration_s"])[rows].round(4)
    return strides


def _phases(strides: pd.DataFrame, kinds: Array, timeline: Timeline, during: Array) -> Array:
    """Return each stride's, given the activities `during` it."""
    start_s, end_s, length, turn = (
        strides[name].to_numpy(float) for name in ("start_s", "end_s", "length_m", "turn_left_deg")
    )
    duration, turning = end_s - start_s, np.abs(turn) > ACTIVITY.turn_deg
    # An estimator of strides gives no lengths, and its strides are judged by their time alone.
    speed = np.nan_to_num(length, nan=1) / duration
    usual_length, usual_duration, usual_speed = (
        _usual(start_s, kinds, np.where(turning, np.nan, each)) for each in (length, duration, speed)
    )
    failed = length < np.fmax(ACTIVITY.least_steady_m, ACTIVITY.failing * usual_length)
    odd = failed | (length < (1 - ACTIVITY.most_deviation) * usual_length) | ~np.isin(kinds, GAIT)
    odd |= np.abs(np.log(duration / usual_duration)) > np.log1p(ACTIVITY.most_deviation)

    phases, bouts = _starts_and_stops(
        start_s, end_s, kinds, timeline, odd | (speed < ACTIVITY.up_to_speed * usual_speed)
    )
    failed &= bouts == np.append(bouts[1:], -2)  # the last of a bout only brings the feet together
    # Going from one kind of gait into another is the stop of one or the start of the next.
    mixed = (during != kinds[:, None]).any(axis=1) & np.isin(kinds, GAIT) & (phases == "steady")
    phases[mixed] = np.where(during[mixed, 0] == kinds[mixed], "stop", "start")
    phases[odd & (phases == "steady")] = "halt"
    phases[turning] = "turn"

    # Where a bout has no stride of either leg, its steps are too small or too slow to be any.
    reached_s = np.maximum.accumulate(end_s)[:-1]
    gaps = (
        (start_s[1:] - reached_s > ACTIVITY.most_gap_s) & (bouts[1:] == bouts[:-1]) & np.isfinite(length[1:])
    )
    phases[(phases == "steady") & _near(start_s, end_s, reached_s[gaps], start_s[1:][gaps])] = "halt"
    for name in ("halt", "turn", "stop", "start"):
        own = (phases == name) & (odd if name == "halt" else failed)
        phases[(phases == "steady") & _near(start_s, end_s, start_s[own], end_s[own])] = name
    for kind in ASKEW:
        phases[kinds == kind] = kind.name.lower()
    return phases


def _starts_and_stops(
    start_s: Array, end_s: Array, kinds: Array, timeline: Timeline, slow: Array
) -> tuple[Array, Array]:
    """Return each stride's phase, if that is `start` or `stop` and else `steady`, and the number of its bout.

    They are each leg's first and last stride, unless the recording cuts them off, and the `slow` ones beside.
    """
    phases, bouts = np.full(len(kinds), "steady", object), np.full(len(kinds), -1)
    unseen = np.pad(timeline.kinds == Activity.UNSEEN, 1, constant_values=True)
    for number, bout in enumerate(true_runs(np.isin(timeline.kinds, GAIT))):
        first_s, last_s = timeline.borders_s[[bout.start, bout.stop]]
        rows = np.arange(*np.searchsorted(start_s, [first_s - ACTIVITY.longest_stride_s, last_s]))
        rows = rows[np.isin(kinds[rows], GAIT) & (end_s[rows] > first_s)]
        bouts[rows], duration = number, end_s[rows] - start_s[rows]
        # A stride begins when its foot lands, so the very first swing is in none.
        for name, way, outer, cut in (
            ("stop", -1, last_s - end_s[rows] < 0.75 * duration, unseen[bout.stop + 1]),
            ("start", 1, start_s[rows] - first_s < 1.15 * duration, unseen[bout.start]),
        ):
            under_way = ~(slow[rows] | (outer & ~cut))[::way]
            phases[rows[::way][: under_way.argmax() if under_way.any() else outer.sum() * ~cut]] = name
    return phases, bouts


def _near(start_s: Array, end_s: Array, firsts_s: Array, lasts_s: Array) -> Array:
    """Tell which strides overlap one of some stretches, or nearly do."""
    begun = np.searchsorted(firsts_s, end_s + ACTIVITY.around_halt_s)
    return begun > np.searchsorted(np.sort(lasts_s), start_s - ACTIVITY.around_halt_s)


def _usual(start_s: Array, kinds: Array, values: Array) -> Array:
    """Return the median of the values of like strides nearby, or NaN if there is none."""
    result = np.empty(len(values))
    for first in range(0, len(values), 1000):
        own = np.arange(first, min(first + 1000, len(values)))[:, None]
        rows = (own + _NEIGHBOURS).clip(0, len(values) - 1)
        alike = (rows == own + _NEIGHBOURS) & (kinds[rows] == kinds[own])
        near = np.sort(
            np.where(alike & (np.abs(start_s[rows] - start_s[own]) < ACTIVITY.usual_s), values[rows], np.nan)
        )
        result[own] = np.take_along_axis(near, np.isfinite(near).sum(axis=1, keepdims=True) // 2, axis=1)
    return result
