"""Testing whatever estimates whole recordings: a `fusion` estimator, or fusion alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from opensim_synth.dataset.clips import simulated_recording
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.baseline import fusion_alone
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.inertial.legs import SEGMENTS, leg_sensors, mirror_mounting
from opensim_synth.inertial.resampling import leg_signals, on_clock
from opensim_synth.signals.series import Array, ImuSignals, Side

# From a subject, the recording of some of a leg's sensors and its side, to times and (frames, columns).
LegMethod = Callable[[Subject, ImuSignals, Side], tuple[Array, Array]]


def by_estimator(
    estimator: FusionEstimator, variables: Sequence[str], *, uncertainties: bool = False
) -> LegMethod:
    """Return an estimator's way to some variables, followed if asked by their uncertainties."""
    columns = [estimator.labels.index(name) for name in variables]

    def estimate(_: Subject, imu: ImuSignals, side: Side) -> tuple[Array, Array]:
        leg = estimator.estimate_leg(imu, side)
        return leg.time, np.hstack([leg.values[:, columns], leg.uncertainties[:, columns * uncertainties]])

    return estimate


def by_fusion_alone(variables: Sequence[str], lags_s: Mapping[str, float]) -> LegMethod:
    """Return the baseline's way to some angles. It is told which way round each sensor faces."""

    def estimate(subject: Subject, imu: ImuSignals, side: Side) -> tuple[Array, Array]:
        poses = {pose.name: pose.rotation for pose in subject.sensors}
        roughly = mirror_mounting(np.array([poses.get(name, np.eye(3)) for name in leg_sensors(side)]), side)
        time, signals = leg_signals(imu, side, lags_s)
        return time[::2], fusion_alone(signals, roughly)[:, [ANGLES.index(name) for name in variables]]

    return estimate


class Tester:
    """Runs a method on one subject's trials, each leg once, with the sensors on some `segments`."""

    def __init__(
        self, method: LegMethod, subject: Subject, source: str, segments: Sequence[str], columns: int
    ) -> None:
        self._trials = {trial.name: trial for trial in subject.trials}

        @cache
        def estimates(name: str, side: Side) -> Array:
            trial = self._trials[name]
            imu = trial.recording if source == "measured" else simulated_recording(subject, trial)
            wanted = [
                sensor for sensor, on in zip(leg_sensors(side), SEGMENTS, strict=True) if on in segments
            ]
            names = [sensor for sensor in wanted if imu and sensor in imu.names]
            if imu is None or not names:
                return np.full((len(trial.time), columns), np.nan, np.float32)
            return on_clock(*method(subject, imu.select(names), side), trial.time)

        self._subject, self._columns, self._estimates = subject, columns, estimates

    def on_strides(self, strides: StrideSet) -> Array:
        """Return (all frames, columns) for some of the subject's strides."""
        parts = [np.zeros((0, self._columns), np.float32)]
        for name, side, start_s, frames in strides.table[["trial", "side", "start_s", "frames"]].to_numpy():
            first = int(np.searchsorted(self._trials[name].time, start_s - 1e-6))
            parts.append(self._estimates(name, side)[first : first + frames])
        return np.concatenate(parts)

    def on_trial(self, trial: Trial, side: Side, variables: Sequence[str]) -> list[dict[str, Any]]:
        """Return a row for each angle among the variables, with its errors (degrees) over a whole trial."""
        truth, found = angle_labels(self._subject, trial.q, side), self._estimates(trial.name, side)
        rows = []
        for column, name in enumerate(variables):
            errors = (
                np.degrees(found[:, column] - truth[:, ANGLES.index(name)]) if name in ANGLES else np.zeros(0)
            )
            if len(errors := errors[np.isfinite(errors)].astype(float)):
                place = {"subject": self._subject.name, "trial": trial.name, "side": side, "variable": name}
                rows.append(place | {"rmse": np.sqrt(np.mean(errors**2)), "rmse_offset_free": errors.std()})
        return rows


def some_trials(subject: Subject, strides: StrideSet, most: int) -> tuple[Subject, StrideSet]:
    """Return a subject and their strides, cut down to some trials from all over their list."""
    names = list(dict.fromkeys(strides.table["trial"]))
    names = [
        names[place] for place in np.unique(np.linspace(0, len(names) - 1, min(most, len(names))).astype(int))
    ]
    trials = tuple(trial for trial in subject.trials if trial.name in names)
    return replace(subject, trials=trials), strides.take(strides.table["trial"].isin(names).to_numpy())
