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
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.errors import InputError
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.settings import Settings
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.rotations import rotations_of, turn
from opensim_synth.signals.series import GRAVITY, Array, Side, indices_of
from opensim_synth.synthesis.motion.takes import wander
from opensim_synth.synthesis.motion.warps import Grid

_HARMONICS = np.arange(1, 5)
_SOFT_TISSUE_DEG = np.array([[0.7, 0.7, 0.8], [0.9, 2.5, 0.8], [0.5, 1.2, 0.5], [1.2, 1.0, 1.2]])
_SOFT_TISSUE_M = np.array([0.002, 0.004, 0.002, 0.002])
# As the knee bends, the femur rolls back and the skin moves along it (Cappozzo et al. 1996), so that sensors
# find its centre in the wrong place. Real ones find it too far behind in gait, and so the knee too straight.
_KNEE_SLIDE_M, _SLOW = 0.028, 0.35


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


def residual_strides(subject: Subject, preprocessing: Preprocessing) -> StrideSet:
    """Return a subject's strides with measured minus simulated signals, in their segments' axes."""
    measured, simulated = (
        cut_strides(subject, source=s, preprocessing=preprocessing) for s in ("measured", "simulated")
    )
    rotations = pose_arrays(subject.sensors)[1]
    return replace(measured, imu=turn_channels((measured.imu - simulated.imu)[None], rotations[None])[0])


class Residuals:
    """The `residual_strides` of some subjects, to draw from."""

    def __init__(self, subjects: Sequence[Subject], preprocessing: Preprocessing) -> None:
        strides = join_strides([residual_strides(s, preprocessing).with_variables(()) for s in subjects])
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


def skin_signals(
    rotation: Array,
    origin: Array,
    positions: Array,
    angles: Array,
    soft_tissue: Array,
    rng: np.random.Generator,
) -> Array:
    """Return (legs, 4, frames, 6) in the segments' axes, for sensors at `positions` (legs, 4, 3) on the skin.

    The segments are at `rotation` (legs, 4, frames, 3, 3) and `origin`. The skin turns and shifts with the
    three flexions `angles` (legs, frames, 3) and at random, by `soft_tissue` (legs,) times the usual amount.
    """
    legs, _, frames = origin.shape[:3]
    noise = np.moveaxis(wander(rng, (legs, 3), frames, 0.09), 1, 2)
    # Skin follows a joint through the range of gait, and little further.
    pulls = np.tanh((angles - angles.mean(axis=1, keepdims=True)) / [0.5, 0.7, 0.35])
    busy = np.minimum(np.abs(np.gradient(angles, axis=1)).sum(axis=2, keepdims=True) * INPUT_RATE_HZ / 4, 2)
    drivers = np.concatenate([pulls, 0.3 * noise * busy], axis=2, dtype=np.float32)[:, None]
    sizes = np.hstack([np.radians(_SOFT_TISSUE_DEG), np.repeat(_SOFT_TISSUE_M[:, None], 3, axis=1)])[:, None]
    moved = drivers @ (
        rng.standard_normal((legs, 4, 6, 6)) * sizes * soft_tissue[:, None, None, None]
    ).astype(np.float32)
    amount, lively = soft_tissue[:, None], 2.2 * (busy.mean(axis=1) - _SLOW).clip(0, 1)
    slide = _KNEE_SLIDE_M * (amount * lively + rng.normal(0, np.sqrt(amount))) * np.tanh(angles[..., 1])
    moved[:, 1, :, 4] += slide - slide.mean(axis=1, keepdims=True)
    place = origin + turn(rotation, positions[:, :, None] + moved[..., 3:])
    rotation = rotation @ rotations_of(moved[..., :3])
    force = np.diff(place, 2, axis=2) * INPUT_RATE_HZ**2 + [0, GRAVITY, 0]
    acc = turn(rotation[:, :, 1:-1].swapaxes(-1, -2), force.astype(np.float32))
    before, after = rotation[:, :, :-1], rotation[:, :, 1:]
    sines = [
        np.einsum("...i,...i", before[..., a], after[..., b])
        - np.einsum("...i,...i", before[..., b], after[..., a])
        for a, b in ((2, 1), (0, 2), (1, 0))
    ]
    steps = np.pad(
        np.stack(sines, axis=-1) * INPUT_RATE_HZ / 2, [(0, 0), (0, 0), (1, 1), (0, 0)], mode="edge"
    )
    gyro = (7 * (steps[:, :, 1:-2] + steps[:, :, 2:-1]) - steps[:, :, :-3] - steps[:, :, 3:]) / 12
    return np.pad(np.concatenate([acc, gyro], axis=-1), [(0, 0), (0, 0), (1, 1), (0, 0)], mode="edge")


def learned_residual(
    residuals: Array, strides: Array, rng: np.random.Generator, shared: Array, own: float
) -> Array:
    """Return (4, frames, 6): a leg's residuals (strides, points, 4, 6) along `strides` (frames,).

    What all their strides have in common is multiplied by `shared` (4,), and the rest by `own`.
    """
    cycles = own * residuals + (shared[:, None] - own) * residuals.mean(axis=0)
    number = (strides - np.floor(strides.min())).astype(int)
    chosen = rng.integers(len(cycles), size=number.max() + 1)[number]
    rows = chosen * cycles.shape[1] + strides % 1 * (cycles.shape[1] - 1)
    return sample_rows(cycles.reshape(-1, 4, 6), rows).swapaxes(0, 1)
