"""Setups for recognised roles: a shipped set where one suits them, or else files written for them."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from opensim_synth.errors import InputError
from opensim_synth.formats.common.text import read_text
from opensim_synth.osim.calibration import FOREFOOT, LANDMARKS, usual_weights
from opensim_synth.osim.marker_sets import MARKER_SETS, MarkerSet, recognise_marker_set
from opensim_synth.osim.roles.recognise import Roles, common_roles
from opensim_synth.osim.setups import read_calibration, read_setup
from opensim_synth.signals.series import SIDES

SCALE, IK, MARKERS = "scale.xml", "ik.xml", "markers.xml"
_TEMPLATE = MARKER_SETS["plug_in_gait"]


def _marker_bodies(marker_file: Path) -> dict[str, str]:
    return {
        marker.get("name", "").lower(): marker.findtext("socket_parent_frame", "").rpartition("/")[2]
        for marker in read_setup(marker_file, "MarkerSet").iter("Marker")
    }


def lacking_markers(known: MarkerSet, recorded: Collection[str]) -> list[str]:
    """Name the landmarks that a shipped set needs and that are not `recorded`."""
    settings = read_calibration(read_setup(known.scale_setup, "ScaleTool"))
    return settings.lacking(recorded) if settings else []


def shipped_set(roles: Roles, moving: Collection[str], recorded: Collection[str]) -> MarkerSet | None:
    """Return the shipped set that has these names, unless geometry disagrees or it leaves leg markers unused.

    `moving` are the names in a moving trial, and `recorded` those in the static trial as well.
    """
    try:
        known = recognise_marker_set(moving)
    except InputError:
        return None
    if not roles.lacking:
        if lacking_markers(known, recorded):
            return None
        bodies = _marker_bodies(known.marker_file)
        tasks = read_setup(known.ik_setup, "InverseKinematicsTool").iter("IKMarkerTask")
        tracked = {task.get("name", "").lower() for task in tasks}
        medial = {*roles.landmarks.get("knee_medial", ()), *roles.landmarks.get("ankle_medial", ())}
        legs = {name: body for name, body in roles.bodies.items() if body != "torso"}
        unused = [
            name
            for name in legs
            if name.lower() not in {*bodies, *tracked} and name in {*roles.moving, *medial}
        ]
        if len(unused) > 1 or any(bodies.get(name.lower(), body) != body for name, body in legs.items()):
            return None
    return known


def unusable(roles: Roles) -> str | None:
    """Say why these roles give no joint angles, if they do not."""
    if roles.lacking:
        return (
            f"The markers fit none of the sets {', '.join(MARKER_SETS)}, and none were found on the "
            f"{'; '.join(roles.lacking)}. Add the static trial if it has them, "
            "check `up_axis`, or name them under <AnatomicalCalibration> in a Scale setup."
        )
    for body, least, words in (("pelvis", 3, "pelvis"), ("femur", 2, "thigh"), ("calcn", 2, "foot")):
        for name in dict.fromkeys(body if body == "pelvis" else f"{body}_{side}" for side in SIDES):
            members = [marker for marker in roles.moving if roles.bodies.get(marker) == name]
            if len(members) < least:
                return (
                    f"The moving trials have too few markers on the {words} ({name}: "
                    f"{', '.join(members) or 'none'}). It takes {least} to follow it."
                )
    return None


def share_roles(own: Mapping[str, Roles], recorded: Mapping[str, set[str]]) -> dict[str, Roles]:
    """Give each person the roles that their lab has in common, unless their own markers are other ones."""
    shared = {}
    for name, roles in own.items():
        alike = [r for r in own.values() if len(recorded[name] & set(r.bodies)) > 0.8 * len(r.bodies)]
        usual = common_roles([roles, *(other for other in alike if other is not roles)]).only(recorded[name])
        shared[name] = usual if suits(usual, roles) else roles
    return shared


def suits(usual: Roles, own: Roles) -> bool:
    """Say whether a lab's `usual` roles serve a person whose markers alone were given the roles `own`."""
    other_side = {"r": "l", "l": "r"}
    crossed = sum(
        usual.bodies.get(marker) == body[:-1] + other_side.get(body[-1], "")
        for marker, body in own.bodies.items()
    )
    return crossed < 2 and not (unusable(usual) and not unusable(own))


def setup_texts(roles: Roles) -> dict[str, str]:
    """Return a Scale setup, an IK setup and a marker set for these roles, by file name."""
    return {SCALE: _scale(roles), IK: _ik(roles), MARKERS: _markers(roles)}


def _swap(text: str, pattern: str, new: str) -> str:
    return re.sub(pattern, lambda _: new, text, count=1, flags=re.DOTALL)


def _scale(roles: Roles) -> str:
    text = read_text(_TEMPLATE.scale_setup).replace(_TEMPLATE.marker_file.name, MARKERS)
    text = text.replace("../models/", "").replace(f'"{_TEMPLATE.name}"', '"recognised"')
    front = next((roles.landmarks[tag] for tag in FOREFOOT if tag in roles.landmarks), None)
    if front and "heel" in roles.landmarks:
        pairs = dict(zip("RL", zip(roles.landmarks["heel"], front, strict=True), strict=True))
        text = re.sub(r"(?<=<markers>)([RL])HEE \1TOE", lambda found: escape(" ".join(pairs[found[1]])), text)
    tags = [f"<{tag}>{escape(' '.join(roles.landmarks.get(tag, ())))}</{tag}>" for tag in LANDMARKS]
    text = _swap(text, "<asis>.*</toe>", "\n      ".join(tags))
    return _swap(text, r' *<Measurement name="torso">.*?</Measurement>\n', "")


def _ik(roles: Roles) -> str:
    weights = usual_weights(roles.landmarks, roles.bodies)
    lines = []
    for body in dict.fromkeys(roles.bodies.values()):
        names = [name for name in roles.moving if roles.bodies.get(name) == body]
        lines.append(f"<!-- {body} -->")
        for name in names:
            lines.append(
                f"<IKMarkerTask name={quoteattr(name)}><apply>true</apply>"
                f"<weight>{weights[name]}</weight></IKMarkerTask>"
            )
        if body.startswith("tibia") and len(names) < 2:
            lines += [
                "<!-- One marker cannot show the shank's rotation, so it is held near zero. -->",
                f'<IKCoordinateTask name="knee_rotation_{body[-1]}"><weight>0.01</weight></IKCoordinateTask>',
            ]
    tasks = "".join(f"\n        {line}" for line in lines)
    text = read_text(_TEMPLATE.ik_setup).replace(f'"{_TEMPLATE.name}"', '"recognised"')
    return _swap(text, "<objects>.*</objects>", f"<objects>{tasks}\n      </objects>")


def _markers(roles: Roles) -> str:
    seats = [(name, body, " ".join(map(str, roles.locations[name]))) for name, body in roles.bodies.items()]
    for marker in read_setup(_TEMPLATE.marker_file, "MarkerSet").iter("Marker"):
        if (name := marker.get("name", "")).endswith("JC"):
            body = marker.findtext("socket_parent_frame", "").rpartition("/")[2]
            seats.append((name, body, marker.findtext("location", "")))
    rows = "".join(
        f"\n      <Marker name={quoteattr(name)}><socket_parent_frame>/bodyset/{body}</socket_parent_frame>"
        f"<location>{location}</location></Marker>"
        for name, body, location in seats
    )
    text = read_text(_TEMPLATE.marker_file).replace(f'"{_TEMPLATE.name}"', '"recognised"')
    text = _swap(
        text, r"(?<=<!-- )[^\n]*", "Which body carries each marker, as recognised in the recordings."
    )
    return _swap(text, "<objects>.*</objects>", f"<objects>{rows}\n    </objects>")
