"""The stage that gives each trial its coordinates and events."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.mocap.acclaim import skeletons_beside
from opensim_synth.formats.mocap.animation import AnimationOptions, is_animation
from opensim_synth.formats.mocap.capture import Capture, face_forward, read_capture
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.gait.events import marker_events, motion_events
from opensim_synth.osim.animations.fit import read_model_motion
from opensim_synth.osim.marker_sets import MarkerSet, respell_markers
from opensim_synth.osim.roles.recognise import seen_markers
from opensim_synth.osim.roles.setups import IK
from opensim_synth.osim.screening import range_warnings
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.signals.gaps import fill_gaps
from opensim_synth.signals.series import SIDES, GaitEvents, Markers, Motion
from opensim_synth.skeleton.influence import moved_bodies
from opensim_synth.skeleton.model import Skeleton, coordinate_values
from opensim_synth.study.files.patterns import TrialFiles
from opensim_synth.study.preparation.check import Checked
from opensim_synth.study.preparation.prepared import Prepared, Solved
from opensim_synth.study.preparation.scaling import with_its_files
from opensim_synth.study.preparation.settings import Preparation
from opensim_synth.study.preparation.stage_files import MODEL, SKELETON, TRIAL, load_value, save_value

_TOES = re.compile("(?i)toe|hallux|digit|phalan")


@dataclass(frozen=True)
class Solving:
    """What a trial's motion and events depend on, besides the subject's scaled model.

    Without a `setup`, the one that scaling wrote for the subject's recognised markers is used.
    """

    files: TrialFiles
    setup: Path | None
    marker_set: MarkerSet | None
    options: MarkerOptions
    in_degrees: bool | None
    animation_options: AnimationOptions
    solver: Any
    max_gap_s: float
    events: str


def solve_trial(work: tuple[Path, Solving], folder: Path) -> None:
    """Write a trial's motion, events and plate forces."""
    scaled, job = work
    skeleton: Skeleton = load_value(scaled / SKELETON)
    files, errors = job.files, None
    with collect_warnings() as notes:
        capture = read_capture(files.markers, job.options) if files.markers else None
        forces = read_forces(files.forces) if files.forces else capture.forces if capture else None
        if files.motion:
            motion = read_model_motion(
                skeleton, files.motion, in_degrees=job.in_degrees, options=job.animation_options
            )
            unfitted = skeleton.coordinates if is_animation(files.motion) else _toes(skeleton, motion, notes)
            q = coordinate_values(skeleton, motion, optional=unfitted)
            motion = Motion(motion.time, skeleton.coordinates, q, skeleton.rotational)
            notes += range_warnings(skeleton, motion)
        else:
            from opensim_synth.osim.ik import inverse_kinematics

            assert capture
            markers = _bridge_gaps(respell_markers(capture.markers, skeleton.markers), skeleton, job, notes)
            capture = face_forward(replace(capture, markers=markers, forces=forces))
            setup = job.setup or scaled / IK
            solved = inverse_kinematics(scaled / MODEL, capture.markers, setup, solver=job.solver)
            motion, forces, fit = solved.motion, capture.forces, solved.marker_errors
            notes += [note for note in solved.notes if note != fit.verdict]
            errors = {"rms_m": fit.rms_m, "max_m": fit.max_m, "worst": fit.worst_marker, "ok": fit.acceptable}
            errors |= {
                "frame_rms_m": [None if np.isnan(v) else round(v, 5) for v in fit.frame_rms_m.tolist()]
            }
            if solved.mended:  # stray markers would give false events
                job = replace(job, marker_set=None)
        events = _events(capture, skeleton, motion, job)
    save_value(folder / TRIAL, (motion, events, forces))
    write_facts(folder, notes=notes, marker_errors=errors)


def _toes(skeleton: Skeleton, motion: Motion, notes: list[str]) -> list[str]:
    """Return the coordinates that the motion lacks and that move only toes, which labs seldom track."""
    absent = skeleton.free & ~np.isin(skeleton.coordinates, motion.names)
    if not absent.any():
        return []
    others = [not _TOES.search(body) for body in skeleton.bodies]
    toes = np.compress(absent & ~moved_bodies(skeleton)[:, others].any(axis=1), skeleton.coordinates).tolist()
    if toes:
        notes.append(f"The motion has no column for {', '.join(toes)}, so the toes keep their defaults.")
    return toes


def _bridge_gaps(markers: Markers, skeleton: Skeleton, job: Solving, notes: list[str]) -> Markers:
    markers, gaps = fill_gaps(markers, max_gap_s=job.max_gap_s)
    for filled, words in ((True, "short marker gaps are filled"), (False, "long marker gaps stay open")):
        names = [gap.marker for gap in gaps if gap.filled == filled and gap.marker in skeleton.markers]
        if names:
            notes.append(f"{len(names)} {words}: {', '.join(dict.fromkeys(names))}.")
    return markers


def _events(capture: Capture | None, skeleton: Skeleton, motion: Motion, job: Solving) -> GaitEvents:
    stored = capture.events if capture and job.events != "markers" else None
    if stored and job.events == "file":
        return stored
    if job.events == "file":
        raise InputError(
            f"{job.files.markers or job.files.motion}: holds no gait events. Set `events: auto`."
        )
    known = job.marker_set
    feet = {names[side]: side for names in (known.heels, known.toes) for side in SIDES} if known else {}
    bodies = dict(zip(skeleton.markers, skeleton.marker_bodies, strict=True))
    as_named = all(bodies.get(name, side).endswith(side) for name, side in feet.items())
    if capture and known and as_named and set(feet) <= set(seen_markers(capture.markers)):
        found = marker_events(capture.markers, heels=known.heels, toes=known.toes, pelvis=known.pelvis)
    else:
        found = motion_events(skeleton, motion.values, motion.time)
    if stored is None:
        return found
    # Labs often mark only some events, such as the strikes on the plates or those of one leg.
    strikes = {
        s: stored.strikes[s] if len(stored.strikes.get(s, ())) > 1 else found.strikes[s] for s in SIDES
    }
    return GaitEvents(
        strikes, {s: stored.offs[s] if len(stored.offs.get(s, ())) else found.offs[s] for s in SIDES}
    )


def solve_trials(
    settings: Preparation, checked: Checked, scaled: dict[str, Path], pool: CachedPool, prepared: Prepared
) -> Solved:
    """Return each subject's solved trials, with their cache folders."""
    data, mocap = settings.data, settings.mocap
    trials = [
        (subject.name, trial)
        for subject in checked.subjects
        if subject.name in scaled
        for trial in subject.trials
    ]
    setups, work = key(with_its_files(checked.ik_setup)), []
    for subject, trial in trials:
        job = Solving(
            replace(trial, imus=()),
            None if subject in checked.roles else checked.ik_setup,
            None if subject in checked.roles else checked.marker_set,
            data.marker_options,
            data.in_degrees,
            data.animation_options,
            mocap.solver,
            mocap.max_gap_s,
            mocap.events,
        )
        work.append(
            (key(scaled[subject].name, job, setups, skeletons_beside(trial.motion)), (scaled[subject], job))
        )
    solved: Solved = {}
    fits: dict[str, list[dict[str, Any]]] = {}
    entries = pool.fetch("ik", solve_trial, work, "Inverse kinematics")
    for (subject, trial), entry in zip(trials, entries, strict=True):
        if isinstance(entry, Failure):
            prepared.omit(subject, trial.name, entry.message)
            continue
        facts = read_facts(entry)
        prepared.note(subject, trial.name, facts["notes"])
        fit = facts["marker_errors"]
        if fit and fit["rms_m"] > mocap.max_marker_error_m:
            reason = (
                f"Its markers are {1000 * fit['rms_m']:.0f} mm RMS from the model's, {fit['worst']} the most."
            )
            prepared.omit(subject, trial.name, f"{reason} Check their labels, or raise max_marker_error_m.")
            continue
        solved.setdefault(subject, []).append((trial, entry))
        if fit:
            fits.setdefault(subject, []).append(fit)
    for subject, rows in fits.items():
        worst = max(rows, key=lambda fit: fit["max_m"])
        prepared.add(
            "Marker errors of inverse kinematics",
            {
                "subject": subject,
                "mean RMS (mm)": 1000 * sum(fit["rms_m"] for fit in rows) / len(rows),
                "largest (mm)": 1000 * worst["max_m"],
                "at marker": worst["worst"],
                "trials within OpenSim's usual limits": f"{sum(fit['ok'] for fit in rows)} of {len(rows)}",
            },
        )
    return solved
