"""A picture of a prediction."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from opensim_synth.dataset.variables import display_unit
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common import scratch
from opensim_synth.movement.colours import INFERRED_LINE, LEGS
from opensim_synth.movement.marks import flags_of, marks_of_legs
from opensim_synth.prediction.plotted import chosen_outputs
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.storage import PathLike, atomic_path

_MOST_POINTS = 6000
_HATCH = "////"


class _Points(NamedTuple):
    """A leg's extremes between one point and the next, and which joints are measured throughout."""

    low: Array
    high: Array
    measured: Array


def plot_prediction(
    path: PathLike,
    times: Array,
    values: Mapping[Side, Array],
    status: Mapping[Side, Array],
    measured: Mapping[Side, Array],
    half_widths: Mapping[str, float | None],
    interval: float | None,
    outputs: Sequence[str] | str | None,
    title: str,
) -> None:
    """Draw a strip of each leg's status above a panel for each of `outputs`, by default the flexions.

    `half_widths` has an entry for each column of `values`, and `measured` flags (samples, joints). A long
    recording shows envelopes.
    """
    known = list(half_widths)
    shown = chosen_outputs(outputs, known)
    step = -(-len(times) // _MOST_POINTS)
    time, legs = times[::step].copy(), {}
    for side in SIDES:
        flags = measured[side] | (status[side] != Status.ESTIMATED)[:, None]
        extremes = (_reduced(each, values[side], step) for each in (np.fmin, np.fmax))
        legs[side] = _Points(next(extremes), next(extremes), _reduced(np.logical_and, flags, step))
    figure = Figure(figsize=(11, 2.2 + 1.4 * len(shown)), layout="constrained")
    strip, *panels = figure.subplots(len(shown) + 1, sharex=True, height_ratios=[0.7] + [1] * len(shown))
    _draw_status(strip, np.append(time, times[-1]), status, step)
    for axes, output in zip(panels, shown, strict=True):
        (unit, factor), column, counted = display_unit(output), known.index(output), {}
        reach = (half_widths[output] or 0) * factor
        for side, leg in legs.items():
            low, high = leg.low[:, column] * factor, leg.high[:, column] * factor
            flags, colour = flags_of(output, leg.measured), LEGS[side][1]
            counted[side] = flags[np.isfinite(low)]
            _draw_curve(axes, time, [low] if step == 1 else [low, high], flags, colour)
            if reach:
                axes.fill_between(time, low - reach, high + reach, color=colour, alpha=0.18, linewidth=0)
        name = output.replace("_moment", "\nmoment").replace("_", " ")
        axes.set_ylabel(f"{name}\n({unit})", fontsize=9)
        axes.set_title(marks_of_legs(counted), loc="right", fontsize=9, pad=2)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set(xlabel="time (s)", xlim=times[[0, -1]])
    _draw_legend(figure, title, interval, envelopes=step > 1)
    with atomic_path(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title's letter that the font lacks is a box
        figure.savefig(partial, dpi=120)


def _draw_curve(axes: Axes, time: Array, bounds: Sequence[Array], measured: Array, colour: str) -> None:
    inferred = ~measured & np.isfinite(bounds[0])
    inferred = np.convolve(inferred, np.ones(3))[1:-1] > 0  # so that the two kinds of line meet
    solid, broken = ([np.where(rows, bound, np.nan) for bound in bounds] for rows in (measured, inferred))
    if len(bounds) == 1:
        axes.plot(time, solid[0], color=colour, linewidth=1.2)
        axes.plot(time, broken[0], color=colour, linewidth=1.2, linestyle=INFERRED_LINE)
        return
    axes.fill_between(time, solid[0], solid[1], color=colour, alpha=0.6, linewidth=1)
    axes.fill_between(
        time, broken[0], broken[1], facecolor=(colour, 0.15), edgecolor=colour, hatch=_HATCH, lw=0.4
    )


def _draw_legend(figure: Figure, title: str, interval: float | None, *, envelopes: bool) -> None:
    labels = ["measured: a sensor on both sides of the joint", "inferred: can hide a limp"]
    kinds = (
        [Patch(color="0.6"), Patch(facecolor="0.9", edgecolor="0.3", hatch=_HATCH, linewidth=0)]
        if envelopes
        else [Line2D([], [], color="0.3", linestyle=style) for style in ("-", INFERRED_LINE)]
    )
    legend = figure.legend(
        [*(Patch(color=colour) for _, colour in LEGS.values()), *kinds],
        [*(name for name, _ in LEGS.values()), *labels],
        title=f"{title}: estimates from IMUs" + (f", with {interval:.0%} intervals" if interval else ""),
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    legend.get_title().set_parse_math(False)


def _draw_status(axes: Axes, time: Array, codes: Mapping[Side, Array], step: int) -> None:
    shown = [status for status in Status if any((each == status).any() for each in codes.values())]
    for shift, side in zip((-0.4, 0), SIDES, strict=True):
        for row, status in enumerate(shown):
            runs = true_runs(_reduced(np.logical_or, codes[side] == status, step))
            bars = [(time[run.start], time[run.stop] - time[run.start]) for run in runs]
            axes.broken_barh(bars, (row + shift, 0.4), color=LEGS[side][1], linewidth=0)
    axes.set_yticks(range(len(shown)), [status.label.replace("_", " ") for status in shown], fontsize=8)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _reduced(how: np.ufunc, values: Array, step: int) -> Array:
    """Make one row of every `step`."""
    size, parts = step * -(-scratch.BLOCK_ROWS // step), []
    for start in range(0, len(values), size):
        block = values[start : start + size]
        parts.append(how.reduceat(block, np.arange(0, len(block), step)))
        scratch.release()
    return np.concatenate(parts)
