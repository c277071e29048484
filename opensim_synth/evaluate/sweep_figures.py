"""Figures of the sweeps, drawn from the tables of `sweeps`. Call them inside `drawing_style`."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from opensim_synth.evaluate.drawing import Looks, panels
from opensim_synth.evaluate.statistics import fit_learning_curve
from opensim_synth.evaluate.sweeps import RATIO, SIZE
from opensim_synth.evaluate.tables import INTERVAL


def heat_map(points: pd.DataFrame, label: str) -> Figure:
    """Draw the error in column `label` for each ratio and number of training subjects."""
    groups = points.fillna({SIZE: np.inf}).groupby(["network", "training set"], sort=False)
    height = 0.4 * max(2, points[SIZE].nunique(dropna=False))
    figure, axes = panels(len(groups), columns=2, height_in=height)
    scale = Normalize(points[label].min(), points[label].max())
    for panel, (condition, group) in zip(axes, groups, strict=True):
        grid = group.pivot(index=SIZE, columns=RATIO, values=label)
        panel.pcolormesh(grid.to_numpy(), cmap=colormaps["cividis_r"], norm=scale, edgecolors="white")
        for (row, column), error in np.ndenumerate(grid.to_numpy()):
            if np.isfinite(error):
                colour = "white" if scale(error) > 0.45 else "black"
                panel.text(column + 0.5, row + 0.5, f"{error:#.3g}", ha="center", va="center", color=colour)
        panel.set_xticks(np.arange(grid.shape[1]) + 0.5, [f"{ratio:g}" for ratio in grid.columns])
        panel.set_yticks(np.arange(len(grid)) + 0.5, [f"{n:g}" if n < np.inf else "all" for n in grid.index])
        panel.set(title=f"{label}: {', '.join(condition)}", xlabel="synthetic strides per measured stride")
        panel.set_ylabel(SIZE)
    return figure


def learning_figure(points: pd.DataFrame, label: str, looks: Looks, remark: str) -> Figure:
    """Draw the error against the number of training subjects, with the fitted curve up to twice the most.

    The `remark` follows each title.
    """
    groups = points.groupby(["network", RATIO], dropna=False, sort=False)
    legend = {name: {**looks[name], "linestyle": ""} for name in points["training set"].unique()}
    nudges = _nudges(legend, 0.02 * points[SIZE].max())
    legend["fitted power law"] = {"color": "black", "linestyle": "--"}
    figure, axes = panels(
        len(groups), columns=2 if len(groups) in (2, 4) else 3, height_in=2.6, legend=legend
    )
    for panel, ((network, ratio), group) in zip(axes, groups, strict=True):
        for name, sizes in group.groupby("training set", sort=False):
            colour, places = looks[name]["color"], sizes[SIZE] + nudges[name]
            panel.vlines(places, *(sizes[end] for end in INTERVAL), color=colour, alpha=0.5)
            panel.plot(places, sizes[label], linestyle="", **looks[name])
            if curve := fit_learning_curve(sizes[SIZE], sizes[label]):
                subjects = np.geomspace(sizes[SIZE].min(), 2 * sizes[SIZE].max(), 30)
                panel.plot(subjects, curve.error_at(subjects), "--", color=colour)
        panel.locator_params(axis="x", integer=True, nbins=10)
        title = network if np.isnan(ratio) else f"{network}, ratio {ratio:g}"
        panel.set(title=title + remark, xlabel=SIZE, ylabel=label, ylim=(0, _top(points, label)))
    return figure


def ablation_figure(points: pd.DataFrame, label: str, looks: Looks, remark: str) -> Figure:
    """Draw the error for each choice of sensors, in a panel per network. The `remark` follows each title."""
    choices, groups = list(points["sensors"].unique()), points.groupby("network", sort=False)
    legend = {name: {**looks[name], "linestyle": ""} for name in points["training set"].unique()}
    height, nudges = 0.2 + 0.3 * len(choices), _nudges(legend, 0.6 / len(legend))
    figure, axes = panels(len(groups), columns=1, height_in=height, row_labels=choices, legend=legend)
    for panel, (network, group) in zip(axes, groups, strict=True):
        for name, rows in group.groupby("training set", sort=False):
            places = rows["sensors"].map(choices.index) + nudges[name]
            panel.hlines(places, *(rows[end] for end in INTERVAL), color=looks[name]["color"], alpha=0.5)
            panel.plot(rows[label], places, linestyle="", **looks[name])
        panel.set_yticks(range(len(choices)), choices)
        panel.set(title=network + remark, xlabel=label, ylim=(len(choices) - 0.5, -0.5))
        panel.set_xlim(0, _top(points, label))
        panel.grid(axis="x", color="0.92")
    return figure


def _nudges(names: Collection[str], step: float) -> dict[str, float]:
    """Set the training sets a little apart, so that their intervals do not hide each other."""
    return {name: step * (place - (len(names) - 1) / 2) for place, name in enumerate(names)}


def _top(points: pd.DataFrame, label: str) -> float:
    """Return where the error's axis ends. The wide intervals of very few people may run beyond it."""
    most = points[label].max()
    return float(np.clip(np.nan_to_num(1.05 * points[INTERVAL[1]].max()), 1.1 * most, 1.6 * most)) or 1
