"""The estimates for one recording, and all that can be asked of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.formats.common.scratch import release
from opensim_synth.formats.common.tables import write_table
from opensim_synth.movement.activities.limits import activity_line, limit_lines
from opensim_synth.movement.activities.phases import with_phases
from opensim_synth.movement.gait_figures import gait_figures
from opensim_synth.movement.repetitions.table import repetition_table
from opensim_synth.movement.stride_table import stride_table
from opensim_synth.movement.turns import find_turns
from opensim_synth.prediction.columns import sample_table, write_samples
from opensim_synth.prediction.doings import Doings, find_doings
from opensim_synth.prediction.estimates import Estimates
from opensim_synth.prediction.remarks import OF_THE_ACCURACY
from opensim_synth.prediction.summary import accuracy_line, likely_cause, measured_lines, status_line
from opensim_synth.prediction.zeros import zero_lines
from opensim_synth.signals.series import SIDES
from opensim_synth.storage import PathLike


@dataclass(frozen=True, eq=False)
class Prediction(Estimates):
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

    def table(self) -> pd.DataFrame:
        """Return the CSV file's columns: time, estimates (angles in degrees), status, intervals, marks."""
        return sample_table(self)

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
        write_samples(self, path, unknown)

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

    @property
    def _title(self) -> str:
        names = ", ".join(file.name for file in self.files[:2])
        return names + ", …" * (len(self.files) > 2) or "recording"

    @cached_property
    def _doings(self) -> Doings:
        return find_doings((span, self._part(span.seen)) for span in self._spans)

    def _check_target(self, path: PathLike, suffixes: tuple[str, ...]) -> None:
        target = Path(path)
        if target.suffix.lower() not in suffixes:
            raise InputError(f"{path}: cannot be written. Give a name that ends in {' or '.join(suffixes)}.")
        if target.exists() and any(file.exists() and target.samefile(file) for file in self.files):
            raise InputError(f"{path}: is the recording itself. Choose another name for the estimates.")
