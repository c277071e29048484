"""The estimates for one recording, and their files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import KINETICS, display_unit
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.decimals import write_rounded
from opensim_synth.formats.common.sto import sto_header
from opensim_synth.formats.common.tables import write_table
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.movement.pelvis import COORDINATES, pelvis_motion
from opensim_synth.movement.stride_table import stride_table
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Side, indices_of
from opensim_synth.storage import PathLike

SIDE_NAMES: dict[Side, str] = {"r": "right", "l": "left"}
_UNLIKE = (
    "Nothing in it is like the training data: probably the sensors are mounted otherwise, or this is "
    "not steady gait. The estimator `general` takes any mounting and movement."
)
_CAUSES = {
    **dict.fromkeys((Status.UNFAMILIAR, Status.TURNING, Status.NO_STRIDE, Status.SWING), _UNLIKE),
    Status.STILL: "The person hardly moves, or the gyroscopes' unit is wrong.",
    Status.NO_SIGNAL: "The signals never run for long enough between dropouts. Check the clock.",
    Status.SATURATED: "A sensor is saturated throughout.",
    Status.SENSOR_FAULT: "Each leg has a faulty sensor; --trust-sensors estimates all the same.",
    Status.UNCERTAIN: "The sensors leave their mounting or the pose too uncertain.",
    Status.IMPOSSIBLE: "The poses are impossible. Check the sensors' names, units and mounting.",
}


@dataclass(frozen=True, eq=False)
class Prediction:
    """Estimates at the recording's own sample times. `prediction["knee_flexion_r"]` gives one column.

    For each side, `values` is (samples, outputs) in radians, body weight × height or body weights, and NaN
    wherever `status` (samples,) is not `Status.ESTIMATED`. `events` holds the foot strikes of the estimated
    strides. `accuracy` is the estimator's on held-out subjects, and `interval` the level that was asked for.

    A `fusion` estimator fills in the rest. `reach` is how far the intervals go to either side of `values`.
    `mounting` takes the axes of each of the `sensors` to its segment's. `progress` holds each leg's view of
    `contact` (0 to 1), `speed` (m/s), `pelvis_tilt`, `pelvis_list` and `turning` (rad/s, to its inside).
    `normal_gait` has the mean and SD of each angle over a stride of the training subjects.
    """

    time: Array
    outputs: tuple[str, ...]
    values: dict[Side, Array]
    status: dict[Side, Array]
    events: GaitEvents
    faults: tuple[Fault, ...]
    accuracy: dict[str, Accuracy]
    interval: float | None
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    reach: dict[Side, Array] = field(default_factory=dict)
    mounting: dict[str, Array] = field(default_factory=dict)
    sensors: tuple[str, ...] = ()
    progress: dict[Side, dict[str, Array]] = field(default_factory=dict)
    normal_gait: dict[str, list[list[float]]] = field(default_factory=dict)

    def __getitem__(self, column: str) -> Array:
        names = [f"{output}_{side}" for side in SIDES for output in self.outputs]
        side, output = divmod(indices_of([column], names, "estimate")[0], len(self.outputs))
        return self.values[SIDES[side]][:, output]

    def estimated(self, side: Side) -> Array:
        """Return which samples of a leg have an estimate."""
        return self.status[side] == Status.ESTIMATED

    def half_width(self, output: str) -> float | None:
        """Return how far an output's interval typically reaches to either side, if it has one."""
        if self.interval is None or output not in self.accuracy:
            return None
        known = [
            each[np.isfinite(each)]
            for each in (leg[:, self.outputs.index(output)] for leg in self.reach.values())
        ]
        if sum(map(len, known)):
            return float(np.median(np.concatenate(known)))
        return self.accuracy[output].half_widths[level_index(self.interval)]

    def table(self) -> pd.DataFrame:
        """Return the CSV file's columns: time, estimates (angles in degrees), marks, then any intervals."""
        estimates, marks, bounds = {}, {}, {}
        for side in SIDES:
            for output in self.outputs:
                name, factor, reach = f"{output}_{side}", display_unit(output)[1], self.half_width(output)
                estimates[name] = (self[name].astype(float) * factor).round(5)
                if reach is not None:
                    own = self.reach[side][:, self.outputs.index(output)] if side in self.reach else reach
                    bounds[f"{name}_low"] = (estimates[name] - own * factor).round(5)
                    bounds[f"{name}_high"] = (estimates[name] + own * factor).round(5)
            marks[f"valid_{side}"] = self.estimated(side).astype(int)
            marks[f"status_{side}"] = pd.Categorical.from_codes(self.status[side], [s.label for s in Status])
        return pd.DataFrame({"time": self.time.copy(), **estimates, **marks, **bounds}, copy=False)

    def save(self, path: PathLike, *, unknown: Literal["neutral", "nan"] = "neutral") -> None:
        """Write `table` as a .csv, or as a .mot or .sto that plays on our model.

        In a CSV file, what has no estimate is empty. OpenSim cannot pose a model with NaN, so in its files
        such a leg holds zeros, the neutral pose, while `valid_r` or `valid_l` is 0; the status is a number.
        `unknown="nan"` writes NaN instead of those zeros. With a `fusion` estimator and sensors on both legs
        they also hold the pelvis' coordinates, and `kinetics_r` and `kinetics_l` flag moments and forces.
        """
        self._check_target(path, (".mot", ".sto", ".csv"))
        if unknown not in ("neutral", "nan"):
            raise InputError(f"unknown is '{unknown}'. Choose 'neutral' or 'nan'.")
        table = self.table()
        if Path(path).suffix.lower() == ".csv":
            write_rounded(path, [",".join(table)], table, separator=",", missing="")
            return
        table = table.assign(**{f"status_{side}": self.status[side] for side in SIDES})
        title = "Estimates from IMUs. Where valid_r or valid_l is 0, that leg has no estimate"
        kinetics = [column for column, output in enumerate(self.outputs) if output in KINETICS]
        for side in SIDES if kinetics and self.progress else ():
            table[f"kinetics_{side}"] = np.isfinite(self.values[side][:, kinetics[0]]).astype(int)
        if self._pelvis_moves():
            parts = self.time, self.outputs, self.values, self.events, self.progress
            pelvis = pelvis_motion(*parts, has_sensor="pelvis" in self.sensors)
            if unknown == "nan":
                pelvis[~(self.estimated("r") | self.estimated("l"))] = np.nan
            table[list(COORDINATES)] = pelvis
        if unknown == "neutral":
            title += " and holds zeros"
        has_nan = unknown == "nan" and bool(table.isna().any(axis=None))
        header = sto_header(title, list(table)[1:], len(table), has_nan=has_nan, in_degrees=True)
        write_rounded(path, header, table, separator="\t", missing="NaN" if has_nan else "0")

    def strides(self) -> pd.DataFrame:
        """Return a row for each whole stride: its side, times, length and speed, and each output's extremes.

        Angles are in degrees. Stance share, length, speed and turn need a `fusion` estimator.
        """
        return stride_table(self.time, self.outputs, self.values, self.events, self.progress)

    def save_strides(self, path: PathLike) -> None:
        """Write `strides` as a .csv."""
        self._check_target(path, (".csv",))
        write_table(path, self.strides())

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained .html page: right against left, and mean curves over normal gait."""
        from opensim_synth.movement.gait_page import write_gait_page

        self._check_target(path, (".html", ".htm"))
        title = ", ".join(file.name for file in self.files[:2]) + ", …" * (len(self.files) > 2)
        curves = {output: {side: self[f"{output}_{side}"] for side in SIDES} for output in self.outputs}
        said = [fault.message for fault in self.faults], self.summary().splitlines()
        write_gait_page(
            path, title or "recording", self.strides(), self.time, curves, self.normal_gait, *said
        )

    def plot(self, path: PathLike) -> None:
        """Draw every output, and why samples have no estimate, as a .png, .svg or .pdf."""
        from opensim_synth.prediction.plot import plot_prediction

        self._check_target(path, (".png", ".svg", ".pdf"))
        columns = {name: self[name] for name in (f"{o}_{side}" for o in self.outputs for side in SIDES)}
        half_widths = {output: self.half_width(output) for output in self.outputs}
        plot_prediction(path, self.time, columns, self.status, half_widths, self.interval)

    def summary(self) -> str:
        """Say in a few lines how much was estimated, why the rest was not, and how far to trust it."""
        lines = []
        for side in SIDES:
            shares = np.bincount(self.status[side], minlength=len(Status)) / len(self.time)
            parts = [f"{shares[s]:.0%} {s.label.replace('_', ' ')}" for s in Status if shares[s] or not s]
            lines.append(f"{SIDE_NAMES[side].capitalize()} leg: {', '.join(parts)}.")
        for output in self.outputs:
            if output in self.accuracy:
                lines.append(self._accuracy_line(output))
        return "\n".join([*lines, *self.notes])

    def why_empty(self, *, with_faults: bool = True) -> str | None:
        """Give the likely cause if not one sample has an estimate."""
        if any(self.estimated(side).any() for side in SIDES):
            return None
        counts = np.bincount(np.concatenate(list(self.status.values())), minlength=len(Status))
        counts[[Status.UNTRAINED_SIDE, Status.NO_SENSOR]] = 0
        said = [fault.message for fault in self.faults if with_faults]
        return " ".join(
            ["there are no estimates.", _CAUSES.get(Status(int(counts.argmax())), ""), *said]
        ).strip()

    def _pelvis_moves(self) -> bool:
        on_legs = {name[-1] for name in self.sensors if name != "pelvis"} == set(SIDES)
        flexions = {"hip_flexion", "knee_flexion"} <= set(self.outputs)
        return on_legs and flexions and all(self.estimated(side).any() for side in SIDES)

    def _accuracy_line(self, output: str) -> str:
        found, (unit, factor), reach = self.accuracy[output], display_unit(output), self.half_width(output)
        people = f"{found.subjects} held-out subject{'s' * (found.subjects > 1)}"
        line = f"{output}: RMSE {found.rmse * factor:.2g} {unit} on {people}"
        if self.interval is None or reach is None:
            return f"{line}."
        line += f"; the {self.interval:.0%} interval is ±{reach * factor:.2g} {unit}"
        if not found.coverage:
            return f"{line}, and one subject is too few to measure its coverage."
        return f"{line}, and covered {found.coverage[level_index(self.interval)]:.0%}."

    def _check_target(self, path: PathLike, suffixes: tuple[str, ...]) -> None:
        target = Path(path)
        if target.suffix.lower() not in suffixes:
            raise InputError(f"{path}: cannot be written. Give a name that ends in {' or '.join(suffixes)}.")
        if target.exists() and any(file.exists() and target.samefile(file) for file in self.files):
            raise InputError(f"{path}: is the recording itself. Choose another name for the estimates.")
