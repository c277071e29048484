"""Figures of how well the estimators did. Call them inside `drawing_style`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import display_unit
from opensim_synth.evaluate.drawing import REFERENCE, Looks, panels, spoken
from opensim_synth.evaluate.results import MEAN_CURVE, NO_NETWORK, Run
from opensim_synth.evaluate.scores import CONDITION, STRIDE, Comparison
from opensim_synth.signals.series import Array

_MOST_NAMED_SUBJECTS = 30
_MOST_DOTS = 60


def violin_figure(comparison: Comparison, looks: Looks) -> Figure:
    """Draw the spread of the error over strides for each variable and condition, with subjects as dots."""
    conditions = comparison.conditions
    alone = len(comparison.networks) == 1
    labels = [c[1] if alone or c[0] == NO_NETWORK else ", ".join(c) for c in conditions]
    figure, axes = panels(len(comparison.variables), height_in=0.2 + 0.22 * len(labels), row_labels=labels)
    strides = comparison.rows.groupby(["variable", *CONDITION, *STRIDE])[comparison.metric].mean()
    subjects = strides.groupby(["variable", *CONDITION, "subject"]).mean()
    for index, (panel, variable) in enumerate(zip(axes, comparison.variables, strict=True)):
        for place, condition in enumerate(conditions):
            if (variable, *condition) not in strides.index:
                continue
            errors = strides.loc[variable, *condition].to_numpy()
            parts = panel.violinplot(
                errors, [place], orientation="horizontal", widths=0.9, points=40, showextrema=False
            )
            parts["bodies"][0].set(facecolor=looks[condition[1]]["color"], alpha=0.75)  # type: ignore[index]
            means = subjects.loc[variable, *condition].to_numpy()
            panel.plot(means, np.full(len(means), place), "o", color="black", markersize=2.2)
        named = labels if index % 3 == 0 else []
        panel.set_yticks(range(len(named)), named)
        panel.set(title=spoken(variable), xlabel=comparison.label, ylim=(len(labels) - 0.4, -0.6))
        panel.set_xlim(left=0)
    return figure


def subject_figure(comparison: Comparison, looks: Looks) -> Figure:
    """Draw each test subject's error, averaged over variables, in a panel per network."""
    by_variable = comparison.rows.groupby([*CONDITION, "subject", "variable"])[comparison.metric].mean()
    errors = by_variable.groupby([*CONDITION, "subject"]).mean().unstack(CONDITION)
    subjects, networks = list(errors.index), comparison.networks
    named = len(subjects) <= _MOST_NAMED_SUBJECTS
    longest = max(map(len, subjects))
    columns = 1 if len(subjects) > 12 else 2
    upright = named and longest * len(subjects) * min(columns, len(networks)) > 90
    figure, axes = panels(
        len(networks),
        columns=columns,
        height_in=1.9,
        below_in=0.5 + upright * 0.075 * longest,
        legend={name: {**looks[name], "linestyle": ""} for _, name in comparison.conditions},
    )
    for panel, network in zip(axes, networks, strict=True):
        shown = [condition for condition in comparison.conditions if condition[0] in (network, NO_NETWORK)]
        for place, condition in enumerate(shown):
            shift = 0.4 * (place - (len(shown) - 1) / 2) / len(shown)
            panel.plot(np.arange(len(subjects)) + shift, errors[condition], ls="", **looks[condition[1]])
        if named:
            panel.set_xticks(range(len(subjects)), subjects, rotation=90 * upright)
        panel.set(title=network, xlabel="test subject" if named else "test subject, by position in the table")
        panel.set(ylabel=comparison.label, xlim=(-0.5, len(subjects) - 0.5))
        panel.set_ylim(0, 1.1 * errors.max(axis=None) or 1)
        panel.grid(axis="y", color="0.92")
    return figure


def curve_figure(
    comparison: Comparison, network: str, runs: Sequence[Run], looks: Looks
) -> tuple[Figure, str]:
    """Draw a network's estimates of its median stride beside the reference; also say which stride it is."""
    rows = comparison.rows[comparison.rows["network"].isin([network, NO_NETWORK])]
    own = rows[rows["network"] == network]
    strides = own.groupby(STRIDE)[comparison.metric].agg(["mean", "size"])
    ranked = strides[strides["size"] == strides["size"].max()].sort_values("mean")
    stride = pd.Series(ranked.index[len(ranked) // 2], STRIDE)
    shown = rows[(rows[STRIDE] == stride).all(axis=1)].drop_duplicates(["variable", *CONDITION])
    variables = list(shown.loc[shown["network"] == network, "variable"].unique())
    lines = {name: {"color": looks[name]["color"]} for name in shown["training_set"].unique()}
    if MEAN_CURVE in lines:
        lines[MEAN_CURVE] = {**lines.pop(MEAN_CURVE), "linestyle": "--"}
    figure, axes = panels(len(variables), legend={"reference": REFERENCE, **lines})
    for panel, variable in zip(axes, variables, strict=True):
        of_variable = shown[shown["variable"] == variable]
        curves = [(runs[of_variable["run"].iloc[0]].reference, REFERENCE)]
        curves += [(runs[row.run].predicted, lines[row.training_set]) for row in of_variable.itertuples()]
        for source, style in curves:
            curve = _curve(source, stride, variable)
            offset = np.nanmean(curve) if comparison.offset_free else 0
            panel.plot(np.arange(len(curve)) / source.rate_hz, curve - offset, **style)
        quantity = comparison.family[:-1] + (" − mean" if comparison.offset_free else "")
        panel.set(
            title=spoken(variable), xlabel="time (s)", ylabel=f"{quantity} ({display_unit(variable)[0]})"
        )
    return figure, describe_stride(stride)


def describe_stride(stride: pd.Series) -> str:
    """Say whose stride it is, and where to find it."""
    side = {"r": "right", "l": "left"}.get(stride["side"], stride["side"])
    return f"{stride['subject']}, {stride['trial']}, {side} leg, from {stride['start_s']:.2f} s"


def peak_figure(comparison: Comparison, network: str, looks: Looks) -> Figure:
    """Draw the error of each variable's peak against the true one, for subjects and for their strides."""
    rows = comparison.rows[comparison.rows["network"] == network]
    sets, variables = rows["training_set"].unique(), rows["variable"].unique()
    peaks = rows.groupby(["variable", "training_set", "subject"])[["peak_reference", "peak_error"]].mean()
    unit = rows["unit"].iloc[0]
    figure, axes = panels(len(variables), legend={name: {**looks[name], "linestyle": ""} for name in sets})
    for panel, variable in zip(axes, variables, strict=True):
        panel.axhline(0, color="black", linewidth=0.8)
        for name, points in peaks.loc[variable].groupby("training_set"):
            strides = rows[(rows["variable"] == variable) & (rows["training_set"] == name)]
            strides = strides.iloc[:: 1 + len(strides) // _MOST_DOTS]
            faint = {**looks[name], "markersize": 2.5, "alpha": 0.3, "markeredgewidth": 0, "zorder": 1}
            panel.plot(strides["peak_reference"], strides["peak_error"], linestyle="", **faint)
            panel.plot(points["peak_reference"], points["peak_error"], linestyle="", **looks[name])
            panel.axhline(
                points["peak_error"].mean(), color=looks[name]["color"], linestyle="--", linewidth=1
            )
        panel.set(
            title=spoken(variable),
            xlabel=f"reference {comparison.peaks[variable]} ({unit})",
            ylabel=f"error ({unit})",
        )
    return figure


def loss_figure(runs: Sequence[Run], looks: Looks) -> Figure:
    """Draw the training and validation loss of every run, in a panel per network."""
    networks = list(dict.fromkeys(run.network for run in runs))
    dashes = {"loss": "-", "validation_loss": ":"}
    legend = {run.training_set: {"color": looks[run.training_set]["color"]} for run in runs}
    if any(len(run.history.get("validation_loss", ())) for run in runs):
        legend["on validation subjects"] = {"color": "black", "linestyle": ":"}
    stepped = all("step" in run.history for run in runs)
    figure, axes = panels(len(networks), height_in=2, legend=legend)
    for panel, network in zip(axes, networks, strict=True):
        losses: list[float] = []
        for run in (run for run in runs if run.network == network):
            for name, dash in dashes.items():
                loss = np.asarray(run.history.get(name, ()), float)
                style = looks[run.training_set] if len(loss) == 1 else legend[run.training_set]
                steps = np.asarray(run.history.get("step", 1 + np.arange(len(loss))))[: len(loss)]
                panel.plot(steps, loss, linestyle=dash, linewidth=1, **style)
                losses += list(loss[np.isfinite(loss)])
        if 0 < 10 * min(losses, default=0) < max(losses, default=0):
            panel.set_yscale("log")
            panel.yaxis.set_major_locator(
                LogLocator(subs=(1, 3) if max(losses) < 1e3 * min(losses) else (1,))
            )
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_locator(NullLocator())
        panel.locator_params(axis="x", integer=True)
        panel.set(
            title=network,
            xlabel="gradient updates" if stepped else "checks during training",
            ylabel="loss (no unit)",
        )
    return figure


def _curve(strides: StrideSet, stride: pd.Series, variable: str) -> Array:
    index = np.flatnonzero((strides.table[STRIDE].to_numpy() == stride.to_numpy()).all(axis=1))[0]
    frames = strides.labels[strides.starts[index] :][: strides.lengths[index]]
    return frames[:, strides.variables.index(variable)] * display_unit(variable)[1]
