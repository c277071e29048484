"""Putting the feet of altered motion back on the ground.

A standing foot has to do what it did before the alteration: its lowest point, heel or toes as the new posture
has it, stays as high, and what touches the ground moves as little. One least-squares problem over the whole
motion finds the smooth shift of the pelvis, and the least turns of the legs' joints, that see to this. The
joints are needed mostly when both feet are down. A swinging foot is left alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.gait.feet import FOOT_BODIES, LEVEL, THIGH_BODIES, locate_feet
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.model import Skeleton

TRANSLATIONS = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
_SOFTNESS_M = 0.004  # a sole rolls from heel to toes, and does not snap
_ADJUSTED = ("hip_flexion", "hip_adduction", "knee_flexion", "ankle_flexion")
# These cost the same: a standing foot's height and speed, the added acceleration of the pelvis, and the
# added angle of a joint and its acceleration.
_FLOATING_M, _SLIDING_M_S = 0.0018, 0.02
_PELVIS_M_S2 = 1.0
_TURN_RAD, _TURN_RAD_S2 = 0.04, 16.0
_NODE_S, _DRIFT_S = 0.05, 0.15
_ITERATIONS = 3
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
    adjusted = [subject.coordinates[angle][0] for angle in _ADJUSTED if angle in subject.coordinates]
    names = [*TRANSLATIONS, *(f"{name}_{side}" for side in SIDES for name in adjusted)]
    columns, frames = [skeleton.coordinates.index(name) for name in names], q.shape[1]
    nodes = np.linspace(0, frames - 1, max(round((frames - 1) / rate_hz / _NODE_S), 3) + 1)
    down = uniform_filter1d(contact.astype(float), 2 * round(nodes[1] / 2) + 1, axis=1).clip(0, 1)
    sparse = (sample_rows(values.swapaxes(0, 1), nodes).swapaxes(0, 1) for values in (q, wanted, down))
    change = _correction(skeleton, columns, nodes[1] / rate_hz, *sparse)
    q = q.copy()
    q[..., columns] += CubicSpline(nodes, change, axis=1, bc_type="natural")(np.arange(frames))
    return q


def _correction(
    skeleton: Skeleton, columns: list[int], step_s: float, q: Array, wanted: Array, down: Array
) -> Array:
    """Return what to add to the `columns` of `q` (N, nodes, C): the pelvis' three, then each leg's."""
    clips, nodes, _ = q.shape
    joints = len(columns) - 3
    before = np.concatenate([np.zeros_like(down[:, :1]), down[:, :-1]], axis=1)
    sliding = np.sqrt(down * before) / (_SLIDING_M_S * step_s)
    weights = np.stack([sliding, np.sqrt(down) / _FLOATING_M, sliding], axis=-1)
    size = np.repeat([1e-3, _TURN_RAD**-2], [3, joints])
    bend = (np.repeat([_PELVIS_M_S2, _TURN_RAD_S2], [3, joints]) * step_s**2) ** -2
    curvature = np.diff(np.eye(nodes), 2, axis=0)
    curvature = curvature.T @ curvature

    found = soles(skeleton, q)
    rows = (_slopes(skeleton, q, columns, found) * weights[..., None]).reshape(clips, nodes, 6, -1)
    factor = cholesky_banded(_banded(rows, size, bend, curvature), lower=True, check_finite=False)
    short = wanted - found.path
    drift = _drift(short, down, step_s)[:, :, None]
    change, short = np.zeros((clips, nodes, len(columns))), short - drift
    for iteration in range(_ITERATIONS):
        if iteration:
            moved = q.copy()
            moved[..., columns] += change
            short = wanted - drift - soles(skeleton, moved).path
        short[:, 1:, :, ::2] = np.diff(short[..., ::2], axis=1)
        earlier, pull = np.split(np.vecmat((weights * short).reshape(clips, nodes, 6), rows), 2, axis=-1)
        pull[:, :-1] += earlier[:, 1:]
        pull -= size * change + bend * (curvature @ change)
        change += cho_solve_banded((factor, True), pull.ravel(), check_finite=False).reshape(change.shape)
    change[..., :3] += drift[:, :, 0]
    return change


def _drift(short: Array, down: Array, step_s: float) -> Array:
    """Return the slow part (N, nodes, 3) of what the standing feet fall `short` by, as when steps shorten."""
    load = (down + 1e-6)[..., None]
    steps = np.diff(short, axis=1)
    steps = gaussian_filter1d((load[:, 1:] * steps).sum(axis=2), _DRIFT_S / step_s, axis=1)
    steps /= gaussian_filter1d(load[:, 1:].sum(axis=2), _DRIFT_S / step_s, axis=1)
    return np.cumsum(np.pad(steps, [(0, 0), (1, 0), (0, 0)]), axis=1) * LEVEL


def _slopes(skeleton: Skeleton, q: Array, columns: list[int], found: Soles) -> Array:
    """Return (N, nodes, 2, 3, 2 × columns): the slopes of a sole's height and of its step from the last node.

    They are with respect to the columns at that node, and then at this one.
    """
    pairs = np.reshape(columns[3:], (2, -1)).T
    nudged = np.repeat(q[None], len(pairs), axis=0)
    for copy, pair in zip(nudged, pairs, strict=True):
        copy[..., pair] += _NUDGE
    points = soles(skeleton, nudged.reshape(-1, *q.shape[1:])).points.reshape(len(pairs), *found.points.shape)
    slopes = np.moveaxis(points - found.points, 0, -1) / _NUDGE
    rows = np.zeros((*q.shape[:2], 2, 3, 2, len(columns)))
    rows[..., 0, :3], rows[..., 1, :3] = -np.diag(LEVEL), np.eye(3)
    for when, of in enumerate((-np.roll(slopes, 1, axis=1) * LEVEL[:, None], slopes)):
        shared = np.einsum("ntfp,ntfpia->ntfia", found.shares, of)
        for leg in range(2):
            rows[:, :, leg, :, when, 3 + leg * len(pairs) : 3 + (leg + 1) * len(pairs)] = shared[:, :, leg]
    return rows.reshape(*q.shape[:2], 2, 3, -1)


def _banded(rows: Array, size: Array, bend: Array, curvature: Array) -> Array:
    """Return the lower bands of the normal equations of all clips, one after the other."""
    clips, nodes, width = *rows.shape[:2], len(size)
    earlier, now = np.split(rows, 2, axis=-1)
    # The unknowns of a node, against those of that node, the next and the one after.
    blocks = np.zeros((clips, nodes, width, 3 * width + 1))
    blocks[..., :width] = now.mT @ now
    blocks[:, :-1, :, : 2 * width] += earlier[:, 1:].mT @ rows[:, 1:]
    from_diagonal = np.arange(width)[:, None] * (3 * width + 2) + np.arange(2 * width + 1)
    sheared = np.take(blocks.reshape(clips, nodes, -1), from_diagonal, axis=2)
    sheared[..., 0] += size
    for ahead in range(3):
        sheared[:, : nodes - ahead, :, ahead * width] += np.outer(np.diag(curvature, ahead), bend)
    return sheared.reshape(-1, 2 * width + 1).T


def slips(path: Array, wanted: Array, contact: Array) -> Array:
    """Return how far (m) each foot is from where it should stand, for the frames in which it stands."""
    short = wanted - path
    short[..., ::2] -= _stance_means(short[..., ::2], contact)
    return np.linalg.norm(short, axis=-1)[contact]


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
