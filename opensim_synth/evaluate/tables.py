"""The tables of a comparison: accuracy, tests and peak agreement, with columns named for a reader."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.evaluate import statistics
from opensim_synth.evaluate.metrics import METRICS, average
from opensim_synth.evaluate.scores import BASELINE, CONDITION, FUSION, UNITS, Comparison, Condition, per_unit

ALL = "mean of all"
INTERVAL = ("95 % CI from", "95 % CI to")


def names(condition: Condition) -> dict[str, str]:
    """Return the two cells that name a condition."""
    return {"network": condition[0], "training set": condition[1]}


def interval_cells(label: str, values: Any) -> dict[str, float]:
    """Return the cells of a mean error and its confidence interval, which stops at zero."""
    mean, low, high = statistics.mean_interval(values)
    return {label: mean, **dict(zip(INTERVAL, (np.maximum(low, 0), high), strict=True))}


def test_cells(test: statistics.PairedTest, unit: str) -> dict[str, float]:
    """Return the cells of a paired test."""
    return {
        "n": test.n,
        f"difference ({unit})": test.difference,
        **dict(zip(INTERVAL, (test.low, test.high), strict=True)),
        "effect size d": test.effect_size,
        "t": test.t,
        "p": test.p,
    }


def f_cells(test: statistics.FTest) -> dict[str, float]:
    """Return the cells of an ANOVA or MANOVA."""
    return dict(zip(("n", "F", "df effect", "df error", "p", "effect size"), test, strict=True))


def corrected(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Make a table of tests, adding Bonferroni's correction for their number."""
    table = pd.DataFrame(rows)
    return table.assign(**{"p Bonferroni": statistics.bonferroni(table["p"])}) if rows else table


def accuracy(comparison: Comparison) -> pd.DataFrame:
    """Return each condition's metrics, averaged over strides and seeds, then variables, then units."""
    unit, keys = comparison.rows["unit"].iloc[0], UNITS[comparison.analysis]
    others = {
        "rmse": f"RMSE ({unit})",
        "rmse_offset_free": f"offset-free RMSE ({unit})",
        "nrmse": "nRMSE (%)",
        "relative_rmse": "relative RMSE (%)",
        "peak_error": f"absolute peak error ({unit})",
        "r": "r",
    }
    rows = comparison.rows.assign(peak_error=comparison.rows["peak_error"].abs())
    by_variable = average(rows, [*CONDITION, *keys, "variable"], list(others))
    means = average(average(by_variable, [*CONDITION, *keys], list(others)), CONDITION, list(others))
    by_seed = rows.groupby([*CONDITION, "seed", *keys, "variable"])[comparison.metric].mean()
    seed_sd = by_seed.groupby([*CONDITION, "seed"]).mean().groupby(CONDITION).std()
    counts = rows.groupby(CONDITION)[["subject", "variable"]].nunique()
    shown = ["r"] if comparison.offset_free else [name for name in others if name != comparison.metric]
    means = means.set_index(CONDITION)
    table = pd.DataFrame(
        {
            **names(condition),
            "subjects": counts.loc[condition, "subject"],
            "variables": counts.loc[condition, "variable"],
            **interval_cells(comparison.label, comparison.scores([condition]).to_numpy()),
            "SD over seeds": seed_sd[condition],
            **{others[name]: means.loc[condition, name] for name in shown},
        }
        for condition in comparison.conditions
    )
    return table.dropna(axis=1, how="all")


def by_variable(comparison: Comparison, metric: str) -> pd.DataFrame:
    """Return one of `METRICS` with a row per condition and a column per variable."""
    keys = [*CONDITION, "variable"]
    means = average(average(comparison.rows, [*keys, *UNITS[comparison.analysis]], METRICS), keys)
    table = means.pivot(index=CONDITION, columns="variable", values=metric)
    ordered = table.loc[comparison.conditions, comparison.variables].rename_axis(columns=None)
    ordered.insert(0, "metric", comparison.label if metric == comparison.metric else metric)
    return ordered.reset_index().rename(columns={"training_set": "training set"})


def by_subject(comparison: Comparison) -> pd.DataFrame:
    """Return each subject's error under each condition, for every variable and for their mean."""
    table = comparison.rows.pivot_table(comparison.metric, ["subject", *CONDITION], "variable")
    table = table[comparison.variables].rename_axis(columns=None)
    table.insert(0, ALL, table.mean(axis=1))
    table.insert(0, "metric", comparison.label)
    return table.reset_index().rename(columns={"training_set": "training set"})


def omnibus_tests(comparison: Comparison) -> pd.DataFrame:
    """Return whether a network's training sets differ, and whether a training set's networks do."""
    rows = []
    for factor, within, group in _groups(comparison):
        about = {"factor": factor, "within": within}
        anova = statistics.repeated_anova(comparison.scores(group))
        rows.append({**about, "test": "repeated-measures ANOVA", **f_cells(anova)})
        each = [s for name in comparison.variables if len(s := comparison.scores(group, name))]
        if len(each) > 1:
            rows.append({**about, "test": "MANOVA", **f_cells(statistics.manova(each))})
    return pd.DataFrame(rows)


def pairwise_tests(comparison: Comparison) -> pd.DataFrame:
    """Return paired tests on the mean of all variables: between conditions, and against the baselines."""
    rows = [row for _, _, group in _groups(comparison) for row in _pairs(comparison, group, None)]
    for baseline in (each for each in (BASELINE, FUSION) if each in comparison.conditions):
        for condition in comparison.estimators:
            rows += _pairs(comparison, [condition, baseline], None)
    return corrected(rows).drop(columns="variable", errors="ignore")


def pairwise_tests_by_variable(comparison: Comparison) -> pd.DataFrame:
    """Return paired tests between each network's training sets, for each variable."""
    groups = [group for factor, _, group in _groups(comparison) if factor == "training set"]
    variables = comparison.variables if len(comparison.variables) > 1 else []
    return corrected(
        [row for group in groups for name in variables for row in _pairs(comparison, group, name)]
    )


def peak_agreement(comparison: Comparison) -> pd.DataFrame:
    """Return the bias and limits of agreement of each variable's peak, tested against the reference."""
    unit, rows = comparison.rows["unit"].iloc[0], []
    errors = comparison.spread(comparison.rows, CONDITION, "peak_error")
    for variable, of_variable in errors.groupby("variable"):
        for condition in comparison.conditions:
            test = statistics.paired_test(of_variable[condition], 0)
            limits = test.difference - 1.96 * test.sd, test.difference + 1.96 * test.sd
            agreement = dict(zip(("agreement from", "agreement to"), limits, strict=True))
            if test.n:
                about = {"variable": variable, "peak": comparison.peaks[variable], **names(condition)}
                rows.append({**about, **agreement, **test_cells(test, unit)})
    return corrected(sorted(rows, key=lambda row: comparison.variables.index(row["variable"])))


def peak_anova(comparison: Comparison) -> pd.DataFrame:
    """Return whether each variable's peak differs among the reference and the estimators (Mundt 2020)."""
    errors = comparison.spread(comparison.rows, CONDITION, "peak_error")[comparison.estimators]
    rows = []
    for variable in comparison.variables:
        known = errors[errors.index.get_level_values("variable") == variable].dropna(axis=1, how="all")
        # Blocking on the unit makes its own peak drop out, so the reference is a column of zeros.
        peaks = pd.DataFrame(per_unit(known, variable).to_numpy()).assign(reference=0.0)
        rows.append({"variable": variable, **f_cells(statistics.repeated_anova(peaks))})
    return corrected(rows)


def _groups(comparison: Comparison) -> Iterator[tuple[str, str, list[Condition]]]:
    """Yield the sets of conditions that differ in one factor: its name, the other's level, and the set."""
    for factor, fixed in (("training set", 0), ("network", 1)):
        for level in dict.fromkeys(condition[fixed] for condition in comparison.estimators):
            group = [condition for condition in comparison.estimators if condition[fixed] == level]
            if len(group) > 1:
                yield factor, level, group


def _pairs(comparison: Comparison, group: list[Condition], variable: str | None) -> Iterator[dict[str, Any]]:
    scores = comparison.scores(group, variable)
    # Between two conditions Tukey's test is the paired t-test.
    tukey = statistics.tukey_hsd(scores) if len(group) > 2 else {}
    for first, second in combinations(group, 2) if len(scores) else ():
        test = statistics.paired_test(scores[first], scores[second])
        yield {
            "variable": variable,
            "first": ", ".join(first),
            "second": second[1] if second in (BASELINE, FUSION) else ", ".join(second),
            **test_cells(test, comparison.unit),
            "p Tukey": tukey.get((first, second), test.p),
        }
