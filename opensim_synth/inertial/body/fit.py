"""Fitting the linked body to pieces of a recording (after Kok et al. 2014).

Departures: the links hold velocities together and not positions, and the states lie five to a second, which
makes the fit cheap; lags, gains and the joints' places are found too; soft tissue is noise
here, and is left to the network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body import paths as p
from opensim_synth.inertial.body.linkage import FLOOR, Linkage
from opensim_synth.inertial.body.paths import FRAME, KNOT, Paths, advance, trace
from opensim_synth.inertial.body.solver import solve_step
from opensim_synth.inertial.body.standing import standing_weights
from opensim_synth.inertial.legs import AT_REST
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, RATE_HZ, Tracks, halve, slow_part, track
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.jit import plain
from opensim_synth.signals.rotations import rotations_of, turn
from opensim_synth.signals.series import Array

FRAME_RATE_HZ = INPUT_RATE_HZ / FRAME


class Fit(NamedTuple):
    """Pieces of all sensors in one frame with y up, in which the floor or the belt is at rest.

    `tracks` hold the signals without lags, gains and biases, and `constants` is (pieces, sensors,
    `CONSTANTS`). At `FRAME_RATE_HZ`, `points` (pieces, sensors, 2, frames, 3) are the velocities of each
    sensor's points. For (pieces, links, frames), `misfit` (3,) is the velocity on which a link's two ends
    disagree, and `weights` what it counted for. `slip` (pieces, sensors, intervals) is the variance that
    integration adds to a velocity. `precision` (pieces, all constants, all constants) is the inverse of their
    covariance, or zero if the last step held them.
    """

    tracks: Tracks
    constants: Array
    points: Array
    misfit: Array
    weights: Array
    slip: Array
    precision: Array


def fit_body(
    linkage: Linkage,
    signals: Array,
    present: Array,
    spacing: Array,
    expected: Array | None = None,
    *,
    precision: Array | None = None,
    steps: Sequence[bool] = BODY.steps,
) -> Fit:
    """Fit (pieces, sensors, samples, 6) at `INPUT_RATE_HZ`, in the segments' axes, of those `present`.

    `spacing` is as in `EvenSignals`, or its (pieces, 1, 1). The constants are drawn to `expected` ones with
    some `precision`, by default the linkage's. `steps` says for each Gauss–Newton step whether they may
    change in it.
    """
    pieces, sensors, count = signals.shape[:3]
    signals = np.where(present[..., None, None], signals, AT_REST)
    padded = np.minimum(np.arange(count + (1 - count) % KNOT), count - 1)
    signals = plain(signals[:, :, padded])
    samples, shape = signals.shape[2], (pieces, sensors)
    expected = np.broadcast_to(
        linkage.usual if expected is None else expected, (*shape, linkage.usual.shape[1])
    )
    paths = Paths(
        signals,
        _first_guess(signals, present),
        expected.copy(),
        np.zeros((*shape, samples, p.SAMPLE)),
        np.empty((*shape, samples // KNOT, p.INTERVAL)),
        np.empty((*shape, 2, samples // FRAME, 3)),
    )
    spacing = plain(np.broadcast_to(spacing, (*shape, count))[..., padded], np.int64)
    noise = np.array([*BODY.gyro_noise, *BODY.acc_noise, BODY.aliased])
    facing = linkage.facing * (present[:, None] & present[..., None])
    prior = (expected, linkage.precision if precision is None else precision)
    recorded = np.arange(samples // FRAME) < (count - 1) // FRAME
    trace(paths, spacing, noise)
    for step, free in enumerate(steps):
        weights = _weights(paths, linkage, present, settled=step > 0) * recorded
        *change, firmness = solve_step(paths, linkage, weights, facing, prior if free else None)
        advance(paths, *change)
        trace(paths, spacing, noise)

    kept = paths.samples[:, :, :count]
    halved = kept[:, :, ::2].astype(np.float32)
    acc, gyro = (halve(kept[..., at : at + 3].astype(np.float32)) for at in (p.ACC, p.GYRO))
    rotation = halved[..., : p.VELOCITY].reshape(*halved.shape[:3], 3, 3)
    a, at, b, on = linkage.links.T
    apart = paths.points[:, a, at] - paths.points[:, b, on] * (b != FLOOR)[:, None, None]
    return Fit(
        Tracks(rotation, acc, gyro, halved[..., p.VELOCITY : p.ACC]),
        paths.constants,
        paths.points,
        apart,
        weights,
        paths.intervals[..., p.VARIANCES + 1],
        firmness,
    )


def _first_guess(signals: Array, present: Array) -> Array:
    """Fuse each sensor alone, and turn all to face as the first that is present does."""
    alone, every = track(signals), round(KNOT * RATE_HZ / INPUT_RATE_HZ)
    rotation, velocity = alone.rotation[:, :, ::every].astype(float), alone.velocity[:, :, ::every]
    # The sideways axes count most, but point up when one lies on one's side.
    axes = (rotation[..., 2, :] + 1j * rotation[..., 0, :]) * [0.3, 0.3, 1]
    first = axes[np.arange(len(axes)), present.argmax(axis=1), None]
    apart = np.vecdot(axes, first) @ slow_part(rotation.shape[2], BODY.first_heading_s / every).T
    heading = rotations_of(np.angle(apart)[..., None] * [0, 1, 0])
    rotation = heading @ rotation
    rotation = rotation @ (1.5 * np.eye(3) - 0.5 * rotation.swapaxes(-1, -2) @ rotation)  # to full precision
    return np.concatenate([rotation.reshape(*velocity.shape[:3], 9), turn(heading, velocity)], axis=-1)


def _weights(paths: Paths, linkage: Linkage, present: Array, *, settled: bool) -> Array:
    rates = paths.samples[:, :, FRAME // 2 :: FRAME, p.GYRO : p.GYRO + 3]
    rates = np.sqrt(np.vecdot(rates, rates))
    sd = BODY.joint_sd_m_s + BODY.joint_sd_m * (rates[:, linkage.upper] + rates[:, linkage.lower])
    joints = linkage.joined(present)[..., None] / sd
    return np.concatenate(
        [joints, standing_weights(paths.points, rates, linkage, present, settled=settled)], axis=1
    )
