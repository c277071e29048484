"""Soft-tissue artefact: how a sensor on skin differs from one on bone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from opensim_synth.dataset.cutting import cut_strides, pose_arrays
from opensim_synth.dataset.layout import turn_channels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.strides import join_strides
from opensim_synth.errors import InputError
from opensim_synth.settings import Settings
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import Array, Side, indices_of
from opensim_synth.synthesis.motion.warps import Grid

_HARMONICS = np.arange(1, 5)


class SoftTissue(Settings):
    """Add the difference between a sensor on skin and one on bone."""

    model: Literal["auto", "learned", "parametric"] = "auto"
    """`learned` adds training subjects' measured-minus-simulated residuals; `parametric` a random wobble.
    `auto` learns where there are measured IMUs."""
    own_share: float = Field(0.5, ge=0, le=1)
    """How often a sensor gets the residual of the stride's own recording, not that of a random stride."""
    gain_sd: float = Field(0.5, ge=0, le=2)
    """SD of the factor, around 1, on each sensor's residual."""
    turn_sd_deg: float = Field(1.0, ge=0, le=20)
    """RMS rotation of the parametric wobble about each axis."""
    shift_sd_m: float = Field(0.002, ge=0, le=0.05)
    """RMS translation of the parametric wobble along each axis."""


class Residuals:
    """Measured minus simulated signals of every stride of some subjects, in their segments' axes."""

    def __init__(self, subjects: Sequence[Subject], preprocessing: Preprocessing) -> None:
        sets = []
        for subject in subjects:
            measured = cut_strides(subject, preprocessing=preprocessing).with_variables(())
            simulated = cut_strides(subject, source="simulated", preprocessing=preprocessing)
            rotations = pose_arrays(subject.sensors)[1]
            residual = turn_channels((measured.imu - simulated.imu)[None], rotations[None])[0]
            sets.append(replace(measured, imu=residual))
        strides = join_strides(sets)
        self._sensors, self._starts, self._lengths = strides.sensors, strides.starts, strides.lengths
        self._by_sensor = np.ascontiguousarray(strides.imu.swapaxes(0, 1))
        self._whole = np.logical_and.reduceat(np.isfinite(strides.imu).all(axis=2), strides.starts)
        self._sides = strides.table["side"].to_numpy(dtype=str)
        self._own_only = preprocessing.segmentation == "window"  # another window is out of phase

    def draw(
        self,
        strides: Array,
        side: Side,
        sensors: Sequence[str],
        progress: Array,
        settings: SoftTissue,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Return residuals (N, frames, S, 6) for the numbered strides, and (N, S) flags of those found."""
        result = np.zeros((*progress.shape, len(sensors), 6), np.float32)
        found = np.zeros((len(strides), len(sensors)), bool)
        for column, sensor in enumerate(indices_of(sensors, self._sensors, "sensor")):
            whole = self._whole[:, sensor]
            pool = np.flatnonzero(whole & (self._sides == side))
            if not len(pool):
                if settings.model == "learned":
                    raise InputError(
                        f"Learned soft tissue needs measured signals, and no training subject wore "
                        f"'{sensors[column]}'. Set its model to `auto` or `parametric`."
                    )
                continue
            own = whole[strides] & (self._own_only | (rng.random(len(strides)) < settings.own_share))
            donor = np.where(own, strides, rng.choice(pool, len(strides)))[:, None]
            rows = self._starts[donor] + np.clip(progress, 0, 1) * (self._lengths[donor] - 1)
            found[:, column] = own | (not self._own_only)
            gain = rng.normal(1, settings.gain_sd, len(strides)) * found[:, column]
            result[:, :, column] = sample_rows(self._by_sensor[sensor], rows) * gain[:, None, None].astype(
                np.float32
            )
        return result, found


def wobble(signals: Array, grid: Grid, settings: SoftTissue, rng: np.random.Generator) -> Array:
    """Return what a small periodic turn and shift of each sensor add to (strides, frames, sensors, 6).

    Both are sums of the stride's first four harmonics, with amplitudes that fall as one over the frequency.
    """
    count, frames, sensors, _ = signals.shape
    weights = np.tile(1 / _HARMONICS / np.linalg.norm(1 / _HARMONICS), 2)
    phase = 2 * np.pi * grid.progress[..., None] * _HARMONICS
    frequency = np.tile(2 * np.pi * _HARMONICS, 2) / grid.durations_s[..., None]
    wave = np.concatenate([np.sin(phase), np.cos(phase)], axis=-1) * weights
    slope = np.concatenate([np.cos(phase), -np.sin(phase)], axis=-1) * weights * frequency
    turns = rng.normal(0, np.radians(settings.turn_sd_deg), (count, len(weights), sensors * 3))
    shifts = rng.normal(0, settings.shift_sd_m, turns.shape)
    turn, turn_rate, shift_acceleration = (
        values.reshape(count, frames, sensors, 3)
        for values in (wave @ turns, slope @ turns, (-wave * frequency**2) @ shifts)
    )
    acc = np.cross(signals[..., :3], turn) + shift_acceleration
    return np.concatenate([acc, np.cross(signals[..., 3:], turn) + turn_rate], axis=-1).astype(np.float32)
