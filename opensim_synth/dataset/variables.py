"""The quantities that estimators learn. Each belongs to a stride's own leg and is signed alike on both."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches

from opensim_synth.errors import InputError, suggest
from opensim_synth.skeleton.model import SEGMENT_BODIES

JOINT_ANGLES = {
    "hip": ("hip_flexion", "hip_adduction", "hip_rotation"),
    "knee": ("knee_flexion", "knee_adduction", "knee_rotation"),
    "ankle": ("ankle_flexion", "ankle_inversion", "ankle_rotation"),
}
ANGLES = tuple(angle for angles in JOINT_ANGLES.values() for angle in angles)
# Least and most of each: wider than any joint goes, by about the error of an estimate.
POSSIBLE_DEG = ((-50, -70, -70, -25, -35, -50, -80, -55, -60), (150, 50, 70, 170, 35, 50, 60, 60, 60))
# Of the trunk against the pelvis: backwards, to the right, and turned to the left.
LUMBAR = ("lumbar_extension", "lumbar_bending", "lumbar_rotation")
MOMENTS = tuple(f"{angle}_moment" for angle in ANGLES)
FORCES = ("grf_anterior", "grf_vertical", "grf_lateral")
KINETICS = MOMENTS + FORCES

# Scalar-first quaternions (w ≥ 0) from segment to ground, with the stride's mean pelvis heading removed
# and a left leg mirrored onto the right.
ORIENTATIONS = tuple(f"{segment}_q{part}" for segment in SEGMENT_BODIES for part in "wxyz")

GROUPS = {**JOINT_ANGLES, "angles": ANGLES, "moments": MOMENTS, "forces": FORCES}
_KNOWN = {**{name: (name,) for name in ANGLES + KINETICS}, **GROUPS}


def expand_variables(names: Sequence[str]) -> tuple[str, ...]:
    """Replace group names (`hip`, `angles`, `moments`, `forces`, ...) by their variables."""
    for name in names:
        if name.lower() not in _KNOWN and not is_own_angle(name.lower()):
            hint = "Leave its side out." if name.lower().endswith(("_r", "_l")) else suggest(name, _KNOWN)
            raise InputError(f"There is no output '{name}'. {hint}")
    return tuple(dict.fromkeys(each for name in names for each in _KNOWN.get(name.lower(), [name.lower()])))


def is_own_angle(name: str) -> bool:
    """Say whether a name can be another angle of a user's model, as `elbow_flex` can, and is no slip for
    ours.
    """
    ours = re.search("^(hip|knee|ankle|grf)_|_(moments?|r|l)$", name) or name in ORIENTATIONS
    return (
        bool(re.fullmatch(r"\w+_\w+", name)) and not ours and not get_close_matches(name, _KNOWN, cutoff=0.9)
    )


def display_unit(variable: str) -> tuple[str, float]:
    """Return the unit that results are reported in, and the factor that takes a label to it.

    Labels hold radians, moments over body weight × height, and forces over body weight.
    """
    if variable in MOMENTS:
        return "BW*height", 1.0
    if variable in FORCES:
        return "BW", 1.0
    return "deg", math.degrees(1)
