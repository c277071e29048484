"""Bringing a trial's motion, IMU signals and plate forces onto one clock."""

from dataclasses import replace

import numpy as np

from opensim_synth.dataset.kinetics import kinetic_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.strides import widen
from opensim_synth.errors import InputError
from opensim_synth.gait.contacts import Contact, foot_forces
from opensim_synth.gait.support import supporting_forces
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.filtering import even_time, resample
from opensim_synth.signals.series import GaitEvents, GroundForces, ImuSignals, Motion
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton, coordinate_values

_LEG_OVER_HEIGHT = 0.491  # hip to ankle (Winter 2009)


def assemble_trial(
    subject: Subject,
    name: str,
    *,
    motion: Motion,
    events: GaitEvents,
    imu: ImuSignals | None,
    plates: GroundForces | None,
    lowpass_hz: float,
    preprocessing: Preprocessing,
) -> tuple[Trial, list[Contact]]:
    """Smooth and differentiate the whole trial, and add measured signals and kinetics where there are any."""
    time = even_time(motion.time[0], motion.time[-1], preprocessing.rate_hz)
    if len(time) < 10:
        raise InputError(f"It lasts only {motion.time[-1] - motion.time[0]:.2g} s.")
    skeleton = subject.skeleton
    smooth = differentiate(motion.time, coordinate_values(skeleton, motion), lowpass_hz=lowpass_hz)
    q, qd, qdd = (resample(motion.time, values, time) for values in smooth)
    q[np.isnan(qdd)] = np.nan
    measured = None
    if imu is not None:
        filtered = preprocessing.condition(imu)
        channels = resample(filtered.time, filtered.channels, time)
        measured = widen(channels, imu.names, subject.sensor_names).astype(np.float32)
    trial = Trial(name, time, q, qd, qdd, events, measured, recording=imu)
    if plates is None:
        return trial, []
    feet, contacts = forces_on_feet(subject, trial, plates)
    kinetics = kinetic_labels(
        skeleton,
        time,
        q,
        qd,
        qdd,
        feet,
        mass_kg=subject.mass_kg,
        height_m=subject.height_m,
        lowpass_hz=lowpass_hz,
        coordinates=subject.coordinates,
    )
    return replace(trial, kinetics=kinetics), contacts


def forces_on_feet(
    subject: Subject, trial: Trial, plates: GroundForces
) -> tuple[GroundForces, list[Contact]]:
    """Return the forces on the feet, and the contacts: step by step in gait, otherwise sample by sample."""
    feet, contacts = foot_forces(plates, subject.skeleton, trial.time, trial.q, trial.events)
    rate_hz = round(1 / (trial.time[1] - trial.time[0]), 6)
    strides = find_spans(replace(subject, trials=(trial,)), Preprocessing(rate_hz=rate_hz, lowpass_hz=None))[
        0
    ]
    if strides or any(contact.verdict == "clean" for contact in contacts):
        return feet, contacts
    return supporting_forces(plates, subject.skeleton, trial.time, trial.q, subject.mass_kg), []


def estimate_height_m(skeleton: Skeleton) -> float:
    """Return a person's height from the length of their model's leg."""
    hip, ankle = body_poses(skeleton, skeleton.defaults[None])[1][
        0, skeleton.body_indices(["femur_r", "calcn_r"])
    ]
    return float(np.linalg.norm(hip - ankle)) / _LEG_OVER_HEIGHT
