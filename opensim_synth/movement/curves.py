"""Curves over a stride or a repetition, from 0 to 100 % of it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import display_unit
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.movement.marks import joint_of
from opensim_synth.signals.series import SIDES, Array, Side

PERCENT = np.arange(101)
POINTS = [str(percent) for percent in PERCENT]


class Curves(NamedTuple):
    """Each leg's `values` (samples, `outputs`) at `time`, in the unit of the labels."""

    time: Array
    outputs: tuple[str, ...]
    values: Mapping[Side, Array]


def cycles(rows: pd.DataFrame, curves: Curves, side: Side) -> Iterator[Array]:
    """Yield (outputs, some rows, `PERCENT`): a leg from each row's `start_s` to its `end_s`, as reported."""
    time, start, duration = curves.time, rows["start_s"].to_numpy(), rows["duration_s"].to_numpy()
    factors = np.array([display_unit(output)[1] for output in curves.outputs])[:, None, None]
    first = np.searchsorted(time, start)
    for block in blocks(len(time)):
        if (own := (first >= block.start) & (first < block.stop)).any():
            times = start[own, None] + duration[own, None] * PERCENT / 100
            near = slice(max(block.start - 1, 0), np.searchsorted(time, times.max()) + 1)
            yield factors * [np.interp(times, time[near], curve) for curve in curves.values[side][near].T]


def mean_and_sd(rows: pd.DataFrame, curves: Curves, side: Side) -> tuple[Array, Array, Array]:
    """Return in how many rows each output is known throughout, and their mean and SD (outputs, `PERCENT`)."""
    sums = np.zeros((3, len(curves.outputs), len(PERCENT)))
    for some in cycles(rows, curves, side):
        known = np.isfinite(some).all(axis=2, keepdims=True)
        sums += [np.where(known, some**power, 0).sum(axis=1) for power in range(3)]
    mean, square = sums[1:] / np.where(sums[0], sums[0], np.nan)
    return sums[0, :, 0].astype(int), mean, np.sqrt(np.maximum(square - mean**2, 0))


def mean_curves(strides: pd.DataFrame, repetitions: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """Return the `mean` and the `sd` of each activity's steady strides and of each kind of repetition."""
    steady = strides[strides["phase"] == "steady"]
    groups = [(*about, rows) for about, rows in steady.groupby(["activity", "side"])]
    groups += [(kind, side, rows) for kind, rows in repetitions.groupby("kind") for side in SIDES]
    found = []
    for movement, side, rows in groups:
        for output, count, mean, sd in zip(curves.outputs, *mean_and_sd(rows, curves, side), strict=True):
            if count:
                marks = rows.filter(regex=f"^measured_{joint_of(output)}(_{side})?$").to_numpy()
                about = (movement, side, output, count, int(marks.size and marks.all()))
                found += [(*about, "mean", *mean.round(4)), (*about, "sd", *sd.round(4))]
    return pd.DataFrame(
        found, columns=["movement", "side", "output", "count", "measured", "statistic", *POINTS]
    )
