"""A study's runs, scored stride by stride and grouped into what can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import FORCES, MOMENTS
from opensim_synth.errors import InputError
from opensim_synth.evaluate.metrics import stride_errors, subject_metrics
from opensim_synth.evaluate.results import FUSION_ALONE, MEAN_CURVE, NO_NETWORK, Run

Condition = tuple[str, str]
BASELINE: Condition = (NO_NETWORK, MEAN_CURVE)
FUSION: Condition = (NO_NETWORK, FUSION_ALONE)
CONDITION = ["network", "training_set"]
SWEPT = ["ratio", "training_subjects", "sensors"]
STRIDE = ["subject", "trial", "side", "start_s"]
UNITS = {"subject": ["subject"], "stride": STRIDE}

# Kinetics are judged in percent of their range, as in the papers: their components differ tenfold in size.
_MAIN_METRIC = {"angles": "rmse", "moments": "nrmse", "forces": "nrmse"}
_METRIC_NAMES = {"rmse": "RMSE", "nrmse": "nRMSE", "rmse_offset_free": "offset-free RMSE"}
_FAMILIES = {**dict.fromkeys(MOMENTS, "moments"), **dict.fromkeys(FORCES, "forces")}


def score_runs(runs: Sequence[Run]) -> pd.DataFrame:
    """Return the `stride_errors` of all runs, beside each run's position (`run`), labels and `family`.

    Of a pseudo-calibrated run, whatever depends on the offset is NaN.
    """
    if not runs:
        raise InputError("The results hold no run, so there is nothing to score.")
    parts = []
    for index, run in enumerate(runs):
        errors = stride_errors(run.reference, run.predicted)
        if run.pseudo_calibrated:
            errors[["rmse", "nrmse", "relative_rmse", *errors.filter(regex="^(peak|trough)_")]] = np.nan
        parts.append(errors.assign(run=index))
    labels = pd.DataFrame(
        {
            **{name: [getattr(run, name) for run in runs] for name in (*CONDITION, "seed", "fold")},
            "pseudo_calibrated": [run.pseudo_calibrated for run in runs],
            "ratio": np.array([run.ratio for run in runs], float),
            "training_subjects": pd.array([run.training_subjects for run in runs], "Int64"),
            "sensors": [None if run.sensors is None else " ".join(run.sensors) for run in runs],
        }
    )
    labels["swept"] = labels[SWEPT].notna().any(axis=1)
    scored = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return scored.join(labels, on="run").assign(family=scored["variable"].map(_FAMILIES).fillna("angles"))


def metrics_table(scored: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of metrics.csv."""
    return subject_metrics(scored[~scored["swept"] & ~_of_fusion(scored)], by=[*CONDITION, "seed"])


def fusion_table(scored: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of fusion_alone.csv, which has the columns of metrics.csv."""
    return subject_metrics(scored[_of_fusion(scored)], by=[*CONDITION, "seed"])


def _of_fusion(scored: pd.DataFrame) -> pd.Series:
    return (scored["network"] == NO_NETWORK) & (scored["training_set"] == FUSION_ALONE)


def sweeps_table(scored: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of sweeps.csv: those of metrics.csv, with what was swept."""
    return subject_metrics(scored[scored["swept"]], by=[*CONDITION, *SWEPT, "seed"])


@dataclass(frozen=True, eq=False)
class Comparison:
    """One family of variables (`angles`, `moments` or `forces`) judged by one metric.

    `rows` are the scored strides that have this metric, and `sweeps` those of the swept runs. `analysis`
    is the unit of analysis, `subject` or `stride`. The column `peak` says whether the `peak_` columns are
    of a variable's `maximum` or, for a moment or force that is mainly negative, its `minimum`.
    """

    family: str
    metric: str
    analysis: str
    rows: pd.DataFrame
    sweeps: pd.DataFrame

    @property
    def offset_free(self) -> bool:
        """Whether each stride's mean error is left out."""
        return self.metric == "rmse_offset_free"

    @property
    def title(self) -> str:
        """What is compared, to head a table or figure."""
        return self.family + (", offset-free" if self.offset_free else "")

    @property
    def unit(self) -> str:
        """The metric's unit."""
        return (
            "%" if self.metric == "nrmse" else (self.rows if len(self.rows) else self.sweeps)["unit"].iloc[0]
        )

    @property
    def metric_name(self) -> str:
        """The metric, as the field writes it."""
        return _METRIC_NAMES[self.metric]

    @property
    def label(self) -> str:
        """The metric with its unit, for an axis or a column."""
        return f"{self.metric_name} ({self.unit})"

    @cached_property
    def conditions(self) -> list[Condition]:
        """Each network and training set, by network, with the baselines last."""
        found = list(self.rows[CONDITION].drop_duplicates().itertuples(index=False, name=None))
        networks = [network for network, _ in found]
        return sorted(
            found,
            key=lambda condition: (
                condition[0] == NO_NETWORK,
                condition == BASELINE,
                networks.index(condition[0]),
            ),
        )

    @property
    def estimators(self) -> list[Condition]:
        """The conditions other than the baselines."""
        return [condition for condition in self.conditions if condition[0] != NO_NETWORK]

    @property
    def networks(self) -> list[str]:
        """The networks, in the study's order."""
        return list(dict.fromkeys(network for network, _ in self.estimators))

    @cached_property
    def variables(self) -> list[str]:
        """The variables, in the study's order."""
        return list(self.rows["variable"].unique())

    @cached_property
    def peaks(self) -> dict[str, str]:
        """Which peak of each variable is judged: its `maximum` or its `minimum`."""
        return self.rows.groupby("variable")["peak"].first().to_dict()

    @cached_property
    def wide(self) -> pd.DataFrame:
        """The metric with a row per unit and variable, and a column per condition; seeds are averaged."""
        return self.spread(self.rows, CONDITION)

    def spread(self, rows: pd.DataFrame, columns: Sequence[str], value: str | None = None) -> pd.DataFrame:
        """Average the metric, or another `value`, to a row per unit and variable and a column per label."""
        return rows.pivot_table(value or self.metric, [*UNITS[self.analysis], "variable"], list(columns))

    def scores(self, conditions: Sequence[Condition], variable: str | None = None) -> pd.DataFrame:
        """Return a row per unit: of one variable, or the mean of those that all these conditions have."""
        return per_unit(self.wide[list(conditions)], variable)

    def mean(self, condition: Condition) -> float:
        """Return a condition's error, averaged over variables and then over units."""
        return float(self.scores([condition]).to_numpy().mean())


def per_unit(wide: pd.DataFrame, variable: str | None = None) -> pd.DataFrame:
    """Reduce a table from `Comparison.spread` to its complete rows of one variable, or their mean."""
    complete = wide.dropna()
    if variable is not None:
        return complete[complete.index.get_level_values("variable") == variable].droplevel("variable")
    return complete.groupby(level=complete.index.names[:-1]).mean()


def comparisons(scored: pd.DataFrame, analysis: str = "subject") -> list[Comparison]:
    """Return a comparison for each family, and an offset-free one too where a run is pseudo-calibrated."""
    if analysis not in UNITS:
        raise InputError(f"The unit of analysis is '{analysis}'. Choose 'subject' or 'stride'.")
    found = []
    for family, main_metric in _MAIN_METRIC.items():
        members = _with_main_peaks(scored[scored["family"] == family])
        for metric in [main_metric, *["rmse_offset_free"] * int(members["pseudo_calibrated"].any())]:
            rows = members[members[metric].notna()]
            if (rows["network"] != NO_NETWORK).any():
                found.append(Comparison(family, metric, analysis, rows[~rows["swept"]], rows[rows["swept"]]))
    return found


def _with_main_peaks(rows: pd.DataFrame) -> pd.DataFrame:
    """The ankle's push-off moment, for one, is negative, and its maximum is of no interest."""
    balance = (rows["peak_reference"] + rows["trough_reference"]).groupby(rows["variable"]).transform("mean")
    negative = (balance < 0) & (rows["family"] != "angles")
    peaks = {
        f"peak_{name}": rows[f"peak_{name}"].mask(negative, rows[f"trough_{name}"])
        for name in ("reference", "predicted", "error")
    }
    return rows.assign(peak=np.where(negative, "minimum", "maximum"), **peaks)
