"""One self-contained page on a recording's strides: left against right, and mean curves over normal gait."""

import base64
import io
from collections.abc import Mapping, Sequence

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opensim_synth.dataset.variables import ANGLES, FORCES, MOMENTS, display_unit
from opensim_synth.movement.colours import LEGS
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
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Gait: {{ title }}</title><style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; }
h1 { overflow-wrap: anywhere; } img { width: 100%; } table { border-collapse: collapse; }
th, td { padding: .2em 1em; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
</style></head><body><h1>Gait: {{ title }}</h1>
<p>Estimated from IMUs, not measured with markers. {{ counted }}</p>
{% for warning in warnings %}<p><strong>{{ warning }}</strong></p>
{% endfor %}{% if rows %}<h2>Right against left</h2>
<table><tr><th>mean ± SD</th><th>right</th><th>left</th><th>right − left</th></tr>
{% for row in rows %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table><h2>Mean curves</h2>
<img alt="Each leg's mean curves over a stride" src="data:image/svg+xml;base64,{{ figure }}">
<p>Colours are the mean ± SD of the strides, and upright lines mark foot off.{% if normal %} Grey is the mean
± 2 SD of the estimator's training subjects in walking, matched for neither age nor speed.{% endif %}</p>
{% endif %}<h2>How far to trust it</h2>
<ul>{% for line in summary %}<li>{{ line }}</li>
{% endfor %}</ul></body></html>
"""


def write_gait_page(
    path: PathLike,
    title: str,
    strides: pd.DataFrame,
    time: Array,
    curves: Mapping[str, Mapping[Side, Array]],
    normal_gait: Mapping[str, Sequence[Sequence[float]]],
    warnings: Sequence[str],
    summary: Sequence[str],
) -> None:
    """Write the page. `curves` holds each output of each leg at `time`, in the unit of its labels."""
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
        figure=rows and _figure(legs, time, curves, normal_gait),
        normal=bool(normal_gait),
        warnings=warnings,
        summary=summary,
    )
    write_text(path, page)


def _row(legs: Mapping[Side, pd.DataFrame], column: str) -> list[str]:
    label, digits = _ROWS[column]
    right, left = (legs[side][column].dropna() for side in SIDES)
    cells = [
        f"{each.mean():z.{digits}f}" + f" ± {each.std():.{digits}f}" * (len(each) > 1) if len(each) else ""
        for each in (right, left)
    ]
    return [label, *cells, f"{right.mean() - left.mean():+z.{digits}f}" if all(cells) else ""]


def _figure(
    legs: Mapping[Side, pd.DataFrame],
    time: Array,
    curves: Mapping[str, Mapping[Side, Array]],
    normal_gait: Mapping[str, Sequence[Sequence[float]]],
) -> str:
    outputs = [output for output in (*ANGLES, *MOMENTS[::3], *FORCES) if output in curves] or list(curves)
    lines = -(-len(outputs) // 3)
    figure = Figure(figsize=(10, 0.6 + 2.2 * lines), layout="constrained")
    for place, output in enumerate(outputs, 1):
        axes, (unit, factor) = figure.add_subplot(lines, 3, place), display_unit(output)
        if output in normal_gait:
            mean, sd = np.array(normal_gait[output]) * factor
            percent = np.linspace(0, 100, len(mean))
            axes.fill_between(percent, mean - 2 * sd, mean + 2 * sd, color="0.87", lw=0, label="normal gait")
        for side, strides in legs.items():
            times = strides[["start_s"]].to_numpy() + strides[["duration_s"]].to_numpy() * _PERCENT / 100
            cycles = np.interp(times, time, curves[output][side]) * factor
            if len(cycles := cycles[np.isfinite(cycles).all(axis=1)]):
                mean, sd, (name, colour) = cycles.mean(axis=0), cycles.std(axis=0), LEGS[side]
                axes.fill_between(_PERCENT, mean - sd, mean + sd, color=colour, alpha=0.2, lw=0)
                axes.plot(_PERCENT, mean, color=colour, label=name)
                if strides["stance_percent"].notna().any():
                    axes.axvline(strides["stance_percent"].mean(), color=colour, lw=0.6)
        axes.set_title(f"{output.replace('_', ' ')} ({unit})", fontsize=10)
        axes.set_xlim(0, 100)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.supxlabel("% of the stride, from foot strike", fontsize=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return base64.b64encode(picture.getvalue()).decode()
