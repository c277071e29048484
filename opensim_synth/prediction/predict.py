"""From a raw IMU recording to estimates on its own clock."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.contract import Findings, Request, known_names
from opensim_synth.estimators.given_mounting import GivenMounting
from opensim_synth.estimators.loading import open_predictor
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, GaitEvents, ImuSignals, Side
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.fusion.estimator import FusionEstimator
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
    estimator, predictor = open_predictor(estimator, mounting)
    if interval is not None:
        level_index(interval)
    files: tuple[Path, ...] = ()
    if not isinstance(imu, ImuSignals):
        files = tuple(map(Path, [imu] if isinstance(imu, str | os.PathLike) else imu))
        imu = read_imu(imu, options or ImuOptions())
    place = ", ".join(map(str, files)) or "The recording"
    _check_clock(imu, place)

    imu = replace(imu, names=known_names(predictor, imu.names))
    clock, found = without_long_pauses(imu.time, predictor.rate_hz), Findings()
    legs = predictor.estimate(imu, Request(place, clock, interval, trust_sensors, all_kinetics), found)
    if set(estimator.profile.get("tested_on", ())) - {"measured"}:
        found.notes.append(
            "Accuracy and intervals come from computed signals. Expect larger errors from real sensors."
        )

    def of_legs(part: str) -> dict[Side, Any]:
        return {side: each for side in SIDES if (each := getattr(legs[side], part)) is not None}

    events = (
        {s: np.interp(at, clock, imu.time) for s, at in of_legs(part).items()} for part in ("strikes", "offs")
    )
    prediction = Prediction(
        time=imu.time.copy(),
        outputs=estimator.outputs,
        events=GaitEvents(*events),
        interval=interval,
        files=files,
        values=of_legs("values"),
        status=of_legs("status"),
        reach=of_legs("reach"),
        progress=of_legs("progress"),
        faults=tuple(dict.fromkeys(found.faults)),
        notes=tuple(dict.fromkeys(found.notes)),
        accuracy=found.accuracy,
        mounting=found.mounting,
        sensors=found.sensors,
        normal_gait=found.normal_gait,
    )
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
