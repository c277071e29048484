"""Recognising a lab's markers from some of its people, for the setups that `init` writes."""

import re
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.calibration import FOREFOOT
from opensim_synth.osim.marker_sets import MarkerSet, model_spelling
from opensim_synth.osim.roles.recognise import Roles, common_roles, recognise_roles, seen_markers
from opensim_synth.osim.roles.setups import lacking_markers, shipped_set, suits, unusable
from opensim_synth.osim.segments import typical
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.series import Markers
from opensim_synth.study.files.patterns import Data, SubjectFiles

_MOST_SUBJECTS, _MOST_TRIALS = 12, 4
_SUBJECT_CODE = re.compile(r"(?i)(p|s|id|sub|subj|subject|participant|patient)[-_ ]?\d+")
_BONES = (
    *(("asis", back) for back in ("psis", "sacrum")),
    *(("ankle_lateral", other) for other in ("knee_lateral", "heel")),
    *(("heel", front) for front in FOREFOOT),
)
# These distances differ by a millimetre or two (RMS) between walks, and by four or more between people.
_SAME_BUILD_M, _FEWEST_DISTANCES = 0.003, 6


@dataclass(frozen=True)
class LabMarkers:
    """The common `roles`, and the `shipped` set if one suits them. `mixed` people differ in their roles.

    `costs` say what the recordings lack and what follows, and `to_do` what the user must settle.
    """

    roles: Roles
    shipped: MarkerSet | None
    mixed: bool
    costs: list[str]
    to_do: list[str]


def _read(path: Path | None, data: Data) -> Markers | None:
    try:
        with collect_warnings():  # the study reports these, and files that cannot be read
            return read_markers(path, data.marker_options) if path else None
    except InputError:
        return None


def _build(roles: Roles, trial: Markers) -> dict[tuple[str, str], float]:
    """Return the distances (m) between landmarks on one bone, which tell one marking-up from another."""
    distances = {}
    for first, second in _BONES:
        for pair in zip(roles.landmarks.get(first, ()), roles.landmarks.get(second, ()), strict=False):
            if set(pair) <= set(trial.names):
                distances[pair] = float(typical(np.linalg.norm(trial[pair[0]] - trial[pair[1]], axis=1)))
    return {pair: distance for pair, distance in distances.items() if np.isfinite(distance)}


def _same_people(builds: dict[str, dict[tuple[str, str], float]]) -> list[str]:
    """Ask about subjects whose markers sit as alike as one person's, unless their names are plain codes."""
    unsure = [(name, build) for name, build in builds.items() if not _SUBJECT_CODE.fullmatch(name)]
    for (first, own), (second, other) in combinations(unsure, 2):
        gaps = [own[pair] - other[pair] for pair in own.keys() & other.keys()]
        if len(gaps) >= _FEWEST_DISTANCES and np.sqrt(np.mean(np.square(gaps))) < _SAME_BUILD_M:
            return [
                f"Are {first} and {second} one person? Their markers sit alike within 3 mm. If so, "
                "take {subject} out of the patterns under `data:`, or give each person one folder: "
                "otherwise they are trained on and tested on."
            ]
    return []


def recognise_lab(data: Data, subjects: list[SubjectFiles]) -> LabMarkers:
    """Find the roles that the markers of a sample of the subjects have in common."""
    people, recorded, moving, builds = [], [], list[str](), {}
    for subject in subjects[:: (len(subjects) - 1) // _MOST_SUBJECTS + 1]:
        static = _read(subject.static, data)
        some = subject.trials[:: (len(subject.trials) - 1) // _MOST_TRIALS + 1]
        trials = [markers for trial in some if (markers := _read(trial.markers, data))]
        trials = [markers for markers in trials if len(markers.time) > 1]
        if trials:
            people.append(recognise_roles(static, trials))
            builds[subject.name] = _build(people[-1], trials[0])
            recorded.append(
                {model_spelling(n) for each in (static, *trials) if each for n in seen_markers(each)}
            )
            moving = max(moving, *map(seen_markers, trials), key=len)
    if not people:
        return LabMarkers(Roles({}, {}, {}, [], []), None, False, [], [])
    roles = common_roles(people)
    shipped = shipped_set(roles, moving, set().union(*recorded))
    mixed = not all(suits(roles.only(names), own) for own, names in zip(people, recorded, strict=True))
    to_do = [*roles.doubts, *_same_people(builds)]
    lacking = lacking_markers(shipped, set().union(*recorded)) if shipped else []
    if lacking:
        to_do.append(f"No recording has the markers on the {'; '.join(lacking)}.")
    elif not shipped and (why := unusable(roles)):
        to_do.append(why)
    without = [subject.name for subject in subjects if not subject.static]
    needs_static = lacking or roles.only(roles.moving).lacking != roles.lacking
    if without and needs_static:
        to_do.append(f"No static trial was found for {', '.join(without)}. Set `data: static:`.")
    costs = []
    if without and not needs_static:
        costs.append(
            "Without a static trial, the moments when a foot is flat stand in for standing. If a heel "
            "stays up, that ankle's zero comes from the foot's markers."
        )
    if roles.bodies and "knee_medial" not in roles.landmarks:
        costs.append(
            "Without medial knee markers, the knees' width is estimated and their axes come partly from "
            "how they bend, so the zero of hip rotation is less sure."
        )
    return LabMarkers(roles, shipped, mixed, costs, to_do)
