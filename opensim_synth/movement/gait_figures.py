"""From a table of strides to the figures of gait, for each activity and phase. `figures.py` defines them."""

import numpy as np
import pandas as pd

from opensim_synth.movement.figures import BOTH_LEGS, EACH_LEG, SYMMETRY, VARIABILITY
from opensim_synth.signals.series import SIDES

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
    table = pd.DataFrame(rows, columns=["activity", "phase", "strides", *COLUMNS])
    return table.astype({"strides": int} | dict.fromkeys(COLUMNS, float)).round(4)


def figures_of(strides: pd.DataFrame) -> dict[str, float]:
    """Return the `COLUMNS` of some strides of one recording."""
    values = strides.reindex(columns=[*BOTH_LEGS, *EACH_LEG, *MARKS]).astype(float)
    legs = {side: values[strides["side"] == side] for side in SIDES}
    means = {side: leg.mean() for side, leg in legs.items()}
    found = values[list(BOTH_LEGS)].mean().to_dict()
    for name, of in VARIABILITY.items():
        freedom = sum(max(leg[of].count() - 1, 0) for leg in legs.values())
        squares = sum(((leg[of] - means[side][of]) ** 2).sum() for side, leg in legs.items())
        found[name] = 100 * np.sqrt(squares / freedom) / found[of] if freedom >= _LEAST_FREEDOM else np.nan
    for name, of in SYMMETRY.items():
        right, left = means["r"][of], means["l"][of]
        found[name] = 200 * (right - left) / (right + left) if right + left > 0 else np.nan
    return found | {f"{name}_{side}": means[side][name] for name in (*EACH_LEG, *MARKS) for side in SIDES}
