"""Sensors on moving segments: where they sit, how soft tissue moves them, and what they get wrong."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.layout import turn_channels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.inertial.legs import FOOT, PELVIS, leg_sensors, mirror_mounting, mirror_signals
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.rotations import nearest_rotation, rotations_of, turn
from opensim_synth.signals.series import GRAVITY, SIDES, Array, Side
from opensim_synth.synthesis.motion.takes import wander

_CYCLE_POINTS, _MOST_STRIDES = 64, 40
# For pelvis, thigh, shank and foot of a right leg, on a person of 1.7 m.
_HEIGHT_M = 1.7
_ALONG_M = np.array([[0.02, 0.12], [-0.32, -0.12], [-0.35, -0.1], [-0.04, 0.0]])
_OFF_AXIS_M = np.array([0.14, 0.08, 0.045, 0.1])
_TURN_SD_DEG = np.array([[3, 5, 11], [4, 9, 4], [3.5, 12, 3.5], [12, 12, 9]])
_OWN_TURN_SD_DEG = np.array([[1.5, 3, 5], [1.8, 6, 1.5], [1.3, 6, 1.3], [4, 5, 2]])
_SOFT_TISSUE_DEG = np.array([[0.7, 0.7, 0.8], [0.9, 2.5, 0.8], [0.5, 1.2, 0.5], [1.2, 1.0, 1.2]])
_SOFT_TISSUE_M = np.array([0.002, 0.004, 0.002, 0.002])


class Mounts(NamedTuple):
    """A right leg's sensors: `positions` (legs, 4, 3) in their segments' frames, and `rotations` to those."""

    positions: Array
    rotations: Array


@dataclass(frozen=True, eq=False)
class Worn:
    """How one training leg wore real sensors, mirrored to a right leg; NaN for a sensor that it lacked.

    `residuals` (strides, points, 4, 6) is measured minus simulated, in the segments' axes, and `habit`
    (points, 9) the leg's mean angles over a stride.
    """

    leg: tuple[str, Side]
    mounts: Mounts
    rate_hz: float
    residuals: Array
    habit: Array


def worn_legs(subjects: Iterable[Subject], preprocessing: Preprocessing) -> list[Worn]:
    """Return every leg that wore sensors."""
    legs, whole = [], preprocessing.model_copy(update={"segmentation": "stride"})
    for subject in (subject for subject in subjects if subject.worn):
        measured, simulated = (
            cut_strides(subject, source=s, preprocessing=whole) for s in ("measured", "simulated")
        )
        cycles = measured.cycles((measured.imu - simulated.imu).reshape(len(measured.imu), -1), _CYCLE_POINTS)
        cycles = cycles.reshape(len(measured), _CYCLE_POINTS, -1, 6)
        angles = measured.cycles(measured.with_variables(ANGLES).labels, _CYCLE_POINTS)
        rate_hz = float(np.median([trial.recording.rate_hz for trial in subject.trials if trial.recording]))
        for side in SIDES:
            mounts = Mounts(np.full((4, 3), np.nan), np.full((4, 3, 3), np.nan))
            own = cycles[(measured.table["side"] == side).to_numpy()][:_MOST_STRIDES]
            habits = angles[(measured.table["side"] == side).to_numpy()]
            habit = np.nan_to_num(habits.sum(axis=0) / max(len(habits), 1))
            residuals = np.zeros((len(own), _CYCLE_POINTS, 4, 6), np.float32)
            for place, name in enumerate(leg_sensors(side)):
                if name in subject.worn:
                    column = subject.sensor_names.index(name)
                    pose = subject.sensors[column]
                    mounts.positions[place] = (
                        pose.position * [1, 1, 1 - 2 * (side == "l")] * _HEIGHT_M / subject.height_m
                    )
                    mounts.rotations[place] = mirror_mounting(pose.rotation, side)
                    turned = turn_channels(own[:, :, column : column + 1], pose.rotation[None, None])
                    residuals[:, :, place] = np.nan_to_num(mirror_signals(turned[:, :, 0], side))
            legs.append(Worn((subject.name, side), mounts, rate_hz, residuals, habit))
    return [leg for leg in legs if np.isfinite(leg.mounts.positions[1:]).any()]


def draw_mounts(donors: Sequence[Worn], own: Array, rng: np.random.Generator) -> Mounts:
    """Mount sensors for each leg: where `own` (legs,), as on some donor; else as any strap allows."""
    count = len(own)
    # Round a limb, from the front (0) through the outside to the back; a pelvis sensor is mostly on the
    # sacrum.
    usual = rng.choice([0, 90, 90, -45, 45, 180], (count, 4), p=[0.3, 0.25, 0.25, 0.08, 0.07, 0.05]).astype(
        float
    )
    usual[:, PELVIS] = rng.choice([180, 0, 90], count, p=[0.85, 0.1, 0.05])
    usual[:, FOOT] = rng.choice([0, 180, 90], count, p=[0.8, 0.1, 0.1])
    instep = usual[:, FOOT] == 0
    around = np.radians(usual + rng.normal(0, [5, 15, 15, 12], (count, 4)))
    reach = _OFF_AXIS_M * rng.uniform(0.75, 1.3, (count, 4))
    reach[~instep, FOOT] *= 0.55
    along = rng.uniform(_ALONG_M[:, 0], _ALONG_M[:, 1], (count, 4))
    positions = np.stack([reach * np.cos(around), along, reach * np.sin(around)], axis=-1)
    misalignment = np.radians(rng.normal(0, _TURN_SD_DEG, (count, 4, 3)))
    misalignment[..., 2] -= np.radians([0, 3, 0, 0]) * np.cos(around)  # a thigh narrows towards the knee
    misalignment[..., 0] += np.radians([0, 3, 0, 0]) * np.sin(around)
    misalignment[:, PELVIS, 2] -= np.radians(8) * (usual[:, PELVIS] == 180)
    misalignment[:, FOOT, 2] -= np.radians(25) * instep
    rotations = rotations_of(misalignment) @ rotations_of(np.radians(-usual)[..., None] * [0, 1, 0])
    anyhow = rng.random((count, 1)) < np.where(rng.random((count, 4)) < 0.7, 0.25, 0.05)
    rotations[anyhow] = nearest_rotation(rng.standard_normal((anyhow.sum(), 3, 3)))
    if donors:
        wore = np.isfinite([donor.mounts.positions[:, 0] for donor in donors])
        chosen, place = (rng.random((count, *wore.shape)) + wore).argmax(axis=1), np.arange(4)
        theirs = Mounts(
            *(np.stack(part)[chosen, place] for part in zip(*(d.mounts for d in donors), strict=True))
        )
        taken = own[:, None] & np.isfinite(theirs.positions[..., 0])
        positions[taken] = (theirs.positions + rng.normal(0, 0.012, positions.shape))[taken]
        rotations[taken] = (
            rotations_of(np.radians(rng.normal(0, _OWN_TURN_SD_DEG, misalignment.shape))) @ theirs.rotations
        )[taken]
    return Mounts(positions * np.float32(1 / _HEIGHT_M), rotations)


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
    donor: Worn, strides: Array, rng: np.random.Generator, shared: Array, own: float
) -> Array:
    """Return (4, frames, 6): a donor's residuals along `strides` (frames,).

    What all their strides have in common is multiplied by `shared` (4,), and the rest by `own`.
    """
    cycles = own * donor.residuals + (shared[:, None] - own) * donor.residuals.mean(axis=0)
    number = (strides - np.floor(strides.min())).astype(int)
    chosen = rng.integers(len(cycles), size=number.max() + 1)[number]
    rows = chosen * _CYCLE_POINTS + strides % 1 * (_CYCLE_POINTS - 1)
    return sample_rows(cycles.reshape(-1, 4, 6), rows).swapaxes(0, 1)


def with_errors(signals: Array, rate_hz: Array, amount: Array, rng: np.random.Generator) -> Array:
    """Give (legs, 4, frames, 6) lags, bias, scale error and noise, and the sampling of `rate_hz` (legs,).

    `amount` (legs,) scales them, for signals that hold real sensors' errors already.
    """
    legs, _, frames, _ = signals.shape
    constant, quality = (legs, 4, 1, 6), np.exp(rng.normal(0, 0.6, (legs, 1, 1, 1)))
    quality *= amount[:, None, None, None]
    lags = rng.normal(0, 0.0025 * quality[..., 0], (legs, 4, 1)) * INPUT_RATE_HZ
    rows = np.clip(np.arange(frames) - lags, 0, frames - 1) + frames * np.arange(4 * legs).reshape(legs, 4, 1)
    signals = sample_rows(signals.reshape(-1, 6), rows)
    signals *= 1 + rng.normal(0, 0.007 * quality, constant)
    signals += rng.normal(0, np.repeat([0.05, 0.008], 3) * quality, constant)
    # What happens between two samples is lost, which acts as noise in step with how violent the movement is.
    coarse = (amount * np.maximum(INPUT_RATE_HZ / rate_hz - 1, 0.3)).astype(np.float32)[:, None, None, None]
    noise = np.array([0.05] * 3 + [0.005] * 3, np.float32) + 0.15 * coarse * np.abs(
        np.gradient(signals, axis=2)
    )
    return signals + noise * rng.standard_normal(signals.shape, np.float32)
