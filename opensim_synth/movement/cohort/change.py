"""Changes between visits, against the smallest that repeated trials can detect, and the means of groups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from opensim_synth.movement.cohort.tables import VISIT
from opensim_synth.movement.figures import REPEATED_FREEDOM, REPEATED_SD, figure_of, mark_of, without_side

LEAST_FREEDOM = 5  # with less, a cohort's own SD widens the limit by over a third
OWN, REFERENCE = "these trials", "reference"
_UPPER = 0.975


def repeatability(values: pd.DataFrame) -> pd.DataFrame:
    """Return by figure the `sd` between the trials of a visit, its degrees of `freedom` and its `source`."""
    visits = values.groupby([*VISIT, "figure"], sort=False)["value"]
    squares = ((values["value"] - visits.transform("mean")) ** 2).groupby(values["figure"], sort=False).sum()
    freedoms, rows = (visits.count() - 1).groupby("figure").sum(), {}
    for name, total in squares.items():
        # Trials that agree exactly are copies of one.
        if freedoms[name] >= LEAST_FREEDOM and total > 1e-12:
            rows[name] = np.sqrt(total / freedoms[name]), freedoms[name], OWN
        elif without_side(name) in REPEATED_SD:
            rows[name] = REPEATED_SD[without_side(name)], REPEATED_FREEDOM, REFERENCE
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["sd", "freedom", "source"])
    return table.astype({"sd": float, "freedom": float})


def changes(by_visit: pd.DataFrame, repeated: pd.DataFrame) -> pd.DataFrame:
    """Return each figure's change since the subject's first visit that has it.

    With no true change, it stays within the `smallest_detectable` in 95 % of cases.
    """
    values = by_visit.set_index([*VISIT, "figure"])["value"].to_dict()
    rows = (
        by_visit[[figure_of(name) is not None for name in by_visit["figure"]]] if len(by_visit) else by_visit
    )
    first = rows.groupby(["subject", "figure"], sort=False)[["visit", "value", "trials"]].transform("first")
    later = rows["visit"] != first["visit"]
    rows, first = rows[later], first[later]
    known = repeated.reindex(rows["figure"]).set_axis(rows.index)
    change = rows["value"] - first["value"]
    limit = (
        stdtrit(known["freedom"], _UPPER) * known["sd"] * np.sqrt(1 / rows["trials"] + 1 / first["trials"])
    )
    inferred = [
        any(values.get((subject, visit, mark_of(name)), 1) < 1 for visit in both)
        for subject, name, *both in zip(
            rows["subject"], rows["figure"], rows["visit"], first["visit"], strict=True
        )
    ]
    table = rows[[*VISIT, "figure", "value"]].assign(
        against=first["visit"],
        change=change,
        smallest_detectable=limit,
        detected=(change.abs() > limit).astype("Int64").where(limit.notna()),
        limit_from=known["source"],
        inferred=np.array(inferred, int),
    )
    return table.round(4).reset_index(drop=True)


def occasions(visits: pd.DataFrame, order: list[str]) -> pd.Series:
    """Name what each visit is compared with in others: itself or, if most are one person's, its number."""
    people = visits["visit"].map(visits["visit"].value_counts())
    if visits["subject"].nunique() > 1 and (people == 1).mean() > 0.5:
        names = [f"visit {count + 1}" for count in visits.groupby("subject").cumcount()]
        order = [f"visit {count + 1}" for count in range(len(set(names)))]
    else:
        names = list(visits["visit"])
    return pd.Series(pd.Categorical(names, order, ordered=True), pd.MultiIndex.from_frame(visits[VISIT]))


def group_means(
    by_visit: pd.DataFrame, changed: pd.DataFrame, groups: Mapping[str, str], occasion: pd.Series
) -> pd.DataFrame:
    """Return each group's mean of each figure and visit, and its paired change since the first visit."""
    names, since = occasion.to_dict(), {}
    for row in changed.itertuples():
        if names[row.subject, row.against] == occasion.cat.categories[0]:
            since[row.subject, row.visit, row.figure] = row.change, row.smallest_detectable
    keys = list(zip(by_visit["subject"], by_visit["visit"], by_visit["figure"], strict=True))
    change, limit = np.reshape([since.get(key, (np.nan, np.nan)) for key in keys], (-1, 2)).T
    rows = by_visit.assign(
        group=[groups[key[0]] for key in keys],
        visit=pd.Categorical([names[key[:2]] for key in keys], dtype=occasion.dtype),
        change=change,
        rose=change > limit,
        fell=change < -limit,
    )
    table = rows.groupby(["group", "visit", "figure"], observed=True).agg(
        people=("value", "count"),
        mean=("value", "mean"),
        sd=("value", "std"),
        paired=("change", "count"),
        change=("change", "mean"),
        error=("change", "sem"),
        rose=("rose", "sum"),
        fell=("fell", "sum"),
    )
    reach = table.pop("error") * stdtrit((table["paired"] - 1).clip(lower=1), _UPPER)
    table = table.assign(change_low=table["change"] - reach, change_high=table["change"] + reach)
    return table.round(4).reset_index().astype({"visit": object})
