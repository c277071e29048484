"""One self-contained page on a recording: each gait's figures and curves, its turns and its repetitions."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from opensim_synth.dataset.variables import ANGLES, FORCES, MOMENTS, display_unit
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.charts import PERCENT_TICKS, Line, line_chart
from opensim_synth.movement.colours import INFERRED_LINE, LEGS
from opensim_synth.movement.curves import PERCENT, Curves, cycles, mean_and_sd
from opensim_synth.movement.figures import BOTH_LEGS, EACH_LEG, FIGURES, SYMMETRY, VARIABILITY
from opensim_synth.movement.gait_figures import figures_of, gait_figures
from opensim_synth.movement.marks import CAUTION, flags_of, joint_of, mark, marks_of_legs
from opensim_synth.movement.pages import number, words, write_page
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.storage import PathLike

_MARKS = [f"measured_{joint}" for joint in JOINTS]
_MOST_LISTED = 40
NormalGait = Mapping[str, Sequence[Sequence[float]]]


class Shown(NamedTuple):
    """A prediction's tables and curves. `measured` flags the samples of a column such as `knee_flexion_r`."""

    strides: pd.DataFrame
    turns: pd.DataFrame
    repetitions: pd.DataFrame
    curves: Curves
    measured: Callable[[str], Array]
    normal_gait: NormalGait


def write_gait_page(
    path: PathLike, title: str, shown: Shown, warnings: Sequence[str], summary: Sequence[str]
) -> None:
    """Write the page."""
    strides, steady = shown.strides, shown.strides[shown.strides["phase"] == "steady"]
    figures, counted = gait_figures(strides), ""
    if strides.empty:
        counted = "The recording holds no whole stride of walking or running."
    elif steady.empty:
        steady, counted = strides, "No stride is steady, so the figures are of starts, stops and turns."
    elif len(steady) < len(strides):
        counted = f"The figures are of steady strides. {len(strides) - len(steady)} more are left out."
    write_page(
        path,
        "gait_page.html",
        title=title,
        counted=counted,
        gaits=[
            _gait(activity, steady[steady["activity"] == activity], shown)
            for activity in steady["activity"].value_counts().loc[lambda count: count > 0].index
        ],
        apart=figures[figures["phase"] != "steady"].to_dict("records"),
        turns=shown.turns.to_dict("records"),
        repeated=[
            _repeated(kind, rows, shown) for kind, rows in shown.repetitions.groupby("kind", sort=False)
        ],
        most=_MOST_LISTED,
        legs=LEGS.values(),
        inferred=_inferred(_legs(steady), shown.curves.outputs),
        caution=CAUTION,
        warnings=warnings,
        summary=summary,
    )


def _legs(strides: pd.DataFrame) -> dict[Side, pd.DataFrame]:
    return {side: strides[strides["side"] == side] for side in SIDES}


def _gait(activity: str, strides: pd.DataFrame, shown: Shown) -> dict[str, Any]:
    legs, figures = _legs(strides), figures_of(strides)
    normal = shown.normal_gait if activity == "walking" else {}
    inferred = {name for name, of in SYMMETRY.items() if of == "step_length_m"}
    return {
        "activity": activity,
        "counted": f"{len(legs['r'])} right and {len(legs['l'])} left strides.",
        "rows": [
            _row(legs, name)
            for name in BOTH_LEGS | EACH_LEG
            if name in strides and strides[name].notna().any()
        ],
        "overall": [
            (
                FIGURES[name].title,
                text,
                "inferred" * (name in inferred and not strides["measured_step"].all()),
            )
            for name in (*VARIABILITY, *SYMMETRY)
            if (text := number(figures[name], FIGURES[name].digits))
        ],
        "figure": _figure(legs, shown.curves, normal),
        "normal": bool(normal),
    }


def _repeated(kind: str, rows: pd.DataFrame, shown: Shown) -> dict[str, Any]:
    """Overlay the repetitions of one kind."""
    curves, charts = shown.curves, []
    middles = np.searchsorted(curves.time, rows["start_s"] + rows["duration_s"] / 2)
    legs = {side: np.hstack(list(cycles(rows[:_MOST_LISTED], curves, side))) for side in SIDES}
    means = {side: mean_and_sd(rows, curves, side)[1] for side in SIDES}
    for output in (output for output in ANGLES[::3] if output in curves.outputs):
        column, lines = curves.outputs.index(output), []
        for side, (name, colour) in LEGS.items():
            dashed = not shown.measured(f"{output}_{side}")[middles].all()
            lines += [
                Line(PERCENT, curve, colour, f"{name}, repetition {count}", dashed, faint=True)
                for count, curve in enumerate(legs[side][column], 1)
            ]
            lines.append(Line(PERCENT, means[side][column], colour, f"{name}, mean", dashed))
        charts.append(line_chart(f"{words(output)} (deg)", lines, PERCENT_TICKS))
    lasting = " to ".join(dict.fromkeys(number(each, 1) for each in rows["duration_s"].agg(["min", "max"])))
    return {"kind": kind, "count": len(rows), "lasting": f"{lasting} s", "charts": charts}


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
    label, digits = FIGURES[column].title, FIGURES[column].digits
    right, left = (legs[side][column].dropna() for side in SIDES)
    cells = [
        f"{each.mean():z.{digits}f}" + f" ± {each.std():.{digits}f}" * (len(each) > 1) if len(each) else ""
        for each in (right, left)
    ]
    cells.append(f"{right.mean() - left.mean():+z.{digits}f}" if all(cells) else "")
    output = column.rpartition("_")[0]
    marks = [mark(_measured(legs[side], output)) if output in ANGLES + FORCES else "" for side in SIDES]
    if column == "step_length_m":
        marks = [mark(legs[side]["measured_step"].to_numpy(bool)) for side in SIDES]
    marks.append(next((word for word in ("inferred", "partly inferred") if word in marks), marks[0]))
    return [(label, ""), *((cell, cell and word) for cell, word in zip(cells, marks, strict=True))]


def _figure(legs: Mapping[Side, pd.DataFrame], curves: Curves, normal_gait: NormalGait) -> str:
    known = curves.outputs
    outputs = [output for output in (*ANGLES, *MOMENTS[::3], *FORCES) if output in known] or list(known)
    means = {side: mean_and_sd(strides, curves, side)[1:] for side, strides in legs.items()}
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
            mean, sd = (each[known.index(output)] for each in means[side])
            if np.isfinite(mean).all():
                colour = LEGS[side][1]
                axes.fill_between(PERCENT, mean - sd, mean + sd, color=colour, alpha=0.2, lw=0)
                axes.plot(PERCENT, mean, color=colour, linestyle="-" if flags[side].all() else INFERRED_LINE)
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
