"""From a raw IMU recording to estimates on its own clock."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.contract import Findings, Predictor, Request, known_names
from opensim_synth.estimators.given_mounting import GivenMounting, read_mounting
from opensim_synth.estimators.loading import open_predictor
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import kept, release, scratch_files
from opensim_synth.prediction.by_spans import estimate_by_spans
from opensim_synth.prediction.orientations.recording import open_recording
from opensim_synth.prediction.result import Prediction
from opensim_synth.prediction.spans import check_clock, cut_spans
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.fusion.estimator import FusionEstimator
    from opensim_synth.estimators.strides.estimator import Estimator

log = logging.getLogger(__name__)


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

    Faults of the sensors are logged, and mended or withheld, unless `trust_sensors`. If wrong units
    leave no leg, `InputError` names the faults. A sample that cannot be trusted has a `Status` and no value.

    A recording of over ten minutes is estimated in spans, and its arrays are kept in temporary files.
    """
    estimator, predictor = open_predictor(estimator, mounting)
    if interval is not None:
        level_index(interval)
    files: tuple[Path, ...] = ()
    if not isinstance(imu, ImuSignals):
        files = tuple(map(Path, [imu] if isinstance(imu, str | os.PathLike) else imu))
    recording = imu if isinstance(imu, ImuSignals) else open_recording(imu, options or ImuOptions())
    place = ", ".join(map(str, files)) or "The recording"
    check_clock(recording, place)
    names = known_names(predictor, recording.names)
    with scratch_files():
        time, clock = kept(recording.time), kept(without_long_pauses(recording.time, predictor.rate_hz))
    request = Request(place, clock, interval, trust_sensors, all_kinetics)

    def signals(rows: slice) -> ImuSignals:
        if isinstance(recording, ImuSignals):
            return ImuSignals(recording.time[rows], names, recording.acc[rows], recording.gyro[rows])
        return replace(recording.signals(rows), names=names)

    def mounted(shown: Mapping[str, Array]) -> Predictor:
        return open_predictor(estimator, {**shown, **read_mounting(mounting)})[1] if shown else predictor

    if len(spans := cut_spans(clock, len(names))) > 1:
        legs, found = estimate_by_spans(mounted, signals, time, spans, request, len(estimator.outputs))
    else:
        found = Findings()
        legs = predictor.estimate(signals(slice(None)), request, found)
    found.notes += getattr(recording, "notes", ())
    if set(estimator.profile.get("tested_on", ())) - {"measured"}:
        found.notes.append(
            "Accuracy and intervals come from computed signals. Expect larger errors from real sensors."
        )

    def of_legs(part: str) -> dict[Side, Any]:
        return {side: each for side in SIDES if (each := getattr(legs[side], part)) is not None}

    events = (
        {s: np.interp(at, clock, time) for s, at in of_legs(part).items()} for part in ("strikes", "offs")
    )
    prediction = Prediction(
        time=time,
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
        body=found.body,
        measured_joints=of_legs("measured"),
    )
    for fault in prediction.faults:
        log.warning("%s: %s", place, fault.message)
    if why := prediction.why_empty(with_faults=False):
        log.warning("%s: %s", place, why)
    release()
    return prediction
