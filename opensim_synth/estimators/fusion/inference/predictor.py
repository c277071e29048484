"""From a raw recording to a `fusion` estimator's marked estimates on the recording's own clock."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.dataset.variables import KINETICS
from opensim_synth.dataset.whole_trials import PROGRESS
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.body_weight import bear_body_weight
from opensim_synth.estimators.fusion.inference.legs import MountedLeg, Remarks, mounted_legs, sound_sensors
from opensim_synth.estimators.fusion.inference.marks import judge
from opensim_synth.estimators.fusion.inference.posture import hidden_posture
from opensim_synth.estimators.fusion.inference.profile import normal_gait, subset_accuracy
from opensim_synth.estimators.fusion.inference.sensors import segments_of, usable_sides
from opensim_synth.estimators.fusion.inference.stream import FusionStream
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.options import option
from opensim_synth.gait.steps import foot_events, in_gait
from opensim_synth.inertial.checks.saturation import spoilt_by_clipping
from opensim_synth.inertial.foot_travel import stride_lengths, with_lengths
from opensim_synth.inertial.legs import FOOT, SEGMENTS, leg_sensors
from opensim_synth.inertial.orientation import RATE_HZ
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.inertial.resampling import on_clock
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side

_BLOCK = 50_000


def predict_by_fusion(
    estimator: FusionEstimator,
    imu: ImuSignals,
    place: str,
    *,
    interval: float | None,
    trust_sensors: bool,
    mounting: Mapping[str, Array],
    all_kinetics: bool,
) -> Prediction:
    """Do as `predict`. A sensor that does not work is left out, and its leg is estimated from the others."""
    said = Remarks()
    imu = sound_sensors(imu, place, said, trust_sensors)
    count, labels, outputs = len(imu.time), estimator.labels, estimator.outputs
    # The columns are the labels, their uncertainties if they are needed, and the turning.
    width = len(labels) * (1 if interval is None else 2)
    found = {side: np.full((count, width + 1), np.nan, np.float32) for side in SIDES}
    status = {side: np.full(count, Status.NO_SENSOR, np.int8) for side in SIDES}
    sides = usable_sides(imu.names, place)
    used = {side: segments_of(imu.names, side) for side in sides}
    spoilt = {}
    for name in () if trust_sensors else imu.names:
        spoilt[name], fault = spoilt_by_clipping(imu, name)
        said.faults += filter(None, [fault])
    if estimator.preprocessing.causal:
        streamed = FusionStream(estimator, imu.names, mounting).push_many(imu.time, imu.channels)
        for side, values, marks in zip(sides, *streamed, strict=True):
            found[side][:, :-1], status[side] = values[:, :width], marks
    else:
        # Much clipping pulls a joint apart as a swap does.
        checked = [name for name, rows in spoilt.items() if rows.mean() < INERTIAL.most_spoilt]
        for side, leg in mounted_legs(estimator, imu, sides, mounting, checked, said).items():
            if isinstance(leg, Status):
                status[side][:] = leg
                del used[side]
            else:
                status[side] = _estimate(estimator, imu, leg, side, said, found[side])
                used[side] = tuple(np.array(SEGMENTS)[leg.present].tolist())
    worn = {
        side: [n for n, s in zip(leg_sensors(side), SEGMENTS, strict=True) if s in used[side]]
        for side in used
    }
    sensors = tuple(name for name in imu.names if any(name in names for names in worn.values()))
    for side, names in worn.items():
        for name in spoilt.keys() & names:
            status[side][spoilt[name]] = Status.SATURATED
    for side in SIDES:
        found[side][status[side] != Status.ESTIMATED] = np.nan

    progress = {
        side: {name: found[side][:, labels.index(name)].copy() for name in PROGRESS}
        | {"turning": found[side][:, -1].copy()}
        for side in SIDES
    }
    strikes, offs = (
        {side: foot_events(imu.time, progress[side]["contact"], way) for side in sides} for way in (1, -1)
    )
    if not all_kinetics and set(outputs) & set(KINETICS):
        for side in sides:
            gait = in_gait(imu.time, progress[side]["speed"], np.append(strikes[side], offs[side]))
            _blank_kinetics(found[side], labels, ~gait & (status[side] == Status.ESTIMATED), said)
    if "grf_vertical" in labels and not estimator.preprocessing.causal:
        bear_body_weight(
            imu.time, {side: found[side][:, labels.index("grf_vertical")] for side in SIDES}, strikes
        )

    columns = np.array([labels.index(output) for output in outputs])
    tested = {side: subset_accuracy(estimator.profile, segments) for side, segments in used.items()}
    normal = normal_gait(estimator.profile)
    reach = {
        side: found[side][:, len(labels) + columns] * _reach_per_uncertainty(each.relative, outputs, interval)
        + hidden_posture(imu.time, found[side], labels, strikes[side], normal)[:, columns]
        for side, each in tested.items()
        if interval is not None
    }
    weaker = min(used, key=lambda side: len(used[side]), default=None)
    accuracy = tested[weaker].plain if weaker else {}
    if weaker and accuracy:
        said.notes.append(
            f"The accuracy is that with sensors on the {', '.join(used[weaker])}, on the people whom the "
            "estimator was tested on."
        )
    return Prediction(
        time=imu.time.copy(),
        outputs=outputs,
        values={side: found.pop(side)[:, columns] for side in SIDES},
        status=status,
        events=GaitEvents(strikes, offs),
        faults=tuple(dict.fromkeys(said.faults)),
        accuracy=accuracy,
        interval=interval,
        notes=tuple(dict.fromkeys(said.notes)),
        files=(),
        reach=reach,
        mounting=said.mounting,
        sensors=sensors,
        progress=progress,
        normal_gait=normal,
    )


def _estimate(
    estimator: FusionEstimator, imu: ImuSignals, leg: MountedLeg, side: Side, said: Remarks, found: Array
) -> Array:
    """Fill `found`, and return the samples' status."""
    estimate = estimator.estimate_mounted(leg.time, leg.signals, leg.mounting, imu.rate_hz)
    working = np.isfinite(estimate.values[:, 0])
    if (lost := working.any() and (estimate.sensors[working] < leg.present.sum() - 0.5).mean()) > 0:
        said.notes.append(
            f"A sensor of the {'right' if side == 'r' else 'left'} leg was out for {lost:.0%} of the time, "
            "in which the others stood in with less accuracy."
        )
    status = judge(
        estimate.values, estimate.uncertainties, leg.present, round(FUSION.around_impossible_s * RATE_HZ)
    )
    if leg.present[FOOT] and imu.rate_hz >= INERTIAL.least_integrated_hz:
        contact, speed = (estimate.values[:, estimator.labels.index(name)] for name in ("contact", "speed"))
        strikes, offs = (foot_events(estimate.time, contact, way) for way in (1, -1))
        lengths = stride_lengths(leg.time, leg.signals[FOOT], strikes, offs)
        speed[:] = with_lengths(estimate.time, speed, strikes, lengths)
    uncertainties = estimate.uncertainties[:, : found.shape[1] - len(estimator.labels) - 1]
    whole = np.column_stack([estimate.values, uncertainties, estimate.turning])
    for start in range(0, len(found), _BLOCK):
        found[start : start + _BLOCK] = on_clock(estimate.time, whole, imu.time[start : start + _BLOCK])
    status = status[np.rint((imu.time - leg.time[0]) * RATE_HZ).astype(int).clip(0, len(status) - 1)]
    status[np.isnan(found[:, 0]) & (status == Status.ESTIMATED)] = Status.NO_SIGNAL
    return status


def _blank_kinetics(found: Array, labels: tuple[str, ...], rows: Array, said: Remarks) -> None:
    """Withdraw moments and forces, which rest on what was learned and not on what the sensors measure."""
    found[np.ix_(rows, np.flatnonzero(np.resize(np.isin(labels, KINETICS), found.shape[1] - 1)))] = np.nan
    if rows.any():
        said.notes.append(
            "Moments and forces are given only in walking and running. If the estimator was trained on "
            f"those of other movement, set {option('all_kinetics')}."
        )


def _reach_per_uncertainty(known: Mapping[str, Accuracy], outputs: tuple[str, ...], interval: float) -> Array:
    if not known:
        raise InputError(
            "The estimator was not tested on held-out subjects with these sensors, so it has no intervals. "
            "Leave the interval out."
        )
    level = level_index(interval)
    return np.array([known[o].half_widths[level] if o in known else np.nan for o in outputs], np.float32)
