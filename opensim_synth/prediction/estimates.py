"""The arrays of a prediction, and how a column or a stretch of them is read."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from opensim_synth.dataset.variables import LUMBAR
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.legs import JOINTS, TORSO
from opensim_synth.inertial.mountings import Mountings, Zero
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.movement.lumbar import lumbar_angles
from opensim_synth.movement.marks import flags_of
from opensim_synth.prediction.spans import Span, cut_spans
from opensim_synth.prediction.zeros import zeros_by_column
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Side, indices_of

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Estimates:
    """What a `Prediction` holds, which describes it. Its tables and files are made from this."""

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

    @cached_property
    def _spans(self) -> list[Span]:
        return cut_spans(without_long_pauses(self.time, RATE_HZ))

    @cached_property
    def _reaches(self) -> dict[str, float]:
        """Each output's median reach, among as many samples as one span has."""
        every, parts = len(self._spans), blocks(len(self.time))
        taken = [leg[rows][::every].copy() for rows in parts for leg in self.reach.values()]
        columns = zip(self.outputs, np.concatenate(taken).T, strict=True) if taken else ()
        return {
            name: float(np.median(known)) for name, all_ in columns if len(known := all_[np.isfinite(all_)])
        }

    def _part(self, rows: slice) -> Self:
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
