"""From strides to the arrays that networks see, and from their answers back to labels."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError
from opensim_synth.estimators.strides.strapdown_inputs import EXTRA_CHANNELS, strapdown_inputs
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import Array

# Of what a network is given: the filter, the layout, this encoding and the strapdown inputs.
FEATURES_VERSION = 1

_STRAPDOWN_BATCH = 256
# In m/s², rad/s or s: a channel that hardly varies in training must not be blown up in use.
_LEAST_INPUT_SCALE = 0.1
_LEAST_LABEL_SCALE = 1e-4


@dataclass(frozen=True)
class Timing:
    """Where a network's time points lie: evenly from a stride's first frame to its last.

    There are `points` of them, or else as many as keep them at most `frame_step` frames apart. With
    `duration`, the stride's length in seconds is one more input channel. `strapdown_roles` is the number
    of sensors if the inputs are those of `strapdown_inputs`, and otherwise 0.
    """

    points: int | None
    frame_step: int
    duration: bool
    strapdown_roles: int = 0

    def channels(self, columns: Sequence[int]) -> list[int]:
        """Return which channels of `inputs` a network sees, given its sensor columns."""
        extra = range(6 * self.strapdown_roles, (6 + EXTRA_CHANNELS) * self.strapdown_roles)
        return [*columns, *extra, *[-1] * self.duration]

    def counts(self, frames: Array) -> Array:
        """Return the number of time points in strides of these lengths."""
        return np.full_like(frames, self.points) if self.points else -((1 - frames) // self.frame_step) + 1

    def inputs(self, strides: StrideSet) -> Array:
        """Return the signals at the time points, as (strides, points, channels), padded with NaN."""
        if self.strapdown_roles and self.points:
            return self._strapdown_inputs(strides, self.points)
        flat = strides.imu.reshape(len(strides.imu), -1)
        result = self._padding(strides, flat.shape[1] + self.duration)
        for which, rows, count in self._by_length(strides):
            signals = flat[rows] if count == rows.shape[1] else _thinning(rows.shape[1], count) @ flat[rows]
            result[which, :count, : flat.shape[1]] = signals
        if self.duration:
            result[..., -1] = strides.lengths[:, None] / strides.rate_hz
        return result

    def labels(self, strides: StrideSet) -> Array:
        """Return the labels at the time points, padded with NaN. An unknown label stays local."""
        result = self._padding(strides, len(strides.variables))
        for which, rows, count in self._by_length(strides):
            places = rows[:, :1] + np.linspace(0, rows.shape[1] - 1, count)
            result[which, :count] = sample_rows(strides.labels, places)
        return result

    def frames(self, values: Array, strides: StrideSet) -> Array:
        """Interpolate (strides, points, columns) to a row for every frame, with cubic splines."""
        result = np.empty((len(strides.imu), values.shape[2]), np.float32)
        for which, rows, count in self._by_length(strides):
            known = values[which, :count]
            result[rows] = known if count == rows.shape[1] else _filling(count, rows.shape[1]) @ known
        return result

    def _strapdown_inputs(self, strides: StrideSet, points: int) -> Array:
        result = self._padding(strides, (6 + EXTRA_CHANNELS) * self.strapdown_roles + self.duration)
        signals = Timing(2 * points - 1, 1, duration=False).inputs(strides)  # integration needs finer steps
        durations_s = (strides.lengths - 1) / strides.rate_hz
        for first in range(0, len(strides), _STRAPDOWN_BATCH):
            part = slice(first, first + _STRAPDOWN_BATCH)
            inputs = strapdown_inputs(signals[part], durations_s[part], strides.sensors)
            result[part, :, : inputs.shape[2]] = inputs
        if self.duration:
            result[..., -1] = durations_s[:, None]
        return result

    def _padding(self, strides: StrideSet, columns: int) -> Array:
        return np.full((len(strides), self.counts(strides.lengths).max(), columns), np.nan, np.float32)

    def _by_length(self, strides: StrideSet) -> Iterator[tuple[Array, Array, int]]:
        lengths, starts = strides.lengths, strides.starts
        unique = np.unique(lengths)
        for length, count in zip(unique, self.counts(unique), strict=True):
            which = np.flatnonzero(lengths == length)
            yield which, starts[which, None] + np.arange(length), int(count)


@lru_cache(maxsize=512)
def _thinning(frames: int, points: int) -> Array:
    """Weights (points, frames) that average about each point, so that fast signals do not alias."""
    half_width = max((frames - 1) / max(points - 1, 1), 1.0)
    distance = np.abs(np.linspace(0, frames - 1, points)[:, None] - np.arange(frames))
    weights = np.maximum(1 - distance / half_width, 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@lru_cache(maxsize=512)
def _filling(points: int, frames: int) -> Array:
    spline = make_interp_spline(np.linspace(0, 1, points), np.eye(points), k=min(3, points - 1))
    return spline(np.linspace(0, 1, frames)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Encoding:
    """The time points and the scaling of an estimator's inputs and of its `targets`.

    A network sees `(input - input_centre) / input_scale`, with zeros after a stride's end, and answers with
    `(label - label_centre) / label_scale`. On time-normalised strides `label_centre` is the training set's
    mean curve (points, targets); otherwise it is (1, targets). With strapdown inputs, `input_centre` is
    their mean curve too.
    """

    timing: Timing
    targets: tuple[str, ...]
    input_centre: Array
    input_scale: Array
    label_centre: Array
    label_scale: Array

    def inputs(self, strides: StrideSet) -> Array:
        """Return the scaled (strides, points, channels) of strides whose sensors are roles."""
        scaled = self.timing.inputs(strides)
        scaled -= self.input_centre
        scaled /= self.input_scale
        scaled[np.isnan(scaled)] = 0
        return scaled

    def labels(self, strides: StrideSet) -> Array:
        """Return the scaled (strides, points, targets), NaN where unknown and after a stride's end."""
        labels = self.timing.labels(strides.with_variables(self.targets))
        return (labels - self.label_centre) / self.label_scale

    def decode(self, answers: Array, targets: Sequence[str], strides: StrideSet) -> Array:
        """Turn a network's (strides, points, targets) into labels with a row for every frame."""
        index = [self.targets.index(target) for target in targets]
        return self.timing.frames(answers * self.label_scale[index] + self.label_centre[:, index], strides)

    def to_json(self) -> dict[str, Any]:
        """Return the encoding as plain JSON values."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in asdict(self).items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Encoding":
        """Rebuild an encoding from `to_json`."""
        arrays = {k: np.array(v, np.float32) for k, v in stored.items() if k not in ("timing", "targets")}
        return cls(Timing(**stored["timing"]), tuple(stored["targets"]), **arrays)


def fit_encoding(strides: StrideSet, timing: Timing, targets: Sequence[str], scaling: str) -> Encoding:
    """Learn the scaling from training strides whose sensors are roles."""
    labels = timing.labels(strides.with_variables(targets))
    known = np.isfinite(labels)
    unknown = [target for column, target in enumerate(targets) if not known[..., column].any()]
    if unknown:
        raise InputError(
            f"No training stride has a label for {', '.join(unknown)}. "
            "Leave these outputs out, or add recordings that give them."
        )
    centre, scale = _centre_and_scale(labels, scaling)
    centre = centre[None]
    if timing.points and scaling == "standard":
        centre = centre + np.nansum(labels - centre, axis=0, dtype=float) / np.maximum(known.sum(axis=0), 1)
        scale = _centre_and_scale(labels - centre, scaling)[1]
    inputs = timing.inputs(strides)
    input_centre, input_scale = _centre_and_scale(inputs, scaling)
    if timing.strapdown_roles:
        input_centre = inputs.mean(axis=0, dtype=float)
        input_scale = _centre_and_scale(inputs - input_centre, scaling)[1]
    arrays = (
        input_centre,
        np.maximum(input_scale, _LEAST_INPUT_SCALE),
        centre,
        np.maximum(scale, _LEAST_LABEL_SCALE),
    )
    return Encoding(timing, tuple(targets), *(array.astype(np.float32) for array in arrays))


def _centre_and_scale(values: Array, scaling: str) -> tuple[Array, Array]:
    centre, scale = np.empty((2, values.shape[2]))
    for place in range(values.shape[2]):  # all columns at once would take several copies in double precision
        column = values[..., place].astype(float)
        if scaling == "range":
            centre[place] = np.nanmin(column)
            scale[place] = np.nanmax(column) - centre[place]
        else:
            centre[place], scale[place] = np.nanmean(column), np.nanstd(column)
    return centre, scale
