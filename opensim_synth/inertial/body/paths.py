"""Each sensor's path through all its samples, given its state at the knots and its constants.

The unknowns are an orientation and a velocity at every `KNOT`-th sample. In between, the sensor is integrated
at the full rate, and what that misses of the next knot is spread over the interval. Those defects are what
the fit holds against the gyroscope and the accelerometer.
"""

import math
from typing import NamedTuple

from opensim_synth.inertial.body.linkage import ACC_BIAS, GAIN, GYRO_BIAS, LAG, POINTS
from opensim_synth.inertial.integration import rotation_of, stepped
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.jit import entry, inlined, inner
from opensim_synth.signals.series import GRAVITY, Array
from opensim_synth.skeleton.algebra import (
    ZERO,
    Matrix,
    Vector,
    add,
    dot,
    matrix_at,
    product,
    put,
    put_matrix,
    scale,
    subtract,
    times,
    vector_at,
)

FRAME, KNOT = 4, 20  # samples between two measurements of the links, and between two knots
STEP_S = 1 / INPUT_RATE_HZ
# Columns of `Paths.samples`, and the first two of `Paths.knots`. `SHARE` is that of the velocity's defect.
ROTATION, VELOCITY, ACC, GYRO, SHARE, SAMPLE = 0, 9, 12, 15, 18, 19
# Columns of `Paths.intervals`: the defects, their variances, and integrals for their derivatives.
TURN, SLIP, VARIANCES, SUMMED_ROTATION, SUMMED_RATE, EARLY_FORCE, LATE_FORCE, INTERVAL = (
    0,
    3,
    6,
    8,
    17,
    20,
    23,
    26,
)


class Paths(NamedTuple):
    """Arrays that begin with (pieces, sensors), which `trace` fills from the first three.

    `signals` (samples, 6) are as recorded, and `knots` (knots, 12) and `constants` the unknowns. `points`
    (2, frames, 3) is the mean velocity of each of a sensor's points over each frame.
    """

    signals: Array
    knots: Array
    constants: Array
    samples: Array
    intervals: Array
    points: Array


@entry
def trace(paths: Paths, spacing: Array, noise: Array) -> None:
    """`spacing` (pieces, sensors, samples) is as in `EvenSignals`; see `BodyParameters` for `noise`."""
    for piece in range(paths.signals.shape[0]):
        for sensor in range(paths.signals.shape[1]):
            samples, constants = paths.samples[piece, sensor], paths.constants[piece, sensor]
            _correct(paths.signals[piece, sensor], constants, samples)
            for knot in range(paths.intervals.shape[2]):
                found = paths.intervals[piece, sensor, knot]
                _weigh(samples, knot * KNOT, spacing[piece, sensor], noise, found)
                _interval(samples, knot * KNOT, paths.knots[piece, sensor, knot : knot + 2], found)
            for point in range(2):
                place, points = vector_at(constants, POINTS + 3 * point), paths.points[piece, sensor, point]
                for frame in range(len(points)):
                    put(
                        points[frame],
                        0,
                        add(mean_velocity(samples, frame), times(turning(samples, frame), place)),
                    )


@inlined
def mean_velocity(samples: Array, frame: int) -> Vector:
    """Return a sensor's mean velocity over a frame."""
    first = frame * FRAME
    total = scale(add(vector_at(samples[first], VELOCITY), vector_at(samples[first + FRAME], VELOCITY)), 0.5)
    for row in range(first + 1, first + FRAME):
        total = add(total, vector_at(samples[row], VELOCITY))
    return scale(total, 1 / FRAME)


@inlined
def turning(samples: Array, frame: int) -> Matrix:
    """Return the mean rate of change of a sensor's rotation over a frame."""
    a, b = matrix_at(samples[frame * FRAME], ROTATION), matrix_at(samples[(frame + 1) * FRAME], ROTATION)
    rate = 1 / (FRAME * STEP_S)
    return (
        scale(subtract(b[0], a[0]), rate),
        scale(subtract(b[1], a[1]), rate),
        scale(subtract(b[2], a[2]), rate),
    )


@inner
def _correct(signals: Array, constants: Array, samples: Array) -> None:
    """Undo the lag by a cubic, and then the biases and the gyroscope's gain."""
    whole, last = math.floor(constants[LAG] / STEP_S), len(signals) - 1
    u = constants[LAG] / STEP_S - whole
    a, d = -u * (1 - u) * (1 - u) / 2, -u * u * (1 - u) / 2
    b, c = 1 - u - 2 * a + d, u + a - 2 * d
    for row in range(len(signals)):
        at = row + whole
        i, j = min(max(at - 1, 0), last), min(max(at, 0), last)
        k, m = min(max(at + 1, 0), last), min(max(at + 2, 0), last)
        for channel in range(6):
            value = a * signals[i, channel] + b * signals[j, channel] + c * signals[k, channel]
            value += d * signals[m, channel] - constants[ACC_BIAS + channel]
            samples[row, ACC + channel] = value * (1 + constants[GAIN] * (channel >= GYRO_BIAS))


@inner
def _weigh(samples: Array, first: int, spacings: Array, noise: Array, found: Array) -> None:
    """Sum the variances of an interval's two integrals. What bends between recorded samples is aliased."""
    turn = slip = 0.0
    for row in range(first + 1, first + KNOT + 1):
        spacing = spacings[row]
        before, now, after = (
            samples[max(row - spacing, 0)],
            samples[row],
            samples[min(row + spacing, len(samples) - 1)],
        )
        rate, force = vector_at(now, GYRO), vector_at(now, ACC)
        rate_bend = subtract(add(vector_at(before, GYRO), vector_at(after, GYRO)), scale(rate, 2.0))
        force_bend = subtract(add(vector_at(before, ACC), vector_at(after, ACC)), scale(force, 2.0))
        aliased = noise[4] ** 2 * spacing
        turn += noise[0] ** 2 + noise[1] ** 2 * dot(rate, rate) + aliased * dot(rate_bend, rate_bend)
        slip += noise[2] ** 2 + noise[3] ** 2 * (math.sqrt(dot(force, force)) - GRAVITY) ** 2
        slip += aliased * dot(force_bend, force_bend)
        now[SHARE] = slip
    for row in range(first + 1, first + KNOT + 1):
        samples[row, SHARE] /= slip
    found[VARIANCES], found[VARIANCES + 1] = turn * STEP_S**2, slip * STEP_S**2


@inner
def _interval(samples: Array, first: int, knots: Array, found: Array) -> None:
    rotation = matrix_at(knots[0], ROTATION)
    put_matrix(samples[first], ROTATION, rotation)
    for row in range(first + 1, first + KNOT + 1):
        rotation = stepped(rotation, vector_at(samples[row - 1], GYRO), vector_at(samples[row], GYRO), STEP_S)
        put_matrix(samples[row], ROTATION, rotation)
    turn = _between(rotation, matrix_at(knots[1], ROTATION))
    little = spread = rotation_of(scale(turn, 1 / KNOT))

    velocity = vector_at(knots[0], VELOCITY)
    before = times(matrix_at(knots[0], ROTATION), vector_at(samples[first], ACC))
    x = y = z = rates = early = late = ZERO
    put(samples[first], VELOCITY, velocity)
    for step in range(1, KNOT + 1):
        now, share = samples[first + step], (step - 0.5) / KNOT
        rotation, spread = product(spread, matrix_at(now, ROTATION)), product(little, spread)
        force = times(rotation, vector_at(now, ACC))
        gained, before = scale(add(before, force), STEP_S / 2), force
        velocity = subtract(add(velocity, gained), (0.0, GRAVITY * STEP_S, 0.0))
        early, late = add(early, scale(gained, 1 - share)), add(late, scale(gained, share))
        x, y, z = add(x, rotation[0]), add(y, rotation[1]), add(z, rotation[2])
        rates = add(rates, times(rotation, vector_at(now, GYRO)))
        put_matrix(now, ROTATION, rotation)
        put(now, VELOCITY, velocity)
    slip = subtract(vector_at(knots[1], VELOCITY), velocity)
    for row in range(first + 1, first + KNOT + 1):
        put(samples[row], VELOCITY, add(vector_at(samples[row], VELOCITY), scale(slip, samples[row, SHARE])))
    put(found, TURN, turn)
    put(found, SLIP, slip)
    put_matrix(found, SUMMED_ROTATION, (scale(x, STEP_S), scale(y, STEP_S), scale(z, STEP_S)))
    put(found, SUMMED_RATE, scale(rates, STEP_S))
    put(found, EARLY_FORCE, early)
    put(found, LATE_FORCE, late)


@inlined
def _between(a: Matrix, b: Matrix) -> Vector:
    """Return the rotation vector that takes `a` to `b`, in the axes that both lead to."""
    sine = (
        (dot(b[2], a[1]) - dot(b[1], a[2])) / 2,
        (dot(b[0], a[2]) - dot(b[2], a[0])) / 2,
        (dot(b[1], a[0]) - dot(b[0], a[1])) / 2,
    )
    size, cosine = (
        math.sqrt(dot(sine, sine)) + 1e-30,
        (dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]) - 1) / 2,
    )
    return scale(sine, math.atan2(size, cosine) / size)


@entry
def advance(paths: Paths, states: Array, constants: Array) -> None:
    """Take a step: `states` (pieces, knots, sensors, 6) of turn and velocity, and one of the `constants`."""
    for piece in range(paths.knots.shape[0]):
        for sensor in range(paths.knots.shape[1]):
            samples, later = paths.samples[piece, sensor], constants[piece, sensor, LAG] / STEP_S
            for knot in range(paths.knots.shape[2]):
                # Another lag moves the whole path in time.
                row = min(max(round(knot * KNOT + later), 0), len(samples) - 1)
                now, rest_s = samples[row], (knot * KNOT + later - row) * STEP_S
                rotation, step = matrix_at(now, ROTATION), states[piece, knot, sensor]
                gained = scale(subtract(times(rotation, vector_at(now, ACC)), (0.0, GRAVITY, 0.0)), rest_s)
                rotation = product(rotation, rotation_of(scale(vector_at(now, GYRO), rest_s)))
                own = paths.knots[piece, sensor, knot]
                put_matrix(own, ROTATION, product(rotation_of(vector_at(step, 0)), rotation))
                put(own, VELOCITY, add(add(vector_at(now, VELOCITY), gained), vector_at(step, 3)))
            for column in range(constants.shape[2]):
                paths.constants[piece, sensor, column] += constants[piece, sensor, column]
