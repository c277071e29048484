"""Ways of walking that favour no diagnosis: any posture in which one can stay upright, with any swing."""

import numpy as np

from opensim_synth.signals.series import Array
from opensim_synth.synthesis.motion.deviations import ALTERED

# The SD of a change in each of `ALTERED`. Those of knee and ankle flexion follow from the segments instead.
_SD_DEG = np.array([3, 5, 15, 0, 8, 6, 0, 8, 8, 12, 3])
_PHASE_SD_DEG = np.array([5, 2.5, 4, 8, 2, 2, 6, 3, 3, 1.5, 2])
_SWING_SD = 0.3
_SHARE = 0.6  # of the angles that take part
_KNEE_DEG, _FOOT_DEG = (-14, 55), (-55, 18)
_HIP, _KNEE, _ANKLE, _TILT = (
    ALTERED.index(name) for name in ("hip_flexion", "knee_flexion", "ankle_flexion", "pelvis_tilt")
)


def draw_postures(count: int, rng: np.random.Generator) -> Array:
    """Return terms (count, 2 legs, 4, `ALTERED`) as `change_of` takes them. Legs are alike, or their own."""

    def some(*shape: int) -> Array:
        return rng.random((count, 2, *shape)) < _SHARE

    terms = np.zeros((count, 2, 4, len(ALTERED)))
    terms[:, :, 0] = rng.normal(0, _SD_DEG, (count, 2, len(ALTERED))) * some(len(ALTERED))
    knee, foot = (
        rng.uniform(*ends, (count, 2)) * rng.random((count, 2)) ** 0.5 * some()
        for ends in (_KNEE_DEG, _FOOT_DEG)
    )
    # Thigh and shank share a bent knee, which keeps the hip over the foot. The foot has a pitch of its own.
    thigh = knee * rng.uniform(0.3, 0.7, knee.shape)
    terms[:, :, 0, [_HIP, _KNEE, _ANKLE]] += np.stack([thigh, knee, foot + knee - thigh], axis=-1)
    changed = some(len(ALTERED)) & some(1)
    terms[:, :, 2:] = rng.normal(0, _PHASE_SD_DEG, terms[:, :, 2:].shape) * changed[:, :, None]
    terms = np.radians(terms)
    terms[:, :, 1] = rng.normal(-0.1, _SWING_SD, changed.shape).clip(-0.85) * (some(len(ALTERED)) & some(1))
    alike = rng.random(count) < 0.6
    terms[alike, 1] = terms[alike, 0] * rng.normal(1, 0.2, terms[alike, 0].shape)
    terms[:, :, 1] = terms[:, :, 1].clip(-0.9)
    terms[:, :, 0, _HIP] += terms[:, :, 0, _TILT].mean(axis=1, keepdims=True)  # the pelvis tilts alone
    return terms
