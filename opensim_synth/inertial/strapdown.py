"""How each sensor moves over a stride, by integrating its signals. Needs no calibration pose.

Gait repeats, which settles what integration leaves open: the mean specific force over a stride points
straight up, and velocity comes back to where it began. Heading is taken from the axis that a segment swings
about, which for all segments of a leg points roughly to the right.
"""

import math
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.integration import integrate_gyroscope
from opensim_synth.signals.jit import entry, inner, plain, worth_compiling
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.algebra import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add,
    cross,
    dot,
    matrix_at,
    product,
    put,
    put_matrix,
    scale,
    subtract,
    times,
    transposed_times,
    vector_at,
)

_UNCOMPILED_S = 1e-4  # for one time point of one sensor


class Strapdown(NamedTuple):
    """Arrays with strides first, then time points if they vary, then sensors.

    `mounting` (3, 3) takes a sensor's axes to its segment's mean attitude: y is on average up, z the swing
    axis. `attitude` (3, 3) takes those axes to the stride's ground frame, in which `velocity` (3, m/s) is
    given about its mean.
    """

    mounting: Array
    attitude: Array
    velocity: Array


def integrate_strides(channels: Array, durations_s: Array, swings: Array) -> Strapdown:
    """Integrate (strides, points, sensors, 6), sampled evenly from one foot strike to the next.

    The signals should be in roughly the segments' axes. `swings` (sensors,) is false for a sensor on the
    pelvis or trunk, which has no swing axis and keeps its own heading.
    """
    strides, points, sensors, _ = channels.shape
    channels, durations_s = plain(channels), plain(durations_s)
    turns = integrate_gyroscope(channels[..., 3:].swapaxes(1, 2), (points - 1) / durations_s[:, None])
    found = Strapdown(
        np.empty((strides, sensors, 3, 3)),
        plain(turns.swapaxes(1, 2)),
        np.empty((strides, points, sensors, 3)),
    )
    mounting, attitude = (
        found.mounting.reshape(strides, sensors, 9),
        found.attitude.reshape(strides, points, sensors, 9),
    )
    integrate = (
        _integrate if worth_compiling(strides * points * sensors * _UNCOMPILED_S) else _integrate.python
    )
    integrate(channels, durations_s, plain(swings), mounting, attitude, found.velocity)
    return found


@entry
def _integrate(
    channels: Array, durations_s: Array, swings: Array, mountings: Array, attitudes: Array, velocities: Array
) -> None:
    """`attitudes` come in as the rotations since the start of each stride."""
    strides, points, sensors, _ = channels.shape
    for stride in range(strides):
        for sensor in range(sensors):
            signals, half_step_s = channels[stride, :, sensor], durations_s[stride] / (points - 1) / 2
            attitude, velocity = attitudes[stride, :, sensor], velocities[stride, :, sensor]

            # First in the axes that the sensor has at the start, with gravity still in the velocity.
            summed_turns = IDENTITY
            gained, summed_gains, force = ZERO, ZERO, vector_at(signals[0], 0)
            spread = (ZERO, ZERO, ZERO)
            for point in range(points):
                rate = vector_at(signals[point], 3)
                spread = _sum(spread, (scale(rate, rate[0]), scale(rate, rate[1]), scale(rate, rate[2])))
                if point:
                    to_start = matrix_at(attitude[point], 0)
                    before, force = force, times(to_start, vector_at(signals[point], 0))
                    gained = add(gained, scale(add(before, force), half_step_s))
                    summed_turns, summed_gains = _sum(summed_turns, to_start), add(summed_gains, gained)
                put(velocity[point], 0, gained)

            up = _unit(gained)
            own_up, right = _unit(transposed_times(summed_turns, up)), IDENTITY[2]
            # Power iteration from the usual axis finds the main one, pointing the same way.
            for _ in range(4 if swings[sensor] else 0):
                right = _axes(own_up, times(spread, right))[2]
            mounting, to_ground = _axes(own_up, right), _axes(up, times(summed_turns, right))
            put_matrix(mountings[stride, sensor], 0, mounting)

            for point in range(points):
                x, y, z = product(to_ground, matrix_at(attitude[point], 0))
                put_matrix(attitude[point], 0, (times(mounting, x), times(mounting, y), times(mounting, z)))
                drift = add(scale(gained, point / (points - 1) - 0.5), scale(summed_gains, 1 / points))
                put(velocity[point], 0, times(to_ground, subtract(vector_at(velocity[point], 0), drift)))


@inner
def _unit(vector: Vector) -> Vector:
    return scale(vector, 1 / (math.sqrt(dot(vector, vector)) + 1e-30))


@inner
def _axes(up: Vector, right: Vector) -> Matrix:
    """Return rows x, y, z with y along `up` and z as near to `right` as it can be."""
    right = _unit(subtract(right, scale(up, dot(up, right))))
    return cross(up, right), up, right


@inner
def _sum(m: Matrix, n: Matrix) -> Matrix:
    return add(m[0], n[0]), add(m[1], n[1]), add(m[2], n[2])
