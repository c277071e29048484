"""What the sweeps of a comparison show: over the ratio, the number of training subjects and the sensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.evaluate import statistics
from opensim_synth.evaluate.scores import CONDITION, Comparison, Condition, per_unit
from opensim_synth.evaluate.tables import corrected, f_cells, interval_cells, names, test_cells

RATIO = "synthetic per measured stride"
SIZE = "training subjects"


def sweep_points(comparison: Comparison) -> pd.DataFrame:
    """Return the mean error at each ratio and number of training subjects; NaN where one was not swept."""
    rows = []
    for (*condition, ratio, size), strides in _size_sweeps(comparison).groupby(
        [*CONDITION, "ratio", "training_subjects"], dropna=False
    ):
        scores = per_unit(comparison.spread(strides, CONDITION)).to_numpy()
        cells = interval_cells(comparison.label, scores)
        size = np.nan if pd.isna(size) else int(size)
        rows.append(
            {**names((condition[0], condition[1])), RATIO: ratio, SIZE: size, "n": len(scores), **cells}
        )
    return pd.DataFrame(rows)


def learning_curves(comparison: Comparison) -> pd.DataFrame:
    """Return each fitted learning curve, beside a repeated-measures ANOVA over the sizes (Rapp 2021)."""
    rows = []
    sized = _size_sweeps(comparison).dropna(subset="training_subjects")
    for (network, training_set, ratio), strides in sized.groupby([*CONDITION, "ratio"], dropna=False):
        scores = per_unit(comparison.spread(strides, ["training_subjects"]))
        if scores.shape[1] < 2:
            continue
        row: dict[str, Any] = {**names((network, training_set)), RATIO: ratio}
        curve = statistics.fit_learning_curve(scores.columns, scores.mean())
        if curve:
            row |= {
                f"scale ({comparison.unit})": curve.scale,
                "exponent": curve.exponent,
                "95 % CI from": curve.low,
                "95 % CI to": curve.high,
                f"with twice the most subjects ({comparison.unit})": curve.error_at(2 * max(scores)).item(),
            }
        rows.append(row | f_cells(statistics.repeated_anova(scores)))
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def sensor_names(sensors: str) -> str:
    """Return the `sensors` of a scored run as a reader's name for them."""
    return sensors.replace(" ", " + ")


def sensor_points(comparison: Comparison) -> pd.DataFrame:
    """Return the mean error with each choice of sensors, and with those of the study if they are not one."""
    rows = []
    for condition, wide, _ in _by_sensors(comparison):
        for sensors in wide.columns:
            scores = per_unit(wide[[sensors]]).to_numpy()
            cells = interval_cells(comparison.label, scores)
            rows.append({**names(condition), "sensors": sensors, "n": len(scores), **cells})
    return pd.DataFrame(rows)


def _by_sensors(comparison: Comparison) -> Iterator[tuple[Condition, pd.DataFrame, str]]:
    """Yield each condition's errors with a column for each choice of sensors, and the fullest of those."""
    for condition, strides in comparison.sweeps.dropna(subset="sensors").groupby(CONDITION, sort=False):
        wide = comparison.spread(strides, ["sensors"])[list(strides["sensors"].unique())]
        wide = wide.rename(columns=sensor_names)
        fullest = max(wide.columns, key=lambda sensors: len(sensors.split()))
        if condition in comparison.conditions:
            usual = comparison.wide[condition].reindex(wide.index)
            if not np.allclose(usual, wide[fullest], equal_nan=True):
                wide.insert(0, fullest := "(as in the study)", usual)
        yield condition, wide, fullest


def ablation(comparison: Comparison) -> pd.DataFrame:
    """Return the error with each choice of sensors, and its paired test against the fullest choice.

    That is the same network and training set outside the sweep, or else the choice with the most sensors.
    """
    rows = []
    for condition, wide, fullest in _by_sensors(comparison):
        for sensors in wide.columns:
            pair = per_unit(wide[list(dict.fromkeys([sensors, fullest]))])
            test = statistics.paired_test(pair[sensors], np.nan if sensors == fullest else pair[fullest])
            error = per_unit(wide[[sensors]]).to_numpy().mean()
            cells = test_cells(test, comparison.unit) | {"n": len(pair)}
            rows.append({**names(condition), "sensors": sensors, comparison.label: error, **cells})
    return corrected(rows)


def _size_sweeps(comparison: Comparison) -> pd.DataFrame:
    return comparison.sweeps[comparison.sweeps["sensors"].isna()]
