"""Figures of one person's prepared trials, to check them by."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES, KINETICS, display_unit
from opensim_synth.evaluate.drawing import panels, spoken
from opensim_synth.signals.series import SIDES, Array

_JOINTS = {"hip_flexion": "#0072B2", "knee_flexion": "#D55E00", "ankle_flexion": "#009E73"}
_SIDES = {"r": ("right", "#0072B2", "-"), "l": ("left", "#E69F00", "--")}
_MOST_STRIDES = 40
_LONGEST_SIGNAL_S = 6.0


def save_png(figure: Figure, path: Path) -> None:
    """Save a figure as pixels: a page may hold thousands of curves, too many for SVG."""
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path)


def trials_figure(subject: Subject, remarks: Sequence[str]) -> Figure:
    """Draw the flexion angles of each whole trial, each with a remark under it."""
    legend = {spoken(angle): {"color": colour} for angle, colour in _JOINTS.items()}
    legend |= {word: {"color": "grey", "linestyle": style} for word, _, style in _SIDES.values()}
    figure, axes = panels(len(subject.trials), columns=4, height_in=1.2, below_in=0.65, legend=legend)
    for panel, trial, remark in zip(axes, subject.trials, remarks, strict=True):
        for side in SIDES:
            degrees = np.degrees(angle_labels(subject, trial.q, side))
            for angle, colour in _JOINTS.items():
                line = degrees[:, ANGLES.index(angle)]
                panel.plot(trial.time, line, color=colour, linestyle=_SIDES[side][2], linewidth=0.9)
        panel.set(title=trial.name, xlabel=f"s{remark}", xlim=trial.time[[0, -1]])
    axes[0].set_ylabel("deg")
    return figure


def strides_figure(strides: StrideSet, *, kinetics: bool) -> Figure:
    """Draw every known angle, and with `kinetics` every moment and force, over the stride."""
    loaded = kinetics and np.nan_to_num(strides.with_variables(["grf_vertical"]).labels).any()
    known = set(np.compress(np.isfinite(strides.labels).any(axis=0), strides.variables))
    variables = [name for name in ANGLES + KINETICS * bool(loaded) if name in known]
    chosen = strides.take(np.unique(np.linspace(0, len(strides) - 1, _MOST_STRIDES).astype(int)))
    cycles = chosen.cycles(chosen.with_variables(variables).labels, 51)
    figure, axes = panels(
        len(variables), height_in=1.1, legend={word: {"color": colour} for word, colour, _ in _SIDES.values()}
    )
    for column, (panel, variable) in enumerate(zip(axes, variables, strict=True)):
        unit, factor = display_unit(variable)
        for side, (_, colour, _) in _SIDES.items():
            curves = factor * cycles[(chosen.table["side"] == side).to_numpy(), :, column]
            # One line with breaks is drawn and stored much faster than a line for each stride.
            broken = np.pad(curves, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            panel.plot(np.tile(np.arange(0, 103, 2), len(curves)), broken, color=colour, linewidth=0.7)
        panel.set(title=spoken(variable), xlabel="%", ylabel=unit, xlim=(0, 100))
    return figure


def signals_figure(subject: Subject, trial: Trial, simulated: Array) -> Figure:
    """Draw the magnitudes of a trial's (frames, sensors, 6) simulated signals, and of any measured ones."""
    sources = {"simulated": (simulated, "#E69F00")}
    if trial.measured is not None:
        sources["measured"] = (trial.measured, "#0072B2")
    first = trial.time[np.isfinite(trial.q).all(axis=1).argmax()]
    rows = (trial.time >= first) & (trial.time <= first + _LONGEST_SIGNAL_S)
    legend = {name: {"color": colour} for name, (_, colour) in sources.items()}
    figure, axes = panels(2 * len(subject.sensors), columns=4, height_in=0.9, legend=legend)
    for place, panel in enumerate(axes):
        sensor, kind = divmod(place, 2)
        for signals, colour in sources.values():
            size = np.linalg.norm(signals[rows, sensor, 3 * kind : 3 * kind + 3], axis=1)
            panel.plot(trial.time[rows], size, color=colour, linewidth=0.9)
        word, unit = (("accelerometer", "m/s²"), ("gyroscope", "rad/s"))[kind]
        panel.set(title=f"{subject.sensor_names[sensor]} {word}", xlabel="s", ylabel=unit)
    return figure
