"""The role of each of a person's markers, and the roles that a lab's people have in common."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.osim.calibration import FOREFOOT, NEEDED
from opensim_synth.osim.marker_sets import model_spelling
from opensim_synth.osim.roles.carriers import find_bodies, joint_centres
from opensim_synth.osim.roles.landmarks import Figure, find_landmarks, is_named
from opensim_synth.osim.roles.names import read_name
from opensim_synth.osim.roles.posture import on_both_feet, standing_posture, upright_frames
from opensim_synth.osim.roles.straighten import straightened
from opensim_synth.osim.roles.virtual import virtual_points
from opensim_synth.osim.segments import Frames, pool_frames, too_loose, typical
from opensim_synth.signals.series import SIDES, Array, Markers

MODEL_ASIS_HEIGHT_M = 1.015
DOUBTFUL_COST = 4.0


@dataclass(frozen=True)
class Roles:
    """`landmarks` has the markers (right, left) of each tag of `<AnatomicalCalibration>`.

    `bodies` says what carries each marker, and `locations` roughly where that is on the unscaled model (m).
    `moving` are the markers of the moving trials. `doubts` are for the user to settle.
    """

    landmarks: dict[str, list[str]]
    bodies: dict[str, str]
    locations: dict[str, list[float]]
    moving: list[str]
    doubts: list[str]

    @property
    def lacking(self) -> list[str]:
        """The needed landmarks that have no marker."""
        return [words for words, roles in NEEDED.items() if not set(roles) & set(self.landmarks)]

    def only(self, recorded: Collection[str]) -> "Roles":
        """Return the roles of the `recorded` markers."""
        landmarks = {role: names for role, names in self.landmarks.items() if set(names) <= set(recorded)}
        bodies = {name: body for name, body in self.bodies.items() if name in recorded}
        return replace(
            self, landmarks=landmarks, bodies=bodies, moving=[n for n in self.moving if n in recorded]
        )


def seen_markers(markers: Markers) -> list[str]:
    """Return the names of the markers that are seen in some frame."""
    return np.compress(np.isfinite(markers.positions[..., 0]).any(axis=0), markers.names).tolist()


def recognise_roles(static: Markers | None, trials: Sequence[Markers]) -> Roles:
    """Find the roles of one person's markers from their names, their places and how they move."""
    return roles_in(pool_frames(static, trials, count=400))


def roles_in(frames: Frames) -> Roles:
    """Find the roles of the markers in a sample of one person's frames."""
    virtual = virtual_points(frames)
    seen = np.isfinite(frames.markers.positions[..., 0])
    fleeting = (seen.mean(axis=0) < 0.1) & ~seen[frames.standing].any(axis=0)
    real = [i for i, name in enumerate(frames.markers.names) if name not in virtual and not fleeting[i]]
    names = tuple(model_spelling(frames.markers.names[index]) for index in real)
    if len(set(names)) < len(names):
        raise InputError("Some markers' names differ only in spaces or signs. Rename them.")
    markers = Markers(frames.markers.time, names, frames.markers.positions[:, real])
    frames = Frames(markers, frames.velocities[:, real], frames.standing)
    figure = _figure(frames) if len(names) > 5 else None
    if figure is None:
        return Roles({}, {}, {}, [], [])
    landmarks = {
        role: [names[figure.found[role, side]] for side in sides]
        for role in dict.fromkeys(role for role, _ in figure.found)
        for sides in [(0,) if role == "sacrum" else (0, 1)]
        if all((role, side) in figure.found for side in sides)
    }
    seen = seen[~frames.standing | frames.standing.all()][:, real].mean(axis=0)
    roles = Roles(
        landmarks, {}, {}, [name for name, share in zip(names, seen, strict=True) if share > 0.1], []
    )
    if roles.lacking:
        return roles
    bodies = find_bodies(figure, frames)
    for role, bone in (("thigh_wand", "femur"), ("shank_wand", "tibia")):
        wands = [
            [names[m] for m in bodies if bodies[m] == f"{bone}_{s}" and is_named(names[m], role)]
            for s in SIDES
        ]
        if all(len(side) == 1 for side in wands):
            landmarks[role] = [side[0] for side in wands]
    return replace(
        roles,
        bodies={names[marker]: body for marker, body in sorted(bodies.items())},
        locations={names[marker]: _location(figure, marker, body) for marker, body in bodies.items()},
        doubts=_doubts(figure),
    )


def _figure(frames: Frames) -> Figure | None:
    """Read the person as they stand or move or, if that fits clearly better, with their legs straightened."""
    names, moving = frames.markers.names, frames.markers.positions[~frames.standing]
    some = moving[:: max(1, len(moving) // 100)]
    loose = too_loose(some[:, :, None], some[:, None])
    figures = [find_landmarks(names, standing_posture(frames), loose)] if frames.standing.any() else []
    for upright in () if figures else upright_frames(frames):
        posture = typical(upright)
        if rough := find_landmarks(names, posture, loose):
            front = (posture[rough.found["asis", 0]] + posture[rough.found["asis", 1]]) / 2
            posture = on_both_feet(upright, rough.axes, front - 0.06 * rough.axes[:, 0])
            figures.append(find_landmarks(names, posture, loose))
    best = min(filter(None, figures), key=lambda figure: figure.cost, default=None)
    straight = straightened(frames, best.found if best else {})
    other = None if straight is None else find_landmarks(names, straight, loose)
    if other and (best is None or other.cost < best.cost - DOUBTFUL_COST):
        best = other
    return _with_both_forefeet(best)


def _with_both_forefeet(figure: Figure | None) -> Figure | None:
    """Where the two feet were read differently, give each the marker that mirrors the other's toe marker."""
    if figure is None or not {("heel", 0), ("heel", 1)} <= set(figure.found):
        return figure
    for side in (0, 1):
        if ("toe", side) in figure.found and ("toe", 1 - side) not in figure.found:
            own, other = (figure.side(s) - figure.side(s)[figure.found["heel", s]] for s in (side, 1 - side))
            for role in FOREFOOT:
                figure.found.pop((role, 1 - side), None)
            figure.choose("toe", 1 - side, (other - own[figure.found["toe", side]]) / 0.02)
    return figure


def _location(figure: Figure, marker: int, body: str) -> list[float]:
    origin: Array = np.array([-0.055, 0.92, 0]) if body == "pelvis" else np.array([-0.08, 1.06, 0])
    if body[-2] == "_":
        origin = joint_centres(figure, SIDES.index(body[-1]))[("femur", "tibia", "calcn").index(body[:-2])]
    return (MODEL_ASIS_HEIGHT_M * (figure.places[marker] - origin)).round(3).tolist()


def _doubts(figure: Figure) -> list[str]:
    chosen = [(role, side, figure.names[marker]) for (role, side), marker in figure.found.items()]
    named = [(side, name) for role, side, name in chosen if is_named(name, role) and role != "sacrum"]
    crossed = [name for side, name in named if read_name(name)[1] == SIDES[1 - side]]
    doubts = []
    if crossed:
        doubts.append(
            f"{', '.join(crossed)} are on the other side of the body than their names say, and are used "
            "where they are. If the names are right, the lab's axes are mirrored, and so are the results."
        )
    for role, side, name in chosen:
        unusual = figure.costs.get((role, side), 0) > DOUBTFUL_COST
        odd_one = role in ("psis", "sacrum") and len(named) > len(chosen) / 2
        if not is_named(name, role) and (unusual or odd_one):
            doubts.append(
                f"{name} is taken for <{role}> by its place alone. Check that it is on that landmark."
            )
    return doubts


def _most_common(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]


def common_roles(people: Sequence[Roles]) -> Roles:
    """Return the roles that most people's markers have. A doubt stays if half of them raise it."""
    people = [person for person in people if not person.lacking] or people
    landmarks: dict[str, list[str]] = {}
    for role in dict.fromkeys(role for person in people for role in person.landmarks):
        votes = [tuple(person.landmarks[role]) for person in people if role in person.landmarks]
        usual = _most_common(votes)
        able = sum(set(usual) <= {*person.bodies, *person.moving} for person in people)
        if 2 * votes.count(usual) >= able or not people[0].bodies:
            landmarks[role] = list(usual)
    bodies, locations = {}, {}
    for name in dict.fromkeys(name for person in people for name in person.bodies):
        body = _most_common(p.bodies.get(name) for p in people if name in p.bodies or name in p.moving)
        if body:
            places = [person.locations[name] for person in people if person.bodies.get(name) == body]
            bodies[name], locations[name] = body, np.median(places, axis=0).round(3).tolist()
    for role, names in landmarks.items():  # a landmark is on its own body, whatever the other votes
        voter = next(person for person in people if person.landmarks.get(role) == names)
        for name in (
            name for name in names if name in voter.bodies and bodies.get(name) != voter.bodies[name]
        ):
            bodies[name], locations[name] = voter.bodies[name], voter.locations[name]
    doubts = Counter(doubt for person in people for doubt in person.doubts)
    return Roles(
        landmarks,
        bodies,
        locations,
        list(dict.fromkeys(name for person in people for name in person.moving)),
        [doubt for doubt, count in doubts.items() if 2 * count >= len(people)],
    )
