"""The marker sets that ship with setups, and recognising them by their names. Does not import OpenSim."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.series import Markers, Side


@dataclass(frozen=True, eq=False)
class MarkerSet:
    """A marker convention. `heels`, `toes` and `pelvis` are markers of moving trials, for gait events.

    `legs` are further markers of moving trials; `static_markers` need only be in a static trial.
    """

    name: str
    heels: dict[Side, str]
    toes: dict[Side, str]
    pelvis: tuple[str, ...]
    legs: tuple[str, ...]
    static_markers: tuple[str, ...] = ()

    @property
    def required(self) -> tuple[str, ...]:
        """The markers by which a moving trial is recognised."""
        return (*self.pelvis, *self.legs, *self.heels.values(), *self.toes.values())

    @property
    def marker_file(self) -> Path:
        return model_file(f"markers_{self.name}.xml")

    @property
    def scale_setup(self) -> Path:
        return setup_file(f"scale_{self.name}.xml")

    @property
    def ik_setup(self) -> Path:
        return setup_file(f"ik_{self.name}.xml")

    @property
    def id_setup(self) -> Path:
        return setup_file("inverse_dynamics.xml")


def _both(*names: str) -> tuple[str, ...]:
    return tuple(side + name for name in names for side in "RL")


MARKER_SETS = {
    marker_set.name: marker_set
    for marker_set in (
        MarkerSet(
            "plug_in_gait",
            heels={"r": "RHEE", "l": "LHEE"},
            toes={"r": "RTOE", "l": "LTOE"},
            pelvis=_both("ASI"),
            legs=_both("THI", "KNE", "TIB", "ANK"),
        ),
        MarkerSet(
            "gait2392",
            heels={"r": "R.Heel", "l": "L.Heel"},
            toes={"r": "R.Toe.Tip", "l": "L.Toe.Tip"},
            pelvis=(*_both(".ASIS"), "V.Sacral"),
            legs=_both(".Thigh.Upper", ".Thigh.Front", ".Shank.Upper", ".Shank.Front"),
            static_markers=_both(".Knee.Lat", ".Knee.Med", ".Ankle.Lat", ".Ankle.Med"),
        ),
        MarkerSet(
            "fukuchi",
            heels={"r": "R.Heel.Bottom", "l": "L.Heel.Bottom"},
            toes={"r": "R.MT5", "l": "L.MT5"},
            pelvis=_both(".ASIS", ".PSIS"),
            legs=_both(
                ".Thigh.Top.Lateral", ".Thigh.Bottom.Medial", ".Shank.Top.Lateral", ".Shank.Bottom.Medial"
            ),
            static_markers=_both(".Knee", ".Knee.Medial", ".Ankle", ".Ankle.Medial", ".MT2"),
        ),
    )
}


def recognise_marker_set(names: Iterable[str]) -> MarkerSet:
    """Return the shipped marker set whose markers a recording has, in any letter case.

    It may lack up to a quarter of the set's `legs`, as markers do fall off.
    """
    recorded = {name.lower() for name in names}
    missing = {
        name: [marker for marker in known.required if marker.lower() not in recorded]
        for name, known in MARKER_SETS.items()
    }
    nearest = min(missing, key=lambda name: len(missing[name]) / len(MARKER_SETS[name].required))
    legs = MARKER_SETS[nearest].legs
    if not set(missing[nearest]) <= set(legs) or len(missing[nearest]) > len(legs) / 4:
        raise InputError(
            f"The markers fit none of the sets {', '.join(MARKER_SETS)}. The nearest, {nearest}, also needs "
            f"{', '.join(missing[nearest])}. Rename the markers, or give Scale and IK setups of your own."
        )
    return MARKER_SETS[nearest]


def model_spelling(name: str) -> str:
    """Return a marker's name with `_` for the spaces and signs that OpenSim refuses in one."""
    return re.sub(r"[\\/*+\s]", "_", name)


def respell_markers(markers: Markers, known: Sequence[str]) -> Markers:
    """Give markers that differ from a known name only in letter case or by `model_spelling` that name."""
    spelling = {name.lower(): name for name in known if name not in markers.names}
    names = [
        name if name in known else spelling.pop(model_spelling(name).lower(), name) for name in markers.names
    ]
    return replace(markers, names=tuple(names))
