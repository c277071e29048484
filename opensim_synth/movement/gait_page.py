"""One self-contained page on a recording's strides: left against right, and mean curves over normal gait."""

import base64
import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from opensim_synth.dataset.variables import ANGLES, FORCES, MOMENTS, display_unit
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.colours import INFERRED_LINE, LEGS
from opensim_synth.movement.marks import CAUTION, flags_of, joint_of, mark, marks_of_legs
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.storage import PathLike, write_text

_PERCENT = np.linspace(0, 100, 101)
_MOST_TURN_DEG = 20.0
_ROWS = {
    "duration_s": ("stride time (s)", 2),
    "step_s": ("step time (s)", 2),
    "cadence_steps_min": ("cadence (steps/min)", 0),
    "stance_percent": ("stance (% of the stride)", 1),
    "length_m": ("stride length (m)", 2),
    "speed_m_s": ("speed (m/s)", 2),
    **{
        f"{angle}_{end}": (f"{angle.replace('_', ' ')}, {word} (deg)", 1)
        for angle in ANGLES[::3]
        for end, word in (("max", "highest"), ("min", "lowest"), ("range", "range"))
    },
    "grf_vertical_max": ("vertical force, highest (BW)", 2),
}
_MARKS = [f"measured_{joint}" for joint in JOINTS]
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Gait: {{ title }}</title><style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; }
h1 { overflow-wrap: anywhere; } img { width: 100%; } table { border-collapse: collapse; }
th, td { padding: .2em 1em; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.inferred { font-style: italic; background: #fdf3d7; } td small { display: inline-block; min-width: 4.5em; }
</style></head><body><h1>Gait: {{ title }}</h1>
<p>Estimated from IMUs, without markers. {{ counted }}</p>
{% if inferred %}<p class="inferred"><strong>Inferred, for want of a sensor on both sides: {{ inferred }}.
{{ caution }}</strong></p>{% endif %}
{% for warning in warnings %}<p><strong>{{ warning }}</strong></p>
{% endfor %}{% if rows %}<h2>Right against left</h2>
<table><tr><th>mean ± SD</th><th>right</th><th>left</th><th>right − left</th></tr>
{% for row in rows %}<tr>{% for text, mark in row -%}
<td{% if "inferred" in mark %} class="inferred"{% endif %}>
{{- text }}{% if not loop.first %} <small>{{ mark }}</small>{% endif %}</td>{% endfor %}</tr>
{% endfor %}</table>
<p>An angle is measured if a sensor works on both sides of its joint. Moments and forces are always inferred.
Times, lengths and speeds are estimates that belong to no joint, and have no mark.</p><h2>Mean curves</h2>
<img alt="Each leg's mean curves over a stride" src="data:image/svg+xml;base64,{{ figure }}">
<p>Colours are the mean ± SD of the strides, and upright lines mark foot off.{% if normal %} Grey is the mean
± 2 SD of the estimator's training subjects in walking, matched for neither age nor speed.{% endif %}</p>
{% endif %}<h2>How far to trust it</h2>
<ul>{% for line in summary %}<li>{{ line }}</li>
{% endfor %}</ul></body></html>
"""


class Curves(NamedTuple):
    """Each leg's `values` (samples, `outputs`) at `time`, in the unit of the labels."""

    time: Array
    outputs: tuple[str, ...]
    values: Mapping[Side, Array]


def write_gait_page(
    path: PathLike,
    title: str,
    strides: pd.DataFrame,
    curves: Curves,
    normal_gait: Mapping[str, Sequence[Sequence[float]]],
    warnings: Sequence[str],
    summary: Sequence[str],
) -> None:
    """Write the page."""
    strides = strides.filter([*_ROWS, "side", "start_s", "turn_left_deg", *_MARKS])
    turning = strides["turn_left_deg"].abs() > _MOST_TURN_DEG
    shown = strides if turning.all() else strides[~turning]
    legs = {side: shown[shown["side"] == side] for side in SIDES}
    counted = f"{len(legs['r'])} right and {len(legs['l'])} left strides."
    if strides.empty:
        counted = "The recording holds no whole stride of walking or running."
    elif len(shown) < len(strides):
        counted += f" {turning.sum()} more, which turn by over {_MOST_TURN_DEG:.0f}°, are left out."
    rows = [_row(legs, name) for name in _ROWS if name in shown and shown[name].notna().any()]
    page = jinja2.Template(_PAGE, autoescape=True).render(
        title=title,
        counted=counted,
        rows=rows,
        figure=rows and _figure(legs, curves, normal_gait),
        inferred=_inferred(legs, curves.outputs),
        caution=CAUTION,
        normal=bool(normal_gait),
        warnings=warnings,
        summary=summary,
    )
    write_text(path, page)


def _measured(strides: pd.DataFrame, output: str) -> Array:
    return flags_of(output, strides[_MARKS].to_numpy(bool))


def _inferred(legs: Mapping[Side, pd.DataFrame], outputs: Sequence[str]) -> str:
    """List the joints that are not measured in every stride."""
    return ", ".join(
        f"{LEGS[side][0]} {joint}" + " in some strides" * bool(strides[column].any())
        for side, strides in legs.items()
        for joint, column in zip(JOINTS, _MARKS, strict=True)
        if joint in map(joint_of, outputs) and not strides[column].all()
    )


def _row(legs: Mapping[Side, pd.DataFrame], column: str) -> list[tuple[str, str]]:
    """Return the text and the mark of each cell."""
    label, digits = _ROWS[column]
    right, left = (legs[side][column].dropna() for side in SIDES)
    cells = [
        f"{each.mean():z.{digits}f}" + f" ± {each.std():.{digits}f}" * (len(each) > 1) if len(each) else ""
        for each in (right, left)
    ]
    cells.append(f"{right.mean() - left.mean():+z.{digits}f}" if all(cells) else "")
    output = column.rpartition("_")[0]
    marks = [mark(_measured(legs[side], output)) if output in ANGLES + FORCES else "" for side in SIDES]
    marks.append(next((word for word in ("inferred", "partly inferred") if word in marks), marks[0]))
    return [(label, ""), *((cell, cell and word) for cell, word in zip(cells, marks, strict=True))]


def _mean_curves(strides: pd.DataFrame, time: Array, values: Array) -> tuple[Array, Array]:
    """Return the mean and SD (outputs, percent) of the strides in which each output is known throughout."""
    start, duration = strides["start_s"].to_numpy(), strides["duration_s"].to_numpy()
    first, sums = np.searchsorted(time, start), np.zeros((3, values.shape[1], len(_PERCENT)))
    for rows in blocks(len(time)):
        if (own := (first >= rows.start) & (first < rows.stop)).any():
            times = start[own, None] + duration[own, None] * _PERCENT / 100
            near = slice(max(rows.start - 1, 0), np.searchsorted(time, times.max()) + 1)
            for column, curve in enumerate(values[near].T):
                cycles = np.interp(times, time[near], curve)
                cycles = cycles[np.isfinite(cycles).all(axis=1)]
                sums[:, column] += [(cycles**power).sum(axis=0) for power in range(3)]
    mean, square = sums[1:] / np.where(sums[0], sums[0], np.nan)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def _figure(
    legs: Mapping[Side, pd.DataFrame], curves: Curves, normal_gait: Mapping[str, Sequence[Sequence[float]]]
) -> str:
    known = curves.outputs
    outputs = [output for output in (*ANGLES, *MOMENTS[::3], *FORCES) if output in known] or list(known)
    means = {side: _mean_curves(strides, curves.time, curves.values[side]) for side, strides in legs.items()}
    lines = -(-len(outputs) // 3)
    figure = Figure(figsize=(10, 0.6 + 2.35 * lines), layout="constrained")
    for place, output in enumerate(outputs, 1):
        axes, (unit, factor) = figure.add_subplot(lines, 3, place), display_unit(output)
        if output in normal_gait:
            mean, sd = np.array(normal_gait[output]) * factor
            percent = np.linspace(0, 100, len(mean))
            axes.fill_between(percent, mean - 2 * sd, mean + 2 * sd, color="0.87", lw=0)
        flags = {side: _measured(strides, output) for side, strides in legs.items()}
        for side, strides in legs.items():
            mean, sd = (each[known.index(output)] * factor for each in means[side])
            if np.isfinite(mean).all():
                colour = LEGS[side][1]
                axes.fill_between(_PERCENT, mean - sd, mean + sd, color=colour, alpha=0.2, lw=0)
                axes.plot(_PERCENT, mean, color=colour, linestyle="-" if flags[side].all() else INFERRED_LINE)
                if strides["stance_percent"].notna().any():
                    axes.axvline(strides["stance_percent"].mean(), color=colour, lw=0.6)
        axes.set_title(f"{output.replace('_', ' ')} ({unit})\n{marks_of_legs(flags)}", fontsize=10)
        axes.set_xlim(0, 100)
        axes.spines[["top", "right"]].set_visible(False)
    keys = [
        *([Patch(color="0.87", label="normal gait")] if normal_gait else []),
        *(Patch(color=colour, label=name) for name, colour in LEGS.values()),
        Line2D([], [], color="0.3", label="measured"),
        Line2D([], [], color="0.3", linestyle=INFERRED_LINE, label="inferred"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    figure.supxlabel("% of the stride, from foot strike", fontsize=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return base64.b64encode(picture.getvalue()).decode()
