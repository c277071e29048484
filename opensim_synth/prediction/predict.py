"""From a raw IMU recording to estimates on its own clock."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opensim_synth.dataset.variables import KINETICS
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.contract import Findings, Predictor, Request, known_names
from opensim_synth.estimators.given import Given, GivenMounting, read_mounting
from opensim_synth.estimators.loading import open_predictor
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import kept, release, scratch_files
from opensim_synth.formats.imu.recording import open_imu
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.prediction.by_spans import estimate_by_spans
from opensim_synth.prediction.doings import drop_pedal_strokes, withhold_forces
from opensim_synth.prediction.orientations.recording import say_what_is_computed, with_accelerations
from opensim_synth.prediction.pose import GivenPose, pose_between, pose_stretch, read_pose
from opensim_synth.prediction.result import Prediction
from opensim_synth.prediction.spans import check_clock, cut_spans
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, GaitEvents, ImuSignals, Side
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
    pose: GivenPose | None = None,
    pose_angles_deg: Mapping[str, float] | None = None,
    height_m: float | None = None,
) -> Prediction:
    """Estimate both legs over a raw recording of any length and rate. `estimator` may be `"general"`.

    `options` say how to read the file or files. `interval` (0.5, 0.8, 0.9, 0.95 or 0.99) adds intervals meant
    to hold that share of the true values.

    A `fusion` estimator, such as `general`, takes any sensors of the pelvis and legs, however they are
    turned. `mounting` tells it how instead: by sensor, the axes that point forwards and up, as in `"z,-x"`,
    or the `mounting` of another prediction. It gives moments and forces only in level, forward walking and
    running, unless `all_kinetics`. Other estimators need the sensors, mounting and gait of their training.

    `pose` gives the angles' zeros: the file or signals of a still pose, or its `(start, end)` in seconds of
    the recording. It counts as neutral but for `pose_angles_deg`, such as `{"knee_flexion_r": 12}`.
    `height_m` sets the lengths of the segments.

    Faults of the sensors are logged, and mended or withheld, unless `trust_sensors`. If wrong units
    leave no leg, `InputError` names the faults. A sample that cannot be trusted has a `Status` and no value.

    A recording of over ten minutes is estimated in spans, and its arrays are kept in temporary files.
    """
    prediction = predict_quietly(
        estimator,
        imu,
        options=options,
        interval=interval,
        trust_sensors=trust_sensors,
        mounting=mounting,
        all_kinetics=all_kinetics,
        pose=pose,
        pose_angles_deg=pose_angles_deg,
        height_m=height_m,
    )
    warn_of(prediction)
    return prediction


def predict_quietly(
    estimator: "Estimator | FusionEstimator | PathLike",
    imu: ImuSignals | PathLike | Sequence[PathLike],
    *,
    options: ImuOptions | None = None,
    interval: float | None = None,
    trust_sensors: bool = False,
    mounting: GivenMounting | None = None,
    all_kinetics: bool = False,
    pose: GivenPose | None = None,
    pose_angles_deg: Mapping[str, float] | None = None,
    height_m: float | None = None,
) -> Prediction:
    """Do as `predict`, but leave it to the caller to `warn_of` the result."""
    stretch = pose_stretch(pose, pose_angles_deg)
    own_pose = None if pose is None or stretch else read_pose(pose, pose_angles_deg, options)
    given = Given(read_mounting(mounting), own_pose, height_m)
    estimator, predictor = open_predictor(estimator, given)
    if interval is not None:
        level_index(interval)
    files: tuple[Path, ...] = ()
    if not isinstance(imu, ImuSignals):
        files = tuple(map(Path, [imu] if isinstance(imu, str | os.PathLike) else imu))
    recording = imu if isinstance(imu, ImuSignals) else open_imu(imu, options or ImuOptions())
    place = _place(files)
    check_clock(recording, place)
    names = known_names(predictor, recording.names)
    with scratch_files():
        time, clock = kept(recording.time), kept(without_long_pauses(recording.time, predictor.rate_hz))
    request = Request(place, clock, interval, trust_sensors, all_kinetics)

    def signals(rows: slice) -> ImuSignals:
        if isinstance(recording, ImuSignals):
            return ImuSignals(recording.time[rows], names, recording.acc[rows], recording.gyro[rows])
        return replace(recording.signals(rows), names=names)

    if stretch:
        given = replace(given, pose=pose_between(stretch, pose_angles_deg, recording.time, signals, place))
        predictor = open_predictor(estimator, given)[1]
    recording = with_accelerations(recording, options or ImuOptions(), given, trust_sensors)

    def mounted(shown: Mountings) -> Predictor:
        return (
            open_predictor(estimator, replace(given, mounting=shown | given.mounting))[1]
            if shown
            else predictor
        )

    if len(spans := cut_spans(clock, len(names))) > 1:
        legs, found = estimate_by_spans(mounted, signals, time, spans, request, len(estimator.outputs))
    else:
        found = Findings()
        legs = predictor.estimate(signals(slice(None)), request, found)
    say_what_is_computed(recording, found)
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
        changes=of_legs("changes"),
    )
    if prediction.progress:
        drop_pedal_strokes(prediction.events, prediction._doings.timeline)
    if prediction.progress and not all_kinetics and set(prediction.outputs) & set(KINETICS):
        withheld = withhold_forces(prediction, prediction._doings.timeline)
        if withheld and not any(note.startswith("Moments and forces") for note in prediction.notes):
            note = "Moments and forces are given only in level, forward walking and running."
            prediction = replace(prediction, notes=(*prediction.notes, note))
    release()
    return prediction


def warn_of(prediction: Prediction) -> None:
    """Log a prediction's faults, and why it is empty if it is."""
    place = _place(prediction.files)
    for fault in prediction.faults:
        log.warning("%s: %s", place, fault.message)
    if why := prediction.why_empty(with_faults=False):
        log.warning("%s: %s", place, why)
    release()


def _place(files: Sequence[Path]) -> str:
    return ", ".join(map(str, files)) or "The recording"
