"""A prediction repetition by repetition."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.signals.series import SIDES, Array, Side

_SPEED_OVER_S = 0.04  # so that a joint's peak speed does not depend on the sensors' rate


class Timed(NamedTuple):
    """The first columns of a repetition's row."""

    kind: str
    start_s: float
    end_s: float
    duration_s: float
    side: str
    peak_speed_m_s: float
    flight_s: float
    jump_height_m: float


def repetition_table(
    found: Sequence[Timed],
    time: Array,
    outputs: tuple[str, ...],
    values: Mapping[Side, Array],
    changes: Mapping[Side, Array],
    measured: Mapping[Side, Array],
) -> pd.DataFrame:
    """Return a row for each. An angle that lacks an estimate in some of it has no figures.

    Where only its `changes` are known, it has a range and a speed. `measured` flags (samples, `JOINTS`).
    """
    angles = [name for name in outputs if name in ANGLES]
    figures = np.full((len(found), len(SIDES), 4, len(angles)), np.nan)
    flags = np.zeros((len(found), len(SIDES), len(JOINTS)), int)
    for number, each in enumerate(found):
        rows = slice(*np.searchsorted(time, [each.start_s, each.end_s + 1e-6]))
        for leg, side in enumerate(SIDES if rows.stop - rows.start > 1 else ()):
            curves = values[side][rows][:, [outputs.index(name) for name in angles]]
            figures[number, leg, :2] = curves.min(axis=0), curves.max(axis=0)
            if side in changes and np.isnan(curves).all():
                curves = changes[side][rows][:, [ANGLES.index(name) for name in angles]]
            figures[number, leg, 2:] = np.ptp(curves, axis=0), _peak_speeds(time[rows], curves)
            flags[number, leg] = measured[side][rows].all(axis=0)
    columns: dict[str, Array] = {}
    for column, name in enumerate(angles):
        degrees, flexion = np.degrees(figures[..., column]), name.endswith("flexion")
        for leg, side in enumerate(SIDES):
            endings = ("min", "max", "range", "peak_speed")[: 3 + flexion]
            columns |= {f"{name}_{side}_{ending}": degrees[:, leg, at] for at, ending in enumerate(endings)}
        if flexion:
            right, left = degrees[:, :, 2].T
            columns[f"{name}_asymmetry_percent"] = 200 * (right - left) / np.maximum(left + right, 1e-9)
    for leg, side in enumerate(SIDES):
        columns |= {f"measured_{joint}_{side}": flags[:, leg, at] for at, joint in enumerate(JOINTS)}
    first = {
        name: np.array([each[at] for each in found], object if kind is str else float)
        for at, (name, kind) in enumerate(Timed.__annotations__.items())
    }
    return pd.DataFrame(first | columns).round(4)


def _peak_speeds(time: Array, curves: Array) -> Array:
    step = int(np.clip(round(_SPEED_OVER_S / np.median(np.diff(time))), 1, len(time) - 1))
    return (np.abs(curves[step:] - curves[:-step]) / (time[step:] - time[:-step])[:, None]).max(axis=0)
