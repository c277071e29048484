"""Clips as the networks learn from them, each with a choice of sensors of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opensim_synth.dataset.clips import LegClips
from opensim_synth.estimators.fusion.calibration import ALIGNMENT_SCALE, Calibrator, with_housing
from opensim_synth.estimators.fusion.inputs.channels import (
    ANGLE_CHANNELS,
    ANGLE_SCALE,
    channel_mask,
    leg_channels,
    tilted,
)
from opensim_synth.estimators.fusion.inputs.features import Features, find_features, placed
from opensim_synth.estimators.fusion.networks import as_steps
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.body.legs import fit_legs
from opensim_synth.inertial.legs import FOOT, SEGMENTS, SUBSETS, THIGH, in_segment_axes
from opensim_synth.inertial.orientation import track
from opensim_synth.signals.rotations import rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

_FLAGS = np.array([[segment in subset for segment in SEGMENTS] for subset in SUBSETS])
# Thigh and shank, the leg without the pelvis, and the shank alone are what people wear most.
_ODDS = np.array(
    [{("thigh", "shank"): 4, SEGMENTS[1:]: 2, ("shank",): 4, ("pelvis",): 0.5}.get(s, 1) for s in SUBSETS[1:]]
)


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
    """Clips' features, all facing forwards, with the true `mounting` and the sensors `present`."""

    features: Features
    mounting: Array
    present: Array
    usual: Array
    posture_share: float = 0.0

    def __len__(self) -> int:
        return len(self.present)

    @classmethod
    def of(cls, clips: Iterable[LegClips], posture_share: float = 0.0) -> "Mounted":
        """Fuse the clips, and keep only what calibration needs."""
        found = [(find_features(track(c.signals), c.rate_hz), c.mounting, c.present, c.usual) for c in clips]
        values, rough = (
            np.concatenate([getattr(c, name) for c, *_ in found]) for name in ("values", "mounting")
        )
        mounting, present, usual = (np.concatenate([row[place] for row in found]) for place in (1, 2, 3))
        features = replace(found[0][0], values=values, mounting=rough, joints=None)
        return cls(
            features.turned_round(np.vecdot(rough[:, :, 2], mounting[:, :, 2]) < 0),
            mounting,
            present,
            usual,
            posture_share,
        )

    def take(self, rows: Array) -> Features:
        """Return the features of some legs."""
        return replace(
            self.features, values=self.features.values[rows], mounting=self.features.mounting[rows]
        )

    def batches(
        self, odds: Array, usual: Array, size: int, rng: np.random.Generator, *, facing: bool
    ) -> Iterator[tuple[Array, ...]]:
        """Yield inputs, targets and their weights without end, drawing legs by their `odds`."""
        # Where the rough axis is at right angles to the true one, there is no forwards to learn.
        clear = np.abs(np.vecdot(self.features.mounting[:, :, 2], self.mounting[:, :, 2])) > 0.4
        while True:
            rows = rng.choice(len(odds), 16 * size, p=odds / odds.sum())
            features, present = self.take(rows), some_sensors(self.present[rows], rng)
            turns, mounting = self._remounted(rows, odds, rng)
            features = replace(features, mounting=turns.swapaxes(-1, -2) @ mounting)
            target: Array
            if facing:
                flips = rng.random(present.shape) < 0.5
                features, target, weight = (
                    features.turned_round(flips),
                    ~flips[:, THIGH:],
                    (present & clear[rows])[:, THIGH:],
                )
            else:
                target = rotation_vectors(turns).reshape(len(rows), -1) / ALIGNMENT_SCALE
                weight = np.repeat(placed(present), 3, axis=1)
            noisy = features.values + FUSION.feature_noise * rng.standard_normal(
                features.values.shape, np.float32
            )
            parts = with_housing(replace(features, values=noisy), present, usual), target, weight
            yield from zip(*(np.split(part.astype(np.float32), 16) for part in parts), strict=True)

    def _remounted(self, rows: Array, odds: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the turns from rough to true axes, and the mountings, as they might also have been.

        Nothing but the housing shows how a sensor is turned, so a clip will do for any other housing. And
        a constant change of posture hardly shows in anything else, so a clip will do for other postures too.
        """
        mounting = self.mounting[rows]
        turns = mounting @ self.features.mounting[rows].swapaxes(-1, -2)
        usual, donors = self.usual[rows], odds * self.usual * self.present.all(axis=1)
        if donors.any():
            chosen = rng.choice(len(donors), (usual.sum(), 4), p=donors / donors.sum())
            mounting[usual] = self.mounting[chosen, np.arange(4)]
        postures = other_postures(len(rows), rng, self.posture_share)
        postures *= np.where(usual[:, None], 1, np.arange(4) == FOOT)[..., None]
        pitch, roll = np.moveaxis(postures, -1, 0)
        turns = rotations_of(-np.stack([roll, 0 * pitch, pitch], axis=-1)) @ turns
        jitter = rotations_of(FUSION.housing_noise_rad * rng.standard_normal((len(rows), 4, 3), np.float32))
        return turns.astype(np.float32), (jitter @ mounting).astype(np.float32)


def other_postures(count: int, rng: np.random.Generator, share: float) -> Array:
    """Return (count, 4, 2) in radians: for a share, more pitch and roll of the segments below some joints."""
    size = (count, *np.shape(FUSION.posture_deg))
    turns = np.radians(FUSION.posture_deg) * rng.uniform(0.7, 1.6, size) * rng.choice([-1, 1], size)
    turns *= rng.random(size) < FUSION.posture_odds
    return np.cumsum(turns, axis=1) * (rng.random((count, 1, 1)) < share)


@dataclass(frozen=True, eq=False)
class Sequences:
    """Legs laid end to end: `channels` and `labels` by frame, and for each leg its rows and its sensors."""

    channels: Array
    labels: Array
    starts: Array
    lengths: Array
    present: Array
    posture_share: float = 0.0

    @classmethod
    def of(
        cls,
        clips: Sequence[LegClips],
        mounted: Mounted,
        judges: Sequence[Calibrator],
        judge_of: Array,
        rng: np.random.Generator,
    ) -> "Sequences":
        """Fit clips with the mounting that their `judge_of` (legs,) finds, who was not trained on them."""
        present, rotations = some_sensors(mounted.present, rng), mounted.mounting.copy()
        judged = rng.random(len(present)) > FUSION.given_mounting_share
        for number, judge in enumerate(judges):
            rows = np.flatnonzero(judged & (judge_of == number))
            if len(rows):
                rotations[rows] = judge.align(mounted.take(rows), present[rows])[0]
        counts = [len(each.signals) for each in clips]
        frames = [max(each.labels.shape[1], FUSION.crop_frames) for each in clips]
        lengths = np.repeat(frames, counts)
        starts, first, channels = np.cumsum(lengths) - lengths, 0, np.zeros(0)
        labels = np.full((lengths.sum(), clips[0].labels.shape[2]), np.nan, np.float16)
        for each, count, length in zip(clips, counts, frames, strict=True):
            own = slice(first, first + count)
            leg = fit_legs(in_segment_axes(each.signals, rotations[own]), present[own], each.rate_hz)
            found = leg_channels(leg, each.rate_hz)
            channels = channels if first else np.zeros((len(labels), found.shape[2]), np.float16)
            span = slice(starts[first], starts[first] + count * length)
            channels[span].reshape(count, length, -1)[:, : found.shape[1]] = found
            labels[span].reshape(count, length, -1)[:, : found.shape[1]] = each.labels
            first += count
        return cls(channels, labels, starts, lengths, present, mounted.posture_share)

    def crops(self, legs: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a random piece of each leg: its masked channels as steps, and its labels."""
        first = self.starts[legs] + rng.integers(self.lengths[legs] - FUSION.crop_frames + 1)
        rows = first[:, None] + np.arange(FUSION.crop_frames)
        present = self.present[legs]
        # The calibrator has weighed a posture already, and it is not to be drawn to the average again.
        change = tilted(
            other_postures(len(legs), rng, 2 * self.posture_share) * present.min(axis=1)[:, None, None]
        )
        channels, labels = self.channels[rows].astype(np.float32), self.labels[rows].astype(np.float32)
        labels[..., :9] += ANGLE_SCALE * change[:, None, ANGLE_CHANNELS]
        return as_steps((channels + change[:, None]) * channel_mask(present)[:, None]), labels
