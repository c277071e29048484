"""The settings of anatomical calibration: the `<AnatomicalCalibration>` element of a Scale setup."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from pydantic import Field, model_validator

from opensim_synth.settings import Settings

Pair = tuple[str, str]
FOREFOOT = ("toe", "forefoot_medial", "forefoot_lateral")
LANDMARKS = (
    *("asis", "psis", "sacrum", "knee_lateral", "knee_medial", "ankle_lateral", "ankle_medial"),
    *("thigh_wand", "shank_wand", "heel", *FOREFOOT),
)
# What calibration cannot do without: for each, the tags of which one will do.
NEEDED = {
    "anterior iliac spines (ASIS)": ("asis",),
    "posterior iliac spines (PSIS) or sacrum": ("psis", "sacrum"),
    "lateral knees": ("knee_lateral",),
    "lateral ankles": ("ankle_lateral",),
    "heels": ("heel",),
    "toes or metatarsal heads": FOREFOOT,
}


_LANDMARK_WEIGHTS = {"ankle_lateral": 8, "heel": 8, "thigh_wand": 1, "shank_wand": 2}
_BODY_WEIGHTS = {"torso": 0.2, "tibia": 2}


def usual_weights(landmarks: Mapping[str, Sequence[str]], bodies: Mapping[str, str]) -> dict[str, float]:
    """Return an IK weight for each marker in `bodies`: most for bone under thin skin, least for the trunk."""
    on_bone = {name: _LANDMARK_WEIGHTS.get(tag, 4) for tag, names in landmarks.items() for name in names}
    return {
        name: on_bone.get(name, _BODY_WEIGHTS.get(body.partition("_")[0], 1)) for name, body in bodies.items()
    }


class Calibration(Settings):
    """Which markers stand for which landmarks (right, then left), and how segment axes are found."""

    asis: Pair
    """Anterior superior iliac spines."""
    psis: tuple[str, ...] = ()
    """Posterior superior iliac spines."""
    sacrum: str | None = None
    """A marker midway between the posterior spines, used where those are not recorded."""
    knee_lateral: Pair
    """Lateral femoral epicondyles."""
    knee_medial: Pair | None = None
    """Medial femoral epicondyles, in the static trial at least."""
    ankle_lateral: Pair
    """Lateral malleoli."""
    ankle_medial: Pair | None = None
    """Medial malleoli, in the static trial at least."""
    thigh_wand: Pair | None = None
    """Markers in the thighs' frontal planes, for recordings without medial knee markers."""
    shank_wand: Pair | None = None
    """Markers in the shanks' frontal planes, for recordings without medial ankle markers."""
    heel: Pair
    """Backs of the heels."""
    toe: Pair | None = None
    """Markers on the second toe or metatarsal head: heel to toe is the foot's long axis."""
    forefoot_medial: Pair | None = None
    """First metatarsal heads, for recordings without toe markers."""
    forefoot_lateral: Pair | None = None
    """Fifth metatarsal heads, for recordings without toe markers."""
    hip_centre: Literal["hara", "harrington"] = "hara"
    """The regression for the hip centres: on leg length (Hara 2016) or pelvis size (Harrington 2007)."""
    knee_axis: Literal["markers", "functional", "combined", "near_functional"] = "near_functional"
    """The femur's flexion axis: through the medial marker, failing that in the wand's plane (`markers`),
    from how the knee moves (`functional`), midway between the two (`combined`), or so but within 4° of the
    functional axis (`near_functional`)."""
    shank_axis: Literal["knee", "ankle"] = "knee"
    """The tibia's sideways axis: the knee's when standing or in mid-stance, so that tibial torsion counts
    as ankle rotation, or the line through the malleoli, so that it counts as knee rotation."""
    foot_flat: bool = True
    """Take the sole as level when standing or in mid-stance, unless the heel is seen to stay up. Otherwise
    it runs from heel to toe marker, and has no inversion in that posture."""
    knee_width_m: float | None = Field(default=None, gt=0.03, lt=0.25)
    """For recordings without medial markers. By default estimated from mass and height."""
    ankle_width_m: float | None = Field(default=None, gt=0.02, lt=0.15)
    """For recordings without medial markers. By default estimated from mass and height."""
    marker_diameter_m: float = Field(default=0.014, ge=0, lt=0.05)
    """A marker's centre is taken to stand off the skin by half of this."""

    @model_validator(mode="after")
    def _check_alternatives(self) -> "Calibration":
        if not self.psis and not self.sacrum:
            raise ValueError("name the markers on <psis> or the one on <sacrum>")
        if not (self.toe or self.forefoot_medial or self.forefoot_lateral):
            raise ValueError("name the markers on <toe>, <forefoot_medial> or <forefoot_lateral>")
        return self

    @property
    def landmarks(self) -> dict[str, Sequence[str]]:
        """The markers of each landmark that has any."""
        stated = {tag: getattr(self, tag) for tag in LANDMARKS}
        return {tag: [names] if isinstance(names, str) else names for tag, names in stated.items() if names}

    def lacking(self, recorded: Collection[str]) -> list[str]:
        """Name the landmarks, with their markers, that calibration needs and that are not `recorded`."""
        have, lacking = {name.lower() for name in recorded}, []
        for words, tags in NEEDED.items():
            choices = [names for tag, names in self.landmarks.items() if tag in tags]
            absent = [[name for name in names if name.lower() not in have] for names in choices]
            if all(absent):
                lacking.append(f"{words}: {' or '.join(' and '.join(names) for names in absent)}")
        return lacking
