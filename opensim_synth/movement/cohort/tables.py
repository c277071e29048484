"""The tidy tables of some trials: those of their records, and the figures of each trial and visit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import display_unit
from opensim_synth.movement.cohort.trials import Trial
from opensim_synth.movement.colours import LEGS
from opensim_synth.movement.curves import PERCENT, POINTS
from opensim_synth.movement.figures import OF_REPETITIONS, TURN_FIGURES
from opensim_synth.movement.gait_figures import COLUMNS, figures_of, gait_figures
from opensim_synth.movement.pages import words

VISIT, TRIAL = ["subject", "visit"], ["subject", "visit", "trial"]
_UNLISTED = "The last run of predict did not end, or did not include it. To leave it out, delete its files."


def joined(trials: Sequence[Trial], name: str) -> pd.DataFrame:
    """Return one of the records' tables for all trials."""
    return _stacked([(trial, trial.record.tables[name]) for trial in trials if name in trial.record.tables])


def gait_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """Return each trial's figures by activity and phase."""
    return _stacked(
        [(trial, gait_figures(trial.record.tables["strides"])) for trial in trials if trial.record.tables]
    )


def _stacked(parts: Sequence[tuple[Trial, pd.DataFrame]]) -> pd.DataFrame:
    columns = dict.fromkeys([*TRIAL, *(column for _, table in parts for column in table)])
    held = [pd.concat([pd.DataFrame(t.keys, table.index), table], axis=1) for t, table in parts if len(table)]
    return (pd.concat(held, ignore_index=True) if held else pd.DataFrame()).reindex(columns=list(columns))


def quality_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """Return what became of each recording, and why."""
    rows = []
    for trial in trials:
        record, withheld = trial.record, []
        for side, (name, _) in LEGS.items():
            shares = record.status.get(side, {})
            lost = [
                f"{max(share, 0.01):.0%} {words(status)}"
                for status, share in shares.items()
                if status not in ("estimated", "no_sensor")
            ]
            withheld += [f"{name.capitalize()} leg: {', '.join(lost)}."] if lost else []
        warnings = [*record.faults, record.remounted, _UNLISTED * (not trial.listed)]
        result = "partly withheld" if withheld else "with a warning" if any(warnings) else "complete"
        rows.append(
            trial.keys
            | {
                "result": "failed" if record.problem else result,
                "duration_s": record.duration_s or np.nan,
                **{f"estimated_{side}": round(record.estimated(side), 3) for side in LEGS},
                "sensors": " ".join(record.sensors),
                "why": record.problem or " ".join(filter(None, [*withheld, *warnings])),
            }
        )
    return pd.DataFrame(rows)


def trial_values(trials: Sequence[Trial]) -> pd.DataFrame:
    """Return each known `figure` of each trial, with the count of strides, turns or repetitions behind it."""
    rows = [
        (trial.subject, trial.visit, trial.trial, name, value, count)
        for trial in trials
        if trial.record.tables
        for figures, count in _figures(trial.record.tables)
        for name, value in figures.items()
        if np.isfinite(value)
    ]
    return pd.DataFrame(rows, columns=[*TRIAL, "figure", "value", "weight"]).astype(
        {"value": float, "weight": float}
    )


def _figures(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[dict[str, float], int]]:
    walked, turns = _steady_walking(tables["strides"]), tables["turns"]
    yield figures_of(walked), len(walked)
    yield {name: turns[column].abs().mean() for name, column in TURN_FIGURES.items()}, len(turns)
    for kind, rows in tables["repetitions"].groupby("kind"):
        means = (
            rows.rename(columns={"jump_height_m": "height_m"}).reindex(columns=list(OF_REPETITIONS)).mean()
        )
        yield means.add_prefix(f"{kind}_").to_dict(), len(rows)


def _steady_walking(strides: pd.DataFrame) -> pd.DataFrame:
    return strides[(strides["activity"] == "walking") & (strides["phase"] == "steady")]


def visit_values(values: pd.DataFrame) -> pd.DataFrame:
    """Return each figure's weighted mean in each visit, and how many equal `trials` that is worth."""
    terms = values.assign(total=values["value"] * values["weight"], square=values["weight"] ** 2)
    sums = terms.groupby([*VISIT, "figure"], sort=False)[["total", "weight", "square"]].sum()
    found = {"value": sums["total"] / sums["weight"], "trials": sums["weight"] ** 2 / sums["square"]}
    return pd.DataFrame(found).reset_index()


def wide_table(trials: Sequence[Trial], values: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return a row for each trial or visit: the figures of steady walking, all others, and the counts."""
    counts = pd.DataFrame([trial.keys | _counts(trial) for trial in trials]).fillna(0)
    counts = counts.groupby(by, sort=False).sum(numeric_only=True)
    counts = counts.astype({name: int for name in counts if not name.endswith("_s")})
    names = dict.fromkeys([*COLUMNS, *TURN_FIGURES, *values["figure"]])
    figures = values.pivot(index=by, columns="figure", values="value")
    figures = figures.reindex(index=counts.index, columns=list(names)).rename_axis(columns=None)
    return figures.astype(float).join(counts).round(4).reset_index()


def _counts(trial: Trial) -> dict[str, float]:
    tables = trial.record.tables
    found = {"recordings": 1, "failed": int(bool(trial.record.problem)), "steady_strides": 0, "turns": 0}
    if not tables:
        return {**found}
    stretches = tables["activities"]
    seconds = (stretches["end_s"] - stretches["start_s"]).groupby(stretches["activity"]).sum()
    return {
        **found,
        "steady_strides": len(_steady_walking(tables["strides"])),
        "turns": len(tables["turns"]),
        **{f"{kind}_count": count for kind, count in tables["repetitions"]["kind"].value_counts().items()},
        **{f"{activity}_s": total for activity, total in seconds.items()},
    }


def visit_curves(trials: Sequence[Trial]) -> pd.DataFrame:
    """Return the mean and SD over all of a visit's strides or repetitions, with a row for each percent."""
    about = [*VISIT, "movement", "side", "output"]
    stored = joined(trials, "curves")
    if stored.empty:
        return pd.DataFrame(columns=[*about, "unit", "count", "measured", "percent", "mean", "sd"])
    means, sds = (stored[stored["statistic"] == kind].set_index(about) for kind in ("mean", "sd"))
    count = means["count"].groupby(about, sort=False).sum()
    mean, square = (
        each.mul(means["count"].to_numpy(), axis=0)
        .groupby(about, sort=False)
        .sum()
        .div(count, axis=0)
        .to_numpy()
        for each in (means[POINTS], means[POINTS] ** 2 + sds[POINTS].to_numpy() ** 2)
    )
    rows = count.to_frame().assign(measured=means["measured"].groupby(about, sort=False).min()).reset_index()
    rows.insert(len(about), "unit", [display_unit(output)[0] for output in rows["output"]])
    return (
        rows.loc[rows.index.repeat(len(PERCENT))]
        .assign(
            percent=np.tile(PERCENT, len(rows)),
            mean=mean.round(4).ravel(),
            sd=np.sqrt(np.maximum(square - mean**2, 0)).round(4).ravel(),
        )
        .reset_index(drop=True)
    )
