"""Whether estimators see what is unusual: deviations, people's own peaks, and other movements."""

import numpy as np
import pandas as pd

from opensim_synth.evaluate.results import NO_NETWORK
from opensim_synth.evaluate.scores import CONDITION, Comparison
from opensim_synth.evaluate.tables import names

# Titles in `Results.tables`.
DEVIATIONS, WHOLE_TRIALS = "Share of each deviation seen, by subject", "Errors over whole trials"
_BLIND, _SEES = 0.4, 0.7
_FEWEST_FOR_A_SLOPE = 3


def shares(rows: pd.DataFrame, *, kept_out: bool) -> pd.DataFrame:
    """Return the percentage seen, with a row per condition and a column per deviation."""
    rows = rows[rows["kept_out"] == kept_out]
    if rows.empty:
        return pd.DataFrame()
    table = 100 * rows.pivot_table("share", CONDITION, "deviation", sort=False)
    return table.rename_axis(columns=None).reset_index().rename(columns={"training_set": "training set"})


def blindness(rows: pd.DataFrame) -> list[str]:
    """Say for each estimator which deviations it would report as nearly normal, or understate."""
    sentences = []
    for (network, training_set), own in rows[rows["network"] != NO_NETWORK].groupby(CONDITION, sort=False):
        seen = own.groupby("deviation", sort=False)["share"].mean()
        blind, weak = (
            ", ".join(
                f"{name} ({max(share, 0):.0%})".replace("%", " %") for name, share in seen[chosen].items()
            )
            for chosen in (seen < _BLIND, (seen >= _BLIND) & (seen < _SEES))
        )
        parts = [f"is blind to {blind}, which it would report as nearly normal"] * bool(blind)
        parts += [f"understates {weak}"] * bool(weak)
        said = (
            ", and ".join(parts)
            or f"sees at least {100 * seen.min():.0f} % of every deviation that was tried"
        )
        sentences.append(f"“{network}” on “{training_set}” {said}.")
    return sentences


def peak_slopes(comparison: Comparison) -> pd.DataFrame:
    """Return the slope of estimated against true peaks between the test subjects' legs, for each variable."""
    keys = [*CONDITION, "variable"]
    legs = comparison.rows.groupby([*keys, "subject", "side"], sort=False)[
        ["peak_reference", "peak_predicted"]
    ].mean()
    slopes: dict[tuple[str, str], dict[str, float]] = {condition: {} for condition in comparison.conditions}
    for (network, training_set, variable), own in legs.dropna().groupby(keys, sort=False):
        true, estimated = own.to_numpy().T
        if own.index.get_level_values("subject").nunique() >= _FEWEST_FOR_A_SLOPE and true.std() > 1e-9:
            slopes[network, training_set][variable] = float(np.cov(true, estimated)[0, 1] / true.var(ddof=1))
    return pd.DataFrame(names(condition) | found for condition, found in slopes.items() if found)


def by_movement(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each condition's errors by kind of movement: of all angles, and of the three flexions."""
    keys, errors = ["movement", *CONDITION], {"rmse": "RMSE", "rmse_offset_free": "offset-free"}
    parts = [rows.groupby(keys)["subject"].nunique().rename("subjects")]
    for title, chosen in (("all angles", rows), ("flexions", rows[rows["variable"].str.endswith("flexion")])):
        means = chosen.groupby([*keys, "subject"])[list(errors)].mean().groupby(keys).mean()
        parts.append(means.rename(columns={name: f"{title}, {word} (deg)" for name, word in errors.items()}))
    return pd.concat(parts, axis=1).reset_index().rename(columns={"training_set": "training set"})
