"""From a raw IMU recording to estimates on its own clock."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.predictor import predict_by_fusion
from opensim_synth.estimators.given_mounting import GivenMounting, read_mounting
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import GaitEvents, ImuSignals
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.strides.estimator import Estimator

log = logging.getLogger(__name__)

_LEAST_RATE_HZ = 15.0
_SHORTEST_S = 1.0


def predict(
    estimator: "Estimator | FusionEstimator | PathLike",
    imu: ImuSignals | PathLike | Sequence[PathLike],
    *,
    options: ImuOptions | None = None,
    interval: float | None = None,
    trust_sensors: bool = False,
    mounting: GivenMounting | None = None,
    all_kinetics: bool = False,
) -> Prediction:
    """Estimate both legs over a raw recording of any length and rate. `estimator` may be `"general"`.

    `options` say how to read the file or files. `interval` (0.5, 0.8, 0.9, 0.95 or 0.99) adds intervals meant
    to hold that share of the true values.

    A `fusion` estimator, such as `general`, takes any sensors of the pelvis and legs, however they are
    turned. `mounting` tells it how instead: by sensor, the axes that point forwards and up, as in `"z,-x"`,
    or the `mounting` of another prediction. It gives moments and forces only in walking and running, unless
    `all_kinetics`. Other estimators need the sensors, mounting and gait of their training.

    Sensors that seem swapped or in the wrong unit are logged and not used, unless `trust_sensors`. If that
    leaves no leg, `InputError` names the faults. A sample that cannot be trusted has a `Status` and no value.
    """
    name = "The estimator"
    if isinstance(estimator, str | os.PathLike):
        name, estimator = str(estimator), load_estimator(estimator)
    if interval is not None:
        level_index(interval)
    given = read_mounting(mounting)
    files: tuple[Path, ...] = ()
    if not isinstance(imu, ImuSignals):
        files = tuple(map(Path, [imu] if isinstance(imu, str | os.PathLike) else imu))
        imu = read_imu(imu, options or ImuOptions())
    place = ", ".join(map(str, files)) or "The recording"
    _check_clock(imu, place)

    if isinstance(estimator, FusionEstimator):
        clock = without_long_pauses(imu.time, RATE_HZ)
        prediction = predict_by_fusion(
            estimator,
            replace(imu, time=clock),
            place,
            interval=interval,
            trust_sensors=trust_sensors,
            mounting=given,
            all_kinetics=all_kinetics,
        )
        events = (
            {side: np.interp(at, clock, imu.time) for side, at in each.items()}
            for each in (prediction.events.strikes, prediction.events.offs)
        )
        prediction = replace(prediction, time=imu.time.copy(), events=GaitEvents(*events))
    else:
        from opensim_synth.estimators.strides.inference.predictor import predict_by_strides
        from opensim_synth.estimators.strides.inference.profile import open_estimator

        if given:
            raise InputError(
                f"{name}: needs the mounting of its training data. Leave the mounting out, or use `general`."
            )
        prediction = predict_by_strides(
            *open_estimator(estimator, name), imu, place, interval=interval, trust_sensors=trust_sensors
        )
    notes = prediction.notes
    if set(estimator.profile.get("tested_on", ())) - {"measured"}:
        notes += (
            "Accuracy and intervals come from computed signals. Expect larger errors from real sensors.",
        )
    prediction = replace(prediction, files=files, notes=notes)
    for fault in prediction.faults:
        log.warning("%s: %s", place, fault.message)
    if why := prediction.why_empty(with_faults=False):
        log.warning("%s: %s", place, why)
    return prediction


def _check_clock(imu: ImuSignals, place: str) -> None:
    if len(imu.time) < 2 or imu.time[-1] - imu.time[0] < _SHORTEST_S:
        raise InputError(f"{place}: lasts under {_SHORTEST_S:g} s. Give a longer one, with times in seconds.")
    if imu.rate_hz < _LEAST_RATE_HZ:
        raise InputError(
            f"{place}: is sampled at {imu.rate_hz:.3g} Hz, and estimates need {_LEAST_RATE_HZ:g} Hz. "
            f"If its times are not in seconds, set {option('time_unit')}."
        )
