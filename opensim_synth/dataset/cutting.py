"""Measured and simulated stride sets from a subject's trials."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

import numpy as np
import pandas as pd

from opensim_synth.dataset.labels import angle_labels, orientation_labels
from opensim_synth.dataset.own_labels import own_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.spans import Span, find_spans
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES, KINETICS, ORIENTATIONS
from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import Array, ImuSignals
from opensim_synth.skeleton.kinematics import body_poses, sensor_signals

VARIABLES = ANGLES + KINETICS + ORIENTATIONS


def cut_strides(
    subject: Subject,
    *,
    source: Literal["measured", "simulated"] = "measured",
    preprocessing: Preprocessing | None = None,
) -> StrideSet:
    """Cut a subject's trials into strides with measured or simulated signals, in the sensors' own axes.

    Both sources give the same strides in the same order. A sensor that was not measured is NaN.
    `preprocessing` must be the one that the subject was prepared with.
    """
    preprocessing = preprocessing or Preprocessing()
    spans = find_spans(subject, preprocessing)[0]
    imu = [np.zeros((0, len(subject.sensors), 6), np.float32)]
    variables = (*VARIABLES, *subject.own_angles)
    labels = [np.zeros((0, len(variables)), np.float32)]
    for trial, group in groupby(spans, key=lambda span: span.trial):
        signals = trial.measured if source == "measured" else simulate_trial(subject, trial, preprocessing)
        for span in group:
            absent = np.full((span.frames, len(subject.sensors), 6), np.nan)
            imu.append((absent if signals is None else signals[span.rows]).astype(np.float32))
            labels.append(_labels(subject, span))
    table = stride_table(subject, spans, source=source, recipe="recorded")
    return StrideSet(
        preprocessing.rate_hz,
        subject.sensor_names,
        variables,
        table,
        np.concatenate(imu),
        np.concatenate(labels),
    )


def stride_table(subject: Subject, spans: Sequence[Span], *, source: str, recipe: str) -> pd.DataFrame:
    """Return the table of a stride set made from these spans."""
    return pd.DataFrame(
        {
            "subject": [subject.name] * len(spans),
            "trial": [span.trial.name for span in spans],
            "side": [span.side for span in spans],
            "source": [source] * len(spans),
            "recipe": [recipe] * len(spans),
            "start_s": np.array([span.trial.time[span.first] for span in spans], float),
            "frames": np.array([span.frames for span in spans], int),
        }
    )


def as_sensors_report(signals: Array, lags_s: Array, preprocessing: Preprocessing) -> Array:
    """Delay ideal signals (strides, frames, sensors, 6) by (strides, sensors) lags and any causal filter."""
    count, frames, sensors, _ = signals.shape
    if lags_s.any():
        place = np.arange(frames) - lags_s.reshape(-1, 1) * preprocessing.rate_hz
        rows = np.arange(count * sensors)[:, None] * frames + np.clip(place, 0, frames - 1)
        late = sample_rows(signals.swapaxes(1, 2).reshape(-1, 6), rows)
        signals = late.reshape(count, sensors, frames, 6).swapaxes(1, 2)
    if preprocessing.causal:
        # The causal filter's output starts one sample after its input.
        flat = signals[:, np.r_[0, :frames]].swapaxes(0, 1).reshape(frames + 1, -1, 6)
        names = tuple(map(str, range(count * sensors)))
        ideal = ImuSignals(np.arange(-1, frames) / preprocessing.rate_hz, names, flat[..., :3], flat[..., 3:])
        filtered = preprocessing.condition(ideal).channels.astype(signals.dtype)
        signals = filtered.reshape(frames, count, sensors, 6).swapaxes(0, 1)
    return signals


def pose_arrays(sensors: Sequence[SensorPose]) -> tuple[Array, Array, Array]:
    """Return the sensors' positions (S, 3), rotations (S, 3, 3) and lags (S,)."""
    positions, rotations, lags_s = zip(*((s.position, s.rotation, s.lag_s) for s in sensors), strict=True)
    return np.array(positions), np.array(rotations), np.array(lags_s)


def stride_speeds(subject: Subject, preprocessing: Preprocessing) -> Array:
    """Return the speed (m/s) of each of `cut_strides`' strides over the ground or a treadmill's belt."""
    speeds = []
    bodies = subject.skeleton.bodies
    for span in find_spans(subject, preprocessing)[0]:
        origins = body_poses(subject.skeleton, span.trial.q[span.rows])[1][..., [0, 2]]
        pelvis, foot = origins[:, bodies.index("pelvis")], origins[:, bodies.index(f"calcn_{span.side}")]
        flat = slice(
            round(0.08 * span.frames), round(0.18 * span.frames) + 1
        )  # the foot moves with the floor
        floor = np.median(np.diff(foot[flat], axis=0), axis=0)
        speeds.append(np.linalg.norm(np.diff(pelvis, axis=0).mean(axis=0) - floor) * preprocessing.rate_hz)
    return np.array(speeds)


def simulate_trial(subject: Subject, trial: Trial, preprocessing: Preprocessing) -> Array:
    """Return what the subject's sensors would report through a whole trial, as (frames, sensors, 6)."""
    positions, rotations, lags_s = (array[None] for array in pose_arrays(subject.sensors))
    bodies = [sensor.body for sensor in subject.sensors]
    ideal = sensor_signals(
        subject.skeleton, trial.q[None], trial.qd[None], trial.qdd[None], bodies, positions, rotations
    )
    return as_sensors_report(ideal, lags_s, preprocessing)[0]


def _labels(subject: Subject, span: Span) -> Array:
    q = span.trial.q[span.rows]
    kinetics = span.trial.kinetics.get(span.side)
    return np.hstack(
        [
            angle_labels(subject, q, span.side),
            np.full((span.frames, len(KINETICS)), np.nan) if kinetics is None else kinetics[span.rows],
            orientation_labels(subject.skeleton, q, np.array([span.frames]), span.side),
            own_labels(subject, q, span.side),
        ],
        dtype=np.float32,
    )
