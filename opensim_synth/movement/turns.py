"""Turns, with their angle and peak speed. The limits are those of El-Gohary et al. (2014)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opensim_synth.formats.common.scratch import blocks
from opensim_synth.gait.steps import moving_mean
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, Side


@dataclass(frozen=True)
class TurnParameters:
    """What counts as a turn."""

    rate_hz: float = 25.0
    """At which the turning is looked at. That of the linked body."""
    stride_s: float = 1.1
    """The turning is averaged over a stride, in which the pelvis swings both ways: this long without any."""
    ends_deg_s: float = 5.0
    """A turn lasts while that average is above this."""
    least_peak_deg_s: float = 15.0
    """Slower is a bend in the way, or drift."""
    least_deg: float = 45.0
    """Less is a swerve."""
    peak_over_s: float = 0.5
    """About a step, within which the speed of a turn rises and falls."""
    longest_gap_s: float = 0.5
    """No turn runs across a longer pause of the clock."""


TURNS = TurnParameters()
COLUMNS = ("start_s", "end_s", "duration_s", "turn_left_deg", "peak_deg_s")


def find_turns(
    time: Array, progress: Mapping[Side, Mapping[str, Array]], sensors: Sequence[str], stride_s: float
) -> pd.DataFrame:
    """Return a row for each turn. `stride_s` is the usual stride's duration, or NaN."""
    stride_s, rows = np.nan_to_num(stride_s, nan=TURNS.stride_s), []
    at, rate = _leftwards(time, progress)
    steps = np.diff(at, prepend=at[:1])
    rate[steps > TURNS.longest_gap_s] = np.nan
    course = np.where(np.isnan(rate), 0, moving_mean(at, rate, stride_s))
    # One leg alone turns only in its swing, and then faster than the body.
    balanced = "pelvis" in sensors or {"_r", "_l"} <= {name[-2:] for name in sensors}
    quick = moving_mean(at, rate, TURNS.peak_over_s) if balanced else course
    for way in (1, -1):
        for run in true_runs(way * course > TURNS.ends_deg_s):
            angle = course[run] @ steps[run]
            if way * angle >= TURNS.least_deg and (way * course[run]).max() > TURNS.least_peak_deg_s:
                start, end = at[run.start], at[run.stop - 1]
                rows.append((start, end, end - start, angle, (way * quick[run]).max()))
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=float)
    return table.sort_values("start_s", ignore_index=True).round(2)


def _leftwards(time: Array, progress: Mapping[Side, Mapping[str, Array]]) -> tuple[Array, Array]:
    """Return times, and the degrees a second that the legs' topmost sensors turn to the left on average."""
    legs = {side: progress[side]["turning"] for side in SIDES if "turning" in progress.get(side, {})}
    parts = [np.zeros((2, 0))]
    for rows in blocks(len(time)) if legs else ():
        own = np.unique(np.floor(time[rows] * TURNS.rate_hz + 1e-3), return_index=True)[1]
        both = np.array([each[rows][own] * (1 if side == "r" else -1) for side, each in legs.items()], float)
        known = np.isfinite(both).sum(axis=0)
        parts.append(np.array([time[rows][own], np.nansum(both, axis=0) / np.where(known, known, np.nan)]))
    at, rate = np.hstack(parts)
    return at, np.degrees(rate)
