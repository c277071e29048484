"""A prediction stride by stride, as a gait lab reads it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES, display_unit
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.movement.clearance import toe_heights
from opensim_synth.movement.foot_progression import foot_progression
from opensim_synth.movement.step_length import ankle_ahead, step_lengths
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
    ahead = {side: ankle_ahead(outputs, values[side], progress.get(side, {})) for side in SIDES}
    for side, leg in zip(SIDES, legs, strict=True):
        start, end, length = (leg[name].to_numpy() for name in ("start_s", "end_s", "length_m"))
        off = start + leg["stance_percent"].to_numpy() / 100 * (end - start)
        strikes = np.array([start, end - leg["step_s"].to_numpy(), end])
        steps, linked = step_lengths(body, ahead, time, side, strikes, length)
        highest, lowest = toe_heights(body, side, start, off, end)
        in_space = {
            "foot_progression_deg": foot_progression(body, side, start, end),
            "step_length_m": steps,
            "foot_clearance_m": highest,
            "least_clearance_m": lowest,
        }
        for place, (name, column) in enumerate(in_space.items(), list(leg).index("turn_left_deg") + 1):
            leg.insert(place, name, column.round(4))
        leg["measured_step"] = linked.astype(int)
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
    strikes, other_strikes, offs, other_offs = (
        np.asarray(kind.get(each, ()), float)
        for kind in (events.strikes, events.offs)
        for each in (side, SIDES[side == "r"])
    )
    start, end, first = strikes[:-1], strikes[1:], np.searchsorted(time, strikes)
    duration = end - start
    off, other_strike, other_off = (_only(at, start, end) for at in (offs, other_strikes, other_offs))
    # In running, the other foot leaves the ground only after its own strike.
    both_down = (other_off - start) * (other_off < other_strike) + np.maximum(off - other_strike, 0)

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
        "step_s": end - other_strike,
        "cadence_steps_min": 120 / duration,
        "stance_percent": 100 * (off - start) / duration,
        "swing_percent": 100 * (end - off) / duration,
        "double_support_percent": 100 * both_down / duration,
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
