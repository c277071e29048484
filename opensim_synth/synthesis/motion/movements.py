"""Generated movements, so that a network trained on one lab's walking has met deep bends, jumps and rest.

They are caricatures: key poses with random sizes and timing, joined smoothly and stood on the ground. What a
network is to learn from them is that the sensors are to be believed, whatever the person does.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.series import GRAVITY, SIDES, Array
from opensim_synth.synthesis.motion.grounding import TRANSLATIONS, can_ground, soles
from opensim_synth.synthesis.motion.key_poses import CLIMBING, KINDS, LEAST_STEP_S, ON_A_SEAT, Key
from opensim_synth.synthesis.motion.takes import Replay, wander

_TWISTS = (
    "hip_adduction",
    "hip_rotation",
    "knee_adduction",
    "knee_rotation",
    "ankle_inversion",
    "ankle_rotation",
)
_TWIST_SD_DEG = np.array([4, 7, 3, 4, 4, 4])


def generate(subject: Subject, count: int, frames: int, rng: np.random.Generator) -> Replay:
    """Return clips of generated movements on a subject's model."""
    skeleton = subject.skeleton
    kinds = [KINDS[number] for number in rng.integers(len(KINDS), size=count)]
    poses = np.stack([_poses(kind(rng), frames, rng) for kind in kinds])
    tilt = np.radians(poses[..., 0] + rng.normal(0, 9, (count, 1)))
    legs = poses[..., 1:].reshape(count, frames, 2, 5)
    legs = np.where(rng.random((count, 1, 1, 1)) < 0.5, legs, legs[:, :, ::-1])
    bearing = legs[..., 4]
    legs = np.radians(legs[..., :4] + rng.normal(0, 2, (count, 1, 2, 4)))
    thigh, shank, foot, abduction = np.moveaxis(legs, -1, 0)
    q = np.tile(skeleton.defaults, (count, frames, 1))
    angles = {
        "hip_flexion": thigh + tilt[..., None],
        "knee_flexion": thigh - shank,
        "ankle_flexion": foot - shank,
    }
    bend = (thigh - shank) / 1.5
    for angle, sd in zip(_TWISTS, np.radians(_TWIST_SD_DEG), strict=True):
        loose = (
            0.4 * np.moveaxis(wander(rng, (count, 2), frames, 0.4), 1, 2) * np.minimum(np.abs(bend) + 0.1, 1)
        )
        angles[angle] = sd * (
            rng.normal(0, 0.6, (count, 1, 2)) + rng.normal(size=(count, 1, 2)) * bend + loose
        )
    angles["hip_adduction"] -= abduction
    for angle, (name, sign) in subject.coordinates.items():
        q[..., [skeleton.coordinates.index(f"{name}_{side}") for side in SIDES]] = sign * angles[angle]
    sway = np.radians(1.5) * wander(rng, (2, count), frames, 0.5)
    for name, values in (("pelvis_tilt", -tilt), ("pelvis_list", sway[0]), ("pelvis_rotation", 2 * sway[1])):
        if name in skeleton.coordinates:
            q[..., skeleton.coordinates.index(name)] = values
    if can_ground(skeleton):
        seated = np.array([kind in ON_A_SEAT for kind in kinds])[:, None, None]
        shifting = 0.004 * np.moveaxis(wander(rng, (count, 3), frames, 0.5), 1, 2)
        move = np.where(
            seated, shifting, _stood(subject, q, bearing, np.array([kind in CLIMBING for kind in kinds]))
        )
        q[..., [skeleton.coordinates.index(name) for name in TRANSLATIONS]] += move
    return Replay(q, bearing > 0.5, None, np.full((count, frames, 2, len(KINETICS)), np.nan))


def _poses(keys: Iterator[Key], frames: int, rng: np.random.Generator) -> Array:
    time = rng.uniform(0, 3) + np.arange(frames) / INPUT_RATE_HZ
    times, poses = [0.0], [next(keys)[1]]
    while times[-1] < time[-1] + 1:
        step, pose = next(keys)
        times.append(times[-1] + step + LEAST_STEP_S)
        poses.append(pose)
    return gaussian_filter1d(PchipInterpolator(times, poses)(time), 2.0, axis=0, mode="nearest")


def _stood(subject: Subject, q: Array, bearing: Array, climbing: Array) -> Array:
    """Return the pelvis' movement that keeps loaded feet in place, and is a free fall in the air."""
    path = soles(subject.skeleton, q).path
    load = (bearing**4 + 1e-6)[..., None]
    load /= load.sum(axis=2, keepdims=True)
    move = -np.cumsum((load * np.diff(path, axis=1, prepend=path[:, :1])).sum(axis=2), axis=1)
    level = -(load * path).sum(axis=2)[..., 1]
    move[..., 1] = np.where(climbing[:, None], level[:, :1] + move[..., 1], level)
    # Quick steps would jerk the body along harder than any shoe grips, so there the feet slide a little.
    along = gaussian_filter1d(move[..., ::2], 2.5, axis=1, order=2, mode="nearest") * INPUT_RATE_HZ**2
    jerky = np.abs(along).max(axis=(1, 2)) > 3 * GRAVITY
    move[jerky, :, ::2] = gaussian_filter1d(move[jerky, :, ::2], 10, axis=1, mode="nearest")
    for clip, flying in zip(move, bearing.max(axis=2) < 0.5, strict=True):
        for start, stop in np.flatnonzero(np.diff(flying, prepend=False, append=False)).reshape(-1, 2):
            time = np.arange(stop - start) / INPUT_RATE_HZ
            clip[start:stop] = np.linspace(clip[start], clip[stop - 1], len(time))
            clip[start:stop, 1] += GRAVITY / 2 * time * (time[-1] - time)
    return gaussian_filter1d(move, 2.5, axis=1, mode="nearest")
