"""Anatomical frames of the pelvis, legs and torso, from a person's own markers.

Each segment is followed by all its markers and the joint centre above it. Landmarks, centres and axes are
then fixed in it once (Cappozzo's calibrated anatomical systems technique). Without a static trial the
landmarks are medians over the trials, and mid-stance stands in for the standing posture.

Departures: the leg length in Hara's regression runs from the ASIS over the lateral knee to the lateral
ankle marker.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError, suggest
from opensim_synth.osim.calibration import FOREFOOT, Calibration
from opensim_synth.osim.proportions import odd_proportions
from opensim_synth.osim.segments import Frames, Track, axes_along, too_loose, track_segment, typical, unit
from opensim_synth.osim.sole import SOLE, Stance, heel_lifts, is_narrow, stance_of
from opensim_synth.signals.series import SIDES, Array, Side

# Calliper widths of an ordinary adult of 73 kg and 1.74 m, whose stoutness is the root of their ratio.
KNEE_WIDTH_M, ANKLE_WIDTH_M, STOUTNESS = 0.105, 0.070, np.sqrt(73 / 1.74)
TOE_OUT_RAD = np.radians(12)  # of a standing foot, from the plane in which the knee bends
# A wand shows a bone's frontal plane if it stands this far out, and no further round than a bone can twist.
MIN_WAND_REACH_M, MAX_WAND_TURN_RAD = 0.015, np.radians(45)
# How far the malleoli's line is usually turned outwards from the knee's axis, and the lines from the heel to
# the first and fifth metatarsal heads from the foot's axis.
TIBIAL_TORSION_RAD, FOREFOOT_TURNS_RAD = np.radians(17), np.radians([0, -11, 15])
JOINT_CENTRES = {
    f"{side.upper()}{joint}JC": f"{body}_{side}"
    for side in SIDES
    for joint, body in (("H", "femur"), ("K", "tibia"), ("A", "calcn"))
}


def chord(proximal: Array, lateral: Array, wand: Array, offset_m: float) -> Array:
    """Return the centre in the points' plane that is `offset_m` from `lateral`, square to the long axis."""
    along = unit(proximal - lateral)
    inwards = unit(np.cross(along, np.cross(along, wand - lateral)))
    sine = min(offset_m / float(np.linalg.norm(proximal - lateral)), 1.0)
    return lateral + offset_m * (sine * along + np.sqrt(1 - sine**2) * inwards)


def _is_wand(proximal: Array, lateral: Array, tip: Array, outwards: Array) -> bool:
    """Say whether a marker is part of the way down a bone, and stands out from it about `outwards`."""
    bone = lateral - proximal
    reach, usual = (np.cross(unit(bone), vector) for vector in (tip - lateral, outwards))
    return bool(
        0.2 < (tip - proximal) @ bone / (bone @ bone) < 0.95
        and np.linalg.norm(reach) > MIN_WAND_REACH_M
        and unit(reach) @ unit(usual) > np.cos(MAX_WAND_TURN_RAD)
    )


class KneeTurn(NamedTuple):
    """Turns (rad) about the femur's y, from where the markers put them, of the knee's axis and its centre.

    The shank need not follow the `disputed` part of the axis's turn.
    """

    axis: float = 0.0
    centre: float = 0.0
    disputed: float = 0.0


class Anatomy:
    """One person's calibration. `tracks` holds each body's anatomical frame, `notes` what a user should know.

    `doubts` tell of proportions that suggest misplaced markers. `narrow_feet` are the sides whose foot
    cannot show its roll.
    `carriers` says which body each marker is on. The torso's origin is the pelvis's, and the torso is
    absent without three markers of its own.
    """

    def __init__(
        self,
        frames: Frames,
        carriers: Mapping[str, str],
        settings: Calibration,
        *,
        mass_kg: float | None = None,
        height_m: float | None = None,
    ) -> None:
        self._frames, self._carriers, self._settings = frames, carriers, settings
        self._stoutness = np.sqrt(mass_kg / height_m) / STOUTNESS if mass_kg and height_m else 1.0
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.narrow_feet: set[Side] = set()
        pelvis, hip = self._pelvis()
        self.tracks = {"pelvis": pelvis}
        self._hips = [pelvis.to_ground(hip * [1, 1, outwards]) for outwards in (1, -1)]
        self._stances = [self._stance(index) for index in (0, 1)]
        self._lifts = heel_lifts(self._stances, self.notes, self.doubts) if settings.foot_flat else None
        self.set_legs([KneeTurn(), KneeTurn()])
        asis = [self._path(name) for name in settings.asis]
        self.doubts += odd_proportions(self.tracks, asis, frames.standing, height_m)
        with suppress(InputError):  # too few markers: the legs do without it
            self._add_torso(pelvis)

    def set_legs(self, turns: Sequence[KneeTurn]) -> None:
        """Find the legs' frames, with the right and the left knee turned so."""
        for index, side in enumerate(SIDES):
            leg = self._leg(index, self._hips[index], turns[index])
            self.tracks.update(zip((f"femur_{side}", f"tibia_{side}", f"calcn_{side}"), leg, strict=True))

    def _path(self, name: str) -> Array:
        markers = self._frames.markers
        if name not in markers.names:
            raise InputError(
                f"calibration needs the marker '{name}', which no recording has. "
                f"{suggest(name, markers.names)} Correct the name under <AnatomicalCalibration>."
            )
        return markers[name]

    def _recorded(self, names: Sequence[str] | None) -> bool:
        return bool(names) and set(names or ()) <= set(self._frames.markers.names)

    def _members(self, body: str) -> list[str]:
        return [name for name in self._frames.markers.names if self._carriers.get(name) == body]

    def _track(self, body: str, *centres: Array) -> Track:
        paths = [*centres, *(self._path(name) for name in self._members(body))]
        track = track_segment(np.stack(paths, axis=1), self._frames.standing) if len(paths) > 2 else None
        if track is None or np.isnan(track.rotation).all():
            raise InputError(
                f"{body} cannot be followed by its markers ({', '.join(self._members(body)) or 'none'}). "
                f"It needs {3 - len(centres)} that are seen together and do not lie along one line."
            )
        return track

    def _locate(self, track: Track, point: str | Array) -> Array:
        path = self._path(point) if isinstance(point, str) else point
        local = typical(track.to_local(path), self._frames.standing)
        if np.isnan(local).any():
            what = f"the marker '{point}'" if isinstance(point, str) else "a joint centre"
            raise InputError(f"{what} is never seen together with its segment's markers. Fill their gaps.")
        return local

    def _pelvis(self) -> tuple[Track, Array]:
        """Return the pelvis's frame and the right hip centre in it."""
        settings = self._settings
        behind: Sequence[str] = settings.psis
        if settings.sacrum and not self._recorded(behind):
            behind = [settings.sacrum]
        moving = {name: self._path(name)[~self._frames.standing] for name in (*settings.asis, *behind)}
        for first, second in combinations(moving, 2):
            if first in settings.asis and too_loose(moving[first], moving[second]):
                raise InputError(
                    f"{first} and {second} do not keep their distance, so they are not both on the pelvis. "
                    "Correct the markers' labels, or <asis>, <psis> and <sacrum>."
                )
        track = self._track("pelvis")
        right, left = (self._locate(track, name) for name in settings.asis)
        front = (right + left) / 2
        depth = front - np.mean([self._locate(track, name) for name in behind], axis=0)
        axes = axes_along(np.cross(right - left, depth), right - left)
        if typical(track.rotation[:, 1] @ axes[:, 1]) < 0:
            raise InputError(
                f"{', '.join([*settings.asis, *behind])} make a pelvis that is upside down. Right and left, "
                "or front and back, are swapped. Correct <asis> and <psis>, or set `marker_set: auto` and no "
                "setups."
            )
        if settings.hip_centre == "hara":
            legs = zip(settings.asis, settings.knee_lateral, settings.ankle_lateral, strict=True)
            chains = np.array([[self._path(name) for name in leg] for leg in legs]).transpose(2, 0, 1, 3)
            lengths = typical(np.linalg.norm(np.diff(chains, axis=2), axis=-1), self._frames.standing)
            hip = np.array([0.011, -0.009, 0.008]) + lengths.sum() / 2 * np.array([-0.063, -0.078, 0.086])
        else:
            width_m, depth_m = (
                np.linalg.norm(right - left),
                np.linalg.norm(depth) - settings.marker_diameter_m,
            )
            hip = np.array([-0.24 * depth_m - 0.0099, -0.30 * width_m - 0.0109, 0.33 * width_m + 0.0073])
        middle = front + axes @ [hip[0] - settings.marker_diameter_m / 2, hip[1], 0]
        return track.moved(axes, middle), hip * [0, 0, 1]

    def _long_bone(
        self, body: str, index: int, top: Array, joint: str, above: Track, plane: Array | None = None
    ) -> tuple[Track, Array]:
        """Return a femur's or tibia's frame by its markers, and the path of the joint centre below it.

        `above` is the segment above. `plane` is the path of a point to use in place of the wand.
        """
        settings = self._settings
        if joint == "knee":
            lateral, medial, wand = settings.knee_lateral, settings.knee_medial, settings.thigh_wand
            width_m = settings.knee_width_m or KNEE_WIDTH_M * self._stoutness
        else:  # the ankle is mostly bone, and varies less with stoutness
            lateral, medial, wand = settings.ankle_lateral, settings.ankle_medial, settings.shank_wand
            width_m = settings.ankle_width_m or ANKLE_WIDTH_M * np.sqrt(self._stoutness)
        name, outwards = f"{body}_{SIDES[index]}", 1 - 2 * index
        alone = joint == "ankle" and len(self._members(name)) < 2  # then the shank turns with the knee
        track = self._track(name, top, *[self._path(settings.knee_lateral[index])] * alone)
        origin, outside = self._locate(track, top), self._locate(track, lateral[index])
        twist = Rotation.from_euler("y", -outwards * TIBIAL_TORSION_RAD * (joint == "ankle")).apply(
            [0, 0, outwards]
        )
        usual = typical(above.seen_from(track) @ twist, self._standing_posture(index))
        if medial and self._recorded(medial[index : index + 1]):
            centre = (outside + self._locate(track, medial[index])) / 2
        else:
            towards = outside + usual
            if plane is not None:
                towards = self._locate(track, plane)
            elif wand and self._recorded(wand[index : index + 1]):
                tip = self._locate(track, wand[index])
                towards = tip if _is_wand(origin, outside, tip, usual) else towards
            centre = chord(origin, outside, towards, (width_m + settings.marker_diameter_m) / 2)
        if (outside - centre) @ usual < 0:
            raise InputError(
                f"{lateral[index]} is not on the outside of the {('right', 'left')[index]} {joint}. Correct "
                f"<{joint}_lateral> and <{joint}_medial>, or set `marker_set: auto` and no setups."
            )
        axes = axes_along(origin - centre, outwards * (outside - centre))
        return track.moved(axes, origin), track.to_ground(centre)

    def _leg(self, index: int, hip: Array, turn: KneeTurn) -> tuple[Track, Track, Track]:
        pelvis, medial, rest = self.tracks["pelvis"], self._settings.knee_medial, turn.axis
        femur, knee = self._long_bone("femur", index, hip, "knee", pelvis)
        if turn.centre and not self._recorded(medial and medial[index : index + 1]):
            plane = femur.to_ground(Rotation.from_euler("y", turn.centre).apply([0, 0, 1 - 2 * index]))
            lateral = self._path(self._settings.knee_lateral[index])
            plane += femur.to_ground(self._locate(femur, lateral)) - femur.origin
            femur, knee = self._long_bone("femur", index, hip, "knee", pelvis, plane)
            rest -= turn.centre
        femur = femur.moved(Rotation.from_euler("y", rest).as_matrix(), np.zeros(3))
        tibia, ankle = self._long_bone("tibia", index, knee, "ankle", femur)
        posture = self._standing_posture(index)
        if self._settings.shank_axis == "knee":
            knee_axis = typical(femur.seen_from(tibia)[..., 2], posture)
            tibia = tibia.moved(axes_along(np.array([0.0, 1.0, 0.0]), knee_axis), np.zeros(3))
        foot = self._foot(index, ankle, tibia, posture)
        if self._settings.shank_axis == "knee" and turn.disputed:
            # Where markers and motion disagree on the knee's axis, the foot decides for the shank.
            forward, _, right = typical(foot.seen_from(tibia)[..., 0], posture)
            wanted = np.arctan2(-right, forward) + (1 - 2 * index) * TOE_OUT_RAD
            back = np.clip(wanted, min(0.0, -turn.disputed), max(0.0, -turn.disputed))
            tibia = tibia.moved(Rotation.from_euler("y", back).as_matrix(), np.zeros(3))
        return femur, tibia, foot

    def _standing_posture(self, index: int) -> Array:
        """Flag the static trial's frames or, without one, those of mid-stance."""
        return self._frames.standing if self._frames.standing.any() else self._stances[index].loaded

    def _stance(self, index: int) -> Stance:
        settings = self._settings
        names = (settings.heel[index], next(iter(self._forefoot(index))), settings.ankle_lateral[index])
        paths = [self._path(name) for name in (*names, *self._members(f"calcn_{SIDES[index]}"))]
        return stance_of(self._frames, *names, np.stack(paths, axis=1))

    def _forefoot(self, index: int) -> dict[str, float]:
        """Return the toe marker, or else the metatarsal heads', each with its turn from the foot's axis."""
        stated = [getattr(self._settings, tag) for tag in FOREFOOT]
        turns = {pair[index]: turn for pair, turn in zip(stated, FOREFOOT_TURNS_RAD, strict=True) if pair}
        found = {name: turn for name, turn in turns.items() if self._recorded([name])} or turns
        return {name: turn for name, turn in found.items() if not turn} or found

    def _foot(self, index: int, ankle: Array, tibia: Track, posture: Array) -> Track:
        heel, forefoot = self._settings.heel[index], self._forefoot(index)
        body = f"calcn_{SIDES[index]}"
        stance, paths = self._stances[index], [ankle, *map(self._path, self._members(body))]
        if is_narrow(
            self._path(heel), self._path(next(iter(forefoot))), np.stack(paths, axis=1), self._frames.standing
        ):
            self.narrow_feet.add(SIDES[index])
        lateral = self._path(self._settings.ankle_lateral[index])  # rolls a narrow foot with the shank
        track = self._track(body, ankle, *[lateral] * (SIDES[index] in self.narrow_feet))
        up = unit(typical(track.rotation[:, 1], stance.flattest))
        # Feet roll with the width of a stance, which differs between labs. Under load in gait they do not.
        loaded = unit(typical(track.rotation[stance.loaded, 1]))
        heel_is_up = stance.rises or bool(self._lifts and self._lifts[index] > 0)
        up = loaded if loaded @ up > np.cos(SOLE.same_posture_rad) and not heel_is_up else up
        forward = np.zeros(3)
        for name, turn in forefoot.items():
            line = self._locate(track, name) - self._locate(track, heel)
            forward += Rotation.from_rotvec((1 - 2 * index) * turn * up).apply(line)
        if self._lifts:
            up = Rotation.from_rotvec(-self._lifts[index] * unit(np.cross(forward, up))).apply(up)
        else:
            up = np.cross(np.cross(forward, typical(tibia.seen_from(track)[..., 1], posture)), forward)
        return track.moved(axes_along(up, np.cross(forward, up)), self._locate(track, ankle))

    def _add_torso(self, pelvis: Track) -> None:
        """The torso is upright and faces like the pelvis when standing, or on average over the trials."""
        track = self._track("torso")
        up = typical(track.rotation[:, 1], self._frames.standing)
        right = typical(pelvis.seen_from(track)[..., 2], self._frames.standing)
        self.tracks["torso"] = track.moved(axes_along(up, right), self._locate(track, pelvis.origin))
