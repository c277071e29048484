"""One leg of a fit, as a right leg."""

from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body.fit import Fit, fit_body
from opensim_synth.inertial.body.linkage import LAG, Linkage, link
from opensim_synth.inertial.legs import leg_sensors, mirror_mounting, mirror_signals
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, Tracks
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.series import Array, Side

RIGHT_LEG = link(leg_sensors("r"))


class FittedLeg(NamedTuple):
    """Pieces of a leg's four `tracks`, of which those `present` (pieces, 4) mean something.

    `planted` (pieces, frames) flags where its foot stands, at the tracks' rate.
    """

    tracks: Tracks
    present: Array
    planted: Array


def leg_of(fit: Fit, linkage: Linkage, present: Array, side: Side) -> FittedLeg:
    """Take a leg out of a fit. `present` (pieces, 4) are the sensors that it is to have."""
    names = leg_sensors(side)
    rows = [linkage.names.index(name) if name in linkage.names else 0 for name in names]
    rotation, acc, gyro, velocity = fit.tracks.take((slice(None), rows))
    if side == "l":
        acc, gyro = np.split(mirror_signals(np.concatenate([acc, gyro], axis=-1), side), 2, axis=-1)
        rotation, velocity = mirror_mounting(rotation, side), velocity * np.array([1, 1, -1], np.float32)
    own = [
        n
        for n, row in enumerate(linkage.links)
        if n >= len(linkage.joints) and linkage.names[row[0]] in names
    ]
    planted = (fit.weights[:, own] > BODY.least_planted_weight).any(axis=1).repeat(2, axis=1)
    frames = np.minimum(np.arange(acc.shape[2]), planted.shape[1] - 1)
    return FittedLeg(Tracks(rotation, acc, gyro, velocity), present, planted[:, frames])


def fit_legs(
    signals: Array, present: Array, rate_hz: Array | float, lags_s: Array | float = 0.0
) -> FittedLeg:
    """Fit right legs (pieces, 4, samples, 6) on their own. `lags_s` (4,) are those to expect."""
    expected = RIGHT_LEG.usual.copy()
    expected[:, LAG] = lags_s
    spacing = np.rint(INPUT_RATE_HZ / np.reshape(rate_hz, (-1, 1, 1))).clip(1)
    return leg_of(fit_body(RIGHT_LEG, signals, present, spacing, expected), RIGHT_LEG, present, "r")
