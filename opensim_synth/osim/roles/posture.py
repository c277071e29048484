"""One upright posture of a person, in which their markers can be told apart by where they are."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from opensim_synth.osim.segments import Frames, fit_shape, slack, typical
from opensim_synth.signals.series import Array

LEVEL = np.array([1.0, 0.0, 1.0])
FOOT_HEIGHT_M = 0.16


def level_axes(right: Array) -> Array:
    """Return axes (..., 3, 3; columns forward, up, right) with the last towards `right`, seen from above."""
    right = right * LEVEL / np.maximum(np.linalg.norm(right * LEVEL, axis=-1, keepdims=True), 1e-9)
    up = np.broadcast_to([0.0, 1.0, 0.0], right.shape)
    return np.stack([np.cross(up, right), up, right], axis=-1)


def standing_posture(frames: Frames) -> Array:
    """Return the posture (markers, 3) of the static trial."""
    points = frames.markers.positions
    return completed(typical(points[frames.standing]), points[~frames.standing])


def upright_frames(frames: Frames) -> Iterator[Array]:
    """Yield sets of frames in which the person may be upright, all facing one way at one place.

    The tallest are right for squats and lunges, the usual ones for gait, and jumps may need those between.
    """
    points = frames.markers.positions
    first, second, third = _trunk_triangle(points)
    centre = (points[:, first] + points[:, second] + points[:, third]) / 3
    known = np.isfinite(centre[:, 1])
    points, centre = points[known], centre[known]
    facing = (points - (centre * LEVEL)[:, None]) @ level_axes(points[:, first] - points[:, second])
    last = np.inf
    for height in np.percentile(centre[:, 1], [95, 80, 65, 50, 30]) if known.any() else ():
        if height < last - 0.04:
            last = height
            yield facing[np.abs(centre[:, 1] - height) < 0.05]


def completed(posture: Array, moving: Array) -> Array:
    """Add markers that only the moving trials have, by those that they move with."""
    known = np.flatnonzero(np.isfinite(posture[:, 0]))
    for marker in np.flatnonzero(np.isnan(posture[:, 0])):
        apart = typical(np.linalg.norm(moving[:, known] - moving[:, [marker]], axis=-1))
        partners = known[np.argsort(slack(moving[:, known], moving[:, [marker]]) + 0.02 * apart)[:5]]
        posture[marker] = typical(
            fit_shape(posture[partners], moving[:, partners]).to_local(moving[:, marker])
        )
    return posture


def _trunk_triangle(points: Array) -> tuple[int, int, int]:
    """Return three high markers, far apart seen from above, that move as one. The widest side is first."""
    points = points[:: max(1, len(points) // 100)]
    heights, seen = typical(points[..., 1]), np.isfinite(points[..., 0])
    order = np.argsort(-np.nan_to_num(heights, nan=-np.inf))
    high = [i for i in order if heights[i] > (np.nanmin(heights) + np.nanmax(heights)) / 2 - 0.1][:60]
    high = high if len(high) > 2 else list(order[:3])
    loose = slack(points[:, :, None], points[:, None])
    span = typical(np.linalg.norm((points[:, :, None] - points[:, None]) * LEVEL, axis=-1))
    a, b, c = np.array(list(combinations(high, 3))).T
    sides = np.array([span[a, b], span[b, c], span[c, a]])
    half = sides.sum(axis=0) / 2
    area = np.sqrt(np.maximum(half * np.prod(half - sides, axis=0), 0))
    merit = np.minimum(area, 0.025) / (0.004 + loose[a, b] + loose[b, c] + loose[c, a])
    best = np.nan_to_num(merit * (seen[:, a] & seen[:, b] & seen[:, c]).mean(axis=0)).argmax()
    first, second, third = np.roll([a[best], b[best], c[best]], -np.nan_to_num(sides[:, best]).argmax())
    return first, second, third


def on_both_feet(upright: Array, axes: Array, middle: Array) -> Array:
    """Return a posture (markers, 3) in which each foot is flat, and stands apart under its hip.

    `axes` and `middle` are the pelvis's level axes and its centre in the `upright` frames.
    """
    local = (upright - middle * LEVEL) @ axes
    usual = typical(local)
    posture, legs = usual.copy(), (usual[:, 1] < 0.9 * middle[1]) & (np.abs(usual[:, ::2]).max(axis=1) < 0.6)
    if not legs.any():
        return posture
    low = legs & (usual[:, 1] < usual[legs, 1].min() + FOOT_HEIGHT_M)
    outermost = np.flatnonzero(low)[[usual[low, 2].argmax(), usual[low, 2].argmin()]]
    # Feet pass close to the midline, so what a marker moves with tells its side better than where it is.
    loose = slack(local[:, :, None], local[:, None, outermost])
    clear = (np.abs(loose[:, 0] - loose[:, 1]) > loose.min(axis=1) + 0.005) & (usual[:, 1] < 0.6 * middle[1])
    midline = usual[outermost, 2].mean() * (1 - usual[:, 1] / middle[1])
    right = np.where(clear, loose[:, 0] < loose[:, 1], usual[:, 2] > midline)
    for side, outwards in ((right, 1), (~right, -1)):
        foot = local[:, low & side]
        if not foot.size:
            continue
        lift = np.ma.masked_invalid(foot[..., 1] - usual[low & side, 1]).mean(axis=1).filled(np.inf)
        cost = lift + 0.15 * np.nan_to_num(np.abs(typical(foot[..., 0].T)), nan=np.inf)
        flat = typical(local[cost <= np.percentile(cost, 12, method="lower")])
        flat = np.where(np.isnan(flat), usual, flat)
        shift = ([0, 0, 0.14 * outwards * middle[1]] - flat[low & side].mean(axis=0)) * LEVEL
        share = np.interp(flat[:, 1], [FOOT_HEIGHT_M, 0.9 * middle[1]], [1, 0])
        posture[legs & side] = (flat + share[:, None] * shift)[legs & side]
    return posture
