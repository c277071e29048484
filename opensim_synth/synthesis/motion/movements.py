"""Generated movements, so that a network trained on one lab's walking has met deep bends, jumps and rest.

They are caricatures: key poses with random sizes and timing, joined smoothly and stood on the ground. What a
network is to learn from them is that the sensors are to be believed, whatever the person does.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.series import GRAVITY, SIDES, Array
from opensim_synth.synthesis.motion.grounding import TRANSLATIONS, can_ground, soles
from opensim_synth.synthesis.motion.takes import Replay, wander

# A pose, in degrees: the pelvis' tilt forwards; then for each leg the pitch of thigh, shank and foot (lower
# end or toes forwards and up), hip abduction, and whether it bears weight. It comes after so many seconds.
Key = tuple[float, list[float]]
_STANDING = [0.0, -2.0, 0.0, 0.0, 1.0]
_TWISTS = (
    "hip_adduction",
    "hip_rotation",
    "knee_adduction",
    "knee_rotation",
    "ankle_inversion",
    "ankle_rotation",
)
_TWIST_SD_DEG = np.array([4, 7, 3, 4, 4, 4])


def _both(tilt: float, leg: list[float]) -> list[float]:
    return [tilt, *leg, *leg]


def _bent(rng: np.random.Generator, knee: float) -> list[float]:
    lean = min(knee * rng.uniform(0.22, 0.45), 42)
    return _both(knee * rng.uniform(0, 0.35), [knee - lean, -lean, 0, knee * rng.uniform(-0.03, 0.18), 1])


def _squat(rng: np.random.Generator) -> Iterator[Key]:
    knee, pace = rng.uniform(35, 130), rng.uniform(0.5, 1.6)
    while True:
        low = _bent(rng, knee * rng.uniform(0.9, 1.1))
        yield from [(pace, low), (rng.exponential(0.15), low), (pace, _both(0, _STANDING))]
        yield rng.exponential(0.4), _both(0, _STANDING)


def _sit(rng: np.random.Generator) -> Iterator[Key]:
    leg, pace = [rng.uniform(65, 92), rng.uniform(-25, 8), 0, rng.uniform(0, 12), 1], rng.uniform(0.6, 1.3)
    seated, leaning = (
        _both(rng.uniform(-30, 0), leg),
        _both(rng.uniform(5, 30), [leg[0] - 8, leg[1] - 8, *leg[2:]]),
    )
    while True:
        yield from [(pace, leaning), (pace / 2, seated), (rng.exponential(0.8), seated), (pace / 2, leaning)]
        yield from [(pace * 0.8, _both(0, _STANDING)), (rng.exponential(0.5), _both(0, _STANDING))]


def _jump(rng: np.random.Generator) -> Iterator[Key]:
    flight, toes = rng.uniform(0.2, 0.55), -rng.uniform(15, 45)
    while True:
        yield rng.uniform(0.25, 0.6), _bent(rng, rng.uniform(50, 100))
        yield rng.uniform(0.2, 0.3), _both(0, [3, -4, toes, 2, 0.5])
        tuck = rng.uniform(0, 30)
        yield flight / 2, _both(0, [8 + tuck, -4 - tuck, toes - tuck / 2, 3, 0])
        yield flight / 2, _both(3, [rng.uniform(10, 25), -3, 0.7 * toes, 4, 0.5])
        knee = rng.uniform(55, 110)
        yield 0.07, _bent(rng, 0.6 * knee)
        yield rng.uniform(0.1, 0.25), _bent(rng, knee)
        if rng.random() < 0.7:
            yield from [
                (rng.uniform(0.4, 0.9), _both(0, _STANDING)),
                (rng.exponential(0.5), _both(0, _STANDING)),
            ]


def _lunge(rng: np.random.Generator) -> Iterator[Key]:
    depth, pace, sideways = rng.uniform(0.5, 1), rng.uniform(0.4, 1), rng.random() < 0.3
    front, back = [80 * depth, -20 * depth, 0, 0, 1], [-10, -25 - 55 * depth, -65 * depth, 0, 0.55]
    if sideways:
        front, back = [60 * depth, -28 * depth, 0, 18, 1], [15 * depth, 8 * depth, 0, 30, 0.55]
    stepping = [0, 30, -10, 5, 12 * sideways, 0, *_STANDING]
    while True:
        yield from [
            (pace, stepping),
            (pace * 1.3, [10 + 15 * sideways, *front, *back]),
            (pace * 1.3, stepping),
        ]
        yield from [(pace, _both(0, _STANDING)), (rng.exponential(0.3), _both(0, _STANDING))]


def _split_squat(rng: np.random.Generator) -> Iterator[Key]:
    """A lunge on the spot, in which the rear leg never stands upright."""
    stride, depth, pace = rng.uniform(15, 30), rng.uniform(0.5, 1.05), rng.uniform(0.6, 1.6)
    high = [5, stride + 8, stride - 15, 0, 0, 1, 4 - stride, -12 - stride, -stride, 0, 0.7]
    low = [8, 85, rng.uniform(-25, 0), 0, 0, 1, rng.uniform(-15, 8), -88, -75, 0, 0.7]
    low = [top + depth * (bottom - top) for top, bottom in zip(high, low, strict=True)]
    while True:
        yield from [(pace, low), (rng.exponential(0.15), low), (pace, high), (rng.exponential(0.3), high)]


def _cut(rng: np.random.Generator) -> Iterator[Key]:
    """A landing, and at once some running steps away to one side."""
    yield from [(rng.uniform(0.5, 3), _both(0, _STANDING))] * 2
    pace, out = rng.uniform(0.13, 0.2), rng.uniform(8, 28)
    while True:
        yield from islice(_jump(rng), 6)
        yield 1.3 * pace, [20, 5, -35, -35, out, 1, 55, -25, -25, 12, 0]
        legs: list[list[list[float]]] = [
            [[45, 5, 0, out / 3, 0.8], [-5, -70, -85, 3, 0]],
            [[12, -30, -8, 0, 1], [40, -50, -55, 3, 0]],
        ]
        for step in range(rng.integers(2, 5)):
            for bearing, swinging in legs:
                yield pace, [12, *bearing, *swinging] if step % 2 else [12, *swinging, *bearing]
        yield from [(0.5, _both(0, _STANDING)), (rng.exponential(0.8), _both(0, _STANDING))]


def _stairs(rng: np.random.Generator) -> Iterator[Key]:
    """Up or down, in the four poses of a stride. The floor stays level, which sensors hardly notice."""
    up = [[52, -10, 0, 2, 0.7], [22, -10, 0, -3, 1], [3, -10, -22, 0, 0.7], [42, -45, -38, 3, 0]]
    down = [[16, 3, -20, 3, 0.7], [14, -15, 0, -2, 1], [22, -55, -28, 0, 0.7], [36, -30, -35, 3, 0]]
    poses = np.array(up if rng.random() < 0.5 else down, float)
    poses[:, :3] *= rng.uniform(0.75, 1.15)
    pace = rng.uniform(0.22, 0.42)
    while True:
        for phase in range(4):
            yield pace * rng.uniform(0.9, 1.1), [5, *poses[phase], *poses[phase - 2]]


def _steps(rng: np.random.Generator) -> Iterator[Key]:
    """Each leg in turn, or always the same, is raised, kicked or swung out."""
    pace, alternating = rng.uniform(0.25, 0.9), rng.random() < 0.6
    thigh, knee = rng.uniform(-10, 85), rng.uniform(5, 110)
    raised = [thigh, thigh - knee, thigh - knee + rng.uniform(-25, 10), rng.exponential(8), 0]
    legs = [raised, _STANDING]
    while True:
        yield from [(pace, [-thigh / 8, *legs[0], *legs[1]]), (pace, _both(0, _STANDING))]
        legs = legs[::-1] if alternating else legs


def _random(rng: np.random.Generator) -> Iterator[Key]:
    pace = rng.uniform(0.25, 0.9)
    while True:
        legs = []
        for _ in SIDES:
            thigh = rng.normal(20, 25)
            shank = thigh - min(rng.exponential(40), 125)
            legs += [thigh, shank, shank + rng.normal(0, 15), rng.normal(3, 7), 1]
        reach = np.cos(np.radians([legs[:2], legs[5:7]])).sum(axis=1)
        legs[4 + 5 * int(reach.argmin())] = 0.0  # the shorter leg is in the air
        yield pace * rng.uniform(0.7, 1.4), [rng.normal(5, 10), *legs]


_KINDS: tuple[Callable[[np.random.Generator], Iterator[Key]], ...] = (
    _squat,
    _sit,
    _jump,
    _cut,
    _lunge,
    _split_squat,
    _stairs,
    _steps,
    _random,
)


def generate(subject: Subject, count: int, frames: int, rng: np.random.Generator) -> Replay:
    """Return clips of generated movements on a subject's model."""
    skeleton = subject.skeleton
    poses = np.stack([_poses(frames, rng) for _ in range(count)])
    tilt = np.radians(poses[..., 0] + rng.normal(0, 4, (count, 1)))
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
        q[..., [skeleton.coordinates.index(name) for name in TRANSLATIONS]] += _stood(subject, q, bearing)
    return Replay(q, bearing > 0.5, None, np.full((count, frames, 2, len(KINETICS)), np.nan))


def _poses(frames: int, rng: np.random.Generator) -> Array:
    steps, poses = zip(*islice(_KINDS[rng.integers(len(_KINDS))](rng), 60), strict=True)
    times = np.cumsum(np.array(steps) + 0.02)
    time = times[0] + rng.uniform(0, 3) + np.arange(frames) / INPUT_RATE_HZ
    return gaussian_filter1d(
        PchipInterpolator(times, poses)(np.minimum(time, times[-1])), 2.0, axis=0, mode="nearest"
    )


def _stood(subject: Subject, q: Array, bearing: Array) -> Array:
    """Return the pelvis' movement that keeps loaded feet in place, and is a free fall in the air."""
    path = soles(subject.skeleton, q).path
    load = (bearing**4 + 1e-6)[..., None]
    load /= load.sum(axis=2, keepdims=True)
    move = -np.cumsum((load * np.diff(path, axis=1, prepend=path[:, :1])).sum(axis=2), axis=1)
    move[..., 1] = -(load * path).sum(axis=2)[..., 1]
    for clip, flying in zip(move, bearing.max(axis=2) < 0.5, strict=True):
        for start, stop in np.flatnonzero(np.diff(flying, prepend=False, append=False)).reshape(-1, 2):
            time = np.arange(stop - start) / INPUT_RATE_HZ
            clip[start:stop] = np.linspace(clip[start], clip[stop - 1], len(time))
            clip[start:stop, 1] += GRAVITY / 2 * time * (time[-1] - time)
    move = gaussian_filter1d(move, 2.5, axis=1, mode="nearest")
    # Quick steps would jerk the body along harder than any shoe grips, so there the feet slide a little.
    jerky = np.abs(np.diff(move[..., ::2], 2, axis=1)).max(axis=(1, 2)) * INPUT_RATE_HZ**2 > 3 * GRAVITY
    move[jerky, :, ::2] = gaussian_filter1d(move[jerky, :, ::2], 10, axis=1, mode="nearest")
    return move
