"""Which joint of a file, and which body of a model, is which segment."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.mocap.animation import ARM, LEG, Animation
from opensim_synth.signals.series import SIDES
from opensim_synth.skeleton.limbs import find_limbs
from opensim_synth.skeleton.model import Skeleton

# The names of each part, the surest first. `leg` is a shank or a thigh and `shoulder` an upper arm or a
# collar bone, so a limb is found from its middle segment, and the others by where they hang.
_JOINTS = {
    "thigh": "upleg upperleg thigh femur hip leg",
    "shank": "knee tibia shin shank calf lowleg lowerleg leg",
    "foot": "foot ankle",
    "upper_arm": "arm upperarm uparm humerus shoulder shldr",
    "forearm": "forearm elbow radius lowerarm lowarm",
    "hand": "hand wrist",
    "torso": "thorax chest4 chest3 chest2 upperchest chest spine3 spine2 spine1 torso spine",
}
_BODIES = {
    "pelvis": "pelvis",
    "torso": "torso thorax trunk chest hat",
    "thigh": "femur thigh",
    "shank": "tibia shank",
    "foot": "calcn foot",
    "upper_arm": "humerus upperarm",
    "forearm": "ulna forearm radius ulnaradius ulnaradiushand",
    "hand": "hand",
}
_PREFIX = r"(?:mixamorig\d*|bip\d*|character\d*|def|jnt)?"


def _named(names: Sequence[str], stems: str, side: str = "") -> list[int]:
    """Return the places of the names that are one of the stems, on a side, in the order of the stems."""
    plain = [re.sub(r"[\W_]", "", name.rpartition(":")[2].lower()) for name in names]
    mark = {"r": "(?:right|r)", "l": "(?:left|l)", "": ""}[side]
    return [
        place
        for stem in stems.split()
        for place, name in enumerate(plain)
        if re.fullmatch(f"{_PREFIX}(?:{mark}{stem}|{stem}{mark})", name)
    ]


def _given(names: Sequence[str], given: Mapping[str, str], what: str) -> dict[str, int]:
    spelling = {name.lower(): place for place, name in enumerate(names) if name}
    for segment, name in given.items():
        if name.lower() not in spelling:
            raise InputError(
                f"there is no {what} '{name}' for {segment}. {suggest(name, filter(None, names))}"
            )
    return {segment: spelling[name.lower()] for segment, name in given.items()}


def ancestors(animation: Animation, joint: int) -> list[int]:
    """Return the joints above one, the nearest first."""
    found = []
    while (joint := animation.parents[joint]) >= 0:
        found.append(joint)
    return found


def find_joints(animation: Animation, given: Mapping[str, str]) -> dict[str, int]:
    """Return the joint that turns each segment that can be recognised or is `given`."""
    # All names may start with that of the character, as in `Anna_LeftArm`.
    starts = {name.partition("_")[0] for name in animation.names if name}
    names = [name.partition("_")[2] for name in animation.names] if len(starts) == 1 else animation.names
    found = _given(animation.names, given, "joint")
    for side in SIDES:
        for limb in (LEG, ARM):
            segments = [f"{part}_{side}" for part in limb]
            upper, middle, lower = (
                [found[segment]] if segment in found else _named(names, _JOINTS[part], side)
                for part, segment in zip(limb, segments, strict=True)
            )
            pair = next(((a, b) for b in middle for a in ancestors(animation, b) if a in upper), ())
            end = [c for c in lower if pair and pair[1] in ancestors(animation, c)][:1]
            if not set(segments) & set(given) <= set(segments[: len(pair) + len(end)]):
                raise InputError(
                    f"the joints for {', '.join(segments)} must hang from each other in that order, and at "
                    "least the first two are needed. Correct or complete the option joints."
                )
            found |= dict(zip(segments, [*pair, *end], strict=False))
    for trunk, part in (("pelvis", "thigh"), ("torso", "upper_arm")):
        if all(f"{part}_{side}" in found for side in SIDES):
            right, left = (ancestors(animation, found[f"{part}_{side}"]) for side in SIDES)
            found.setdefault(trunk, next(joint for joint in right if joint in left))
    for joint in _named(names, _JOINTS["torso"])[:1]:
        found.setdefault("torso", joint)
    return found


def find_bodies(skeleton: Skeleton, given: Mapping[str, str]) -> dict[str, int]:
    """Return the model's body for each segment that can be recognised or is `given`.

    Legs need no usual names.
    """
    bodies, found = skeleton.bodies, dict[str, int]()
    for part, stems in _BODIES.items():
        for side in SIDES if part in LEG + ARM else ("",):
            for body in _named(bodies, stems, side)[:1]:
                found[f"{part}_{side}" if side else part] = body
    if not {"thigh_r", "thigh_l"} & set(found):
        with suppress(InputError):
            segments = ("pelvis", *(f"{part}_{side}" for side in SIDES for part in LEG), "torso")
            found |= zip(segments, find_limbs(skeleton, "").bodies.tolist(), strict=False)
    return found | _given(bodies, given, "body in the model named")
