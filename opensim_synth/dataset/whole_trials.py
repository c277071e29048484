"""Labels for every frame of a trial, whether or not it holds strides."""

import numpy as np

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.spans import STRIDE_LIMITS_S, on_ground
from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.gait.feet import FOOT_BODIES, THIGH_BODIES, Feet, locate_feet
from opensim_synth.gait.stance import bear_out, on_the_level, standing
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.kinematics import body_poses

# What a table of strides and a walking model need: whether the foot is down (0 or 1), the pelvis' speed over
# the floor in the way that it faces (m/s), its tilt backwards, and how far its other side is raised.
PROGRESS = ("contact", "speed", "pelvis_tilt", "pelvis_list")
FRAME_LABELS = ANGLES + KINETICS + PROGRESS


def trial_kinetics(trial: Trial) -> Array:
    """Return (frames, 2, 12): both legs' `KINETICS`, NaN where they are not known."""
    unknown = np.full((len(trial.time), len(KINETICS)), np.nan)
    return np.stack([trial.kinetics.get(side, unknown) for side in SIDES], axis=1)


def foot_contact(subject: Subject, trial: Trial) -> Array:
    """Return (frames, 2): whether each foot is down, by the gait events where those hold."""
    if not _has_feet(subject):
        return on_ground(trial)
    feet = locate_feet(subject.skeleton, trial.q)
    return on_ground(trial) if _events_hold(trial, feet) else standing(feet, trial.time)


def is_level_gait(subject: Subject, trial: Trial) -> bool:
    """Tell whether a trial is walking or running, forwards and on the level, from start to end."""
    strikes = [trial.events.strikes.get(side, np.zeros(0)) for side in SIDES]
    periods = np.concatenate([np.diff(times) for times in strikes])
    if not all(map(len, strikes)) or not len(periods) or np.median(periods) >= STRIDE_LIMITS_S[1]:
        return False
    if not _has_feet(subject):
        return True
    feet = locate_feet(subject.skeleton, trial.q)
    return _events_hold(trial, feet) and on_the_level(feet, on_ground(trial))


def _events_hold(trial: Trial, feet: Feet) -> bool:
    events = trial.events
    cyclic = all(len(found.get(side, ())) for side in SIDES for found in (events.strikes, events.offs))
    return cyclic and bear_out(feet, trial.time, on_ground(trial))


def floor_velocity(subject: Subject, trial: Trial) -> Array:
    """Return (3,) in m/s: that of a treadmill's belt, or zeros."""
    if not _has_feet(subject):
        return np.zeros(3)
    ball = locate_feet(subject.skeleton, trial.q).ball
    velocity = np.gradient(ball, trial.time, axis=0)[foot_contact(subject, trial)]
    velocity = velocity[np.isfinite(velocity).all(axis=1)]
    usual = np.median(velocity, axis=0) * [1, 0, 1] if len(velocity) else np.zeros(3)
    return usual * (np.linalg.norm(usual) > 0.2)


def frame_labels(
    subject: Subject, q: Array, contact: Array, kinetics: Array, pelvis: Array, velocity: Array
) -> Array:
    """Return (..., 2 legs, `FRAME_LABELS`), given the rotation and the velocity of the pelvis."""
    forward = np.stack([pelvis[..., 2, 2], -pelvis[..., 0, 2]], axis=-1)
    speed = np.vecdot(velocity[..., ::2], forward) / np.linalg.norm(forward, axis=-1)
    tilt, raised = np.arctan2(pelvis[..., 1, 0], pelvis[..., 1, 1]), -np.arcsin(pelvis[..., 1, 2].clip(-1, 1))
    legs = []
    for leg, side in enumerate(SIDES):
        progress = np.stack([contact[..., leg], speed, tilt, raised * (1 - 2 * leg)], axis=-1)
        legs.append(
            np.concatenate([angle_labels(subject, q, side), kinetics[..., leg, :], progress], axis=-1)
        )
    return np.stack(legs, axis=-2, dtype=np.float32)


def trial_labels(subject: Subject, trial: Trial) -> Array:
    """Return a trial's (frames, 2 legs, `FRAME_LABELS`), NaN where its motion is not known."""
    skeleton = subject.skeleton
    root = skeleton.bodies.index("pelvis") if "pelvis" in skeleton.bodies else 0
    pelvis, origin = (values[:, root] for values in body_poses(skeleton, trial.q))
    velocity = np.gradient(origin, trial.time, axis=0) - floor_velocity(subject, trial)
    labels = frame_labels(
        subject, trial.q, foot_contact(subject, trial), trial_kinetics(trial), pelvis, velocity
    )
    labels[np.isnan(labels[..., : len(ANGLES)]).all(axis=-1)] = np.nan
    return labels


def _has_feet(subject: Subject) -> bool:
    return {*FOOT_BODIES, *THIGH_BODIES} <= {*subject.skeleton.bodies}
