"""Starting a study: a commented study file for a folder of recordings, with editable copies of the setups."""

import json
import logging
import os
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.formats.common.text import read_text
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.mocap.animation import AnimationOptions, is_animation
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.imu.setup import read_imu_setup
from opensim_synth.inertial.legs import SEGMENTS, usual_names
from opensim_synth.osim.animations.anatomy import Anatomy
from opensim_synth.osim.animations.fit import read_animation
from opensim_synth.osim.animations.names import find_joints
from opensim_synth.osim.roles.setups import IK, SCALE, setup_texts
from opensim_synth.parallel.facts import collect_warnings
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.series import SIDES
from opensim_synth.storage import PathLike, write_text
from opensim_synth.study.files.infer_patterns import SETUPS_SUFFIX, Survey, infer_data, survey_folder
from opensim_synth.study.files.lab_markers import LabMarkers, recognise_lab
from opensim_synth.study.files.patterns import Data, SubjectFiles, TrialFiles, find_files

log = logging.getLogger(__name__)

_MOST_TRIALS_READ = 12
_COMMENTS = {
    "markers": "Marker trials. {subject} and {trial} stand for their names, and * for any text.",
    "static": "Each subject's static trial, for scaling.",
    "model": "Each subject's scaled model.",
    "motions": "Motions on the model, or BVH or AMC files. {subject} and {trial} stand for their names, "
    "and * for any text.",
    "imus": "Measured IMUs. Trials without them get simulated signals only.",
    "forces": "Ground forces.",
    "subject_table": "Masses and heights.",
    "exclude": "Subjects (P03) or trials (*/Slow*) to ignore.",
}
_CHOICES = """
# The recommended network: it takes any mounting, movement and subset of the sensors. To start from the one
# that ships: [{{start_from: general}}]. The papers' networks do the same with `calibrated: true` under
# `inputs`: examples/geneva_walking/compare.yaml compares [bilstm, conv1d, mlp] so.
networks: [fusion]

# The lines below are examples. Remove the # before one to use it in place of the default.

# How many people do I need? The error against their number, with and without synthetic data.
# how_many_people: true

# Which sensors do I need? The error with each subset of them; on simulated signals if nobody wore any.
# which_sensors: true

# For a clinic, where most do not walk as the training subjects do.
# ordinary_share: 0

# What to estimate: hip, knee, ankle, angles, moments, forces, or single variables such as knee_flexion.
# outputs: [angles, moments]

# What to train on: measured, simulated, synthetic, combined.
# training_sets: [measured, synthetic, combined]

# Who is held out. By default, a fifth of the subjects. Or {{folds: 5}}, or {{leave_one_out: true}}.
# split: {{test: {test}}}

# Repeat every run with each seed.
# seeds: [0, 1, 2]
"""


@dataclass
class _Contents:
    """What reading some of the trials showed, and what is left for the user to settle."""

    markers: set[str] = field(default_factory=set)
    sensors: dict[str, None] = field(default_factory=dict)
    own_clock: bool = False
    doubtful_clock: bool = False
    to_do: list[str] = field(default_factory=list)


def init_study(data_dir: PathLike, out: PathLike) -> Path:
    """Write a study file for a folder of recordings, and return its path.

    Subjects, trials and their files are found from the layout of the folder, and the markers' roles from
    their names and places. Setups to edit go in `<name>_setups` beside the study file. What cannot be settled
    is logged and listed at the top of the file. No existing file is replaced.
    """
    folder, study = Path(data_dir).resolve(), Path(out)
    if study.exists():
        raise InputError(
            f"{out}: exists already, and may hold your edits. Remove it, or choose another name."
        )
    survey = survey_folder(folder)
    data = infer_data(survey)
    subjects, omissions = find_files(data)
    contents = _look_into(data, subjects)
    contents.to_do += _unpaired(survey, data, subjects, contents)
    lab = None if data.motions else recognise_lab(data, subjects)
    contents.to_do += lab.to_do if lab else []
    usual = zip(contents.sensors, usual_names(list(contents.sensors)), strict=True)
    renamed = {old: new for old, new in usual if old != new}
    setups = study.with_name(study.stem + SETUPS_SUFFIX)
    sections = [
        f"name: {_yaml(folder.name or 'Study')}",
        _data_section(data, study, renamed),
        _mocap_section(lab, setups),
        _sensor_sections(contents, renamed, setups),
    ]
    trials = [trial for subject in subjects for trial in subject.trials]
    worn = sum(any(trial.imus for trial in subject.trials) for subject in subjects)
    summary = f"Found {len(trials)} trials of {len(subjects)} subjects, {worn or 'none'} of them with IMUs."
    if not worn:
        summary += " Networks will be trained and tested on simulated signals."
    head = [summary, "Paths start from this file. Next: opensim-synth run THIS_FILE --out results"]
    comments = "\n".join(map(_comment, head + [f"TO DO: {item}" for item in contents.to_do]))
    choices = _CHOICES.format(test=_yaml([subjects[-1].name]))
    write_text(study, "\n\n".join([comments, *filter(None, sections)]) + "\n" + choices)
    for item in contents.to_do + [f"{o.subject}/{o.trial}: {o.reason}" for o in omissions]:
        log.warning("%s", item)
    log.info("%s Wrote %s, and setups to edit in %s.", summary, study, setups)
    return study


def _look_into(data: Data, subjects: list[SubjectFiles]) -> _Contents:
    """Read a few trials, of as many subjects as possible and with IMUs where there are any."""
    ranked = [
        (index, not trial.imus, trial)
        for subject in subjects
        for index, trial in enumerate(sorted(subject.trials, key=lambda trial: not trial.imus))
    ]
    contents, problems = _Contents(), []
    chosen = sorted(ranked, key=lambda item: item[:2])[:_MOST_TRIALS_READ]
    for _, _, trial in chosen:
        with collect_warnings():  # the study reports these
            problems += _read_trial(trial, contents)
    # One bad trial is the run's to skip. Only a fault that all share needs settling first.
    worn = sum(bool(trial.imus) for _, _, trial in chosen)
    for part, count in (("motion", len(chosen)), ("imu", worn)):
        messages = [message for kind, message in problems if kind == part]
        if messages and len(messages) == count:
            contents.to_do.append(messages[0])
    return contents


def _read_trial(trial: TrialFiles, contents: _Contents) -> list[tuple[str, str]]:
    """Add what a trial shows, and return its problems, each with the part that has it."""
    problems, time = [], None
    try:
        if trial.markers:
            markers = read_markers(trial.markers)
            time = markers.time
            contents.markers.update(name.lower() for name in markers.names)
        elif trial.motion and is_animation(trial.motion):
            animation = read_animation(trial.motion, AnimationOptions())
            Anatomy(animation, find_joints(animation, {}))
        elif trial.motion:
            time = read_motion(trial.motion).time
    except InputError as error:
        named = str(error) if str(trial.motion or "") in str(error) else f"{trial.motion}: {error}"
        problems.append(("motion", named))
    try:
        if trial.imus:
            imu = read_imu(trial.imus)
            contents.sensors.update(dict.fromkeys(imu.names))
            if time is not None:
                contents.own_clock |= bool(imu.time[0] > time[-1] or imu.time[-1] < time[0])
                contents.doubtful_clock |= bool(imu.time[0] == 0 and abs(imu.time[-1] - time[-1]) > 0.5)
    except InputError as error:
        problems.append(("imu", f"{error} Such options go under `data: imu_options:`."))
    return problems


def _unpaired(survey: Survey, data: Data, subjects: list[SubjectFiles], contents: _Contents) -> list[str]:
    """Name what the folder holds or lacks that would surprise the user later."""
    to_do = []
    if survey.of("imu") and not data.imus:
        to_do.append(
            f"IMU files such as {survey.of('imu')[0]} are not named after any trial, so they are not used. "
            "Give their pattern under `data: imus:`, or say which is which: `imu_files: {Walk 1: f36}`."
        )
    used = {trial.motion or trial.markers for subject in subjects for trial in subject.trials}
    kind = "markers" if not data.motions else "animation" if is_animation(data.motions) else "motion"
    files = survey.files[kind] if kind == "animation" else survey.of(kind)
    left = [file for file in files if data.folder / file not in used]
    if left:
        to_do.append(f"{len(left)} recordings, such as {left[0]}, are not used. Move or rename them.")
    if contents.doubtful_clock and not contents.own_clock:
        to_do.append(
            "The IMU files start at 0 s and do not end with the trials. Unless one trigger started both "
            "systems, set `sensors: synchronise: true`."
        )
    if len(subjects) < 2:
        to_do.append(
            "`run` needs at least two subjects, one to train on and one to test on. `prepare` takes one."
        )
    return to_do


def _yaml(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)


def _comment(text: str, indent: str = "") -> str:
    printable = "".join(char if char.isprintable() else " " for char in text)
    lines = textwrap.wrap(printable, 108 - len(indent), break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"{indent}# {line}" for line in lines)


def _entry(key: str, value: Any, comment: str) -> str:
    return f"{_comment(comment, '  ')}\n  {key}: {_yaml(value)}"


def _data_section(data: Data, study: Path, renamed: dict[str, str]) -> str:
    home = study.resolve().parent
    nearby = data.folder.parts[:2] == home.parts[:2]  # on one drive, and likely to be moved together
    folder = Path(os.path.relpath(data.folder, home)) if nearby else data.folder
    lines = ["data:", _entry("folder", folder.as_posix(), "`run --data` replaces this.")]
    for key, comment in _COMMENTS.items():
        value = getattr(data, key)
        if value and (key, value) != ("subject_table", "subjects.csv"):  # that one is found by itself
            lines.append(_entry(key, value, comment))
    if data.motions and is_animation(data.motions):
        lines.append(_comment("What the files leave unsaid, and a model other than lower_limb.osim:", "  "))
        lines.append("  # animation_options: {frame_rate_hz: 120, up_axis: y, joints: {thigh_r: Bone12}}")
        lines.append("  # animation_model: full_body.osim")
    elif not data.subject_table:
        comment = (
            "Add subjects.csv (subject,mass_kg,height_m). Without masses there are angles, but no moments or "
            "forces. Without heights, they are estimated from the legs."
        )
        lines.append(_comment(comment, "  "))
    if renamed:
        comment = "The files' sensors and their places, judged by their names: check them."
        lines.append(f"  imu_options:\n{_comment(comment, '    ')}\n    sensors: {_yaml(renamed)}")
    elif data.imus:
        lines.append(_comment("What IMU files leave unsaid, for instance:", "  "))
        lines.append("  # imu_options: {rate_hz: 100, sensors: {00B42D4B: pelvis}}")
    return "\n".join(lines)


def _copy(source: Path, setups: Path) -> str:
    """Copy a shipped file, unless an earlier copy is there, and return its path from the study file."""
    if not (setups / source.name).exists():
        write_text(setups / source.name, read_text(source).replace("../models/", ""))
    return f"{setups.name}/{source.name}"


def _mocap_section(lab: LabMarkers | None, setups: Path) -> str:
    if lab is None:
        comment = "If your model's coordinates have unusual names, say which is which, without the side:"
        return f"{_comment(comment)}\n# mocap: {{coordinates: {{knee_flexion: -knee_angle}}}}"
    _copy(model_file(), setups)
    lines = ["mocap:", *(_comment(cost, "  ") for cost in lab.costs)]
    if lab.shipped and not lab.mixed:
        _copy(lab.shipped.marker_file, setups)
        scale, ik = _copy(lab.shipped.scale_setup, setups), _copy(lab.shipped.ik_setup, setups)
        lines.append(_entry("marker_set", lab.shipped.name, "Recognised by the markers' names and places."))
        comment = "OpenSim's own setups. The model and its markers are beside them."
    else:
        for name, text in setup_texts(lab.roles).items():
            if not (setups / name).exists():
                write_text(setups / name, text)
        scale, ik = f"{setups.name}/{SCALE}", f"{setups.name}/{IK}"
        comment = (
            "OpenSim's own setups, with the markers' roles as found from their names and places: the "
            "landmarks in the first, the weights in the second. markers.xml gives each marker's body."
        )
    entries = [_entry("scale_setup", scale, comment), f"  ik_setup: {_yaml(ik)}"]
    if lab.mixed or not (lab.shipped or lab.roles.bodies):
        comment = "Each subject's markers are recognised. To name them yourself, edit these and remove the #."
        entries = [
            _entry("marker_set", "auto", comment),
            f"  # scale_setup: {_yaml(scale)}",
            f"  # ik_setup: {_yaml(ik)}",
        ]
    return "\n".join([*lines, *entries])


def _sensor_sections(contents: _Contents, renamed: dict[str, str], setups: Path) -> str:
    clustered = setup_file("imus_clusters.xml")
    clusters = {marker.lower() for sensor in read_imu_setup(clustered) for marker in sensor.cluster}
    setup = _copy(clustered if clusters <= contents.markers else setup_file("imus.xml"), setups)
    lines = ["sensors:", _entry("setup", setup, "Where the sensors sit. Measured signals refine this.")]
    if contents.sensors:
        comment = (
            "Set to true if the IMUs and the cameras were not started together: each offset is then found."
        )
        lines.append(_entry("synchronise", contents.own_clock, comment))
    worn = {renamed.get(name, name) for name in contents.sensors}
    legs = {side: [name for name in SEGMENTS if f"{name}_{side}" in worn] for side in SIDES}
    sides = [side for side in SIDES if legs[side] == max(legs.values(), key=len)]
    roles = ["pelvis"] * ("pelvis" in worn) + legs[sides[0]]
    if worn and not roles:
        contents.to_do.append(
            f"Say where the sensors {', '.join(sorted(worn))} were worn (pelvis, thigh_r, shank_l, foot_r, "
            "…), under `data: imu_options: sensors:`."
        )
    if roles and (len(roles), len(sides)) != (len(SEGMENTS), len(SIDES)):
        lines += [
            "",
            "inputs:",
            _entry("sensors", roles, "The sensors that were worn."),
            f"  sides: {_yaml(sides)}",
        ]
    else:
        lines += [
            "",
            "# The sensors that the networks see, and whether the papers' networks get them calibrated.",
            "# inputs: {sensors: [pelvis, thigh, shank, foot], calibrated: true}",
        ]
    return "\n".join(lines)
