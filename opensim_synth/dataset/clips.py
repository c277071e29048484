"""Clips: some seconds of one leg's four sensors with labels for each frame, cut with no regard to strides."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.whole_trials import trial_labels
from opensim_synth.imu.pose import SensorPose
from opensim_synth.inertial.legs import AT_REST, leg_sensors, mirror_mounting
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.resampling import leg_signals, stretches
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, ImuSignals
from opensim_synth.skeleton.kinematics import sensor_signals

_LEAST_LABELLED_S, _MARGIN_S, _LONGEST_S = 0.8, 2.0, 8.0


class LegClips(NamedTuple):
    """Right legs, or mirrored left ones, of one length.

    `signals` is (legs, 4, frames, 6) at `INPUT_RATE_HZ`, and `labels` (legs, half as many frames,
    `FRAME_LABELS`). `mounting` (legs, 4, 3, 3) takes each sensor's axes to its segment's, `present` (legs, 4)
    flags the sensors that there are, and `rate_hz` (legs,) is the rate at which they were recorded.
    `usual` (legs,) flags those that are mounted as the training subjects' real sensors were.
    """

    signals: Array
    labels: Array
    mounting: Array
    present: Array
    rate_hz: Array
    usual: Array


def simulated_recording(subject: Subject, trial: Trial) -> ImuSignals:
    """Return what a subject's sensors would read in a trial."""
    poses: tuple[SensorPose, ...] = subject.sensors
    q, qd, qdd = trial.q[None], trial.qd[None], trial.qdd[None]
    mounts = np.array([pose.position for pose in poses]), np.array([pose.rotation for pose in poses])
    signals = sensor_signals(subject.skeleton, q, qd, qdd, [pose.body for pose in poses], *mounts)[0]
    return ImuSignals(trial.time, subject.sensor_names, signals[..., :3], signals[..., 3:])


def recorded_clips(subject: Subject, source: str, lags_s: Mapping[str, float]) -> Iterator[LegClips]:
    """Yield each labelled stretch of each leg, with its `measured` or `simulated` signals."""
    poses = {pose.name: pose for pose in subject.sensors}
    for trial in subject.trials:
        imu = trial.recording if source == "measured" else simulated_recording(subject, trial)
        if imu is None:
            continue
        labels = trial_labels(subject, trial)
        for leg, side in enumerate(SIDES):
            names = leg_sensors(side)
            known = [name for name in names if name in poses and name in imu.names]
            if not known:
                continue
            time, signals = leg_signals(imu.select(known), side, lags_s if source == "measured" else {})
            mounting = mirror_mounting(
                np.array([poses[n].rotation if n in poses else np.eye(3) for n in names]), side
            )
            rows = np.interp(time, trial.time, np.arange(len(trial.time)), left=-1, right=-1)
            own = np.where(rows[:, None] < 0, np.nan, sample_rows(labels[:, leg], rows.clip(0)))
            for stretch, present in stretches(signals):
                for piece in _labelled(np.isfinite(own[stretch]).sum(axis=1) > 0):
                    cut = np.where(present[:, None, None], signals[:, stretch][:, piece], AT_REST)
                    parts = cut, own[stretch][piece][::2], mounting, present, np.array(imu.rate_hz)
                    yield LegClips(*(part[None] for part in (*parts, np.array(source == "measured"))))


def _labelled(known: Array) -> Iterator[slice]:
    """Cut out the labelled frames with a margin, in pieces of whole fifths of a second."""
    rows, margin = np.flatnonzero(known), round(_MARGIN_S * INPUT_RATE_HZ)
    if len(rows) >= _LEAST_LABELLED_S * INPUT_RATE_HZ:
        start, stop = max(rows[0] - margin, 0), min(rows[-1] + margin, len(known))
        pieces = int(np.ceil((stop - start) / (_LONGEST_S * INPUT_RATE_HZ)))
        length = (stop - start) // pieces // 20 * 20
        yield from (slice(start + piece * length, start + (piece + 1) * length) for piece in range(pieces))
