"""From a table of strides to the figures of gait, for each activity and phase. `figures.py` defines them."""

import numpy as np
import pandas as pd

from opensim_synth.movement.figures import BOTH_LEGS, EACH_LEG, SYMMETRY, VARIABILITY
from opensim_synth.signals.series import SIDES, Array

MARKS = ("measured_hip", "measured_knee", "measured_ankle", "measured_step")
_LEAST_FREEDOM = 4  # of an SD, which is then still uncertain by a third
COLUMNS = (
    *BOTH_LEGS,
    *VARIABILITY,
    *SYMMETRY,
    *(f"{name}_{side}" for name in (*EACH_LEG, *MARKS) for side in SIDES),
)


def gait_figures(strides: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each activity and phase, the steady ones first, with the count of its `strides`."""
    rows = [
        {"activity": activity, "phase": phase, "strides": len(own), **figures_of(own)}
        for (activity, phase), own in strides.groupby(["activity", "phase"])
    ]
    rows.sort(key=lambda row: (row["phase"] != "steady", -row["strides"]))
    return pd.DataFrame(rows, columns=["activity", "phase", "strides", *COLUMNS]).round(4)


def figures_of(strides: pd.DataFrame) -> dict[str, float]:
    """Return the `COLUMNS` of some strides of one recording."""
    names = [*BOTH_LEGS, *EACH_LEG, *MARKS]
    values = strides.reindex(columns=names).to_numpy(float)
    legs = {side: values[(strides["side"] == side).to_numpy(bool)] for side in SIDES}
    overall = dict(zip(names, _means(values), strict=True))
    means = {side: dict(zip(names, _means(leg), strict=True)) for side, leg in legs.items()}
    found = {name: overall[name] for name in BOTH_LEGS}
    for name, of in VARIABILITY.items():
        apart = [leg[:, names.index(of)] - means[side][of] for side, leg in legs.items()]
        freedom = sum(max(np.isfinite(each).sum() - 1, 0) for each in apart)
        squares = np.nansum(np.concatenate(apart) ** 2)
        found[name] = 100 * np.sqrt(squares / freedom) / found[of] if freedom >= _LEAST_FREEDOM else np.nan
    for name, of in SYMMETRY.items():
        right, left = means["r"][of], means["l"][of]
        found[name] = 200 * (right - left) / (right + left) if right + left > 0 else np.nan
    return found | {f"{name}_{side}": means[side][name] for name in (*EACH_LEG, *MARKS) for side in SIDES}


def _means(values: Array) -> Array:
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)
