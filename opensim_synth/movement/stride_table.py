"""A prediction stride by stride, as a gait lab reads it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES, display_unit
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.movement.foot_progression import foot_progression
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Side

_STRIDE_S = (0.4, 3.0)


def stride_table(
    time: Array,
    outputs: tuple[str, ...],
    values: Mapping[Side, Array],
    events: GaitEvents,
    progress: Mapping[Side, Mapping[str, Array]],
    measured: Mapping[Side, Array],
    starting_s: tuple[float, float],
    body: Body | None = None,
) -> pd.DataFrame:
    """Return a row for each stride of either leg that is estimated from one foot strike to the next.

    `measured` flags (samples, `JOINTS`). Only strides that start within `starting_s` are given.
    """
    legs = [
        _leg_strides(time, outputs, values[s], events, s, progress.get(s, {}), measured[s], starting_s)
        for s in SIDES
    ]
    for side, leg in zip(SIDES, legs, strict=True):
        angles = foot_progression(body, side, leg["start_s"].to_numpy(), leg["end_s"].to_numpy())
        leg.insert(list(leg).index("turn_left_deg") + 1, "foot_progression_deg", angles.round(4))
    return pd.concat(legs).sort_values("start_s", kind="stable", ignore_index=True)


def _leg_strides(
    time: Array,
    outputs: tuple[str, ...],
    values: Array,
    events: GaitEvents,
    side: Side,
    progress: Mapping[str, Array],
    measured: Array,
    starting_s: tuple[float, float],
) -> pd.DataFrame:
    strikes, other = (np.asarray(events.strikes.get(s, ()), float) for s in (side, SIDES[side == "r"]))
    start, end, first = strikes[:-1], strikes[1:], np.searchsorted(time, strikes)
    duration = end - start

    def integral(rates: Array | None) -> Array:
        if rates is None:
            return np.full(len(start), np.nan)
        steps = np.nan_to_num(rates[1:] + rates[:-1]) / 2 * np.diff(time)
        return np.diff(np.interp(strikes, time, np.append(0, np.cumsum(steps))))

    length = np.abs(integral(progress.get("speed")))
    turning = progress.get("turning")
    columns = {
        "side": np.full(len(start), side, object),
        "start_s": start,
        "end_s": end,
        "duration_s": duration,
        "step_s": end - _only(other, start, end),
        "cadence_steps_min": 120 / duration,
        "stance_percent": 100
        * (_only(np.asarray(events.offs.get(side, ()), float), start, end) - start)
        / duration,
        "length_m": length,
        "speed_m_s": length / duration,
        "turn_left_deg": np.degrees(integral(None if turning is None or np.isnan(turning).all() else turning))
        * (1 if side == "r" else -1),
    }
    for output, curve in zip(outputs, values.T, strict=True):
        low, high = (
            each.reduceat(curve, first)[:-1].astype(float) * display_unit(output)[1]
            for each in (np.minimum, np.maximum)
        )
        columns |= {f"{output}_min": low, f"{output}_max": high}
        if output in ANGLES:
            columns[f"{output}_range"] = high - low
    for joint, flags in zip(JOINTS, measured.T, strict=True):
        columns[f"measured_{joint}"] = np.logical_and.reduceat(flags, first)[:-1].astype(int)
    broken = np.isnan(values).all(axis=1) | (np.diff(time, append=time[-1]) > _STRIDE_S[0])
    whole = ~np.logical_or.reduceat(broken, first)[:-1]
    # Hopping and stepping on the spot are no strides.
    gait = (
        (duration > _STRIDE_S[0])
        & (duration < _STRIDE_S[1])
        & ~(length < INERTIAL.least_speed_m_s * duration)
    )
    return pd.DataFrame(columns)[whole & gait & (start >= starting_s[0]) & (start < starting_s[1])].round(4)


def _only(times: Array, start: Array, end: Array) -> Array:
    """Return the one of `times` within each stride, or NaN if there is none or more."""
    first = np.searchsorted(times, start)
    return np.where(np.searchsorted(times, end) - first == 1, np.append(times, np.nan)[first], np.nan)
