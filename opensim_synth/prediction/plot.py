"""A picture of a prediction."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opensim_synth.dataset.variables import display_unit
from opensim_synth.estimators.status import Status
from opensim_synth.movement.colours import LEGS
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.storage import PathLike, atomic_path

_MOST_POINTS = 6000


def plot_prediction(
    path: PathLike,
    times: Array,
    columns: Mapping[str, Array],
    status: Mapping[Side, Array],
    half_widths: Mapping[str, float | None],
    interval: float | None,
) -> None:
    """Draw a strip of each leg's status above a panel for each output. A long recording shows envelopes.

    `half_widths` has an entry for each output, and `columns` one for each output and side.
    """
    outputs = list(half_widths)
    figure = Figure(figsize=(11, 1.8 + 1.4 * len(outputs)), layout="constrained")
    strip, *panels = figure.subplots(len(outputs) + 1, sharex=True)
    _draw_status(strip, times, status)
    for axes, output in zip(panels, outputs, strict=True):
        unit, factor = display_unit(output)
        reach = (half_widths[output] or 0) * factor
        for side in SIDES:
            time, low, high = _envelope(times, columns[f"{output}_{side}"] * factor)
            colour = LEGS[side][1]
            if len(time) == len(times):
                axes.plot(time, low, color=colour, linewidth=1.2)
            else:
                axes.fill_between(time, low, high, color=colour, alpha=0.5, linewidth=0)
            if reach:
                axes.fill_between(time, low - reach, high + reach, color=colour, alpha=0.18, linewidth=0)
        axes.set_ylabel(f"{output.replace('_', ' ')}\n({unit})", fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set(xlabel="time (s)", xlim=times[[0, -1]])
    band = f", with {interval:.0%} intervals" if interval else ""
    figure.legend(title=f"Estimates from IMUs{band}", loc="outside upper center", ncols=2, frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=120)


def _draw_status(axes: Axes, times: Array, codes: Mapping[Side, Array]) -> None:
    time = np.append(times, times[-1])
    shown = [Status(code) for code in np.union1d(*codes.values())]
    for shift, side in zip((-0.4, 0), SIDES, strict=True):
        for row, status in enumerate(shown):
            runs = true_runs(codes[side] == status)
            bars = [(time[run.start], time[run.stop] - time[run.start]) for run in runs]
            name, colour = LEGS[side]
            axes.broken_barh(bars, (row + shift, 0.4), color=colour, linewidth=0, label=None if row else name)
    axes.set_yticks(range(len(shown)), [status.label.replace("_", " ") for status in shown], fontsize=8)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _envelope(time: Array, values: Array) -> tuple[Array, Array, Array]:
    starts = np.arange(0, len(time), -(-len(time) // _MOST_POINTS))
    return time[starts], np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
