"""From a raw IMU recording to estimates on its own clock."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from opensim_synth.deploy.faults import Fault, missing_sensors, saturation, unit_faults
from opensim_synth.deploy.intervals import level_index
from opensim_synth.deploy.prediction import Prediction
from opensim_synth.deploy.profile import Profile, open_estimator
from opensim_synth.deploy.segments import Leg, estimate_leg
from opensim_synth.deploy.status import Status
from opensim_synth.deploy.streaming import Stream, can_stream
from opensim_synth.deploy.swapped_sensors import swapped_sensor_faults
from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.learn.estimator import Estimator
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_LEAST_RATE_HZ = 15.0
_SHORTEST_S = 1.0
_LONG_PAUSE_S = 10.0
_CLIPPING_S = 1.2
_MOST_CLIPPED = 0.02
_STREAM_BLOCK_S = 60.0


def predict(
    estimator: Estimator | PathLike,
    imu: ImuSignals | PathLike | Sequence[PathLike],
    *,
    options: ImuOptions | None = None,
    interval: float | None = None,
    trust_sensors: bool = False,
) -> Prediction:
    """Estimate both legs over a raw recording of any length and rate, wherever it is like the training data.

    `options` say how to read the file or files. `interval` (0.5, 0.8, 0.9, 0.95 or 0.99) adds intervals meant
    to hold that share of the true values.

    A leg with a sensor that is missing, swapped, turned or in the wrong unit is not estimated, and the fault
    is logged; if no leg is left, `InputError` names the faults. With `trust_sensors` only a missing sensor
    stops a leg. Movement unlike the training data is marked all the same.
    """
    estimator, profile = open_estimator(estimator)
    if interval is not None:
        _check_interval(interval, estimator, profile)
    files: tuple[Path, ...] = ()
    if not isinstance(imu, ImuSignals):
        files = tuple(map(Path, [imu] if isinstance(imu, str | os.PathLike) else imu))
        imu = read_imu(imu, options or ImuOptions())
    place = ", ".join(map(str, files)) or "The recording"
    _check_clock(imu, place)

    layout = estimator.layout
    needed = list(dict.fromkeys(name for side in layout.sides for name in layout.needed(side)))
    faults = list(missing_sensors(imu, needed))
    _sound_sides(estimator, faults, place)
    # A sensor that the estimator does not use may still have been swapped with one that it does.
    imu = _select(imu, [name for name in imu.names if name in layout.mounting])
    clock = _without_long_pauses(imu.time, estimator.preprocessing.rate_hz)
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

    prediction = Prediction(
        time=imu.time.copy(),
        outputs=estimator.outputs,
        values={side: legs[side].values for side in SIDES},
        status={side: legs[side].status for side in SIDES},
        events=GaitEvents(strikes),
        faults=tuple(faults),
        accuracy=profile.accuracy,
        interval=interval,
        notes=_notes(estimator, profile),
        files=files,
    )
    for fault in faults:
        log.warning("%s: %s", place, fault.message)
    if not any(prediction.estimated(side).any() for side in SIDES):
        log.warning("%s: nothing in it is like the training data, so there are no estimates.", place)
    return prediction


def _check_interval(interval: float, estimator: Estimator, profile: Profile) -> None:
    level_index(interval)
    if not set(profile.accuracy) & set(estimator.outputs):
        raise InputError(
            "The estimator was not tested on held-out subjects, so it has no intervals. "
            "Leave the interval out, or give add_profile held-out strides."
        )


def _check_clock(imu: ImuSignals, place: str) -> None:
    if len(imu.time) < 2 or imu.time[-1] - imu.time[0] < _SHORTEST_S:
        raise InputError(f"{place}: lasts under {_SHORTEST_S:g} s. Give a longer one, with times in seconds.")
    if imu.rate_hz < _LEAST_RATE_HZ:
        raise InputError(
            f"{place}: is sampled at {imu.rate_hz:.3g} Hz, and estimates need {_LEAST_RATE_HZ:g} Hz. "
            f"If its times are not in seconds, set {option('time_unit')}."
        )


def _select(imu: ImuSignals, names: Sequence[str]) -> ImuSignals:
    return imu if tuple(names) == imu.names else imu.select(names)


def _without_long_pauses(time: Array, rate_hz: float) -> Array:
    """Shorten pauses by whole frames, so that a night between two walks takes no memory."""
    excess_s = np.floor(np.maximum(np.diff(time, prepend=time[0]) - _LONG_PAUSE_S, 0) * rate_hz) / rate_hz
    return time - np.cumsum(excess_s)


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
    stream, size = Stream(estimator, imu.names), round(_STREAM_BLOCK_S * imu.rate_hz)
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
    faults = []
    for name in imu.names:
        affected = [leg for side, leg in legs.items() if name in estimator.layout.needed(side)]
        clipped, fault = saturation(imu, name) if affected else (None, None)
        if clipped is not None and fault is not None:
            faults.append(fault)
            share = uniform_filter1d(clipped.astype(float), round(_CLIPPING_S * imu.rate_hz))
            for leg in affected:
                leg.status[share > _MOST_CLIPPED] = Status.SATURATED
                leg.values[share > _MOST_CLIPPED] = np.nan
    return faults


def _notes(estimator: Estimator, profile: Profile) -> tuple[str, ...]:
    notes = []
    if estimator.angle_means:
        notes.append("The angles are offset-free: each stride is given the mean of the training subjects.")
    if set(profile.tested_on) - {"measured"}:
        notes.append(
            "Accuracy and intervals come from computed signals. Expect larger errors from real sensors."
        )
    return tuple(notes)
