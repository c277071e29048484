"""The generated movements, each as an endless row of key poses with random sizes and timing."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from opensim_synth.signals.series import SIDES, Array

# A pose, in degrees: the pelvis' tilt forwards; then for each leg the pitch of thigh, shank and foot (lower
# end or toes forwards and up), hip abduction, and whether it bears weight. It comes after so many seconds.
Key = tuple[float, list[float]]
_STANDING = [0.0, -2.0, 0.0, 0.0, 1.0]
LEAST_STEP_S = 0.02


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
    """Up or down, in the four poses of a stride."""
    up = [[52, -10, 0, 2, 0.7], [22, -10, 0, -3, 1], [3, -10, -22, 0, 0.7], [42, -45, -38, 3, 0]]
    down = [[16, 3, -20, 3, 0.7], [14, -15, 0, -2, 1], [22, -55, -28, 0, 0.7], [36, -30, -35, 3, 0]]
    poses = np.array(up if rng.random() < 0.5 else down, float)
    poses[:, :3] *= rng.uniform(0.75, 1.15)
    pace = rng.uniform(0.22, 0.42)
    while True:
        for phase in range(4):
            yield pace * rng.uniform(0.9, 1.1), [5, *poses[phase], *poses[phase - 2]]


def _backwards(rng: np.random.Generator) -> Iterator[Key]:
    """A stride of walking in reverse, which walking backwards nearly is (Thorstensson 1986)."""
    stance = [[21, 16, 12, 1, 0.6], [17, 0, 0, -3, 1], [4, -7, 0, -3, 1], [-9, -16, -5, -2, 1]]
    poses = np.array(
        [*stance, [-14, -29, -20, 1, 0.6], [0, -46, -52, 4, 0], [20, -33, -28, 3, 0], [25, 2, 1, 2, 0]], float
    )
    poses[:, :3] *= rng.uniform(0.6, 1.05)
    pace = rng.uniform(1.05, 1.7) / len(poses) - LEAST_STEP_S
    while True:
        for phase in reversed(range(len(poses))):
            yield pace * rng.uniform(0.95, 1.05), [3, *poses[phase], *poses[phase - len(poses) // 2]]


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


def _held(rng: np.random.Generator) -> Iterator[Key]:
    """Any pose on one leg or both, and much or little movement about it, so that a knee may stay bent."""
    poses = np.array([next(_random(rng))[1] for _ in range(2)])
    if rng.random() < 0.5:  # the first leg stands on its sole
        poses[:, :6] = [_bent(rng, rng.uniform(0, 100))[:6] for _ in range(2)]
        poses[:, 6:] = poses[:, 1:6] if rng.random() < 0.4 else poses[:, 6:] * [1, 1, 1, 1, 0]
    else:
        poses[1, 5::5] = poses[0, 5::5]
    yield from _to_and_fro(poses, rng)


def _to_and_fro(poses: Array, rng: np.random.Generator) -> Iterator[Key]:
    """Go again and again from the first pose some of the way to the second."""
    share, pace = rng.uniform(0.1, 1), rng.uniform(0.5, 1.6)
    while True:
        yield pace, list(poses[0] + share * rng.uniform(0.8, 1.1) * (poses[1] - poses[0]))
        yield from [(pace, list(poses[0])), (rng.exponential(0.3), list(poses[0]))]


def _heel_raise(rng: np.random.Generator) -> Iterator[Key]:
    flat = _bent(rng, rng.exponential(6))
    raised = np.add(flat, _both(0, [rng.normal(0, 3), rng.normal(0, 3), -rng.uniform(25, 50), 0, 0]))
    yield from _to_and_fro(np.array([flat, raised]), rng)


def _seated(rng: np.random.Generator) -> Iterator[Key]:
    """Sitting on, nearly still or moving a shank or a thigh."""
    legs = [[rng.uniform(65, 98), rng.normal(0, 15), 0, rng.uniform(0, 15), 1] for _ in SIDES]
    poses = np.array([[rng.uniform(-35, 10), *legs[0], *legs[1]]] * 2)
    kick, lift = rng.permutation([rng.uniform(20, 85), rng.uniform(0, 3)]) * (rng.random() < 0.6)
    poses[1, :6] += [rng.normal(0, 6), lift / 3, kick, kick + rng.normal(0, 8), rng.normal(0, 3), 0]
    poses[:, 5] = kick + lift < 10
    yield from _to_and_fro(poses, rng)


def _lying(rng: np.random.Generator) -> Iterator[Key]:
    """On the back, sliding a heel or raising a leg."""
    rest = [90, 88, rng.uniform(45, 75), 4, 0]
    thigh = rng.uniform(115, 165)
    shank = thigh - rng.uniform(0, 2.2) * (thigh - 90)
    moved = [thigh, shank, shank - rng.uniform(0, 35), rng.exponential(6), 0]
    yield from _to_and_fro(np.array([_both(-82, rest), [-88, *moved, *rest]]), rng)


def _cycling(rng: np.random.Generator) -> Iterator[Key]:
    step, tilt, phase = rng.uniform(0.55, 1.4) / 12, rng.normal(5, 12), 0.0
    mean = np.array([rng.uniform(42, 58), rng.uniform(-32, -16), rng.uniform(-32, -10)])
    swing = np.array([21, 17, 16]) * rng.uniform(0.85, 1.15, 3)
    while True:
        phase += np.pi / 6
        right, left = (mean + swing * np.cos(phase + half - np.array([0, 1.7, 1.2])) for half in (0, np.pi))
        yield step - LEAST_STEP_S, [tilt, *right, 2, 0, *left, 2, 0]


ON_A_SEAT = (_seated, _lying, _cycling)  # the pelvis stays, and not the feet
CLIMBING = (_stairs,)  # each foot stays as high as it lands
KINDS: tuple[Callable[[np.random.Generator], Iterator[Key]], ...] = (
    _squat,
    _sit,
    _jump,
    _cut,
    _lunge,
    _split_squat,
    _stairs,
    _backwards,
    _steps,
    _random,
    _held,
    _held,
    _heel_raise,
    _seated,
    *ON_A_SEAT,
)
