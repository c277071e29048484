"""The upright posture of a person who is never seen in one, as in crouch, equinus or a split stance.

Names propose a chain from pelvis to toes. Each marker is fixed in the segment that it moves with, and the
segments are set upright. The posture is then read like any other, so a chain that is wrong fits badly.
"""

from collections.abc import Mapping

import numpy as np

from opensim_synth.osim.calibration import FOREFOOT
from opensim_synth.osim.roles.landmarks import HIP, is_named
from opensim_synth.osim.roles.names import read_name
from opensim_synth.osim.roles.posture import completed, level_axes
from opensim_synth.osim.segments import Frames, Track, axes_along, typical, unit
from opensim_synth.osim.sole import lowest_at_heel
from opensim_synth.signals.series import SIDES, Array

# In units of the ASIS's height: from the lateral markers to the knee and ankle centres, the heel marker's
# height, and how far a marker may stand off its bone or wander on it.
TO_KNEE, TO_ANKLE, HEEL_HEIGHT, OFF_BONE, WANDER = 0.06, 0.042, 0.04, 0.18, 0.04
# The markers from the ASIS over the knee to the ankle span this share of that height.
LEG_SHARE = 0.93
# People stand with the pelvis tilted forwards by about 10°, and the feet turned out by about 7°.
PELVIS_UP, TOE_OUT = np.array([0.18, 1.0, 0.0]), 0.12
UP, RIGHT = np.eye(3)[1:]

Found = Mapping[tuple[str, int], int]


def _length(first: Array, second: Array) -> float:
    return float(typical(np.linalg.norm(first - second, axis=-1)))


def _proposed(frames: Frames, found: Found, roles: tuple[str, ...], side: int) -> list[Array]:
    """Return the paths of the markers that are named for the first role that has any, or else `found`."""
    names, points = frames.markers.names, frames.markers.positions
    for role in roles:
        sides = ("", *SIDES) if role == "sacrum" else (SIDES[side],)
        named = [m for m, name in enumerate(names) if is_named(name, role) and read_name(name)[1] in sides]
        if named:
            return [points[:, marker] for marker in named]
    return [points[:, found[role, side]] for role in roles if (role, side) in found]


def _leg(
    frames: Frames, found: Found, side: int, pelvis: Track, asis: Array
) -> tuple[list[tuple[Track, Array]], float, float] | None:
    """Return the thigh, shank and foot, each with its far end; the ASIS's height; and the ankle's."""
    outwards = 1 - 2 * side
    knees, ankles, heels, toes = (
        _proposed(frames, found, roles, side)
        for roles in (("knee_lateral",), ("ankle_lateral",), ("heel",), FOREFOOT)
    )
    if not (knees and ankles and heels and toes):
        return None
    knee, ankle = (
        paths[np.nan_to_num([outwards * typical(pelvis.to_local(p))[2] for p in paths], nan=-1).argmax()]
        for paths in (knees, ankles)
    )
    size = (_length(asis, knee) + _length(knee, ankle)) / LEG_SHARE
    hip = pelvis.to_ground(size * (HIP * [1, 1, outwards] - UP))
    heel, toe = lowest_at_heel(heels[0], toes[0], frames.markers.positions), toes[0]
    across = foot_right = pelvis.rotation[..., 2]
    for _ in range(2):  # a knee that is bent shows its own axis, and one that is straight takes the pelvis's
        knee_centre = knee - outwards * TO_KNEE * size * across
        ankle_centre = ankle - outwards * TO_ANKLE * size * foot_right
        thigh, shank = unit(hip - knee_centre), unit(knee_centre - ankle_centre)
        bend, foot_right = np.cross(shank, thigh), unit(np.cross(toe - heel, shank))
        across = unit(0.3 * pelvis.rotation[..., 2] + bend * np.linalg.norm(bend, axis=1, keepdims=True))
    foot = Track(axes_along(np.cross(foot_right, toe - heel), foot_right), ankle_centre)
    segments = [
        (Track(axes_along(thigh, across), hip), -UP * _length(hip, knee_centre)),
        (Track(axes_along(shank, foot_right), knee_centre), -UP * _length(knee_centre, ankle_centre)),
        (foot, typical(foot.to_local(toe))),
    ]
    return segments, size, HEEL_HEIGHT * size - typical(foot.to_local(heel))[1]


def straightened(frames: Frames, found: Found) -> Array | None:
    """Return the upright posture (markers, 3), or None without a chain. `found` stands in for names."""
    points, standing = frames.markers.positions, frames.standing
    spines = [_proposed(frames, found, ("asis",), side)[:1] for side in (0, 1)]
    behind = [path for side in (0, 1) for path in _proposed(frames, {}, ("psis", "sacrum"), side)[:1]]
    behind = behind or [points[:, m] for (role, _), m in found.items() if role in ("psis", "sacrum")]
    if not (all(spines) and behind):
        return None
    (right,), (left,) = spines
    front = (right + left) / 2
    level = axes_along(np.cross(right - left, front - np.mean(behind, axis=0)), right - left)
    pelvis = Track(level @ axes_along(PELVIS_UP, RIGHT).T, front)
    legs = [_leg(frames, found, side, pelvis, asis) for side, asis in enumerate((right, left))]
    if not (legs[0] and legs[1] and typical(level[:, 1, 1]) > 0):
        return None
    size = (legs[0][1] + legs[1][1]) / 2
    # Each segment with its far end, its side, and its axes and origin in the upright posture.
    parts, heights = [(pelvis, np.array([-0.19 * size, 0, 0]), "", np.eye(3), np.zeros(3))], []
    for side, (segments, _, ankle_height) in enumerate((legs[0], legs[1])):
        origin = size * (HIP * [1, 1, 1 - 2 * side] - UP)
        turned_out = level_axes(RIGHT - [TOE_OUT * (1 - 2 * side), 0, 0])
        for (track, end), axes in zip(segments, (np.eye(3), turned_out, turned_out), strict=True):
            parts.append((track, end, SIDES[side], axes, origin))
            origin = origin + end
        heights.append(ankle_height - parts[-1][4][1])

    # Trunk, head and arms stay as they are seen.
    posture = typical(Track(level_axes(right - left), front).to_local(points), standing)
    posture[:, 1] += np.mean(heights)
    sides, best = (
        np.array([read_name(name)[1] for name in frames.markers.names]),
        np.full(len(posture), np.inf),
    )
    for track, end, name, axes, origin in parts:
        local = track.to_local(points)
        place = typical(local, standing)
        wander = typical(np.linalg.norm(local - typical(local), axis=-1))
        off = np.linalg.norm(place - np.clip(place @ end / (end @ end), 0, 1)[:, None] * end, axis=1)
        misfit = wander + 0.2 * off
        on_it = (misfit < best) & (off < OFF_BONE * size) & (wander < WANDER * size)
        on_it &= (sides == "") | (sides == name) | (name == "")
        height = heights[SIDES.index(name)] if name else np.mean(heights)
        posture[on_it], best[on_it] = (place @ axes.T + origin + height * UP)[on_it], misfit[on_it]
    return completed(posture, points[~standing]) if np.isfinite(heights).all() else None
