"""Which segment carries each marker, by where it sits in an upright posture and what it moves with."""

import numpy as np

from opensim_synth.osim.calibration import FOREFOOT
from opensim_synth.osim.roles.landmarks import HIP, Figure
from opensim_synth.osim.roles.names import read_name
from opensim_synth.osim.segments import Frames, fit_shape, slack, track_segment, typical
from opensim_synth.signals.series import SIDES, Array

_BODIES = {
    **dict.fromkeys(("asis", "psis", "sacrum"), "pelvis"),
    **dict.fromkeys(("knee_lateral", "knee_medial"), "femur_{}"),
    **dict.fromkeys(("ankle_lateral", "ankle_medial"), "tibia_{}"),
    **dict.fromkeys(("heel", *FOREFOOT), "calcn_{}"),
}
# In units of the ASIS's height: a point nearer to a bone's axis is inside the leg, and one further is off it.
INSIDE, OFF_LEG = 0.022, 0.18


def joint_centres(figure: Figure, side: int) -> Array:
    """Return rough places (3, 3) of the hip, knee and ankle centres in the figure."""
    places, centres = figure.side(side), [HIP]
    for joint, half_width in (("knee", 0.06), ("ankle", 0.042)):
        lateral, medial = (
            places[figure.found[f"{joint}_lateral", side]],
            figure.found.get((f"{joint}_medial", side)),
        )
        centres.append(lateral - [0, 0, half_width] if medial is None else (lateral + places[medial]) / 2)
    return np.array(centres) * [1, 1, 1 - 2 * side]


def _from_bone(place: Array, top: Array, bottom: Array) -> float:
    share = np.clip((place - top) @ (bottom - top) / np.sum((bottom - top) ** 2), 0, 1)
    return float(np.linalg.norm(place - top - share * (bottom - top)))


def _by_place(figure: Figure, place: Array, legs: list[Array]) -> str | None:
    x, y, z = place
    if y > 1.14:
        below_head = y < 1.52 or (y < 1.63 and abs(z) < 0.03 and x < -0.06)
        return "torso" if below_head and abs(z) < 0.07 and -0.35 < x < 0.2 else None
    if y > 0.96 or (y > 0.88 and abs(z) < 0.08):
        half_width = figure.places[figure.found["asis", 0], 2]
        on_skin = np.hypot((x + 0.09) / 0.09, z / 0.12) > 0.8
        return "pelvis" if on_skin and abs(z) < half_width + 0.08 and -0.33 < x < 0.06 else None
    tips = [figure.places[max(_forefoot(figure, side))] for side in (0, 1)]
    reach = [
        [_from_bone(place, *ends) for ends in ((hip, knee), (knee, ankle), (ankle, tip))]
        for (hip, knee, ankle), tip in zip(legs, tips, strict=True)
    ]
    side = int(np.min(reach, axis=1).argmin())
    hip, knee, ankle = legs[side]
    beside_ankle = np.hypot(x - ankle[0], z - ankle[2])
    if y < ankle[1] + 0.02 or (y < ankle[1] + 0.065 and beside_ankle > 0.06):
        on_foot = min(reach[side]) < 0.17 and np.linalg.norm(place - ankle) > INSIDE and y > 0.005
        return f"calcn_{SIDES[side]}" if on_foot else None
    bone = int(y < knee[1] - 0.015)
    if reach[side][bone] < (INSIDE if bone else 1.5 * INSIDE) or np.linalg.norm(place - hip) < 0.055:
        return None
    return f"{('femur', 'tibia')[bone]}_{SIDES[side]}" if reach[side][bone] < OFF_LEG else None


def _forefoot(figure: Figure, side: int) -> list[int]:
    return [figure.found[role, side] for role in FOREFOOT if (role, side) in figure.found]


def find_bodies(figure: Figure, frames: Frames) -> dict[int, str]:
    """Return the body of each marker that is on one, given a figure with all the needed landmarks.

    Hands hang beside thighs and pelvis, so a marker must also keep its distance from its segment's ends.
    """
    legs = [joint_centres(figure, side) for side in (0, 1)]
    landmarks = {marker: _BODIES[role].format(SIDES[side]) for (role, side), marker in figure.found.items()}
    bodies = dict(landmarks)
    for marker, name in enumerate(figure.names):
        if (
            marker not in bodies
            and np.isfinite(figure.places[marker]).all()
            and read_name(name)[0] != "arm_or_head"
        ):
            bodies[marker] = _by_place(figure, figure.places[marker], legs) or ""
    points = frames.markers.positions
    moving = np.where(frames.standing[:, None, None], np.nan, points)
    tracked = np.isfinite(moving[..., 0]).mean(axis=0) > 0.1

    def members(body: str) -> list[int]:
        return [marker for marker in bodies if bodies[marker] == body]

    def keep(body: str, anchors: list[Array], limit_m: float) -> None:
        for marker in set(members(body)) - set(landmarks):
            if any(slack(moving[:, marker], anchor) > limit_m for anchor in anchors):
                bodies[marker] = ""

    keep("pelvis", [moving[:, m] for m in members("pelvis") if m in landmarks], 0.01)
    pelvis = members("pelvis")
    track = fit_shape(figure.size_m * figure.places[pelvis], points[:, pelvis])
    for side, (hip, knee, _) in zip(SIDES, legs, strict=True):
        centre = track.to_ground(figure.size_m * hip)
        keep(f"femur_{side}", [centre], 0.025)
        near = [m for m in (*members(f"tibia_{side}"), *landmarks) if tracked[m] and bodies[m].endswith(side)]
        nearest = min(near, key=lambda m: float(np.linalg.norm(figure.places[m] - knee)), default=None)
        if nearest is not None:
            keep(
                f"femur_{side}",
                [moving[:, nearest]],
                0.01 + 0.2 * float(np.linalg.norm(figure.places[nearest] - knee)),
            )
        lower = [m for m in members(f"femur_{side}") if tracked[m] and figure.places[m, 1] < 0.74]
        if len(lower) > 1:
            thigh = track_segment(
                np.concatenate([centre[:, None], moving[:, lower]], axis=1), frames.standing
            )
            for marker in set(members(f"femur_{side}")) - set(lower) - set(landmarks):
                local = thigh.to_local(moving[:, marker])
                if typical(np.linalg.norm(local - typical(local), axis=1)) > 0.035:
                    bodies[marker] = ""
        for body, limit_m in ((f"tibia_{side}", 0.025), (f"calcn_{side}", 0.012)):
            keep(body, [moving[:, figure.found["heel", SIDES.index(side)]]], limit_m)
    keep("torso", [moving[:, m] for m in pelvis[:1]], 0.05)
    return {marker: body for marker, body in bodies.items() if body}
