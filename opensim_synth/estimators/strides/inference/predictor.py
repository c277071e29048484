"""An estimator of strides or windows on a raw recording, wherever that is like its training data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import level_index
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.inference.misplaced import swapped_sensor_faults
from opensim_synth.estimators.strides.inference.profile import Profile
from opensim_synth.estimators.strides.inference.spans import Leg, estimate_leg
from opensim_synth.estimators.strides.inference.stream import WindowStream, can_stream
from opensim_synth.formats.common.options import option
from opensim_synth.inertial.checks.faults import Fault, clipped_samples, missing_sensors, unit_faults
from opensim_synth.inertial.legs import usual_names
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side

_STREAM_BLOCK_S = 60.0


def predict_by_strides(
    estimator: Estimator,
    profile: Profile,
    imu: ImuSignals,
    place: str,
    *,
    interval: float | None,
    trust_sensors: bool,
) -> Prediction:
    """Do as `predict`."""
    if interval is not None:
        _check_interval(interval, estimator, profile)
    layout = estimator.layout
    renamed = {old: new for old, new in usual_names(imu.names).items() if old not in layout.mounting}
    imu = replace(imu, names=tuple(renamed.get(name, name) for name in imu.names))
    needed = list(dict.fromkeys(name for side in layout.sides for name in layout.needed(side)))
    faults = list(missing_sensors(imu, needed))
    _sound_sides(estimator, faults, place)
    # A sensor that the estimator does not use may still have been swapped with one that it does.
    imu = _select(imu, [name for name in imu.names if name in layout.mounting])
    clock = without_long_pauses(imu.time, estimator.preprocessing.rate_hz)
    conditioned = estimator.preprocessing.condition(ImuSignals(clock, imu.names, imu.acc, imu.gyro))
    if not trust_sensors:
        faults += unit_faults(_select(conditioned, [name for name in needed if name in imu.names]))
        faults += swapped_sensor_faults(
            conditioned, layout, profile.familiarity, _sound_sides(estimator, faults, place)
        )
    sides = _sound_sides(estimator, faults, place)

    strikes = {}
    if can_stream(estimator):
        legs = _stream(estimator, imu, sides)
    else:
        legs = {}
        for side in sides:
            leg = estimate_leg(estimator, profile, conditioned, side)
            legs[side] = _on_clock(leg, conditioned.time, clock)
            strikes[side] = np.interp(conditioned.time[leg.strikes], clock, imu.time)
    if not trust_sensors:
        faults += _mark_saturation(estimator, imu, legs)
    for side in SIDES:
        if side not in legs:
            why = Status.SENSOR_FAULT if side in layout.sides else Status.UNTRAINED_SIDE
            nothing = np.full((len(clock), len(estimator.outputs)), np.nan, np.float32)
            legs[side] = Leg(np.full(len(clock), why, np.int8), nothing)

    return Prediction(
        time=imu.time.copy(),
        outputs=estimator.outputs,
        values={side: legs[side].values for side in SIDES},
        status={side: legs[side].status for side in SIDES},
        events=GaitEvents(strikes),
        faults=tuple(faults),
        accuracy=profile.accuracy,
        interval=interval,
        notes=_notes(estimator),
        files=(),
    )


def _check_interval(interval: float, estimator: Estimator, profile: Profile) -> None:
    level_index(interval)
    if not set(profile.accuracy) & set(estimator.outputs):
        raise InputError(
            "The estimator was not tested on held-out subjects, so it has no intervals. "
            "Leave the interval out, or give add_profile held-out strides."
        )


def _select(imu: ImuSignals, names: Sequence[str]) -> ImuSignals:
    return imu if tuple(names) == imu.names else imu.select(names)


def _sound_sides(estimator: Estimator, faults: Sequence[Fault], place: str) -> list[Side]:
    """Return the legs that no fault touches, or raise if there are none."""
    faulty = {name for fault in faults for name in fault.sensors}
    sides = [side for side in estimator.layout.sides if not faulty & set(estimator.layout.needed(side))]
    if not sides:
        lines = [f"{place}: no leg can be estimated.", *(fault.message for fault in faults)]
        if any(fault.kind != "missing" for fault in faults):
            lines.append(f"If you are sure of the sensors, set {option('trust_sensors')}.")
        raise InputError("\n  ".join(lines))
    return sides


def _stream(estimator: Estimator, imu: ImuSignals, sides: Sequence[Side]) -> dict[Side, Leg]:
    imu = _select(imu, [name for name in imu.names if any(name in estimator.layout.needed(s) for s in sides)])
    stream, size = WindowStream(estimator, imu.names), round(_STREAM_BLOCK_S * imu.rate_hz)
    blocks = (slice(first, first + size) for first in range(0, len(imu.time), size))
    parts = [stream.push_many(imu.time[rows], np.dstack([imu.acc[rows], imu.gyro[rows]])) for rows in blocks]
    values, status = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
    return {side: Leg(status[stream.sides.index(side)], values[stream.sides.index(side)]) for side in sides}


def _on_clock(leg: Leg, frame_time: Array, time: Array) -> Leg:
    """Interpolate to the samples' times. A sample has an estimate if the frames on both sides have one."""
    rows = np.interp(time, frame_time, np.arange(len(frame_time))).round(4)
    before, after = leg.status[np.floor(rows).astype(int)], leg.status[np.ceil(rows).astype(int)]
    return Leg(np.where(before == Status.ESTIMATED, after, before), sample_rows(leg.values, rows))


def _mark_saturation(estimator: Estimator, imu: ImuSignals, legs: dict[Side, Leg]) -> list[Fault]:
    """Withdraw, in place, the estimates around clipped samples, unless these are very few."""
    faults: list[Fault] = []
    for name in imu.names:
        affected = [leg for side, leg in legs.items() if name in estimator.layout.needed(side)]
        if affected:
            spoilt, fault = clipped_samples(imu, name)
            faults += filter(None, [fault])
            for leg in affected:
                leg.status[spoilt], leg.values[spoilt] = Status.SATURATED, np.nan
    return faults


def _notes(estimator: Estimator) -> tuple[str, ...]:
    notes = []
    if estimator.angle_means:
        notes.append("The angles are offset-free: each stride is given the mean of the training subjects.")
    return tuple(notes)
