"""The estimates for one recording, and their files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES, KINETICS, LUMBAR, display_unit
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.decimals import write_blocks
from opensim_synth.formats.common.scratch import blocks, release
from opensim_synth.formats.common.sto import sto_header
from opensim_synth.formats.common.tables import write_table
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.legs import JOINTS, TORSO
from opensim_synth.inertial.mountings import Mountings, Zero
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.movement.activities.limits import activity_line, limit_lines
from opensim_synth.movement.activities.phases import with_phases
from opensim_synth.movement.gait_figures import gait_figures
from opensim_synth.movement.lumbar import lumbar_angles
from opensim_synth.movement.marks import flags_of
from opensim_synth.movement.pelvis import COORDINATES, pelvis_motion
from opensim_synth.movement.repetitions.table import repetition_table
from opensim_synth.movement.stride_table import stride_table
from opensim_synth.movement.turns import find_turns
from opensim_synth.prediction.doings import Doings, find_doings
from opensim_synth.prediction.remarks import OF_THE_ACCURACY
from opensim_synth.prediction.spans import Span, cut_spans
from opensim_synth.prediction.summary import accuracy_line, likely_cause, measured_lines, status_line
from opensim_synth.prediction.zeros import zero_lines, zeros_by_column
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Side, indices_of
from opensim_synth.storage import PathLike

Key = TypeVar("Key")
_LABELS = [status.label for status in Status]


@dataclass(frozen=True, eq=False)
class Prediction:
    """Estimates at the recording's own sample times. `prediction["knee_flexion_r"]` gives one column.

    For each side, `values` is (samples, outputs) in radians, body weight × height or body weights, and NaN
    wherever `status` (samples,) is not `Status.ESTIMATED`. `events` holds the foot strikes of the estimated
    strides. `accuracy` is the estimator's on held-out subjects, and `interval` the level that was asked for.
    `measured_joints` (samples, 3) holds the flags of hip, knee and ankle that `measured` gives by column.

    A `fusion` estimator fills in the rest. `reach` is how far the intervals go to either side of `values`.
    `mounting` takes the axes of each of the `sensors` to its segment's. `progress` holds each leg's view of
    `contact` (0 to 1), `speed` (m/s), `pelvis_tilt`, `pelvis_list` and `turning` (rad/s, to its inside).
    `normal_gait` has the mean and SD of each angle over a stride of the training subjects. `body` holds the
    segments' orientations and positions, and what the fit found of each sensor; a causal estimator has none.
    Where a leg's status is `ZERO_UNKNOWN`, `changes` (samples, 9) has its angles from the first such sample
    on.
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
    mounting: Mountings = field(default_factory=Mountings)
    sensors: tuple[str, ...] = ()
    progress: dict[Side, dict[str, Array]] = field(default_factory=dict)
    normal_gait: dict[str, list[list[float]]] = field(default_factory=dict)
    measured_joints: dict[Side, Array] = field(default_factory=dict)
    body: Body | None = None
    changes: dict[Side, Array] = field(default_factory=dict)

    def __getitem__(self, column: str) -> Array:
        if column in LUMBAR and (lumbar := self.lumbar) is not None:
            return lumbar[:, LUMBAR.index(column)]
        side, output = self._place_of(column)
        return self.values[side][:, output]

    def measured(self, column: str) -> Array:
        """Return which samples of a column are measured, with a working sensor on both sides of its joint.

        Its other estimates are inferred: they are what the training subjects would do, and can hide a limp.
        Moments and forces always are.
        """
        side, output = self._place_of(column)
        return flags_of(self.outputs[output], self._measured(side))

    @property
    def lumbar(self) -> Array | None:
        """With a torso's sensor, (samples, 3): lumbar extension, bending to the right and rotation to the
        left.

        They are in radians, and NaN where that sensor or both legs have no estimate.
        """
        return self._lumbar(slice(None))

    @property
    def zeros(self) -> dict[str, Zero]:
        """By measured angle, such as `knee_flexion_r`: the `source` of its zero, and its expected `error`.

        The source is `pose`, `movement`, `assumption`, `named axes` or `unknown`, and the error in radians.
        """
        return zeros_by_column(Mountings(self.mounting).zeros, self.outputs)

    def estimated(self, side: Side) -> Array:
        """Return which samples of a leg have an estimate."""
        return self.status[side] == Status.ESTIMATED

    def half_width(self, output: str) -> float | None:
        """Return how far an output's interval typically reaches to either side, if it has one."""
        if self.interval is None or output not in self.accuracy:
            return None
        return self._reaches.get(output, self.accuracy[output].half_widths[level_index(self.interval)])

    def table(self) -> pd.DataFrame:
        """Return the CSV file's columns: time, estimates (angles in degrees), status, intervals, marks."""
        columns = self._columns(slice(None))
        for side in SIDES:
            columns[f"status_{side}"] = pd.Categorical.from_codes(self.status[side], _LABELS)
        return pd.DataFrame(columns | self._marks(slice(None)), copy=False)

    def save(self, path: PathLike, *, unknown: Literal["neutral", "nan"] = "neutral") -> None:
        """Write `table` as a .csv, or as a .mot or .sto that plays on our model.

        In a CSV file, what has no estimate is empty. OpenSim cannot pose a model with NaN, so in its files
        such a leg holds zeros, the neutral pose, while `valid_r` or `valid_l` is 0; the status is a number.
        `unknown="nan"` writes NaN instead of those zeros. With a `fusion` estimator and sensors on both legs
        they also hold the pelvis' coordinates, and `kinetics_r` and `kinetics_l` flag moments and forces.
        The last columns, `measured_hip_r` and so on, are 1 where that joint's angles are `measured`.
        """
        self._check_target(path, (".mot", ".sto", ".csv"))
        if unknown not in ("neutral", "nan"):
            raise InputError(f"unknown is '{unknown}'. Choose 'neutral' or 'nan'.")
        if Path(path).suffix.lower() == ".csv":
            write_blocks(path, lambda names: [",".join(names)], self._csv_blocks(), separator=",", missing="")
            return
        title = "Estimates from IMUs. Where valid_r or valid_l is 0, that leg has no estimate"
        title += " and holds zeros" * (unknown == "neutral")
        has_nan = unknown == "nan" and any(
            np.isnan(column).any()
            for rows in blocks(len(self.time))
            for column in self._columns(rows).values()
        )
        write_blocks(
            path,
            lambda names: sto_header(title, names[1:], len(self.time), has_nan=has_nan, in_degrees=True),
            self._motion_blocks(blank_pelvis=unknown == "nan"),
            separator="\t",
            missing="NaN" if has_nan else "0",
        )

    def strides(self) -> pd.DataFrame:
        """Return a row for each whole stride: its side, times, length and speed, and each output's extremes.

        Angles are in degrees. Stance share, length, speed and turn need a `fusion` estimator, and the foot
        progression angle also a sensor on the foot.
        `measured_hip`, `measured_knee` and `measured_ankle` are 1 if that joint is `measured` throughout.
        `activity` is as in `activities`, and `phase` is `steady`, `turn`, `start`, `stop`, `halt`,
        `backwards` or `sideways`.
        """
        tables = []
        for span in self._spans:
            part = self._part(span.seen)
            measured = {side: part._measured(side) for side in SIDES}
            owned = self.time[span.core.start], np.append(self.time[span.core.stop :][:1], np.inf)[0]
            tables.append(
                stride_table(
                    part.time,
                    part.outputs,
                    part.values,
                    part.events,
                    part.progress,
                    measured,
                    owned,
                    self.body,
                )
            )
            release()
        return with_phases(pd.concat(tables, ignore_index=True), self._doings.timeline, self.body)

    def save_strides(self, path: PathLike) -> None:
        """Write `strides` as a .csv."""
        self._check_target(path, (".csv",))
        write_table(path, self.strides())

    def activities(self) -> pd.DataFrame:
        """Return `activity`, `start_s` and `end_s` of stretches that cover the recording.

        They are `walking`, `running`, `stairs_up`, `stairs_down`, `standing`, `sitting`, `lying`, `cycling`,
        `exercise`, `not_worn` or `other`. `summary` says which of them the sensors cannot tell apart.
        """
        return self._doings.timeline.table()

    def save_activities(self, path: PathLike) -> None:
        """Write `activities` as a .csv."""
        self._check_target(path, (".csv",))
        write_table(path, self.activities())

    def repetitions(self) -> pd.DataFrame:
        """Return a row for each: its `kind`, times, peak speed and jump height, and each angle's extremes.

        The kinds are `sit_to_stand`, `squat`, `lunge`, `jump`, `step`, `heel_raise` and `other`. Angles are
        in degrees. They need a `fusion` estimator.
        """
        tables: list[pd.DataFrame] = []
        for span, found in zip(self._spans, self._doings.repetitions, strict=True):
            if found or not tables:
                part = self._part(span.seen)
                measured = {side: part._measured(side) for side in SIDES}
                tables.append(
                    repetition_table(found, part.time, part.outputs, part.values, part.changes, measured)
                )
                release()
        return pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)

    def save_repetitions(self, path: PathLike) -> None:
        """Write `repetitions` as a .csv."""
        self._check_target(path, (".csv",))
        write_table(path, self.repetitions())

    def gait(self) -> pd.DataFrame:
        """Return the figures of gait, with a row for each `activity` and `phase`, the steady ones first."""
        return gait_figures(self.strides())

    def turns(self) -> pd.DataFrame:
        """Return each turn's times, `turn_left_deg` and `peak_deg_s`. They need a `fusion` estimator."""
        return find_turns(self.time, self.progress, self.sensors, self.strides()["duration_s"].median())

    def save_report(self, path: PathLike, *, title: str | None = None) -> None:
        """Write one self-contained .html page: each gait's figures and curves, turns and repetitions."""
        from opensim_synth.movement.gait_page import Curves, Shown, write_gait_page

        self._check_target(path, (".html", ".htm"))
        said = [fault.message for fault in self.faults], self.summary().splitlines()
        curves = Curves(self.time, self.outputs, self.values)
        shown = Shown(
            self.strides(), self.turns(), self.repetitions(), curves, self.measured, self.normal_gait
        )
        write_gait_page(path, title or self._title, shown, *said)

    def plot(self, path: PathLike, *, outputs: Sequence[str] | None = None, title: str | None = None) -> None:
        """Draw the flexions, dashed where inferred, and why samples have none, as a .png, .svg or .pdf.

        `outputs` names others, such as `["knee", "forces"]`, or is `"all"`.
        """
        from opensim_synth.prediction.plot import plot_prediction

        self._check_target(path, (".png", ".svg", ".pdf"))
        measured = {side: self._measured(side) for side in SIDES}
        half_widths = {output: self.half_width(output) for output in self.outputs}
        drawn = self.time, self.values, self.status, measured, half_widths, self.interval
        plot_prediction(path, *drawn, outputs, title or self._title)

    def summary(self, *, errors: bool = True) -> str:
        """Say how much was estimated, why the rest was not, and what is inferred. Last come the `errors`."""
        lines = [status_line(side, self.status[side]) for side in SIDES]
        of_errors = [note for note in self.notes if note.startswith(OF_THE_ACCURACY)]
        lines += [note for note in self.notes if note not in of_errors]
        counts = {side: count for side in SIDES if (count := self.estimated(side).sum())}
        shares = {side: self._measured(side).sum(axis=0) / count for side, count in counts.items()}
        lines += measured_lines(self.outputs, shares)
        lines += zero_lines({name: zero for name, zero in self.zeros.items() if errors or "flexion" in name})
        if counts:
            lines.append(activity_line(self._doings.timeline))
            lines += limit_lines(self.sensors, fusion=bool(self.progress), linked=self.body is not None)
        of_errors += [
            accuracy_line(output, self.accuracy[output], self.interval, self.half_width(output))
            for output in self.outputs
            if output in self.accuracy
        ]
        return "\n".join(lines + of_errors * errors)

    def why_empty(self, *, with_faults: bool = True) -> str | None:
        """Give the likely cause if not one sample has an estimate."""
        if any(self.estimated(side).any() for side in SIDES):
            return None
        said = [fault.message for fault in self.faults if with_faults]
        return " ".join(["there are no estimates.", likely_cause(self.status), *said]).strip()

    def _place_of(self, column: str) -> tuple[Side, int]:
        names = [f"{output}_{side}" for side in SIDES for output in self.outputs]
        side, output = divmod(indices_of([column], names, "estimate")[0], len(self.outputs))
        return SIDES[side], output

    def _lumbar(self, rows: slice) -> Array | None:
        if self.body is None or TORSO not in self.body.names:
            return None
        known = np.logical_or(*(self.status[side][rows] == Status.ESTIMATED for side in SIDES))
        return np.where(known[:, None], lumbar_angles(self.body, self.time[rows]), np.nan)

    def _measured(self, side: Side, rows: slice = slice(None)) -> Array:
        flags = (
            self.measured_joints[side][rows] if side in self.measured_joints else np.zeros(len(JOINTS), bool)
        )
        return flags & (self.status[side][rows] == Status.ESTIMATED)[:, None]

    @property
    def _title(self) -> str:
        names = ", ".join(file.name for file in self.files[:2])
        return names + ", …" * (len(self.files) > 2) or "recording"

    @cached_property
    def _spans(self) -> list[Span]:
        return cut_spans(without_long_pauses(self.time, RATE_HZ))

    @cached_property
    def _doings(self) -> Doings:
        return find_doings((span, self._part(span.seen)) for span in self._spans)

    @cached_property
    def _reaches(self) -> dict[str, float]:
        """Each output's median reach, among as many samples as one span has."""
        every, parts = len(self._spans), blocks(len(self.time))
        taken = [leg[rows][::every].copy() for rows in parts for leg in self.reach.values()]
        columns = zip(self.outputs, np.concatenate(taken).T, strict=True) if taken else ()
        return {
            name: float(np.median(known)) for name, all_ in columns if len(known := all_[np.isfinite(all_)])
        }

    def _part(self, rows: slice) -> "Prediction":
        time = self.time[rows]

        def cut(arrays: dict[Key, Array]) -> dict[Key, Array]:
            return {key: array[rows] for key, array in arrays.items()}

        def within(events: dict[Side, Array]) -> dict[Side, Array]:
            return {s: np.compress((time[0] <= at) & (at <= time[-1]), at) for s, at in events.items()}

        return replace(
            self,
            time=time,
            values=cut(self.values),
            status=cut(self.status),
            events=GaitEvents(within(self.events.strikes), within(self.events.offs)),
            reach=cut(self.reach),
            progress={side: cut(each) for side, each in self.progress.items()},
            measured_joints=cut(self.measured_joints),
            changes=cut(self.changes),
        )

    def _columns(self, rows: slice) -> dict[str, Any]:
        estimates, states, bounds = {}, {}, {}
        for side in SIDES:
            for column, output in enumerate(self.outputs):
                name, factor, reach = f"{output}_{side}", display_unit(output)[1], self.half_width(output)
                estimates[name] = (self.values[side][rows, column].astype(float) * factor).round(5)
                if reach is not None:
                    own = self.reach[side][rows, column] if side in self.reach else reach
                    bounds[f"{name}_low"] = (estimates[name] - own * factor).round(5)
                    bounds[f"{name}_high"] = (estimates[name] + own * factor).round(5)
                if side in self.changes and output in ANGLES:
                    change = self.changes[side][rows, ANGLES.index(output)].astype(float)
                    bounds[f"{name}_change"] = (change * factor).round(5)
            states[f"valid_{side}"] = (self.status[side][rows] == Status.ESTIMATED).astype(int)
            states[f"status_{side}"] = self.status[side][rows]
        if (lumbar := self._lumbar(rows)) is not None:
            estimates |= zip(LUMBAR, np.degrees(lumbar.T).round(5), strict=True)
            states["valid_trunk"] = np.isfinite(lumbar[:, 0]).astype(int)
        return {"time": self.time[rows].copy(), **estimates, **states, **bounds}

    def _marks(self, rows: slice) -> dict[str, Array]:
        flags = {side: self._measured(side, rows).astype(int) for side in SIDES}
        return {f"measured_{j}_{side}": flags[side][:, at] for side in SIDES for at, j in enumerate(JOINTS)}

    def _csv_blocks(self) -> Iterator[dict[str, Array]]:
        for rows in blocks(len(self.time)):
            words = {f"status_{side}": np.array(_LABELS, "S")[self.status[side][rows]] for side in SIDES}
            yield self._columns(rows) | words | self._marks(rows)

    def _motion_blocks(self, *, blank_pelvis: bool) -> Iterator[dict[str, Array]]:
        kinetics = [column for column, output in enumerate(self.outputs) if output in KINETICS]
        moves, handed = self._pelvis_moves(), None
        for span in self._spans:
            if moves:
                part, start = self._part(span.seen), (span.inner.start - 1, handed)
                parts = part.time, part.outputs, part.values, part.events, part.progress
                pelvis = pelvis_motion(*parts, has_sensor="pelvis" in self.sensors, start=start)
                handed = pelvis[span.inner.stop - 1].copy()
                if blank_pelvis:
                    pelvis[~(part.estimated("r") | part.estimated("l"))] = np.nan
            for rows in blocks(span.core.stop, span.core.start):
                columns = self._columns(rows)
                for side in SIDES if kinetics and self.progress else ():
                    columns[f"kinetics_{side}"] = np.isfinite(self.values[side][rows, kinetics[0]]).astype(
                        int
                    )
                if moves:
                    own = pelvis[rows.start - span.seen.start : rows.stop - span.seen.start]
                    columns |= zip(COORDINATES, own.T, strict=False)
                yield columns | self._marks(rows)

    def _pelvis_moves(self) -> bool:
        on_legs = {name[-1] for name in self.sensors if name not in ("pelvis", TORSO)} == set(SIDES)
        flexions = {"hip_flexion", "knee_flexion"} <= set(self.outputs)
        return on_legs and flexions and all(self.estimated(side).any() for side in SIDES)

    def _check_target(self, path: PathLike, suffixes: tuple[str, ...]) -> None:
        target = Path(path)
        if target.suffix.lower() not in suffixes:
            raise InputError(f"{path}: cannot be written. Give a name that ends in {' or '.join(suffixes)}.")
        if target.exists() and any(file.exists() and target.samefile(file) for file in self.files):
            raise InputError(f"{path}: is the recording itself. Choose another name for the estimates.")
