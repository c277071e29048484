"""Sensors whose clocks disagree. A joint holds only if both its sides are seen at the same moment."""

from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body.linkage import Linkage, against_most
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import Sample, looseness
from opensim_synth.inertial.joints import Joints, fit_moments, moments
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.signals.series import Array


class Lags(NamedTuple):
    """Each sensor's offset and drift as in `Inspection.lag`, and how the `joints` fit without them."""

    lag: Array
    joints: Joints


def find_lags(found: Inspection, sample: Sample) -> Lags:
    """Try every lag at each joint and in each window, and find the straight line that fits best."""
    linkage, frames = found.linkage, sample.columns.shape[2]
    time_s = found.from_middle_s(sample.windows.starts + sample.windows.length / 2)
    span_s = 2 * np.abs(found.from_middle_s(np.zeros(1))[0])
    reach = int(min(CHECKS.tried_lag_s * RATE_HZ, frames / 3)) + 1
    joints = _shifted(sample, linkage, np.arange(-reach, reach + 1))
    cost = np.log(looseness(joints) + 1e-3)

    # Lines, in frames, by their middle and their rise over the recording.
    most_rise = int(min(CHECKS.most_drift * span_s * RATE_HZ, 2 * reach)) * (len(time_s) >= 4)
    middle, rise = (
        each.ravel()
        for each in np.meshgrid(np.arange(1 - reach, reach), np.arange(-most_rise, most_rise + 1))
    )
    places = (
        np.rint(middle[:, None] + rise[:, None] * time_s / span_s).astype(int).clip(-reach, reach) + reach
    )
    along = (cost[places, np.arange(len(time_s))] * sample.joined).sum(axis=1) / np.maximum(
        sample.joined.sum(axis=0), 1
    )
    # Gait repeats, so of lines that fit about alike the least is taken.
    along += CHECKS.lag_cost_per_s * (np.abs(middle) + np.abs(rise))[:, None] / RATE_HZ
    none, best = np.flatnonzero((middle == 0) & (rise == 0))[0], along.argmin(axis=0)
    each = np.arange(len(best))
    chosen = Joints(*(part[places[best].T, np.arange(len(time_s))[:, None], each] for part in joints))
    holds = sample.typical(looseness(chosen)) < found.tolerance * np.array(CHECKS.loose)[linkage.kinds]
    gain = _corroborated(holds * (along[none] - along[best, each]), middle[best] / RATE_HZ, found)
    best = np.where(holds & (gain > CHECKS.least_lag_gain * found.tolerance), best, none)
    chosen = Joints(*(part[places[best].T, np.arange(len(time_s))[:, None], each] for part in joints))
    lines = np.column_stack([middle[best], rise[best] / span_s]) / RATE_HZ

    lag = np.zeros((len(linkage.names), 2))
    for upper, lower, line in zip(linkage.upper, linkage.lower, lines, strict=True):
        lag[lower] = lag[upper] + line
    return Lags(against_most(lag.T, linkage, found.out_of_step).T, chosen)


def _corroborated(gain: Array, lag_s: Array, found: Inspection) -> Array:
    """Add up the gains (joints,) of a sensor's two joints if their lags cancel: its clock explains both."""
    least_s, linkage = least_lag_s(found.even.rate_hz), found.linkage
    clear = (np.abs(lag_s) > least_s / 2) & (gain > 0)
    pairs = (linkage.lower[:, None] == linkage.upper) & (np.abs(lag_s[:, None] + lag_s) < least_s)
    pairs &= clear[:, None] & clear
    return gain + ((pairs | pairs.T) * gain).max(axis=1)


def seems_late(sample: Sample, linkage: Linkage) -> bool:
    """Tell whether a small lag helps some joint in a third of its windows, as a drift does at one end."""
    before, now, after = looseness(_shifted(sample, linkage, np.array([-2, 0, 2])))
    better = (np.minimum(before, after) < now) & sample.joined
    return bool((3 * better.sum(axis=0) >= np.maximum(sample.joined.sum(axis=0), 1)).any())


def _shifted(sample: Sample, linkage: Linkage, shifts: Array) -> Joints:
    """Fit the joints (shifts, windows, joints) with the lower sensor late by each number of frames."""
    above, below = sample.columns[:, linkage.upper], sample.columns[:, linkage.lower]
    frames = above.shape[2]
    products = [
        moments(above[:, :, max(-n, 0) : frames - max(n, 0)], below[:, :, max(n, 0) : frames + min(n, 0)])
        for n in shifts
    ]
    joints = fit_moments(np.concatenate(products, axis=1), linkage.kinds)
    return Joints(*(part.reshape(len(shifts), len(above), *part.shape[1:]) for part in joints))


def least_lag_s(rate_hz: float) -> float:
    """Return the lag from which a clock is at fault. Less comes from a sensor's own filter and sampling."""
    return CHECKS.least_lag_s + CHECKS.least_lag_samples / rate_hz


def clock_faults(found: Inspection) -> list[Fault]:
    """Tell of the lags that have been undone."""
    faults, half_s = [], abs(found.from_middle_s(np.zeros(1))[0])
    least_s = least_lag_s(found.even.rate_hz)
    pairs = {
        found.even.names[a]: found.even.names[b]
        for c in found.linkage.chains
        if len(c) == 2
        for a, b in (c, c[::-1])
    }
    for name, (offset, drift) in zip(found.even.names, found.lag, strict=True):
        if abs(offset) + abs(drift) * half_s < least_s:
            continue
        drifts = 2 * abs(drift) * half_s > least_s
        start = offset - drift * half_s * drifts
        size = f"is {1000 * abs(start):.0f} ms {'late' if start > 0 else 'early'}"
        size += f" at the start, and drifts by {1e6 * drift:+.0f} ppm" * int(drifts)
        against = (
            f"that of {pairs[name]}, which is taken to be right" if name in pairs else "the other sensors'"
        )
        message = f"The clock of {name} {size} against {against}. That is undone. Synchronise them next time."
        faults.append(Fault("clock", (name,), message))
    return faults


def wandering_faults(found: Inspection, late_s: Array) -> list[Fault]:
    """Tell of the largest lag (sensors,) that a piece of the recording had beyond the straight line."""
    return [
        Fault(
            "clock",
            (name,),
            f"The clock of {name} jumps or wanders, by up to {1000 * late:.0f} ms against the other "
            "sensors'. That is undone where their joints then hold. Check it for lost samples.",
        )
        for name, late in zip(found.even.names, late_s, strict=True)
        if late > least_lag_s(found.even.rate_hz)
    ]
