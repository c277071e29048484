"""How much of a deviation an estimator sees.

The deviation is added to a test subject's motion, and the change that this makes to their simulated signals
is added to their real ones. The share is the slope of the change in the estimate against the true change,
over the angles that it alters: 1 sees it all, and 0 answers as if nothing had happened.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opensim_synth.dataset.clips import simulated_recording
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.spans import on_ground
from opensim_synth.dataset.strides import StrideSet, widen
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.signals.filtering import resample, true_runs
from opensim_synth.signals.series import Array, ImuSignals
from opensim_synth.synthesis.motion.deviations import KEPT_OUT, TESTED, Deviation, change_of, stance_weights
from opensim_synth.synthesis.motion.grounding import keep_on_ground, soles

# From a subject and their strides to (all frames, variables).
StrideMethod = Callable[[Subject, StrideSet], Array]
_NOTHING = Deviation(name="none")


def deviation_shares(
    method: StrideMethod, subject: Subject, strides: StrideSet, variables: Sequence[str]
) -> list[dict[str, Any]]:
    """Return a row for each tested deviation of one of the variables, on these strides of a subject."""
    angles = [name for name in variables if name in ANGLES]
    rows: list[dict[str, Any]] = []
    plain = None
    for deviation in (_NOTHING, *TESTED, *KEPT_OUT):
        if deviation is not _NOTHING and not {*deviation.offset_deg, *deviation.range_factor} & {*angles}:
            continue
        altered, changed_strides, truth = _deviated(subject, strides, deviation)
        found = method(altered, changed_strides)[:, [variables.index(name) for name in angles]]
        if plain is None:
            plain = found
            continue
        seen, true = found - plain, truth[:, [ANGLES.index(name) for name in angles]]
        known = np.isfinite(seen) & np.isfinite(true)
        if size := float((true[known] ** 2).sum()):
            about = {"subject": subject.name, "deviation": deviation.name, "kept_out": deviation in KEPT_OUT}
            rows.append(about | {"share": float(seen[known] @ true[known]) / size})
    return rows


def deviated_trial(
    subject: Subject, trial: Trial, deviation: Deviation, *, grounded: bool = False
) -> tuple[Trial, Array]:
    """Return a trial with a deviation of both legs, and the change (frames, sensors, 6) in its signals.

    Its recording is cut to where the motion is known, since the change is not known elsewhere. Unless
    `grounded`, the pelvis keeps its path, and the feet may float.
    """
    rate_hz = 1 / (trial.time[1] - trial.time[0])
    stance = stance_weights(on_ground(trial)[None], rate_hz)
    terms = np.broadcast_to(deviation.terms(), (1, 2, *deviation.terms().shape))
    change = change_of(subject, trial.q[None], terms, stance)[0]
    if grounded:
        rows = max(true_runs(np.isfinite(trial.q).all(axis=1)), key=lambda run: run.stop - run.start)
        q, contact = trial.q[None, rows], on_ground(trial)[None, rows]
        stood = keep_on_ground(subject, q + change[rows], soles(subject.skeleton, q).path, contact, rate_hz)
        change = np.full_like(change, np.nan)
        change[rows] = (stood - q)[0]
    speed = np.gradient(change, trial.time, axis=0)
    altered = replace(
        trial, q=trial.q + change, qd=trial.qd + speed, qdd=trial.qdd + np.gradient(speed, trial.time, axis=0)
    )
    difference = simulated_recording(subject, altered).channels - simulated_recording(subject, trial).channels
    for column, pose in enumerate(subject.sensors):
        late = np.clip(trial.time - pose.lag_s, trial.time[0], trial.time[-1])
        difference[:, column] = resample(trial.time, difference[:, column], late)
    if imu := trial.recording:
        inside = (imu.time >= trial.time[0]) & (imu.time <= trial.time[-1])
        time = imu.time[inside]
        signals = imu.channels[inside] + widen(
            resample(trial.time, difference, time), subject.sensor_names, imu.names
        )
        recording = ImuSignals(time, imu.names, signals[..., :3], signals[..., 3:]) if len(time) > 1 else None
        altered = replace(altered, recording=recording)
    return altered, difference


def _deviated(subject: Subject, strides: StrideSet, deviation: Deviation) -> tuple[Subject, StrideSet, Array]:
    """Return the subject and the strides with the deviation, and the true change in the strides' angles."""
    found = {trial.name: (trial, *deviated_trial(subject, trial, deviation)) for trial in subject.trials}
    signals, truth = [], []
    for name, side, start_s, frames in strides.table[["trial", "side", "start_s", "frames"]].to_numpy():
        trial, altered, difference = found[name]
        rows = np.searchsorted(trial.time, start_s - 1e-6) + np.arange(frames)
        signals.append(np.nan_to_num(difference[rows]))
        truth.append(
            angle_labels(subject, altered.q[rows], side) - angle_labels(subject, trial.q[rows], side)
        )
    imu = strides.imu + widen(np.concatenate(signals), subject.sensor_names, strides.sensors).astype(
        np.float32
    )
    trials = tuple(altered for _, altered, _ in found.values())
    return replace(subject, trials=trials), replace(strides, imu=imu), np.concatenate(truth)
