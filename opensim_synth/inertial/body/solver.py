"""One Gauss–Newton step.

Knots are eliminated one after the other, by Cholesky, which leaves the constants.
"""

import math

import numpy as np

from opensim_synth.inertial.body.factors import (
    FRAMES,
    MOST_COLUMNS,
    MOST_ROWS,
    accumulate,
    discount_ringing,
    knot_priors,
    link_factor,
    sensor_factor,
)
from opensim_synth.inertial.body.linkage import CONSTANTS, FLOOR, Linkage
from opensim_synth.inertial.body.paths import VELOCITY, Paths
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.jit import entry, inner
from opensim_synth.signals.series import Array


def solve_step(
    paths: Paths, linkage: Linkage, weights: Array, facing: Array, prior: tuple[Array, Array] | None
) -> tuple[Array, Array, Array]:
    """Return the step of the states (pieces, knots, sensors, 6) and of the constants, and their precision.

    `weights` (pieces, links, frames) are one over an SD, and `facing` is the linkage's for each piece.
    `prior` is the constants' expected values and their precision; without one they are held.
    """
    pieces, sensors, knots = paths.knots.shape[:3]
    size, free = 6 * sensors, CONSTANTS * sensors if prior else 0
    front = np.empty((2 * size + free + 1,) * 2)
    kept, steps = np.empty((knots, size, len(front))), np.zeros((pieces, knots + 1, size))
    rows, places = np.empty((MOST_COLUMNS, MOST_ROWS)), np.zeros(MOST_COLUMNS, np.int64)
    constants, speed_weight = np.zeros((pieces, sensors, CONSTANTS)), BODY.speed_sd_m_s**-2
    precision = np.zeros((pieces, CONSTANTS * sensors, CONSTANTS * sensors))
    drift = paths.knots[..., VELOCITY:].mean(axis=2)
    ringing = np.array(BODY.ringing)[(linkage.links[:, 2] == FLOOR).astype(int)]
    for piece in range(pieces):
        _eliminate(
            paths,
            piece,
            linkage.links,
            weights[piece],
            facing[piece],
            drift[piece],
            speed_weight,
            ringing,
            front,
            kept,
            rows,
            places,
        )
        if prior:
            upper = np.triu(front[2 * size : -1, 2 * size : -1])
            system, own = upper + np.triu(upper, 1).T, np.arange(sensors)
            system.reshape(sensors, CONSTANTS, sensors, CONSTANTS)[own, :, own] += prior[1]
            pull = np.matvec(prior[1], paths.constants[piece] - prior[0][piece]).ravel()
            constants[piece].flat = -np.linalg.solve(system, front[2 * size : -1, -1] + pull)
            precision[piece] = system
        _substitute(kept, constants[piece].ravel()[:free], steps[piece])
    return steps[:, :-1].reshape(pieces, knots, sensors, 6).copy(), constants, precision


@entry
def _eliminate(
    paths: Paths,
    piece: int,
    links: Array,
    weights: Array,
    facing: Array,
    drift: Array,
    speed_weight: float,
    ringing: Array,
    front: Array,
    kept: Array,
    rows: Array,
    places: Array,
) -> None:
    knots, size, width = kept.shape
    for row in range(width):
        for column in range(width):
            front[row, column] = 0.0
    for knot in range(knots):
        knot_priors(paths.knots[piece], knot, facing, drift, speed_weight, front)
        if knot < knots - 1:
            for sensor in range(size // 6):
                accumulate(front, rows, 6, places, sensor_factor(paths, piece, sensor, knot, rows, places))
            for link in range(len(links)):
                total = 0.0
                for frame in range(knot * FRAMES, (knot + 1) * FRAMES):
                    total += weights[link, frame]
                if total > 0:
                    columns = link_factor(paths, piece, links[link], weights[link], knot, rows, places)
                    discount_ringing(rows, columns, weights[link, knot * FRAMES :], ringing[link])
                    accumulate(front, rows, MOST_ROWS, places, columns)
        _factorise(front, kept[knot])
        for row in range(size):  # the second knot becomes the first
            first, second = front[row], front[size + row]
            for column in range(size):
                first[column], first[size + column], second[size + column] = second[size + column], 0.0, 0.0
            for column in range(2 * size, width):
                first[column], second[column] = second[column], 0.0


@inner
def _factorise(front: Array, kept: Array) -> None:
    """Take the first knot's rows out into `kept`. Six go at once, so that the rest is read less often."""
    size, width = kept.shape
    for first in range(0, size, 6):
        for pivot in range(first, first + 6):
            own, left = kept[pivot, pivot:], front[pivot, pivot:]
            factor = 1 / math.sqrt(left[0])
            for column in range(len(own)):
                own[column] = left[column] * factor
            for row in range(pivot + 1, first + 6):
                target, source = front[row, row:], kept[pivot, row:]
                factor = source[0]
                for column in range(len(target)):
                    target[column] -= factor * source[column]
        for row in range(first + 6, width - 1):
            target = front[row, row:]
            a, b, c = kept[first, row:], kept[first + 1, row:], kept[first + 2, row:]
            d, e, f = kept[first + 3, row:], kept[first + 4, row:], kept[first + 5, row:]
            u, v, w, x, y, z = a[0], b[0], c[0], d[0], e[0], f[0]
            if u or v or w or x or y or z:
                for n in range(len(target)):
                    target[n] -= u * a[n] + v * b[n] + w * c[n] + x * d[n] + y * e[n] + z * f[n]


@entry
def _substitute(kept: Array, constants: Array, steps: Array) -> None:
    knots, size, width = kept.shape
    for knot in range(knots - 1, -1, -1):
        for row in range(size - 1, -1, -1):
            own, total = kept[knot, row], kept[knot, row, width - 1]
            for column in range(len(constants)):
                total += own[2 * size + column] * constants[column]
            for column in range(size):
                total += own[size + column] * steps[knot + 1, column]
            for column in range(row + 1, size):
                total += own[column] * steps[knot, column]
            steps[knot, row] = -total / own[row]
