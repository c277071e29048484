"""Where a leg's sensors find its bones: the joints' centres and axes, and the points that a foot rolls over.

None of it rests on how the person stands or walks. The ball of the foot is found as Rebula et al. (2013) find
a foot at rest, but as the one point that stays while the rest of the foot turns.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body.fit import fit_body
from opensim_synth.inertial.body.legs import RIGHT_LEG
from opensim_synth.inertial.body.linkage import CONSTANTS, POINTS
from opensim_synth.inertial.legs import FOOT, THIGH
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, Tracks, slow_part
from opensim_synth.inertial.parameters import BODY, LANDMARKS
from opensim_synth.signals.rotations import turn
from opensim_synth.signals.series import Array


class Landmarks(NamedTuple):
    """Of some right legs, in the axes that their signals came in and in metres from each sensor.

    `points` (legs, 4, 2, 3) are as in a `Linkage`. `across_sd` (legs, 2) is how well the line between those
    of thigh and shank is known, across itself, and `ankle_sd` (legs,) the ankle's place in the foot.
    `hinges` (legs, 3, 2, 3) is the axis that each joint turns about most, in its upper and its lower segment,
    `hinge_shares` (legs, 3, 2) the share of the turning that is about it, and `misfit` (legs, 3) the speed on
    which a joint's two sides disagree. `rockers` (legs, 2, 2) are x and y of the ball and the heel, and
    `rocking` (legs, 2) is the rad/s that the foot turns about each on average. `planted` (legs,) is the share
    of the time in which a foot stands, and `tracks` are the fit's.
    """

    points: Array
    across_sd: Array
    ankle_sd: Array
    hinges: Array
    hinge_shares: Array
    misfit: Array
    rockers: Array
    rocking: Array
    planted: Array
    tracks: Tracks


def _unassuming() -> Array:
    """Return a precision of the constants that leaves it to the data which way a bone points."""
    precision = RIGHT_LEG.precision.copy()
    precision[:, POINTS:, POINTS:] = np.tile(LANDMARKS.points_sd_m, 2)[..., None] ** -2 * np.eye(6)
    apart = np.diag([0, 0, LANDMARKS.sideways_sd_m**-2])
    precision[THIGH:FOOT, POINTS:, POINTS:] += np.kron([[1, -1], [-1, 1]], apart)
    return precision


_LOOSE_LEG = replace(RIGHT_LEG, precision=_unassuming(), facing=RIGHT_LEG.facing * LANDMARKS.facing)


def find_landmarks(signals: Array, present: Array, rate_hz: Array | float) -> Landmarks:
    """Fit (legs, 4, samples, 6), whose z axes point about to the right, with the sensors `present`."""
    spacing = np.rint(INPUT_RATE_HZ / np.reshape(rate_hz, (-1, 1, 1))).clip(1)
    fit = fit_body(_LOOSE_LEG, signals, present, spacing)
    points, legs = fit.constants[..., POINTS:].reshape(-1, 4, 2, 3), len(signals)
    covariance = np.linalg.inv(fit.precision).reshape(legs, 4, CONSTANTS, 4, CONSTANTS)
    own = np.einsum("nsisj->nsij", covariance)[..., POINTS:, POINTS:]
    line = (points[:, :, 0] - points[:, :, 1])[:, THIGH:FOOT]
    across = np.cross(line, [0, 0, 1]) / (np.hypot(line[..., 0], line[..., 1])[..., None] + 1e-9)
    across = np.concatenate([across, -across], axis=-1)
    joints = len(RIGHT_LEG.joints)
    return Landmarks(
        points,
        np.sqrt(np.vecdot(across, np.matvec(own[:, THIGH:FOOT], across))),
        np.sqrt((own[:, FOOT, 0, 0] + own[:, FOOT, 1, 1]) / 2),
        *_hinges(fit.tracks),
        np.sqrt((fit.misfit[:, :joints] ** 2).sum(axis=-1).mean(axis=-1)),
        *_rockers(fit.tracks.take((slice(None), FOOT))),
        (fit.weights[:, joints:] > BODY.least_planted_weight).any(axis=1).mean(axis=-1),
        fit.tracks,
    )


def main_axes(rates: Array) -> tuple[Array, Array]:
    """Return the axis, with z positive, that rates (..., frames, 3) are most about, and its share of them.

    Without movement it is z.
    """
    moments = rates.swapaxes(-1, -2) @ rates / rates.shape[-2]
    sizes, axes = np.linalg.eigh(moments + np.diag([0, 0, LANDMARKS.least_rad_s**2]))
    axis = axes[..., -1]
    return axis * np.where(axis[..., 2:] < 0, -1, 1), sizes[..., -1] / sizes.sum(axis=-1)


def _hinges(tracks: Tracks) -> tuple[Array, Array]:
    rates = slow_part(tracks.gyro.shape[2], LANDMARKS.smoothing_s) @ turn(tracks.rotation, tracks.gyro)
    between, back = np.diff(rates, axis=1), tracks.rotation.swapaxes(-1, -2)
    return main_axes(np.stack([turn(back[:, :-1], between), turn(back[:, 1:], between)], axis=2))


def _rockers(foot: Tracks) -> tuple[Array, Array]:
    """Find the two places where the centre of the foot's pitching lies most, by mean shift."""
    velocity, rate = turn(foot.rotation.swapaxes(-1, -2), foot.velocity), foot.gyro[..., 2]
    turning = np.minimum(np.abs(rate), LANDMARKS.most_rocking_rad_s) * (np.abs(rate) > LANDMARKS.least_rad_s)
    centres = np.stack([-velocity[..., 1], velocity[..., 0]], -1) / np.where(turning > 0, rate, 1)[..., None]
    found = np.broadcast_to(LANDMARKS.rockers_m, (len(rate), 2, 2))
    for width in LANDMARKS.rocker_widths_m:
        away = centres[:, None] - found[:, :, None]
        apart = np.vecdot(away, away)
        weights = turning[:, None] * np.exp(-apart / (2 * width**2)) * (apart <= apart[:, ::-1])
        found = found + np.vecmat(weights, away) / (weights.sum(axis=-1, keepdims=True) + 1)
    return found, weights.mean(axis=-1)
