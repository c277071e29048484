"""Putting the feet of altered motion back on the ground.

A standing foot has to do what it did before the alteration: its lowest point, heel or toes as the new posture
has it, stays as high, and what touches the ground moves as little. The pelvis is moved to that end. It can
only move smoothly and serve both feet alike, so what is left when both are down goes to the legs' joints.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.gait.feet import FOOT_BODIES, THIGH_BODIES, locate_feet
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.model import Skeleton

TRANSLATIONS = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
_SOFTNESS_M = 0.004  # a sole rolls from heel to toes, and does not snap
_PELVIS_S, _LEGS_S = 0.035, 0.025
_ADJUSTED = ("hip_flexion", "hip_adduction", "knee_flexion", "ankle_flexion")
_DAMPING_M = 0.06  # per radian: keeps a straight knee from being asked for too much
_NUDGE = 0.02


class Soles(NamedTuple):
    """Heel and toes of each foot (N, frames, 2, 2, 3), and the share (N, frames, 2, 2) that each bears."""

    points: Array
    shares: Array

    @property
    def path(self) -> Array:
        """(N, frames, 2, 3): how far whatever is lowest has slid since the start, and how high it is."""
        steps = np.diff(self.points, axis=1, prepend=self.points[:, :1])
        path = np.cumsum(np.einsum("ntfp,ntfpi->ntfi", self.shares, steps), axis=1)
        path[..., 1] = np.einsum("ntfp,ntfp->ntf", self.shares, self.points[..., 1])
        return path


def can_ground(skeleton: Skeleton) -> bool:
    """Tell whether a model has the usual names for its feet and for the translations of its pelvis."""
    return {*TRANSLATIONS} <= {*skeleton.coordinates} and {*FOOT_BODIES, *THIGH_BODIES} <= {*skeleton.bodies}


def soles(skeleton: Skeleton, q: Array) -> Soles:
    """Return the soles for coordinates (N, frames, C)."""
    feet = locate_feet(skeleton, q)
    on_heel = (1 + np.tanh((feet.ball - feet.heel)[..., 1] / (2 * _SOFTNESS_M))) / 2
    return Soles(np.stack([feet.heel, feet.ball], axis=3), np.stack([on_heel, 1 - on_heel], axis=-1))


def keep_on_ground(subject: Subject, q: Array, wanted: Array, contact: Array, rate_hz: float) -> Array:
    """Return coordinates (N, frames, C) whose soles follow the `wanted` path while in `contact`.

    `wanted` (N, frames, 2, 3) is `Soles.path` before the alteration, and `contact` (N, frames, 2) flags.
    """
    skeleton = subject.skeleton
    if not can_ground(skeleton):
        return q
    q, root = q.copy(), [skeleton.coordinates.index(name) for name in TRANSLATIONS]
    found = soles(skeleton, q)
    short = wanted - found.path
    load = _smooth(contact.astype(float), 0.04, rate_hz) ** 2 + 1e-6
    load = (load / load.sum(axis=2, keepdims=True))[..., None]
    move = np.cumsum((load * np.diff(short, axis=1, prepend=short[:, :1])).sum(axis=2), axis=1)
    move[..., 1] = (load * short).sum(axis=2)[..., 1]
    move = _smooth(move, _PELVIS_S, rate_hz)
    q[..., root] += move
    short -= move[:, :, None]

    adjusted = [subject.coordinates[angle][0] for angle in _ADJUSTED if angle in subject.coordinates]
    columns = [[skeleton.coordinates.index(f"{name}_{side}") for side in SIDES] for name in adjusted]
    # Slopes change slowly, so every fourth frame will do.
    sparse = np.repeat(q[None, :, ::4], len(columns) + 1, axis=0)
    for nudged, pair in zip(sparse, columns, strict=False):
        nudged[..., pair] += _NUDGE
    points = soles(skeleton, sparse.reshape(-1, *sparse.shape[2:])).points.reshape(
        len(sparse), len(q), -1, 2, 2, 3
    )
    slopes = np.einsum("ntfp,antfpi->ntfia", found.shares[:, ::4], points[:-1] - points[-1]) / _NUDGE
    inverse = np.linalg.solve(slopes @ slopes.swapaxes(-1, -2) + _DAMPING_M**2 * np.eye(3), slopes)
    inverse = np.repeat(inverse, 4, axis=1)[:, : q.shape[1]]
    reach = np.minimum(2 * _smooth(contact.astype(float), 0.05, rate_hz), 1)[..., None]
    for again in (True, False):
        short[..., ::2] -= _stance_means(short[..., ::2], contact)
        turns = _smooth(np.einsum("ntfi,ntfia->ntaf", short * reach, inverse), _LEGS_S, rate_hz)
        q[..., np.ravel(columns)] += turns.reshape(*q.shape[:2], -1)
        if again:
            short = wanted - soles(skeleton, q).path
    return q


def slips(path: Array, wanted: Array, contact: Array) -> Array:
    """Return how far (m) each foot is from where it should stand, for the frames in which it stands."""
    short = wanted - path
    short[..., ::2] -= _stance_means(short[..., ::2], contact)
    return np.linalg.norm(short, axis=-1)[contact]


def _smooth(values: Array, seconds: float, rate_hz: float) -> Array:
    margin = min(round(4 * seconds * rate_hz) + 1, values.shape[1] - 1)
    widths = [(0, 0), (margin, margin), *[(0, 0)] * (values.ndim - 2)]
    padded = np.pad(values, widths, mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, seconds * rate_hz, axis=1, truncate=3.5)[:, margin:-margin]


def _stance_means(values: Array, contact: Array) -> Array:
    """Give each frame of (N, frames, 2, columns) the mean of the nearest stance phase of its foot."""
    down = contact.swapaxes(1, 2).reshape(-1, contact.shape[1])
    frames = np.arange(down.shape[1])
    before = np.maximum.accumulate(np.where(down, frames, -np.inf), axis=1)
    after = np.minimum.accumulate(np.where(down, frames, np.inf)[:, ::-1], axis=1)[:, ::-1]
    stance = np.cumsum(np.diff(down, axis=1, prepend=False) & down, axis=1) + (
        after - frames < frames - before
    )
    number = (stance + len(frames) * np.arange(len(down))[:, None]).ravel()
    flat, weights = values.swapaxes(1, 2).reshape(len(number), -1), down.ravel() + 1e-9
    means = [
        np.bincount(number, column * weights)[number] / np.bincount(number, weights)[number]
        for column in flat.T
    ]
    return np.stack(means, axis=-1).reshape(len(values), 2, len(frames), -1).swapaxes(1, 2)
