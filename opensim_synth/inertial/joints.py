"""Where the joint between two sensors lies, and how their headings differ.

Both sensors must agree on how the joint moves (Seel et al. 2012), which also ties their headings together
(Weygers et al. 2020). Departures: they are held to the joint's velocity and not its acceleration, so that
impacts weigh little; and the least squares have a prior, since a hinge leaves the place along its axis open.
"""

from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.orientation import RATE_HZ, Tracks, slow_part
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.inertial.segments import headings, unturned
from opensim_synth.signals.series import Array

_HEADINGS = np.linspace(-np.pi, np.pi, 12, endpoint=False)


class Joints(NamedTuple):
    """For each leg and joint: `centres` (legs, 3, 2, 3) in m, in the upper and the lower sensor's axes.

    The lower sensor faces `heading` to the left of the upper on average. `misfit` is the RMS speed (m/s) on
    which they still disagree, `speed` that of the joint itself, and `certainty` (0 to 1) how much worse the
    opposite heading fits.
    """

    centres: Array
    heading: Array
    misfit: Array
    speed: Array
    certainty: Array


def fit_joints(tracks: Tracks) -> Joints:
    """Fit the three joints of (legs, 4) tracks whose y axes are roughly along their segments."""
    columns = velocity_columns(tracks)
    return fit_moments(moments(columns[:, :-1], columns[:, 1:]))


def velocity_columns(tracks: Tracks) -> Array:
    """Return (..., frames, 12).

    The velocity of a point at r from a sensor is v + Ṙ r: (3, 4) times (r, 1).
    """
    columns = np.concatenate(
        [np.gradient(tracks.rotation, axis=-3) * RATE_HZ, tracks.velocity[..., None]], -1
    )
    flat = columns.reshape(*columns.shape[:-2], 12)
    columns = (flat - slow_part(flat.shape[-2], INERTIAL.joint_drift_s) @ flat).reshape(columns.shape)
    columns = unturned(columns.swapaxes(-1, -2), headings(tracks.rotation).mean(axis=-1)[..., None, None])
    return columns.swapaxes(-1, -2).reshape(flat.shape)


def moments(above: Array, below: Array) -> Array:
    """Return (3, legs, joints, 12, 12): all that a fit needs of the `velocity_columns` on both sides."""
    pairs = (above, above), (below, below), (above, below)
    return np.array([a.swapaxes(-1, -2) @ b / a.shape[-2] for a, b in pairs], float)


def fit_moments(products: Array, kinds: Array | slice = slice(None)) -> Joints:
    """Fit joints to their `moments`. `kinds` (joints,) index `JOINTS`."""
    shape = products.shape[1:3]
    above, below, cross = products.reshape(3, *shape, 3, 4, 3, 4)
    above, below = (np.einsum("nsiaib->nsab", own) for own in (above, below))
    along, across = cross[:, :, 0, :, 0] + cross[:, :, 2, :, 2], cross[:, :, 0, :, 2] - cross[:, :, 2, :, 0]
    usual: Array = np.zeros((3, 2, 4))
    usual[..., 1], usual[..., 3] = INERTIAL.joint_heights_m, 1
    usual, free, prior = (
        usual.reshape(3, 8)[kinds],
        [0, 1, 2, 4, 5, 6],
        (INERTIAL.joint_noise_m_s / INERTIAL.joint_sd_m) ** 2,
    )

    def solve(heading: Array) -> tuple[Array, Array, Array]:
        """Return the best (r, 1, r, 1) at (..., legs, 3) headings, its squared misfit and its cost."""
        both = np.cos(heading)[..., None, None] * along + np.sin(heading)[..., None, None] * across
        both += cross[:, :, 1, :, 1]
        gram = np.empty((*heading.shape, 8, 8))
        gram[..., :4, :4], gram[..., 4:, 4:] = above, below
        gram[..., :4, 4:], gram[..., 4:, :4] = -both, -both.swapaxes(-1, -2)
        rows = gram[..., free, :]
        step = np.linalg.solve(rows[..., free] + prior * np.eye(6), -rows @ usual[..., None])[..., 0]
        best = np.broadcast_to(usual, (*heading.shape, 8)).copy()
        best[..., free] += step
        misfit = np.maximum(np.vecdot(best, np.matvec(gram, best)), 0)
        return best, misfit, misfit + prior * np.vecdot(step, step)

    heading = _HEADINGS[solve(_HEADINGS[:, None, None] + np.zeros(shape))[2].argmin(axis=0)]
    for width in (0.3, 0.08):  # to the vertex of a parabola through three costs
        before, middle, after = solve(heading + width * np.array([-1, 0, 1])[:, None, None])[2]
        heading = heading + width * np.clip(
            (before - after) / (2 * np.abs(before + after - 2 * middle) + 1e-12), -1, 1
        )
    best, misfit, cost = solve(heading + np.array([0, np.pi])[:, None, None])
    upper, lower = best[0, ..., :4], best[0, ..., 4:]
    speed = (np.vecdot(upper, np.matvec(above, upper)) + np.vecdot(lower, np.matvec(below, lower))) / 2
    return Joints(
        np.stack([upper[..., :3], lower[..., :3]], axis=2),
        heading,
        np.sqrt(misfit[0]),
        np.sqrt(np.maximum(speed, 0)),
        (cost[1] - cost[0]) / (cost[1] + cost[0] + INERTIAL.joint_noise_m_s**2),
    )
