"""The quantities that estimators learn. Each belongs to a stride's own leg and is signed alike on both."""

import math
from collections.abc import Sequence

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


def expand_variables(names: Sequence[str]) -> tuple[str, ...]:
    """Replace group names (`hip`, `angles`, `moments`, `forces`, ...) by their variables."""
    known = {**{name: (name,) for name in ANGLES + KINETICS}, **GROUPS}
    for name in names:
        if name.lower() not in known:
            raise InputError(f"There is no output '{name}'. {suggest(name, known)}")
    return tuple(dict.fromkeys(variable for name in names for variable in known[name.lower()]))


def display_unit(variable: str) -> tuple[str, float]:
    """Return the unit that results are reported in, and the factor that takes a label to it.

    Labels hold radians, moments over body weight × height, and forces over body weight.
    """
    if variable in MOMENTS:
        return "BW*height", 1.0
    if variable in FORCES:
        return "BW", 1.0
    return "deg", math.degrees(1)
