"""Reading all of a study's files and setups once, to find what is wrong with them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.errors import InputError, noting, suggest
from opensim_synth.evaluate.results import Omission
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.acclaim import skeletons_beside
from opensim_synth.formats.mocap.animation import is_animation
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects
from opensim_synth.imu.setup import read_imu_setup
from opensim_synth.osim.animations.fit import read_animation
from opensim_synth.osim.marker_sets import MARKER_SETS, MarkerSet, model_spelling, recognise_marker_set
from opensim_synth.osim.roles.recognise import Roles, seen_markers
from opensim_synth.osim.roles.setups import share_roles, shipped_set, unusable
from opensim_synth.osim.setups import named_file, read_calibration, read_setup, rows_in_range
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.resources import setup_file
from opensim_synth.study.files.patterns import Data, SubjectFiles, TrialFiles, find_files, fold_name
from opensim_synth.study.preparation.landmarks import Survey, survey_subjects
from opensim_synth.study.preparation.settings import Preparation
from opensim_synth.study.preparation.time_range import cut_short

Contents = dict[str, list[dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class Checked:
    """A study's readable recordings and the setups that apply to them. A setup is None where not needed.

    `roles` has the recognised markers of each subject whose setups are written for them.
    """

    subjects: list[SubjectFiles]
    sizes: dict[str, SubjectInfo]
    marker_set: MarkerSet | None
    scale_setup: Path | None
    ik_setup: Path | None
    imu_setup: Path
    omissions: list[Omission]
    recorded_sensors: list[str]
    roles: dict[str, Roles] = field(default_factory=dict)


def inspect_recordings(settings: Preparation, pool: CachedPool, problems: list[str]) -> Checked:
    """Read every file and setup. Unreadable trials are left out; all else that is wrong joins `problems`."""
    subjects: list[SubjectFiles] = []
    omissions: list[Omission] = []
    with noting(problems):
        subjects, omissions = find_files(settings.data)
    found = bool(subjects or omissions)
    subjects, contents = _readable(subjects, settings.data, pool, omissions)
    if found and not subjects:
        problems.append(f"{settings.data.folder}: no trial can be used.")
    sizes: dict[str, SubjectInfo] = {}
    with noting(problems):
        sizes = _sizes(settings.data, subjects)
    mocap, unscaled = settings.mocap, [subject for subject in subjects if not subject.model]
    recognise = mocap.marker_set.lower() == "auto" and not (mocap.scale_setup or mocap.ik_setup)
    recognise = recognise and len(unscaled) == len(subjects)
    looked = survey_subjects(unscaled, settings.data.marker_options, pool, recognise=recognise)
    skipped = {name: why for name, why in looked.items() if isinstance(why, str)}
    surveys = {name: survey for name, survey in looked.items() if isinstance(survey, Survey)}
    marker_set, roles = None, dict[str, Roles]()
    with noting(problems):
        if recognise:
            marker_set, roles = _recognised(surveys, contents, skipped)
        else:
            marker_set = _marker_set(settings, subjects, contents)
    scale_setup, ik_setup = mocap.scale_setup, mocap.ik_setup
    if marker_set:
        scale_setup, ik_setup = scale_setup or marker_set.scale_setup, ik_setup or marker_set.ik_setup
    scale_setup = scale_setup if unscaled else None
    ik_setup = None if settings.data.motions else ik_setup
    if scale_setup:
        with noting(problems):
            skipped |= _unscalable(
                scale_setup, {n: s for n, s in surveys.items() if n not in roles}, contents
            )
    if ik_setup:
        with noting(problems):
            skipped = cut_short(settings, ik_setup, scale_setup, subjects, contents) | skipped
    subjects = [subject for subject in subjects if subject.name not in skipped]
    if skipped and not subjects:
        problems += list(dict.fromkeys(skipped.values()))[:3]
    else:
        omissions += [Omission(name, "", why) for name, why in skipped.items()]
    imu_setup = settings.sensors.setup or setup_file("imus.xml")
    with noting(problems):
        read_imu_setup(imu_setup)
    recorded = sorted({name for s in subjects for content in contents[s.name] for name in content["sensors"]})
    return Checked(subjects, sizes, marker_set, scale_setup, ik_setup, imu_setup, omissions, recorded, roles)


def _readable(
    subjects: list[SubjectFiles], data: Data, pool: CachedPool, omissions: list[Omission]
) -> tuple[list[SubjectFiles], Contents]:
    """Keep the trials whose files can be read, and return the marker and sensor names in each."""
    options = (data.marker_options, data.imu_options, data.in_degrees, data.animation_options)
    trials = [(subject, trial) for subject in subjects for trial in subject.trials]
    work = [(key(trial, repr(trial), options, skeletons_beside(trial.motion)), trial) for _, trial in trials]
    entries = pool.fetch("check", partial(_look_into, data), work, "Reading files")
    kept: dict[str, list[TrialFiles]] = {}
    contents: Contents = {}
    for (subject, trial), entry in zip(trials, entries, strict=True):
        content = {"problem": entry.message} if isinstance(entry, Failure) else read_facts(entry)
        if "problem" in content:
            omissions.append(Omission(subject.name, trial.name, content["problem"]))
        else:
            kept.setdefault(subject.name, []).append(trial)
            contents.setdefault(subject.name, []).append(content)
    return [replace(s, trials=tuple(kept[s.name])) for s in subjects if s.name in kept], contents


def _look_into(data: Data, trial: TrialFiles, folder: Path) -> None:
    content: dict[str, Any] = {}
    try:
        with collect_warnings():  # the stages that use the files report these
            markers = read_markers(trial.markers, data.marker_options) if trial.markers else None
            content["markers"] = seen_markers(markers) if markers else ()
            content["span"] = [markers.time[0], markers.time[-1]] if markers else ()
            content["sensors"] = read_imu(trial.imus, data.imu_options).names if trial.imus else ()
            if trial.motion and is_animation(trial.motion):
                read_animation(trial.motion, data.animation_options)
            elif trial.motion:
                read_motion(trial.motion, in_degrees=data.in_degrees)
            if trial.forces:
                read_forces(trial.forces)
    except InputError as error:
        content = {"problem": str(error)}
    write_facts(folder, **content)


def subject_table(data: Data) -> Path:
    """Return where the table of masses and heights is, or would be."""
    return data.folder / (data.subject_table or "subjects.csv").replace("\\", "/")


def _sizes(data: Data, subjects: list[SubjectFiles]) -> dict[str, SubjectInfo]:
    path = subject_table(data)
    table = read_subjects(path) if data.subject_table or path.is_file() else {}
    folded = {fold_name(name): info for name, info in table.items()}
    return {subject.name: folded.get(fold_name(subject.name), SubjectInfo()) for subject in subjects}


def _marker_set(settings: Preparation, subjects: list[SubjectFiles], contents: Contents) -> MarkerSet | None:
    """Return the named set, or the one that most trials fit; None if the study's own setups need none."""
    mocap, name = settings.mocap, settings.mocap.marker_set.lower()
    if name != "auto":
        if name not in MARKER_SETS:
            raise InputError(f"mocap: there is no marker_set '{name}'. {suggest(name, MARKER_SETS)}")
        return MARKER_SETS[name]
    votes: Counter[str] = Counter()
    failures: list[str] = []
    recorded = Counter(tuple(content["markers"]) for trials in contents.values() for content in trials)
    for names, count in recorded.most_common():
        with noting(failures):
            votes[recognise_marker_set(names).name] += count
    if votes:
        return MARKER_SETS[votes.most_common(1)[0][0]]
    scaled = mocap.scale_setup or all(subject.model for subject in subjects)
    if failures and not (scaled and (mocap.ik_setup or settings.data.motions)):
        raise InputError(f"{settings.data.folder}: {failures[0]}")
    return None


def _recorded(survey: Survey, trials: list[dict[str, Any]]) -> set[str]:
    names = [*survey.static_markers, *(name for content in trials for name in content["markers"])]
    return set(map(model_spelling, names))


def _recognised(
    surveys: dict[str, Survey], contents: Contents, skipped: dict[str, str]
) -> tuple[MarkerSet | None, dict[str, Roles]]:
    """Return the shipped set that suits most subjects, if any, and the roles of all the others."""
    recorded = {name: _recorded(survey, contents[name]) for name, survey in surveys.items()}
    roles = share_roles({name: survey.roles for name, survey in surveys.items() if survey.roles}, recorded)
    suited = {
        name: shipped_set(
            found, max((content["markers"] for content in contents[name]), key=len), recorded[name]
        )
        for name, found in roles.items()
    }
    known = Counter(suited.values()).most_common(1)[0][0] if suited else None
    roles = {name: found for name, found in roles.items() if known is None or suited[name] is not known}
    skipped |= {name: why for name, found in roles.items() if (why := unusable(found))}
    return known, roles


def _unscalable(setup: Path, surveys: dict[str, Survey], contents: Contents) -> dict[str, str]:
    """Check a Scale setup, and return why it cannot scale each of the subjects whom it cannot."""
    tool = read_setup(setup, "ScaleTool")
    calibration = read_calibration(tool)
    named_file(tool, "GenericModelMaker/model_file", setup=setup, argument="scaled models")
    reasons = {}
    for name, survey in surveys.items():
        lacking = calibration.lacking(_recorded(survey, contents[name])) if calibration else []
        if lacking:
            reasons[name] = (
                f"{setup}: no recording has the markers on the {'; '.join(lacking)}. Add the static trial if "
                "it has them, or name other markers under <AnatomicalCalibration>."
            )
        for step in tool.iterfind("ModelScaler") if survey.static_span else ():
            try:
                rows_in_range(step, np.linspace(survey.static_span[0], survey.static_span[1], 10_000))
            except InputError as error:
                reasons[name] = str(error)
    return reasons
