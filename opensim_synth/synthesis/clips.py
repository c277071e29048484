"""Synthetic clips from some subjects' motion, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from opensim_synth.dataset.clips import LegClips
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import frame_labels
from opensim_synth.errors import InputError
from opensim_synth.inertial.legs import FOOT
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.rotations import rotations_of, turn
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import SEGMENT_BODIES
from opensim_synth.synthesis.motion.alteration import alter, some, with_other_zeros
from opensim_synth.synthesis.motion.clip_settings import Clips
from opensim_synth.synthesis.motion.loads import certain_forces
from opensim_synth.synthesis.motion.movements import generate
from opensim_synth.synthesis.motion.style import Habits, harmonics_of
from opensim_synth.synthesis.motion.takes import LEAST_S, Replay, Take, takes_of, wander
from opensim_synth.synthesis.sensors.donors import Worn
from opensim_synth.synthesis.sensors.errors import with_errors
from opensim_synth.synthesis.sensors.impacts import Impacts, with_impacts
from opensim_synth.synthesis.sensors.placement import draw_mounts
from opensim_synth.synthesis.sensors.soft_tissue import learned_residual, skin_signals

_CLIPS = 6  # of one take in a batch, each with two legs
_FRAMES = (240, 320, 400, 500, 500)
_AS_RECORDED_SHARE = 0.25
_SIZE_SD, _CHILD_SHARE, _CHILD_HEIGHTS_M = 0.06, 0.2, (0.9, 1.55)
# A sensor on a shoe comes to rest sooner than one on flesh: real ones are still while the foot stands.
_IMPACTS = ((slice(FOOT), Impacts()), (slice(FOOT, None), Impacts(damping=0.35, impulse_s=0.009, rattle=7)))
_SMOOTH_HZ = 6.0
_RINGING_FROM_HZ = 60  # a slower sensor has filtered most of that away
_REFLECT = np.array([1, 1, -1], np.float32)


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
    clips keeps its motion as recorded, and with it the moments and forces; the rest get `certain_forces`.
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
        self._takes, self._donors, self._settings, self._kinetics = takes, donors, settings, kinetics
        habits = {donor.leg: harmonics_of(donor.habit) for donor in donors if len(donor.residuals)}
        self._habits = Habits(habits) if len(habits) > 1 else None
        self._plated = [take for take in takes if kinetics and take.has_kinetics]

    def __call__(self, rng: np.random.Generator) -> LegClips:
        settings, frames = self._settings, int(rng.choice(_FRAMES))
        generated = rng.random() < settings.generated_share
        as_recorded = not generated and bool(self._plated) and rng.random() < _AS_RECORDED_SHARE
        takes = self._plated if as_recorded else self._takes
        take = takes[int(rng.integers(len(takes)))]
        own = some(_CLIPS, settings.own_mounting_share * bool(self._donors) * (0.2 if generated else 1), rng)
        size = np.exp(rng.normal(0, _SIZE_SD * (not as_recorded), (_CLIPS, 1)))
        if generated:
            motion = generate(take.subject, _CLIPS, frames, rng)
            return self._wear(take.subject, motion, own, size, rng, altered=True)
        small = some(_CLIPS, _CHILD_SHARE * (not as_recorded), rng) & ~own
        size[small] = rng.uniform(*_CHILD_HEIGHTS_M, (small.sum(), 1)) / take.subject.height_m
        if take.is_gait or as_recorded:
            frames = min(frames, (len(take.values) - 1) // 20 * 20)
        # A smaller body moves alike under the same gravity if it is quicker by the root of its size.
        motion = take.replay(_CLIPS, frames, rng, altered=not as_recorded, speed=size**-0.5)
        motion = (
            with_other_zeros(take.subject, motion, settings, rng)
            if as_recorded
            else alter(take, motion, own, self._habits, settings, rng)
        )
        return self._wear(take.subject, motion, own, size, rng, altered=not as_recorded)

    def _wear(
        self,
        subject: Subject,
        motion: Replay,
        own: Array,
        size: Array,
        rng: np.random.Generator,
        *,
        altered: bool,
    ) -> LegClips:
        count, frames, _ = motion.q.shape
        bodies = subject.skeleton.body_indices([*_bodies("r"), *_bodies("l")])
        poses, kinetics = body_poses(subject.skeleton, motion.q), motion.kinetics
        if altered and self._kinetics:
            kinetics = certain_forces(
                subject.skeleton, poses, motion.contact, walking=motion.strides is not None, size=size
            )
        rotation, origin = (values[:, :, bodies] for values in poses)
        rotation, origin = rotation.astype(np.float32), origin * size[..., None, None]
        if altered and rng.random() < 0.25:
            rotation, origin = _turning(rotation, origin, rng)
        velocity = np.gradient(origin[:, :, 0], axis=1) * INPUT_RATE_HZ
        labels = frame_labels(subject, motion.q, motion.contact, kinetics, rotation[:, :, 0], velocity)
        labels = labels.swapaxes(1, 2).reshape(2 * count, frames, -1)
        rotation[:, :, 4:] *= np.outer(_REFLECT, _REFLECT)
        origin[:, :, 4:] *= _REFLECT
        rotation, origin = (
            v.swapaxes(1, 2).reshape(2 * count, 4, frames, *v.shape[3:]) for v in (rotation, origin)
        )

        own = np.repeat(own, 2)
        positions, mounting = draw_mounts([donor.mounts for donor in self._donors], own, rng)
        positions *= subject.height_m * np.repeat(size[..., None], 2, axis=0)
        flexions = np.nan_to_num(labels[..., : len(ANGLES) : 3])
        real = own & (motion.strides is not None)  # these get the residuals of real sensors
        flesh = np.where(real, 0.25, rng.uniform(0, 1, len(own)))
        signals = skin_signals(rotation, origin, positions, flexions, flesh, rng)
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
                # Other sensors ring as much, but sit on other soft tissue.
                gains = rng.normal(own[leg], 0.2, 4), 1.0 if own[leg] else flesh[leg] / 2
                signals[leg] += np.isfinite(strides)[:, None] * learned_residual(
                    donor.residuals, np.nan_to_num(strides), rng, *gains
                )
        struck = some(len(own), self._settings.impact_share, rng) & (rate_hz > _RINGING_FROM_HZ)
        if struck.any():
            signals[struck] += _ringing(signals[struck], rng)
        signals = (signals.reshape(len(own), 4, -1, 3) @ mounting.astype(np.float32)).reshape(signals.shape)
        signals = with_errors(signals, rate_hz, np.where(real, 0.3, 1), rng)
        return LegClips(signals, labels[:, ::2], mounting, np.ones((len(own), 4), bool), rate_hz, own)


def _ringing(signals: Array, rng: np.random.Generator) -> Array:
    """Return what impacts add to (legs, 4, frames, 6).

    Their model is set for signals as smooth as motion capture's. Planted feet and skin make sharper pulses,
    which it would take for blows several times too hard.
    """
    smooth = np.moveaxis(lowpass(np.moveaxis(signals, 2, 0), INPUT_RATE_HZ, _SMOOTH_HZ), 0, 2)
    return (
        np.hstack([with_impacts(smooth[:, at], INPUT_RATE_HZ, rng, each) for at, each in _IMPACTS]) - smooth
    )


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
