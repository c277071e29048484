"""Reading all of a study's files and setups once, to find what is wrong with them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError, noting, suggest
from opensim_synth.evaluate.results import Omission
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.formats.settings.subjects import SubjectInfo, read_subjects
from opensim_synth.imu.setup import read_imu_setup
from opensim_synth.osim.marker_sets import MARKER_SETS, MarkerSet, recognise_marker_set
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.resources import setup_file
from opensim_synth.study.files.patterns import Data, SubjectFiles, TrialFiles, find_files, fold_name
from opensim_synth.study.preparation.settings import Preparation


@dataclass(frozen=True, eq=False)
class Checked:
    """A study's readable recordings and the setups that apply to them. A setup is None where not needed."""

    subjects: list[SubjectFiles]
    sizes: dict[str, SubjectInfo]
    marker_set: MarkerSet | None
    scale_setup: Path | None
    ik_setup: Path | None
    imu_setup: Path
    omissions: list[Omission]
    recorded_sensors: list[str]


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
    marker_set = None
    with noting(problems):
        marker_set = _marker_set(settings, subjects, contents)
    scale_setup, ik_setup = settings.mocap.scale_setup, settings.mocap.ik_setup
    if marker_set:
        scale_setup, ik_setup = scale_setup or marker_set.scale_setup, ik_setup or marker_set.ik_setup
    scale_setup = scale_setup if not all(subject.model for subject in subjects) else None
    ik_setup = None if settings.data.motions else ik_setup
    for setup, kind in ((scale_setup, "ScaleTool"), (ik_setup, "InverseKinematicsTool")):
        if setup:
            with noting(problems):
                _check_setup(setup, kind)
    imu_setup = settings.sensors.setup or setup_file("imus.xml")
    with noting(problems):
        read_imu_setup(imu_setup)
    recorded = sorted({name for content in contents for name in content["sensors"]})
    return Checked(subjects, sizes, marker_set, scale_setup, ik_setup, imu_setup, omissions, recorded)


def _readable(
    subjects: list[SubjectFiles], data: Data, pool: CachedPool, omissions: list[Omission]
) -> tuple[list[SubjectFiles], list[dict[str, Any]]]:
    """Keep the trials whose files can be read, and return the marker and sensor names in each."""
    options = (data.marker_options, data.imu_options, data.in_degrees)
    trials = [(subject, trial) for subject in subjects for trial in subject.trials]
    work = [(key(trial, repr(trial), options), trial) for _, trial in trials]
    entries = pool.fetch("check", partial(_look_into, data), work, "Reading files")
    kept: dict[str, list[TrialFiles]] = {}
    contents = []
    for (subject, trial), entry in zip(trials, entries, strict=True):
        content = {"problem": entry.message} if isinstance(entry, Failure) else read_facts(entry)
        if "problem" in content:
            omissions.append(Omission(subject.name, trial.name, content["problem"]))
        else:
            kept.setdefault(subject.name, []).append(trial)
            contents.append(content)
    return [replace(s, trials=tuple(kept[s.name])) for s in subjects if s.name in kept], contents


def _look_into(data: Data, trial: TrialFiles, folder: Path) -> None:
    content: dict[str, Any] = {}
    try:
        with collect_warnings():  # the stages that use the files report these
            content["markers"] = (
                read_markers(trial.markers, data.marker_options).names if trial.markers else ()
            )
            content["sensors"] = read_imu(trial.imus, data.imu_options).names if trial.imus else ()
            if trial.motion:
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


def _marker_set(
    settings: Preparation, subjects: list[SubjectFiles], contents: list[dict[str, Any]]
) -> MarkerSet | None:
    """Return the named set, or the one that most trials fit; None if the study's own setups need none."""
    mocap, name = settings.mocap, settings.mocap.marker_set.lower()
    if name != "auto":
        if name not in MARKER_SETS:
            raise InputError(f"mocap: there is no marker_set '{name}'. {suggest(name, MARKER_SETS)}")
        return MARKER_SETS[name]
    votes: Counter[str] = Counter()
    failures: list[str] = []
    for names, count in Counter(tuple(content["markers"]) for content in contents).most_common():
        with noting(failures):
            votes[recognise_marker_set(names).name] += count
    if votes:
        return MARKER_SETS[votes.most_common(1)[0][0]]
    scaled = mocap.scale_setup or all(subject.model for subject in subjects)
    if failures and not (scaled and (mocap.ik_setup or settings.data.motions)):
        raise InputError(f"{settings.data.folder}: {failures[0]}")
    return None


def _check_setup(setup: Path, kind: str) -> None:
    from opensim_synth.osim.setups import named_file, read_calibration, read_setup

    tool = read_setup(setup, kind)
    if kind == "ScaleTool":
        read_calibration(tool)
        named_file(tool, "GenericModelMaker/model_file", setup=setup, argument="scaled models")
