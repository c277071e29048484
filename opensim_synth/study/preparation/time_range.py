"""Checking that an IK setup's `<time_range>` leaves something of each subject's trials."""

from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.settings.xml_files import numbers_of, place_of
from opensim_synth.gait.events import marker_events
from opensim_synth.osim.calibration import FOREFOOT
from opensim_synth.osim.marker_sets import respell_markers
from opensim_synth.osim.setups import read_calibration, read_setup
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.signals.heading import HEEL, PELVIS, TOE, find_markers
from opensim_synth.signals.series import SIDES, Markers
from opensim_synth.study.files.patterns import SubjectFiles
from opensim_synth.study.preparation.settings import Preparation

_SHORTEST_S = 0.1


def cut_short(
    settings: Preparation,
    ik_setup: Path,
    scale_setup: Path | None,
    subjects: list[SubjectFiles],
    contents: dict[str, list[dict[str, Any]]],
) -> dict[str, str]:
    """Check an IK setup, and return a reason for each subject of whose trials it leaves nothing to use."""
    given = read_setup(ik_setup, "InverseKinematicsTool").find("time_range")
    if given is None:
        return {}
    start, end = numbers_of(given, 2)
    reasons = {}
    for subject in subjects:
        spans = np.array([content["span"] for content in contents[subject.name]])
        if not spans.size or ((spans[:, 0] >= start) & (spans[:, 1] <= end)).any():
            continue
        lost = "nothing" if np.ptp(spans.clip(start, end), axis=1).max() < _SHORTEST_S else None
        if not lost and settings.preprocessing.segmentation == "stride":
            lost = "no whole stride" if _loses_strides(settings, scale_setup, subject, start, end) else None
        if lost:
            reasons[subject.name] = (
                f"{place_of(given)}: <time_range> is {start:g} to {end:g} s, which leaves {lost} of the "
                "trials. Remove it to use all of every trial."
            )
    return reasons


def _loses_strides(
    settings: Preparation, scale_setup: Path | None, subject: SubjectFiles, start: float, end: float
) -> bool:
    had_strides = False
    for path in (trial.markers for trial in subject.trials if trial.markers):
        with collect_warnings():  # the trial's own stage reports these
            markers = read_markers(path, settings.data.marker_options)
        for strikes in _strikes(markers, scale_setup):
            if ((strikes > start) & (strikes < end)).sum() > 1:
                return False
            had_strides |= len(strikes) > 1
    return had_strides


def _strikes(markers: Markers, scale_setup: Path | None) -> list[Any]:
    """Return each foot's strikes, if the Scale setup or the markers' names say which are heels and toes."""
    known = read_calibration(read_setup(scale_setup, "ScaleTool")) if scale_setup else None
    fronts = [name for tag in FOREFOOT for name in getattr(known, tag, None) or ()]
    heels, pelvis = (known.heel, known.asis) if known else ((), ())
    markers = respell_markers(markers, [*heels, *fronts, *pelvis])

    def first(stated: Any, landmark: str, side: Any) -> str | None:
        by_name = [markers.names[index] for index in find_markers(markers.names, landmark, side)]
        return next((name for name in (*stated, *by_name) if name in markers.names), None)

    heel, toe = (
        {side: name for index, side in enumerate(SIDES) if (name := first(stated[index::2], landmark, side))}
        for stated, landmark in ((heels, HEEL), (fronts, TOE))
    )
    hip = first(pelvis, PELVIS, None)
    if not hip or len(heel) + len(toe) < 4:
        return []
    return list(marker_events(markers, heels=heel, toes=toe, pelvis=[hip]).strikes.values())
