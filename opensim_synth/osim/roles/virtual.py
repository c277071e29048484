"""Telling computed points, such as joint centres and the tips of a bone's axes, from markers."""

import numpy as np

from opensim_synth.osim.roles.names import computed_by_name, read_name
from opensim_synth.osim.segments import Frames, typical
from opensim_synth.signals.series import Array

# Two markers cannot be this close, and no measured point keeps to a construction this exactly.
SAME_PLACE_M, EXACT_M, SQUARE = 0.003, 3e-5, 3e-4


def virtual_points(frames: Frames) -> set[str]:
    """Return the points that are no markers, by their names or because they are exact constructions."""
    names = frames.markers.names
    rows = np.r_[np.flatnonzero(frames.standing)[:3], np.linspace(0, len(frames.standing) - 1, 24, dtype=int)]
    points = frames.markers.positions[rows]
    virtual = computed_by_name(names) | _off_the_body(frames)
    distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
    apart = typical(distances)
    seen = np.isfinite(points[..., 0]).sum(axis=0)
    kept: list[int] = []
    for i in sorted(
        range(len(names)), key=lambda i: (names[i] in virtual, not read_name(names[i])[0], -seen[i])
    ):
        if (apart[i, kept] < SAME_PLACE_M).any():
            virtual.add(names[i])
        else:
            kept.append(i)
    varying = np.fmax.reduce(np.abs(distances - apart), axis=0)
    for i in range(len(names)):
        near = (apart[i] > SAME_PLACE_M) & (apart[i] < 0.7)
        # Every construction has two arms that are always equally long.
        alike = np.triu(np.abs(apart[i, :, None] - apart[i]) < EXACT_M, 1) & near & near[:, None]
        first, second = np.nonzero(alike)
        equal = np.fmax.reduce(np.abs(distances[:, i, first] - distances[:, i, second]), axis=0) < EXACT_M
        if not equal.any():
            continue
        near &= varying[i] < 0.05
        near[first[equal]] = near[second[equal]] = True
        others = np.flatnonzero(near)
        arms = points[:, others] - points[:, [i]]
        tips = _axis_tips(arms)
        virtual.update(names[others[tip]] for tip in tips)
        copied = (apart[i] < SAME_PLACE_M).sum() > 1  # a marker that also serves as an origin
        origin = bool(tips) and not copied and not read_name(names[i])[0]
        if origin or _is_midpoint(arms, apart[i, others]):
            virtual.add(names[i])
    return virtual


def _off_the_body(frames: Frames) -> set[str]:
    """Return the points that stay behind when the person travels, and those that slide along the floor."""
    moving = frames.markers.positions[~frames.standing]
    if not len(moving):
        return set()
    # A plate's centre of pressure moves under a foot, and waits at the plate's middle otherwise.
    away = typical(np.linalg.norm(moving - typical(moving), axis=-1))
    left_behind = (away < SAME_PLACE_M) & (typical(away) > 0.3)
    on_the_floor = np.fmax.reduce(np.abs(moving[..., 1]), axis=0) < EXACT_M
    return set(np.compress(left_behind | on_the_floor, frames.markers.names).tolist())


def _is_midpoint(arms: Array, lengths: Array) -> bool:
    first, second = np.nonzero(np.triu(np.abs(lengths[:, None] - lengths) < 10 * EXACT_M, 1))
    return bool(
        len(first) and (typical(np.linalg.norm(arms[:, first] + arms[:, second], axis=-1)) < EXACT_M).any()
    )


def _axis_tips(arms: Array) -> list[int]:
    """Return which `arms` (frames, points, 3) are among three that are always square, two of them as long."""
    lengths = np.linalg.norm(arms, axis=-1, keepdims=True)
    directions = arms / np.maximum(lengths, 1e-9)
    square = np.fmax.reduce(np.abs(directions @ directions.transpose(0, 2, 1)), axis=0) < SQUARE
    usual = np.fmax.reduce(lengths[..., 0], axis=0)
    tips: set[int] = set()
    for first, second in np.argwhere(np.triu(square & (np.abs(usual[:, None] - usual) < EXACT_M))):
        third = square[first] & square[second]
        alike = third & (np.abs(usual - usual[first]) < EXACT_M)  # a real marker may lie on an axis too
        if third.any():
            tips.update([first, second, *np.flatnonzero(alike if alike.any() else third)])
    return sorted(tips)
