"""The stage that places each subject's sensors and cuts their strides."""

import hashlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.assembly import assemble_trial, estimate_height_m
from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.dataset.own_labels import find_own_angles
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.store import save_strides
from opensim_synth.dataset.variables import expand_variables, is_own_angle
from opensim_synth.errors import InputError
from opensim_synth.evaluate.results import Omission
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.formats.settings.subjects import SubjectInfo
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.sync import synchronise
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.signals.series import ImuSignals, Motion
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.study.files.patterns import TrialFiles
from opensim_synth.study.preparation.archives import Source, full_name
from opensim_synth.study.preparation.plausibility import LEAST_LIKENESS, likeness, odd_mountings
from opensim_synth.study.preparation.prepared import Prepared, Solved
from opensim_synth.study.preparation.settings import Sensors
from opensim_synth.study.preparation.stage_files import (
    MODEL,
    SKELETON,
    SUBJECT,
    TRIAL,
    load_value,
    save_value,
)
from opensim_synth.study.preparation.trial_files import posed_frames
from opensim_synth.synthesis.motion.forces import why_not_derivable

_FEWEST_FRAMES = 10


@dataclass(frozen=True)
class Assembling:
    """What a subject's sensor poses and strides depend on, besides the solved trials."""

    name: str
    archive: str
    size: SubjectInfo
    weighed: bool
    trials: tuple[TrialFiles, ...]
    options: ImuOptions
    sensors: Sensors
    may_synchronise: bool
    setup: Path
    lowpass_hz: float
    coordinates: dict[str, str]
    preprocessing: Preprocessing
    own_angles: tuple[str, ...]


def assemble_subject(work: tuple[Path, list[Path], Assembling], folder: Path) -> None:
    """Write the subject, their model with its sensors, and their measured and simulated strides."""
    from opensim_synth.osim.sensors import save_sensors

    scaled, solved, job = work
    skeleton: Skeleton = load_value(scaled / SKELETON)
    recordings, skipped, notes = {}, {}, {}
    for files, entry in zip(job.trials, solved, strict=True):
        motion, events, plates = load_value(entry / TRIAL)
        with collect_warnings() as notes[files.name]:
            try:
                imu = _measured(files, skeleton, motion, job, notes[files.name])
                recordings[files.name] = {"motion": motion, "events": events, "plates": plates, "imu": imu}
            except InputError as error:
                skipped[files.name] = str(error)
    with collect_warnings() as poor_fits:
        worn = [(each["motion"], each["imu"]) for each in recordings.values() if each["imu"]]
        sensors = place_sensors(
            skeleton, job.setup, worn, method=job.sensors.placement, lowpass_hz=job.lowpass_hz
        )
    if job.size.height_m is None:
        notes[""] = ["The height is not given, so it is estimated from the length of the legs."]
    mass_kg, height_m = (
        job.size.mass_kg or skeleton.masses.sum(),
        job.size.height_m or estimate_height_m(skeleton),
    )
    coordinates = angle_coordinates(skeleton, job.coordinates)
    paths = [path for files in job.trials for path in (files.markers, files.motion) if path]
    marks = tuple(hashlib.sha256(path.read_bytes()).hexdigest()[:12] for path in paths)
    subject = Subject(
        job.name, float(mass_kg), height_m, skeleton, coordinates, sensors, (), job.archive, marks
    )
    trials, contacts = [], Counter[str]()
    for name, recording in recordings.items():
        try:
            with collect_warnings() as said:
                trial, found = assemble_trial(
                    subject, name, **recording, lowpass_hz=job.lowpass_hz, preprocessing=job.preprocessing
                )
            notes[name] += said
            if len(posed_frames(subject, trial)) < _FEWEST_FRAMES:
                raise InputError("Too few of its frames have a pose that can be trusted. The notes say why.")
            if not find_spans(replace(subject, trials=(trial,)), job.preprocessing)[0]:
                notes[name].append(f"It holds no whole {job.preprocessing.segmentation} without a gap.")
            trials.append(trial)
            contacts.update(contact.verdict for contact in found)
        except InputError as error:
            skipped[name] = str(error)
    subject = replace(subject, trials=tuple(trials))
    subject = replace(subject, own_angles=find_own_angles(subject, job.own_angles))
    save_value(folder / SUBJECT, subject)
    save_sensors(scaled / MODEL, sensors, folder / MODEL)
    for source in ("measured", "simulated"):
        save_strides(
            folder / f"{source}.h5", cut_strides(subject, source=source, preprocessing=job.preprocessing)
        )
    write_facts(
        folder,
        notes=notes,
        weighed=job.weighed,
        poor_fits=poor_fits,
        mountings={s.name: s.rotation.tolist() for s in sensors if s.method == "fit"},
        skipped=skipped,
        trials=len(trials),
        left_out=find_spans(subject, job.preprocessing)[1],
        contacts=contacts,
        sensors=[
            {
                "sensor": s.name,
                "placed by": s.method,
                "lag (ms)": 1000 * s.lag_s,
                "share of variance explained": s.agreement,
            }
            for s in sensors
        ],
        not_derivable=why_not_derivable(skeleton, subject.mass_kg),
    )


def _read(paths: tuple[Path, ...], options: ImuOptions) -> ImuSignals:
    """Read IMU files. One that is out of reach raises `OSError`, lest it be cached as the trial's fault."""
    try:
        return read_imu(paths, options)
    except InputError:
        for path in paths:
            path.open("rb").close()
        return read_imu(paths, options)  # it may have been away only for a moment


def _measured(
    files: TrialFiles, skeleton: Skeleton, motion: Motion, job: Assembling, notes: list[str]
) -> ImuSignals | None:
    """Return a trial's measured signals on the motion's clock."""
    if not files.imus:
        return None
    imu = _read(files.imus, job.options)
    poses = place_sensors(skeleton, job.setup, method="cluster")
    overlaps = np.any((imu.time > motion.time[0]) & (imu.time < motion.time[-1]))
    if job.sensors.synchronise or (job.may_synchronise and (files.named_apart or not overlaps)):
        sync = synchronise(skeleton, motion, imu, poses, lowpass_hz=job.lowpass_hz)
        if sync.ambiguous:
            raise InputError(
                f"{files.imus[0]}: its clock fits the motion at several offsets, so none is used."
            )
        notes.append(f"The IMUs' clock is offset by {sync.offset_s:.3f} s.")
        return sync.apply(imu)
    if not overlaps:
        raise InputError(
            f"{files.imus[0]}: runs from {imu.time[0]:g} to {imu.time[-1]:g} s, and the motion from "
            f"{motion.time[0]:g} to {motion.time[-1]:g} s. Set `sensors: synchronise: true` to match them."
        )
    r = likeness(skeleton, motion, imu, poses)
    if r is not None and r < LEAST_LIKENESS:
        raise InputError(
            f"{files.imus[0]}: its gyroscopes do not follow the motion (r = {r:.2f}). Check that the file is "
            "of this trial and its sensors' names; if the clocks differ, set `sensors: synchronise: true`."
        )
    return imu


def assemble_subjects(
    source: Source,
    scaled: dict[str, Path],
    solved: Solved,
    pool: CachedPool,
    prepared: Prepared,
) -> None:
    """Add each subject who has a usable trial to `prepared`."""
    settings, checked = source.settings, source.checked
    with_model = {subject.name for subject in checked.subjects if subject.model}
    work = []
    for name, trials in solved.items():
        job = Assembling(
            full_name(source.archive, name),
            source.archive,
            checked.sizes[name],
            bool(checked.sizes[name].mass_kg or name in with_model),
            tuple(files for files, _ in trials),
            settings.data.imu_options,
            settings.sensors,
            "synchronise" not in settings.sensors.model_fields_set,
            checked.imu_setup,
            settings.mocap.lowpass_hz,
            settings.mocap.coordinates,
            settings.preprocessing,
            tuple(filter(is_own_angle, expand_variables(settings.outputs))),
        )
        entries = [entry for _, entry in trials]
        file_names = [[path.name for path in files.imus] for files in job.trials]  # they can name sensors
        work.append((key([entry.name for entry in entries], job, file_names), (scaled[name], entries, job)))
    results = pool.fetch("subject", assemble_subject, work, "Placing sensors")
    for name, entry in zip(solved, results, strict=True):
        if isinstance(entry, Failure):
            prepared.omit(name, "", entry.message)
            continue
        facts = read_facts(entry)
        for trial, reason in facts["skipped"].items():
            prepared.omit(name, trial, reason)
        for trial, notes in facts["notes"].items():
            prepared.note(name, trial, notes)
        prepared.omissions += [Omission(name, "", why, count) for why, count in facts["left_out"].items()]
        for sensor in facts["sensors"]:
            prepared.add("Sensor placement", {"subject": name, **sensor})
        for verdict, count in facts["contacts"].items():
            prepared.add("Force plate contacts", {"subject": name, "verdict": verdict, "contacts": count})
        for note in facts["poor_fits"]:
            prepared.warn(name, note)
        if facts["trials"]:
            prepared.folders[name] = entry
            prepared.solved[name] = {files.name: folder for files, folder in solved[name]}


def warn_of_odd_mountings(prepared: Prepared) -> None:
    """Name the people whose sensors sit unlike the others', in whichever folder."""
    mountings: dict[str, dict[str, Any]] = {}
    for name, entry in prepared.folders.items():
        for sensor, rotation in read_facts(entry)["mountings"].items():
            mountings.setdefault(sensor, {})[name] = rotation
    for name, note in odd_mountings(mountings):
        prepared.warn(name, note)
