"""Clips as the networks learn from them, each with a choice of sensors of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opensim_synth.dataset.clips import LegClips
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import FRAME_LABELS
from opensim_synth.errors import InputError
from opensim_synth.estimators.fusion.calibration import (
    ALIGNMENT_SCALE,
    angle_changes,
    with_anatomy,
    with_housing,
)
from opensim_synth.estimators.fusion.inputs.anatomy import Anatomy, find_anatomy, joined_anatomy
from opensim_synth.estimators.fusion.inputs.channels import (
    CHANNELS,
    FRAMES_PER_STEP,
    channel_mask,
    leg_channels,
)
from opensim_synth.estimators.fusion.inputs.features import Features, find_features, placed
from opensim_synth.estimators.fusion.networks import as_steps
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.body.legs import fit_legs
from opensim_synth.inertial.legs import FOOT, PELVIS, SEGMENTS, SUBSETS, THIGH, in_segment_axes
from opensim_synth.inertial.orientation import track
from opensim_synth.signals.rotations import rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

CROP_STEPS = FUSION.crop_frames // FRAMES_PER_STEP
_FLAGS = np.array([[segment in subset for segment in SEGMENTS] for subset in SUBSETS])
# Thigh and shank, the leg without the pelvis, and the shank alone are what people wear most.
_ODDS = np.array(
    [{("thigh", "shank"): 4, SEGMENTS[1:]: 2, ("shank",): 4, ("pelvis",): 0.5}.get(s, 1) for s in SUBSETS[1:]]
)


@dataclass(frozen=True)
class ClipSource:
    """What is trained on: `recorded` clips, and `synthetic(legs, rng)` for fresh ones, if any.

    With both, the recorded ones make up `recorded_share` of each of the corrector's batches. With
    `fine_tune` they make up all of its last batches. `posture_share` is that of the synthetic ones.
    """

    recorded: Sequence[LegClips]
    synthetic: Callable[[int, np.random.Generator], Iterable[LegClips]] | None
    recorded_share: float = 0.0
    fine_tune: bool = False
    posture_share: float = 0.0

    def draw(self, legs: int, rng: np.random.Generator) -> Iterator[LegClips]:
        """Yield synthetic clips in half precision, and then the recorded ones."""
        if not (self.synthetic or self.recorded):
            raise InputError("No trial has a second of motion and signals to train on. Choose other trials.")
        for clips in self.synthetic(legs, rng) if self.synthetic else ():
            yield clips._replace(
                signals=clips.signals.astype(np.float16), labels=clips.labels.astype(np.float16)
            )
        yield from self.recorded

    def odds(self, legs: int, share: float) -> Array:
        """Return how often each of the `legs` of a draw is used, for this `share` of recorded ones."""
        recorded = np.arange(legs) >= legs - len(self.recorded)
        odds = np.where(
            recorded, (share + 1e-9) / max(recorded.sum(), 1), (1 - share + 1e-9) / max((~recorded).sum(), 1)
        )
        return odds / odds.sum()


def some_sensors(
    present: Array, rng: np.random.Generator, all_share: float = FUSION.all_sensors_share
) -> Array:
    """Leave some of the sensors (legs, 4) out, but never all."""
    chosen = (
        present
        & _FLAGS[rng.choice(len(_FLAGS), len(present), p=[all_share, *(1 - all_share) * _ODDS / _ODDS.sum()])]
    )
    return np.where(chosen.any(axis=1, keepdims=True), chosen, present)


@dataclass(frozen=True, eq=False)
class Mounted:
    """Clips' `features` and `anatomy`, all facing forwards, with the true `mounting` and the sensors
    `present`.
    """

    features: Features
    anatomy: Anatomy
    mounting: Array
    present: Array
    usual: Array

    def __len__(self) -> int:
        return len(self.present)

    @classmethod
    def of(cls, clips: Iterable[LegClips], rng: np.random.Generator) -> "Mounted":
        """Fit the clips, and keep only what calibration needs. Some are cut as short as one repetition."""
        found, anatomies = [], []
        for each in clips:
            signals = each.signals
            if rng.random() < FUSION.short_share and signals.shape[2] > FUSION.short_frames:
                first = rng.integers(signals.shape[2] - FUSION.short_frames)
                signals = signals[:, :, first : first + FUSION.short_frames]
            features = find_features(track(signals), each.rate_hz)
            features = features.turned_round(
                np.vecdot(features.mounting[:, :, 2], each.mounting[:, :, 2]) < 0
            )
            anatomies.append(find_anatomy(signals, features.mounting, each.present, each.rate_hz))
            found.append((features.values, features.mounting, each.mounting, each.present, each.usual))
        values, rough, *rest = map(np.concatenate, zip(*found, strict=True))
        return cls(
            replace(features, values=values, mounting=rough, joints=None), joined_anatomy(anatomies), *rest
        )

    def rarity(self) -> Array:
        """Return (legs,) from 0 to 4: how unusual the postures are that only a housing or the ball can show.

        Those are the pitch of pelvis and foot, and the roll of the others. Drawing rare ones more often keeps
        the usual posture from being the answer wherever the evidence is weak.
        """
        turns = rotation_vectors(self.mounting @ self.features.mounting.swapaxes(-1, -2))
        postures = turns[:, np.arange(4), [2, 0, 0, 2]] * placed(self.present)
        apart = np.abs(postures - np.median(postures, axis=0)) / np.radians(FUSION.rare_deg)
        return (np.minimum(apart, 1) ** 2).sum(axis=1)

    def batches(
        self, odds: Array, usual: Array, size: int, rng: np.random.Generator, *, facing: bool
    ) -> Iterator[tuple[Array, ...]]:
        """Yield inputs, targets and their weights without end, drawing legs by their `odds`."""
        # Where the rough axis is at right angles to the true one, there is no forwards to learn.
        clear = np.abs(np.vecdot(self.features.mounting[:, :, 2], self.mounting[:, :, 2])) > 0.4

        def noisy(values: Array, sd: float = FUSION.feature_noise) -> Array:
            return values + sd * rng.standard_normal(values.shape, np.float32)

        while True:
            rows = rng.choice(len(odds), 16 * size, p=odds / odds.sum())
            features, present = self.features.take(rows), some_sensors(self.present[rows], rng)
            turns = (self.mounting[rows] @ features.mounting.swapaxes(-1, -2)).astype(np.float32)
            rough = turns.swapaxes(-1, -2) @ self._remounted(rows, odds, rng)
            features = replace(features, values=noisy(features.values), mounting=rough)
            parts: tuple[Array, ...]
            if facing:
                flips = rng.random(present.shape) < 0.5
                seen = with_housing(features.turned_round(flips), present, usual)
                parts = seen, ~flips[:, THIGH:], (present & clear[rows])[:, THIGH:]
            else:
                anatomy = self.anatomy.take(rows)
                anatomy = replace(anatomy, values=noisy(anatomy.values, FUSION.feature_noise / 2))
                parts = (
                    with_anatomy(features, anatomy, present, usual),
                    rotation_vectors(turns).reshape(len(rows), -1) / ALIGNMENT_SCALE,
                    np.repeat(placed(present), 3, axis=1),
                )
            yield from zip(*(np.split(part.astype(np.float32), 16) for part in parts), strict=True)

    def _remounted(self, rows: Array, odds: Array, rng: np.random.Generator) -> Array:
        """Return the mountings as they might also have been.

        Nothing but the housing shows how a sensor is turned, so a clip will do for any other housing. Only a
        foot's goes with its place, unless all are worn alike.
        """
        mounting = self.mounting[rows]
        for usual, places in ((True, np.arange(4)), (False, np.arange(FOOT))):
            own = np.flatnonzero(self.usual[rows] == usual)
            donors = odds * (self.usual == usual) * self.present.all(axis=1)
            if donors.any():
                chosen = rng.choice(len(donors), (len(own), len(places)), p=donors / donors.sum())
                mounting[own[:, None], places] = self.mounting[chosen, places]
        jitter = rotations_of(FUSION.housing_noise_rad * rng.standard_normal((len(rows), 4, 3), np.float32))
        return (jitter @ mounting).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Sequences:
    """Legs laid end to end: `channels` and `labels` by frame, and for each leg its rows and its sensors."""

    channels: Array
    labels: Array
    starts: Array
    lengths: Array
    present: Array

    @classmethod
    def of(cls, clips: Sequence[LegClips], rng: np.random.Generator) -> "Sequences":
        """Fit clips with their mounting a little off, as a calibrator leaves it.

        The measured angles' labels are off by as much. So the network learns to mend their shape, and has no
        reason to draw their zero to the training subjects'.
        """
        present = some_sensors(np.concatenate([each.present for each in clips]), rng)
        spread = np.radians(FUSION.askew_deg) * rng.uniform(0, 2, (len(present), 1, 1))
        askew = rng.normal(0, spread) * placed(present)[..., None]
        joined = (placed(present)[:, 1:] & placed(present)[:, :-1]).repeat(3, axis=1)
        shifts = np.zeros((len(present), 1, len(FRAME_LABELS)))
        shifts[:, 0, : len(ANGLES)] = angle_changes(askew.reshape(-1, 12)) * joined
        shifts[:, 0, [FRAME_LABELS.index(f"pelvis_{way}") for way in ("list", "tilt")]] = -askew[
            :, PELVIS, ::2
        ]
        counts = [len(each.signals) for each in clips]
        frames = [max(each.labels.shape[1], FUSION.crop_frames) for each in clips]
        lengths = np.repeat(frames, counts)
        starts, first = np.cumsum(lengths) - lengths, 0
        labels = np.full((lengths.sum(), len(FRAME_LABELS)), np.nan, np.float16)
        channels = np.zeros((len(labels), CHANNELS), np.float16)
        for each, count, length in zip(clips, counts, frames, strict=True):
            own = slice(first, first + count)
            signals = in_segment_axes(each.signals, rotations_of(askew[own]) @ each.mounting)
            found = leg_channels(fit_legs(signals, present[own], each.rate_hz), each.rate_hz)
            span = slice(starts[first], starts[first] + count * length)
            channels[span].reshape(count, length, -1)[:, : found.shape[1]] = found
            labels[span].reshape(count, length, -1)[:, : found.shape[1]] = each.labels + shifts[own]
            first += count
        return cls(channels, labels, starts, lengths, present)

    def crops(self, legs: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a random piece of each leg: its masked channels as steps, and its labels."""
        first = self.starts[legs] + rng.integers(self.lengths[legs] - FUSION.crop_frames + 1)
        rows = first[:, None] + np.arange(FUSION.crop_frames)
        channels = self.channels[rows].astype(np.float32) * channel_mask(self.present[legs])[:, None]
        return as_steps(channels), self.labels[rows].astype(np.float32)
