"""Synthetic clips from some subjects' motion, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.clips import LegClips
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import frame_labels
from opensim_synth.errors import InputError
from opensim_synth.fusion.orientation import INPUT_RATE_HZ, rotations_of, turn
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import SEGMENT_BODIES
from opensim_synth.synthesis.clips.movements import generate
from opensim_synth.synthesis.clips.settings import Clips
from opensim_synth.synthesis.clips.takes import LEAST_S, Replay, Take, smooth_steps, takes_of, wander
from opensim_synth.synthesis.clips.wearing import (
    Worn,
    draw_mounts,
    learned_residual,
    skin_signals,
    with_errors,
)
from opensim_synth.synthesis.deviations import ALTERED, CLINICAL, change_of, draw_terms, within_anatomy
from opensim_synth.synthesis.grounding import can_ground, keep_on_ground, soles

_CLIPS = 6  # of one take in a batch, each with two legs
_FRAMES = (240, 320, 400, 500, 500)
_AS_RECORDED_SHARE = 0.25
_REFLECT = np.array([1, 1, -1], np.float32)
# How much people differ in each of `ALTERED`, as a multiple of `style_deg`.
_STYLE = np.array([1.0, 0.7, 1.6, 1.2, 0.8, 1.2, 1.0, 1.0, 1.0, 1.5, 0.4])


def synthetic_clips(
    subjects: Sequence[Subject],
    weights: Array,
    donors: Sequence[Worn],
    settings: Clips,
    *,
    legs: int,
    kinetics: bool,
    rng: np.random.Generator,
) -> Iterator[LegClips]:
    """Yield about so many `legs`, shared among the subjects by their `weights`.

    Subjects are asked for one at a time, so they need not all be in memory. With `kinetics`, a share of the
    clips keeps its motion as recorded, and with it the moments and forces.
    """
    ends = np.floor(np.cumsum(weights) / np.sum(weights) * max(legs / (2 * _CLIPS), 1) + rng.random())
    made = 0
    for number, batches in enumerate(np.diff(ends, prepend=0).astype(int)):
        takes = _usable_takes(subjects[number]) if batches else []
        maker = _Maker(takes, donors, settings, kinetics)
        for _ in range(batches if takes else 0):
            made += 1
            yield maker(rng)
    if not made:
        raise InputError(
            f"No trial has {LEAST_S:g} s of motion without a gap on a model with the bodies "
            f"{', '.join(_bodies('r'))}, so there is nothing to synthesise from."
        )


def _usable_takes(subject: Subject) -> list[Take]:
    return takes_of(subject) if {*_bodies("r"), *_bodies("l")} <= {*subject.skeleton.bodies} else []


class _Maker:
    """Call it with a random generator for a batch of clips from one of a subject's takes."""

    def __init__(
        self, takes: Sequence[Take], donors: Sequence[Worn], settings: Clips, kinetics: bool
    ) -> None:
        self._takes, self._donors, self._settings = takes, donors, settings
        self._kinds = (*CLINICAL, *settings.deviations)
        self._plated = [take for take in takes if kinetics and take.has_kinetics]

    def __call__(self, rng: np.random.Generator) -> LegClips:
        settings, frames = self._settings, int(rng.choice(_FRAMES))
        generated = rng.random() < settings.generated_share
        as_recorded = not generated and bool(self._plated) and rng.random() < _AS_RECORDED_SHARE
        takes = self._plated if as_recorded else self._takes
        take = takes[int(rng.integers(len(takes)))]
        if generated:
            return self._wear(
                take.subject, generate(take.subject, _CLIPS, frames, rng), rng, own_share=0.1, altered=True
            )
        if take.is_gait or as_recorded:
            frames = min(frames, (len(take.values) - 1) // 20 * 20)
        motion = take.replay(_CLIPS, frames, rng, altered=not as_recorded)
        motion = self._offset(take, motion, rng) if as_recorded else self._alter(take, motion, rng)
        return self._wear(
            take.subject, motion, rng, own_share=settings.own_mounting_share, altered=not as_recorded
        )

    def _offset(self, take: Take, motion: Replay, rng: np.random.Generator) -> Replay:
        """Move the angles' zeros, as another placement of the markers would, which leaves the kinetics."""
        terms = np.zeros((_CLIPS, 2, 4, len(ALTERED)))
        terms[:, :, 0] = rng.normal(
            0, np.radians(self._settings.style_deg) * _STYLE / 2, (_CLIPS, 2, len(ALTERED))
        )
        return motion._replace(q=motion.q + change_of(take.subject, motion.q, terms, motion.contact))

    def _alter(self, take: Take, motion: Replay, rng: np.random.Generator) -> Replay:
        subject, (count, frames, _) = take.subject, motion.q.shape
        stance = gaussian_filter1d(motion.contact.astype(float), 0.07 * INPUT_RATE_HZ, axis=1, mode="nearest")
        spread = np.radians(self._settings.style_deg) * _STYLE * np.array([[1], [0], [0.5], [0.5]]) + [
            [0],
            [0.12],
            [0],
            [0],
        ]
        terms = rng.normal(0, 0.8 * spread, (count, 1, *spread.shape)) + rng.normal(
            0, 0.6 * spread, (count, 2, *spread.shape)
        )
        terms[:, :, 0, 0] += terms[:, :, 0, -2].mean(
            axis=1, keepdims=True
        )  # the pelvis tilts, and not the thighs
        deviant = _some(count, self._settings.deviation_share * (1 if take.is_gait else 0.4), rng)
        terms += draw_terms(self._kinds, count, rng) * deviant[:, None, None, None]
        q = motion.q + change_of(subject, motion.q, terms, stance)
        legs = [
            subject.skeleton.coordinates.index(f"{name}_{s}")
            for s in SIDES
            for name, _ in subject.coordinates.values()
        ]
        uneven = 0.4 * np.radians(self._settings.style_deg) * rng.exponential(1, (count, 1, 1))
        q[..., legs] += uneven * np.moveaxis(wander(rng, (count, len(legs)), frames, 0.16), 1, 2)
        q, contact = within_anatomy(subject, q), motion.contact
        if not can_ground(subject.skeleton):
            return motion._replace(q=q)
        wanted, reference = soles(subject.skeleton, motion.q).path, motion.q
        # Some walkers start or stop: their angles fade from or to a stance.
        halting = _some(count, 0.12 * (motion.strides is not None), rng)
        if halting.any():
            going = smooth_steps(
                rng.choice([-1, 1], (count, 1))
                * (np.arange(frames) - rng.uniform(0.15, 0.85, (count, 1)) * frames),
                35,
            )
            going = np.where(halting[:, None], going, 1)[..., None]
            still = q.mean(axis=1, keepdims=True)
            still[..., legs] = (q - reference).mean(axis=1, keepdims=True)[
                ..., legs
            ] + subject.skeleton.defaults[legs]
            q = still + going * (q - still)
            steps = np.diff(wanted, axis=1, prepend=wanted[:, :1]) * (contact * going)[..., None]
            floor = wanted[..., 1].min(axis=(1, 2), keepdims=True)
            wanted[halting, ..., ::2] = np.cumsum(steps, axis=1)[halting, ..., ::2]
            wanted[..., 1] = floor + going * (wanted[..., 1] - floor)
            contact = contact | (going < 0.05)
            if motion.strides is not None:
                motion = motion._replace(strides=np.where(going < 0.3, np.nan, motion.strides))
        # A few keep the recorded path of the pelvis, as on a moving floor, lest the network lean on the feet
        # alone.
        grounded = halting | _some(count, 0.7, rng)
        if grounded.any():
            q[grounded] = keep_on_ground(
                subject, q[grounded], wanted[grounded], contact[grounded], INPUT_RATE_HZ
            )
        return motion._replace(q=q, contact=contact)

    def _wear(
        self, subject: Subject, motion: Replay, rng: np.random.Generator, *, own_share: float, altered: bool
    ) -> LegClips:
        count, frames, _ = motion.q.shape
        bodies = subject.skeleton.body_indices([*_bodies("r"), *_bodies("l")])
        rotation, origin = (values[:, :, bodies] for values in body_poses(subject.skeleton, motion.q))
        rotation, size = rotation.astype(np.float32), np.exp(rng.normal(0, 0.06 * altered, (count, 1, 1, 1)))
        origin = origin * size
        if altered and rng.random() < 0.25:
            rotation, origin = _turning(rotation, origin, rng)
        velocity = np.gradient(origin[:, :, 0], axis=1) * INPUT_RATE_HZ
        labels = frame_labels(subject, motion.q, motion.contact, motion.kinetics, rotation[:, :, 0], velocity)
        labels = labels.swapaxes(1, 2).reshape(2 * count, frames, -1)
        rotation[:, :, 4:] *= np.outer(_REFLECT, _REFLECT)
        origin[:, :, 4:] *= _REFLECT
        rotation, origin = (
            v.swapaxes(1, 2).reshape(2 * count, 4, frames, *v.shape[3:]) for v in (rotation, origin)
        )

        own = (rng.random(2 * count) < own_share) & bool(self._donors)
        positions, mounting = draw_mounts(self._donors, own, rng)
        positions *= subject.height_m * np.repeat(size[..., 0], 2, axis=0)
        flexions = np.nan_to_num(labels[..., : len(ANGLES) : 3])
        real = own & (motion.strides is not None)  # these get the residuals of real sensors
        signals = skin_signals(
            rotation, origin, positions, flexions, np.where(real, 0.25, rng.uniform(0.1, 1.1, len(own))), rng
        )
        rate_hz = np.where(rng.random(len(own)) < 0.15, rng.uniform(25, 60, len(own)), INPUT_RATE_HZ)
        for leg in range(len(own) if self._donors else 0):
            donor = self._donors[int(rng.integers(len(self._donors)))]
            if rng.random() < 0.5:  # a person's own residuals also hold the errors of their labels
                donor = next(
                    (each for each in self._donors if each.leg == (subject.name, SIDES[leg % 2])), donor
                )
            if own[leg]:
                rate_hz[leg] = donor.rate_hz * np.exp(rng.normal(0, 0.15))
            if motion.strides is not None and len(donor.residuals):
                strides = motion.strides[leg // 2, :, leg % 2]
                gain = rng.normal(1 if own[leg] else 0.2, 0.3, (4, 1, 1)) * np.isfinite(strides)[:, None]
                signals[leg] += gain * learned_residual(
                    donor, np.nan_to_num(strides), rng, averaged=not own[leg]
                )
        signals = (signals.reshape(len(own), 4, -1, 3) @ mounting.astype(np.float32)).reshape(signals.shape)
        signals = with_errors(signals, rate_hz, np.where(real, 0.3, 1), rng)
        return LegClips(signals, labels[:, ::2], mounting, np.ones((len(own), 4), bool), rate_hz, own)


def _some(count: int, share: float, rng: np.random.Generator) -> Array:
    return rng.random((count,)) < share


def _bodies(side: str) -> list[str]:
    return [body.format(side=side) for body in SEGMENT_BODIES.values()]


def _turning(rotation: Array, origin: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Bend the path of the bodies (N, frames, B, ...), whose first is the pelvis, into curves and turns."""
    count, frames = origin.shape[:2]
    rate = rng.exponential(0.5, (count, 1)).clip(0, 1.5) * wander(rng, count, frames, 0.7)
    yaw = rotations_of(np.cumsum(rate, axis=1)[..., None] / INPUT_RATE_HZ * [0, 1, 0])
    pelvis = origin[:, :, 0]
    path = pelvis[:, :1] + np.cumsum(turn(yaw, np.diff(pelvis, axis=1, prepend=pelvis[:, :1])), axis=1)
    yaw = yaw[:, :, None]
    return yaw.astype(np.float32) @ rotation, path[:, :, None] + turn(yaw, origin - pelvis[:, :, None])
