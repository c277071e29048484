"""Figures of where the sensors sit and how well they are simulated. Call them inside `drawing_style`."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.evaluate.accuracy_figures import describe_stride
from opensim_synth.evaluate.drawing import Looks, panels
from opensim_synth.evaluate.results import MEASURED, StickFigure
from opensim_synth.signals.series import CHANNELS

_AXIS_LENGTH_M = 0.09
_AXIS_DASHES = {"x": "-", "y": "--", "z": ":"}
# The ground axis that points to the right of each view, its sign, and the side of the body that is hidden.
_VIEWS = {
    "from the right": (0, 1, "forward (m)", "_l"),
    "from the front": (2, -1, "to the subject's left (m)", None),
    "from the left": (0, -1, "backward (m)", "_r"),
}


def signal_figure(measured: StrideSet, simulated: StrideSet, looks: Looks) -> tuple[Figure, str]:
    """Draw the stride whose simulation is of median quality, without the other leg; also say which it is."""
    sensors = [name for name in measured.sensors if name in simulated.sensors]
    real, computed = (s.imu[:][:, [s.sensors.index(name) for name in sensors]] for s in (measured, simulated))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # absent sensors
        misfit = ((computed - real) / np.nanstd(real, axis=0)) ** 2
        errors = np.array([np.nanmean(stride) for stride in measured.split(misfit)])
    index = int(np.argsort(errors)[np.isfinite(errors).sum() // 2])
    stride = measured.table.iloc[index]
    real, computed = measured.split(real)[index], measured.split(computed)[index]
    other_leg = "_l" if stride["side"] == "r" else "_r"
    known = [column for column in range(len(sensors)) if np.isfinite(real[:, column]).any()]
    shown = [column for column in known if not sensors[column].endswith(other_leg)] or known
    lines = {name: {"color": looks[name]["color"]} for name in (MEASURED, "simulated")}
    figure, axes = panels(6 * len(shown), columns=6, height_in=1.05, below_in=0.45, legend=lines)
    time = np.arange(len(real)) / measured.rate_hz
    for place, panel in enumerate(axes):
        column, channel = shown[place // 6], place % 6
        for signal, style in zip((real, computed), lines.values(), strict=True):
            panel.plot(time, signal[:, column, channel], linewidth=1.2, **style)
        panel.set(title=f"{sensors[column]} {CHANNELS[channel]}", xlabel="time (s)")
        panel.set_ylabel("m/s²" if channel < 3 else "rad/s", labelpad=1)
        panel.locator_params(nbins=3)
    return figure, describe_stride(stride)


def stick_figure(figure_data: StickFigure) -> Figure:
    """Draw a subject from three sides, with each sensor's place and axes."""
    centre = figure_data.lines.reshape(-1, 3).mean(axis=0) * [1, 0, 1]
    lines, positions = figure_data.lines - centre, figure_data.positions - centre
    legend = {"sensor": {"color": "black", "marker": "s", "linestyle": ""}}
    legend |= {
        f"its {axis} axis": {"color": "black", "linestyle": dash} for axis, dash in _AXIS_DASHES.items()
    }
    figure, axes = panels(len(_VIEWS), height_in=4.2, legend=legend)
    for panel, (title, (axis, sign, label, hidden)) in zip(axes, _VIEWS.items(), strict=True):
        panel.plot(sign * lines[..., axis].T, lines[..., 1].T, color="0.78", lw=4, solid_capstyle="round")
        for name, position, rotation in zip(
            figure_data.sensors, positions, figure_data.rotations, strict=True
        ):
            if hidden and name.endswith(hidden):
                continue
            x, y = sign * position[axis], position[1]
            for direction, dash in zip(_AXIS_LENGTH_M * rotation.T, _AXIS_DASHES.values(), strict=True):
                panel.plot([x, x + sign * direction[axis]], [y, y + direction[1]], dash, color="black", lw=1)
            panel.plot(x, y, "s", color="black")
            outward = 1 if x >= 0 else -1
            panel.text(
                x + outward * 1.15 * _AXIS_LENGTH_M, y, name, ha="left" if x >= 0 else "right", va="center"
            )
        panel.set(title=title, xlabel=label, ylabel="height (m)")
        panel.set_aspect("equal", adjustable="datalim")
    return figure
