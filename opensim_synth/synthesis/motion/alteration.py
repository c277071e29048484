"""Making replayed motion somebody else's: ordinary differences, deviations, and starting or stopping."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.gait.feet import FOOT_BODIES
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.synthesis.motion.clip_settings import Clips
from opensim_synth.synthesis.motion.deviations import (
    ALTERED,
    CLINICAL,
    change_of,
    draw_terms,
    stance_weights,
    within_anatomy,
)
from opensim_synth.synthesis.motion.grounding import can_ground, keep_on_ground, soles
from opensim_synth.synthesis.motion.postures import draw_postures
from opensim_synth.synthesis.motion.style import Habits
from opensim_synth.synthesis.motion.takes import Replay, Take, smooth_steps, wander

# How much people differ in each of `ALTERED`, as a multiple of `style_deg`.
_STYLE = np.array([1.0, 0.7, 2.2, 1.1, 0.7, 1.2, 0.8, 0.8, 1.8, 1.5, 0.4])
_SWING_SD = 0.1
# Other labs' people differ from ours more than ours do among themselves, and a network must not expect less.
_STRANGERS = 2.2
# What a thigh's sensor shows of these is mostly the movement of skin, so a network should not trust it much.
_MOSTLY_SKIN = ("hip_rotation", "knee_adduction", "knee_rotation")
_HALTING_SHARE, _HALTING_FRAMES = 0.12, 35
# The rest keep the recorded path of the pelvis, so that a network also meets feet that slip.
_GROUNDED_SHARE = 0.88
# A heel, a wedge, a brace or a foot's own shape turns it against what it stands on: how often, and the SD.
_WEDGED_SHARE, _WEDGE_DEG = 0.42, {"ankle_flexion": 13, "ankle_inversion": 7}
_SOLE_SD_M, _TOE_OFF_FRAMES = (0.012, 0.008, 0), 7


def with_other_zeros(subject: Subject, motion: Replay, settings: Clips, rng: np.random.Generator) -> Replay:
    """Move the angles' zeros, as another placement of the markers would, which leaves the kinetics."""
    terms = np.zeros((len(motion.q), 2, 4, len(ALTERED)))
    terms[:, :, 0] = rng.normal(0, np.radians(settings.style_deg) * _STYLE / 2, terms[:, :, 0].shape)
    return motion._replace(q=motion.q + change_of(subject, motion.q, terms, motion.contact))


def alter(
    take: Take, motion: Replay, own: Array, habits: Habits | None, settings: Clips, rng: np.random.Generator
) -> Replay:
    """Alter clips of a take. Those that are not `own` (N,), as of another lab, get more unusual curves."""
    subject, (count, frames, _) = take.subject, motion.q.shape
    style, loose = np.radians(settings.style_deg), np.where(own, 1, _STRANGERS)[:, None, None]
    spread = np.stack([style * _STYLE, np.full(len(ALTERED), _SWING_SD), *[0.4 * style * _STYLE] * 2])
    both, each = (rng.normal(0, spread, (count, legs, *spread.shape)) for legs in (1, 2))
    terms = 0.8 * both + 0.6 * each
    terms[:, :, 1:] *= loose[..., None]
    terms[own, :, ::2] *= 0.8  # their habits vary too
    terms[own, :, 1:] *= np.where(np.isin(ALTERED, _MOSTLY_SKIN), 0.5, 1)
    tilt = terms[:, :, 0, ALTERED.index("pelvis_tilt")].mean(axis=1, keepdims=True)
    terms[:, :, 0, ALTERED.index("hip_flexion")] += tilt  # the pelvis tilts, and not the thighs
    deviant = some(count, settings.deviation_share * (1 if take.is_gait else 0.4), rng)
    terms += draw_terms((*CLINICAL, *settings.deviations), count, rng) * deviant[:, None, None, None]
    posed = some(count, settings.posture_share * (1 if take.is_gait else 0.4), rng) & ~deviant
    terms += draw_postures(count, rng) * posed[:, None, None, None]
    stance = stance_weights(motion.contact, INPUT_RATE_HZ)
    q = motion.q
    if habits and motion.strides is not None and (subject.name, "r") in habits.legs:
        q = habits.redraw_clips(q, motion.strides, subject, rng)
    q = q + change_of(subject, q, terms, stance)

    legs = _leg_columns(subject)
    slow, quick = (np.moveaxis(wander(rng, (count, len(legs)), frames, s), 1, 2) for s in (0.18, 0.07))
    quick[..., np.arange(len(legs)) % 3 > 0] = 0
    q[..., legs] += 0.25 * style * loose**1.5 * rng.exponential(1, loose.shape) * (slow + 0.25 * quick)
    q = within_anatomy(subject, q)
    if not can_ground(subject.skeleton):
        return motion._replace(q=q)

    subject = _with_other_feet(subject, rng)
    wanted = soles(subject.skeleton, motion.q).path
    if motion.strides is not None:
        wanted = _planted(wanted, motion.contact)
    halting = some(count, _HALTING_SHARE * (motion.strides is not None), rng)
    if halting.any():
        q, motion = _halted(subject, q, motion, wanted, halting, rng)
    if (grounded := halting | some(count, _GROUNDED_SHARE, rng)).any():
        q[grounded] = keep_on_ground(
            subject, q[grounded], wanted[grounded], motion.contact[grounded], INPUT_RATE_HZ
        )
    wedges = np.zeros_like(terms)
    for angle, sd in _WEDGE_DEG.items():
        wedges[:, :, 0, ALTERED.index(angle)] = rng.normal(0, np.radians(sd), (count, 2))
    wedges *= ((posed | deviant) & some(count, _WEDGED_SHARE, rng))[:, None, None, None]
    return motion._replace(q=q + change_of(subject, q, wedges, stance))


def some(count: int, share: float, rng: np.random.Generator) -> Array:
    """Return flags, of which about a share is true."""
    return rng.random((count,)) < share


def _leg_columns(subject: Subject) -> list[int]:
    names = [f"{name}_{side}" for side in SIDES for name, _ in subject.coordinates.values()]
    return [subject.skeleton.coordinates.index(name) for name in names]


def _with_other_feet(subject: Subject, rng: np.random.Generator) -> Subject:
    """Move heel and ball against the ankle. They hang on the foot's mass centre."""
    centres = subject.skeleton.mass_centres.copy()
    centres[subject.skeleton.body_indices(FOOT_BODIES)] += rng.normal(0, _SOLE_SD_M)
    return replace(subject, skeleton=replace(subject.skeleton, mass_centres=centres))


def _planted(path: Array, contact: Array) -> Array:
    """Hold a `Soles.path` still while a foot stands, until it rolls off its toes.

    Markers make a foot slide and sink by more than a real one does, which would hide what it rolls over.
    """
    lasting = np.pad(contact, [(0, 0), (0, _TOE_OFF_FRAMES), (0, 0)], mode="edge")[:, _TOE_OFF_FRAMES:]
    firm = gaussian_filter1d((contact & lasting).astype(float), 2, axis=1, mode="nearest")
    result = np.cumsum(np.diff(path, axis=1, prepend=path[:, :1]) * (1 - firm[..., None]), axis=1)
    floor = (firm * path[..., 1]).sum(axis=1, keepdims=True) / (firm.sum(axis=1, keepdims=True) + 1e-9)
    result[..., 1] = path[..., 1] + firm * (floor - path[..., 1])
    return result


def _halted(
    subject: Subject, q: Array, recorded: Replay, wanted: Array, halting: Array, rng: np.random.Generator
) -> tuple[Array, Replay]:
    """Fade some walkers' angles from or to a stance. The `wanted` path of their soles changes in place."""
    assert recorded.strides is not None
    count, frames, _ = q.shape
    since = np.arange(frames) - rng.uniform(0.15, 0.85, (count, 1)) * frames
    going = smooth_steps(rng.choice([-1, 1], (count, 1)) * since, _HALTING_FRAMES)
    going = np.where(halting[:, None], going, 1)[..., None]
    legs, still = _leg_columns(subject), q.mean(axis=1, keepdims=True)
    still[..., legs] += subject.skeleton.defaults[legs] - recorded.q.mean(axis=1, keepdims=True)[..., legs]
    steps = np.diff(wanted, axis=1, prepend=wanted[:, :1]) * (recorded.contact * going)[..., None]
    floor = wanted[..., 1].min(axis=(1, 2), keepdims=True)
    wanted[halting, ..., ::2] = np.cumsum(steps, axis=1)[halting, ..., ::2]
    wanted[..., 1] = floor + going * (wanted[..., 1] - floor)
    contact, strides = recorded.contact | (going < 0.05), np.where(going < 0.3, np.nan, recorded.strides)
    return still + going * (q - still), recorded._replace(contact=contact, strides=strides)
