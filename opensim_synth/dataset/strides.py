"""Stride sets: what networks are trained and tested on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import Array, indices_of

TEXT_COLUMNS = ("subject", "trial", "side", "source", "recipe")
COLUMNS = (*TEXT_COLUMNS, "start_s", "frames")


@dataclass(frozen=True, eq=False)
class StrideSet:
    """Strides of unequal length, laid end to end. Stance phases and sliding windows are held the same way.

    `table` has a row per stride: `subject`, `trial`, `side` (`r`, `l`), `source` (`measured`, `simulated`,
    `synthetic`), `recipe` (how it was made), `start_s` (on the trial's clock) and `frames`.

    `imu` is float32 (all frames, sensors, 6): m/s² then rad/s, NaN for a sensor that a stride lacks.
    `labels` is float32 (all frames, variables), for the stride's own leg, NaN where not known. In a set
    from `open_strides` these two stay on disk until `take` or `chunks` asks for a part.
    """

    rate_hz: float
    sensors: tuple[str, ...]
    variables: tuple[str, ...]
    table: pd.DataFrame
    imu: Any
    labels: Any

    def __post_init__(self) -> None:
        indices_of(COLUMNS, list(self.table.columns), "stride table column")
        frames = int(self.lengths.sum())
        shapes = (frames, len(self.sensors), 6), (frames, len(self.variables))
        if (self.imu.shape, self.labels.shape) != shapes:
            raise InputError(
                f"StrideSet: imu and labels have shapes {self.imu.shape} and {self.labels.shape}, "
                f"but the table and names need {shapes[0]} and {shapes[1]}."
            )

    def __len__(self) -> int:
        return len(self.table)

    @property
    def lengths(self) -> Array:
        """Frames in each stride."""
        return self.table["frames"].to_numpy(dtype=np.int64)

    @property
    def starts(self) -> Array:
        """Each stride's first row in `imu` and `labels`."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def subjects(self) -> tuple[str, ...]:
        """The subjects, sorted."""
        return tuple(sorted(self.table["subject"].unique()))

    def split(self, frames: Array) -> list[Array]:
        """Cut an array with a row for every frame, such as `labels`, into one array per stride."""
        return [frames[start : start + n] for start, n in zip(self.starts, self.lengths, strict=True)]

    def take(self, which: Any) -> "StrideSet":
        """Return the strides at some positions, or where a mask is true, in memory."""
        index = np.arange(len(self))[np.asarray(which)] if len(which) else np.zeros(0, int)
        spans = list(zip(self.starts[index], self.lengths[index], strict=True))
        imu, labels = (
            np.concatenate([array[:0], *(array[start : start + n] for start, n in spans)])
            for array in (self.imu, self.labels)
        )
        return replace(self, table=self.table.iloc[index].reset_index(drop=True), imu=imu, labels=labels)

    def chunks(self, size: int, rng: np.random.Generator | None = None) -> Iterator["StrideSet"]:
        """Yield every stride once, in sets of at most `size`; shuffled if `rng` is given."""
        order = np.arange(len(self)) if rng is None else rng.permutation(len(self))
        for first in range(0, len(self), size):
            yield self.take(order[first : first + size])

    def of_subjects(self, subjects: Sequence[str]) -> "StrideSet":
        """Return the strides of these subjects."""
        return self.take(self.table["subject"].isin(subjects))

    def with_variables(self, variables: Sequence[str]) -> "StrideSet":
        """Return the set with only these labels, in this order."""
        index = indices_of(variables, self.variables, "variable")
        return replace(self, variables=tuple(variables), labels=self.labels[:].take(index, axis=1))

    def padded(self, frames: Array, length: int | None = None, fill: float = np.nan) -> Array:
        """Lay per-frame values out as (strides, length, ...), filled after each stride's end."""
        length = length or int(self.lengths.max(initial=0))
        result = np.full((len(self), length, *frames.shape[1:]), fill, frames.dtype)
        result[np.arange(length) < self.lengths[:, None]] = frames
        return result

    def cycles(self, frames: Array, points: int = 101) -> Array:
        """Time-normalise per-frame values to (strides, points, ...), by linear interpolation."""
        return sample_rows(frames, self.starts[:, None] + np.linspace(0, self.lengths - 1, points, axis=1))

    def from_cycles(self, cycles: Array) -> Array:
        """Undo `cycles`: stretch (strides, points, ...) back to a row for every frame."""
        points = cycles.shape[1]
        stride = np.repeat(np.arange(len(self)), self.lengths)
        frame = np.arange(len(stride)) - self.starts[stride]
        place = frame * (points - 1) / np.maximum(self.lengths[stride] - 1, 1)
        return sample_rows(cycles.reshape(-1, *cycles.shape[2:]), stride * points + place)


def join_strides(sets: Sequence[StrideSet]) -> StrideSet:
    """Put stride sets together. Sensors and variables that only some have are NaN in the others."""
    if len({strides.rate_hz for strides in sets}) != 1:
        raise InputError("Only stride sets of one sampling rate can be joined, and at least one is needed.")
    sensors = tuple(dict.fromkeys(name for strides in sets for name in strides.sensors))
    variables = tuple(dict.fromkeys(name for strides in sets for name in strides.variables))
    return StrideSet(
        sets[0].rate_hz,
        sensors,
        variables,
        pd.concat([s.table for s in sets if len(s)] or [sets[0].table], ignore_index=True),
        np.concatenate([widen(s.imu[:], s.sensors, sensors) for s in sets]),
        np.concatenate([widen(s.labels[:], s.variables, variables) for s in sets]),
    )


def widen(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """Rearrange the second axis from `names` to `wanted`, with NaN for what is absent."""
    if tuple(names) == tuple(wanted):
        return values
    result = np.full((len(values), len(wanted), *values.shape[2:]), np.nan, values.dtype)
    for column, name in enumerate(wanted):
        if name in names:
            result[:, column] = values[:, names.index(name)]
    return result
