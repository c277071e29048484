"""Which sensors a network sees, and in which axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError, suggest
from opensim_synth.imu.align import walking_alignment
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, Side, indices_of

OTHER_SIDE: dict[Side, Side] = {"r": "l", "l": "r"}
# Reflection in the sagittal plane. Angular velocity is an axial vector, so its other two parts flip.
MIRROR = np.array([1, 1, -1, -1, -1, 1], np.float32)


def sensor_for(role: str, side: Side, sensors: Sequence[str]) -> str:
    """Return the sensor behind a role: in a left stride, `thigh` is `thigh_l` and `thigh_other` `thigh_r`."""
    if role in sensors:
        return role
    stem = role.removesuffix("_other")
    name = f"{stem}_{side if stem == role else OTHER_SIDE[side]}"
    if name not in sensors:
        raise InputError(
            f"The input '{role}' needs a sensor named '{role}' or '{name}'. {suggest(name, sensors)}"
        )
    return name


@dataclass(frozen=True, eq=False)
class SensorLayout:
    """Turns raw sensor signals into a network's input.

    `roles` name sensors from the point of view of a stride's own leg: `pelvis`, `thigh`, `thigh_other`.
    `mounting` holds each sensor's usual rotation (3, 3) from its own axes to its segment's (x forward, y up,
    z right). With `mirror`, left strides are reflected to look like right ones. With `align`, each person's
    own walking corrects the usual mounting. `sides` are the legs that the network is trained on.
    `lag_frames` is how late each sensor usually is; its signals are moved back by that much.
    """

    roles: tuple[str, ...]
    mounting: dict[str, Array]
    mirror: bool = True
    align: bool = False
    sides: tuple[Side, ...] = SIDES
    lag_frames: dict[str, float] = field(default_factory=dict)

    def needed(self, side: Side) -> tuple[str, ...]:
        """Return the sensors that a stride of this side needs, in the order of `roles`."""
        return tuple(sensor_for(role, side, list(self.mounting)) for role in self.roles)

    def arrange(self, channels: Array, sensors: Sequence[str], side: Side) -> Array:
        """Turn (frames, sensors, 6) of one person into (frames, roles, 6) for one leg.

        With `align`, the frames should be walking, and NaN elsewhere.
        """
        picked = channels[:, indices_of(self.needed(side), sensors, "sensor")]
        for column, lag in self._lags(side):
            rows = np.clip(np.arange(len(picked)) + lag, 0, len(picked) - 1)
            picked[:, column] = sample_rows(picked[:, column], rows)
        return self._orient(picked[None], side)[0]

    def apply(self, strides: StrideSet) -> StrideSet:
        """Return the strides with `roles` as their sensors.

        A lag is undone by taking a stride as one period of its signal. Alignment pools a subject's strides,
        except synthetic ones, which each have a mounting of their own.
        """
        imu = np.empty((len(strides.labels), len(self.roles), 6), np.float32)
        for side in SIDES:
            on_side = (strides.table["side"] == side).to_numpy()
            if on_side.any():
                rows = np.repeat(on_side, strides.lengths)
                columns = indices_of(self.needed(side), strides.sensors, "sensor")
                picked = strides.imu[:].take(columns, axis=1).compress(rows, axis=0)
                imu[rows] = self._apply_to_side(picked, strides.table[on_side], side)
        return replace(strides, sensors=self.roles, imu=imu)

    def complete(self, strides: StrideSet) -> Array:
        """Return, for each stride, whether every sensor that it needs is there throughout."""
        result = np.zeros(len(strides), bool)
        if not len(strides):
            return result
        whole = np.logical_and.reduceat(np.isfinite(strides.imu[:]).all(axis=2), strides.starts)
        for side in self.sides:
            names = self.needed(side)
            if set(names) <= set(strides.sensors):
                present = whole[:, indices_of(names, strides.sensors, "sensor")].all(axis=1)
                result |= present & (strides.table["side"] == side).to_numpy()
        return result

    def to_json(self) -> dict[str, Any]:
        """Return the layout as plain JSON values."""
        return {
            "roles": list(self.roles),
            "mounting": {name: rotation.tolist() for name, rotation in self.mounting.items()},
            "mirror": self.mirror,
            "align": self.align,
            "sides": list(self.sides),
            "lag_frames": self.lag_frames,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SensorLayout":
        """Rebuild a layout from `to_json`."""
        mounting = {name: np.array(rows, float).reshape(3, 3) for name, rows in stored["mounting"].items()}
        lags = {name: float(lag) for name, lag in stored["lag_frames"].items()}
        sides = tuple(stored["sides"])
        return cls(tuple(stored["roles"]), mounting, stored["mirror"], stored["align"], sides, lags)

    def _lags(self, side: Side) -> list[tuple[int, float]]:
        lags = (self.lag_frames.get(name, 0.0) for name in self.needed(side))
        return [(column, lag) for column, lag in enumerate(lags) if lag]

    def _apply_to_side(self, picked: Array, table: pd.DataFrame, side: Side) -> Array:
        lengths = table["frames"].to_numpy()
        first, period = np.repeat([np.cumsum(lengths) - lengths, lengths - 1], lengths, axis=1)
        for column, lag in self._lags(side):
            place = np.arange(len(picked)) - first + lag
            place = np.where((place < 0) | (place > period), place % np.maximum(period, 1), place)
            picked[:, column] = sample_rows(picked[:, column], first + place)
        if not self.align:
            return self._orient(picked[None], side)[0]
        alone, person = (table["source"] == "synthetic").to_numpy(), table["subject"].to_numpy(dtype=str)
        for name in np.unique(person[~alone]):
            rows = np.repeat(~alone & (person == name), lengths)
            picked[rows] = self._orient(picked[rows][None], side)[0]
        if alone.any():
            rows, inside = np.repeat(alone, lengths), np.arange(lengths.max()) < lengths[alone, None]
            padded = np.full((*inside.shape, *picked.shape[1:]), np.nan, picked.dtype)
            padded[inside] = picked[rows]
            picked[rows] = self._orient(padded, side)[inside]
        return picked

    def _orient(self, channels: Array, side: Side) -> Array:
        """Turn (recordings, frames, roles, 6) to the segments' axes, aligning each recording on its own."""
        names = self.needed(side)
        rotations = np.stack([self.mounting[name] for name in names])[None]
        if self.align:
            rotations = walking_alignment(channels.swapaxes(1, 2), rotations[0], swings=_on_legs(names))
        turned = turn_channels(channels, rotations)
        return turned * MIRROR if self.mirror and side == "l" else turned


def _on_legs(sensors: Sequence[str]) -> Array:
    return np.array([name.endswith(("_r", "_l")) for name in sensors])


def turn_channels(channels: Array, rotations: Array) -> Array:
    """Rotate both vectors of (strides, frames, sensors, 6) by (strides, sensors, 3, 3)."""
    both = np.zeros((*rotations.shape[:2], 6, 6), channels.dtype)
    both[..., :3, :3] = both[..., 3:, 3:] = rotations.swapaxes(-1, -2)
    return (channels.swapaxes(1, 2) @ both).swapaxes(1, 2)
