"""A prediction sample by sample: its columns, and their CSV and OpenSim files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES, KINETICS, LUMBAR, display_unit
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.decimals import write_blocks
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.formats.common.sto import sto_header
from opensim_synth.inertial.legs import JOINTS, TORSO
from opensim_synth.movement.pelvis import COORDINATES, pelvis_motion
from opensim_synth.prediction.estimates import Estimates
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.storage import PathLike

_LABELS = [status.label for status in Status]


def sample_table(estimates: Estimates) -> pd.DataFrame:
    """Return what `Prediction.table` does."""
    columns = _columns(estimates, slice(None))
    for side in SIDES:
        columns[f"status_{side}"] = pd.Categorical.from_codes(estimates.status[side], _LABELS)
    return pd.DataFrame(columns | marks(estimates, slice(None)), copy=False)


def write_samples(estimates: Estimates, path: PathLike, unknown: Literal["neutral", "nan"]) -> None:
    """Write what `Prediction.save` does."""
    if Path(path).suffix.lower() == ".csv":
        write_blocks(path, lambda names: [",".join(names)], _csv_blocks(estimates), separator=",", missing="")
        return
    title = "Estimates from IMUs. Where valid_r or valid_l is 0, that leg has no estimate"
    title += " and holds zeros" * (unknown == "neutral")
    has_nan = unknown == "nan" and any(
        np.isnan(column).any()
        for rows in blocks(len(estimates.time))
        for column in _columns(estimates, rows).values()
    )
    write_blocks(
        path,
        lambda names: sto_header(title, names[1:], len(estimates.time), has_nan=has_nan, in_degrees=True),
        _motion_blocks(estimates, blank_pelvis=unknown == "nan"),
        separator="\t",
        missing="NaN" if has_nan else "0",
    )


def _columns(estimates: Estimates, rows: slice) -> dict[str, Any]:
    values, states, bounds = {}, {}, {}
    for side in SIDES:
        for column, output in enumerate(estimates.outputs):
            name, factor, reach = f"{output}_{side}", display_unit(output)[1], estimates.half_width(output)
            values[name] = (estimates.values[side][rows, column].astype(float) * factor).round(5)
            if reach is not None:
                own = estimates.reach[side][rows, column] if side in estimates.reach else reach
                bounds[f"{name}_low"] = (values[name] - own * factor).round(5)
                bounds[f"{name}_high"] = (values[name] + own * factor).round(5)
            if side in estimates.changes and output in ANGLES:
                change = estimates.changes[side][rows, ANGLES.index(output)].astype(float)
                bounds[f"{name}_change"] = (change * factor).round(5)
        states[f"valid_{side}"] = (estimates.status[side][rows] == Status.ESTIMATED).astype(int)
        states[f"status_{side}"] = estimates.status[side][rows]
    if (lumbar := estimates._lumbar(rows)) is not None:
        values |= zip(LUMBAR, np.degrees(lumbar.T).round(5), strict=True)
        states["valid_trunk"] = np.isfinite(lumbar[:, 0]).astype(int)
    return {"time": estimates.time[rows].copy(), **values, **states, **bounds}


def marks(estimates: Estimates, rows: slice) -> dict[str, Array]:
    """Return the columns `measured_hip_r` and so on."""
    flags = {side: estimates._measured(side, rows).astype(int) for side in SIDES}
    return {f"measured_{j}_{side}": flags[side][:, at] for side in SIDES for at, j in enumerate(JOINTS)}


def _csv_blocks(estimates: Estimates) -> Iterator[dict[str, Array]]:
    for rows in blocks(len(estimates.time)):
        words = {f"status_{side}": np.array(_LABELS, "S")[estimates.status[side][rows]] for side in SIDES}
        yield _columns(estimates, rows) | words | marks(estimates, rows)


def _motion_blocks(estimates: Estimates, *, blank_pelvis: bool) -> Iterator[dict[str, Array]]:
    kinetics = [column for column, output in enumerate(estimates.outputs) if output in KINETICS]
    moves, handed = _pelvis_moves(estimates), None
    for span in estimates._spans:
        if moves:
            part, start = estimates._part(span.seen), (span.inner.start - 1, handed)
            parts = part.time, part.outputs, part.values, part.events, part.progress
            pelvis = pelvis_motion(*parts, has_sensor="pelvis" in estimates.sensors, start=start)
            handed = pelvis[span.inner.stop - 1].copy()
            if blank_pelvis:
                pelvis[~(part.estimated("r") | part.estimated("l"))] = np.nan
        for rows in blocks(span.core.stop, span.core.start):
            columns = _columns(estimates, rows)
            for side in SIDES if kinetics and estimates.progress else ():
                columns[f"kinetics_{side}"] = np.isfinite(estimates.values[side][rows, kinetics[0]]).astype(
                    int
                )
            if moves:
                own = pelvis[rows.start - span.seen.start : rows.stop - span.seen.start]
                columns |= zip(COORDINATES, own.T, strict=False)
            yield columns | marks(estimates, rows)


def _pelvis_moves(estimates: Estimates) -> bool:
    on_legs = {name[-1] for name in estimates.sensors if name not in ("pelvis", TORSO)} == set(SIDES)
    flexions = {"hip_flexion", "knee_flexion"} <= set(estimates.outputs)
    return on_legs and flexions and all(estimates.estimated(side).any() for side in SIDES)
