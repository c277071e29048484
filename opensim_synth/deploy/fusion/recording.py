"""From a raw recording to a `fusion` estimator's marked estimates on the recording's own clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from opensim_synth.dataset.whole_trials import PROGRESS
from opensim_synth.deploy.faults import Fault, clipped_samples, missing_sensors, unit_faults
from opensim_synth.deploy.fusion.given_mounting import with_given
from opensim_synth.deploy.fusion.marks import judge, spoils_leg, unsettled
from opensim_synth.deploy.fusion.profile import subset_accuracy
from opensim_synth.deploy.fusion.sensors import segments_of, usable_sides
from opensim_synth.deploy.fusion.streaming import FusionStream
from opensim_synth.deploy.fusion.swaps import MOST_ODDS, swap_fault
from opensim_synth.deploy.intervals import level_index
from opensim_synth.deploy.prediction import SIDE_NAMES, Prediction
from opensim_synth.deploy.status import Status
from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.fusion.clues import placed
from opensim_synth.fusion.legs import SENSORS, leg_sensors, mirror_mounting, usual_names
from opensim_synth.fusion.orientation import RATE_HZ
from opensim_synth.fusion.recording import leg_signals, on_clock
from opensim_synth.fusion.windows import gather_evidence
from opensim_synth.learn.fusion.estimator import FusionEstimator
from opensim_synth.signals.series import SIDES, Array, GaitEvents, ImuSignals, Side

_AROUND_IMPOSSIBLE_S, _LEAST_PHASE_S = 0.25, 0.08
_MOST_LEAN_DOUBT_DEG = 10.0
_SAY_MOUNTING = f"Record some steps too, or give the mounting with {option('mounting')} or --mounting-from."


@dataclass
class _Remarks:
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    mounting: dict[str, Array] = field(default_factory=dict)


def predict_by_fusion(
    estimator: FusionEstimator,
    imu: ImuSignals,
    place: str,
    *,
    interval: float | None,
    trust_sensors: bool,
    mounting: Mapping[str, Array],
) -> Prediction:
    """Do as `predict`. A faulty sensor is left out, and its leg is estimated from the others."""
    said = _Remarks()
    imu = _sound_sensors(imu, place, said, trust_sensors)
    count, labels = len(imu.time), estimator.labels
    found = {side: np.full((count, 2 * len(labels) + 1), np.nan, np.float32) for side in SIDES}
    status = {side: np.full(count, Status.NO_SENSOR, np.int8) for side in SIDES}
    sides = usable_sides(imu.names, place)
    if estimator.preprocessing.causal:
        for side, values, marks in zip(
            sides,
            *FusionStream(estimator, imu.names, mounting).push_many(imu.time, imu.channels),
            strict=True,
        ):
            found[side][:, :-1], status[side] = values, marks
    else:
        for side in sides:
            status[side] = _estimate(estimator, imu, side, mounting, trust_sensors, said, found[side])
    for name in imu.names if not trust_sensors else ():
        spoilt, fault = clipped_samples(imu, name)
        said.faults += filter(None, [fault])
        for side in (side for side in sides if name in leg_sensors(side)):
            status[side][spoilt] = Status.SATURATED
    for side in SIDES:
        found[side][status[side] != Status.ESTIMATED] = np.nan

    columns = np.array([labels.index(output) for output in estimator.outputs])
    tested = {side: subset_accuracy(estimator.profile, segments_of(imu.names, side)) for side in sides}
    weaker = min(sides, key=lambda side: len(segments_of(imu.names, side)))
    reach = {}
    for side in sides if interval is not None else ():
        if not (known := tested[side].in_doubts) or interval is None:
            raise InputError(
                "The estimator was not tested on held-out subjects with these sensors, so it has no "
                "intervals. Leave the interval out."
            )
        times = [
            known[o].half_widths[level_index(interval)] if o in known else np.nan for o in estimator.outputs
        ]
        reach[side] = found[side][:, len(labels) + columns] * np.array(times, np.float32)
    if tested[weaker].plain:
        said.notes.append(
            f"The accuracy is that with sensors on the {', '.join(segments_of(imu.names, weaker))}, on "
            "the people whom the estimator was tested on."
        )
    progress = {
        side: {name: found[side][:, labels.index(name)] for name in PROGRESS}
        | {"turning": found[side][:, -1]}
        for side in SIDES
    }
    strikes, offs = (
        {side: _crossings(imu.time, progress[side]["contact"], way) for side in sides} for way in (1, -1)
    )
    return Prediction(
        time=imu.time.copy(),
        outputs=estimator.outputs,
        values={side: found[side][:, columns] for side in SIDES},
        status=status,
        events=GaitEvents(strikes, offs),
        faults=tuple(dict.fromkeys(said.faults)),
        accuracy=tested[weaker].plain,
        interval=interval,
        notes=tuple(dict.fromkeys(said.notes)),
        files=(),
        reach=reach,
        mounting=said.mounting,
        sensors=imu.names,
        progress=progress,
        normal_gait=estimator.profile.get("normal_gait", {}),
    )


def _sound_sensors(imu: ImuSignals, place: str, said: _Remarks, trust_sensors: bool) -> ImuSignals:
    """Return the sensors that are on the legs and pelvis, and work, under our names."""
    renamed = usual_names(imu.names)
    imu = replace(imu, names=tuple(renamed.get(name, name) for name in imu.names))
    usable_sides(imu.names, place)
    if spare := [name for name in imu.names if name not in SENSORS]:
        said.notes.append(f"Not used, as their names are of no leg segment or pelvis: {', '.join(spare)}.")
        imu = imu.select([name for name in imu.names if name in SENSORS])
    said.faults += missing_sensors(imu, imu.names)
    if not trust_sensors:
        said.faults += unit_faults(imu)
    faulty = {name for fault in said.faults for name in fault.sensors}
    sound = [name for name in imu.names if name not in faulty]
    if not sound or (sound == ["pelvis"] and faulty):
        lines = [f"{place}: no leg can be estimated.", *(fault.message for fault in said.faults)]
        raise InputError(
            "\n  ".join([*lines, f"If you are sure of the sensors, set {option('trust_sensors')}."])
        )
    return imu.select(sound) if faulty else imu


def _estimate(
    estimator: FusionEstimator,
    imu: ImuSignals,
    side: Side,
    given: Mapping[str, Array],
    trust_sensors: bool,
    said: _Remarks,
    found: Array,
) -> Array:
    """Fill `found` (samples, values then doubts then turning), and return the samples' status."""
    rate_hz, leg, names = imu.rate_hz, SIDE_NAMES[side], np.array(leg_sensors(side))
    time, signals = leg_signals(imu, side, estimator.lags_for(rate_hz))
    evidence = gather_evidence(signals, rate_hz)
    if evidence is None:
        return np.full(len(found), Status.NO_SIGNAL, np.int8)
    present, activity = evidence.present.max(axis=0), evidence.activity.max(axis=0)
    if not trust_sensors and estimator.calibrator.misplacement(*evidence) > MOST_ODDS:
        said.faults.append(swap_fault(estimator, imu, side))
        return np.full(len(found), Status.SENSOR_FAULT, np.int8)
    mounting = with_given(estimator.calibrator.mounting(*evidence), given, side)
    doubtful = unsettled(mounting, activity, present) & np.isfinite(mounting.odds)
    if doubtful.any():
        said.notes.append(
            f"The {leg} leg moves too little to show which way {', '.join(names[doubtful])} face. "
            f"{_SAY_MOUNTING}"
        )
        if spoils_leg(doubtful, present):
            return np.full(len(found), Status.UNCERTAIN, np.int8)
    known = placed(present) & ~doubtful
    if (vague := known & (np.degrees(mounting.doubt[:, 2]) > _MOST_LEAN_DOUBT_DEG)).any():
        said.notes.append(
            f"The tilt of {', '.join(names[vague])} on the body is uncertain, and so are the zeros of "
            "the flexions."
        )
    for name, rotation in zip(
        names[known].tolist(), mirror_mounting(mounting.rotations[known], side), strict=True
    ):
        said.mounting.setdefault(name, rotation)

    estimate = estimator.estimate_mounted(time, signals, mounting, rate_hz)
    del signals
    working = np.isfinite(estimate.values[:, 0])
    if (lost := working.any() and (estimate.sensors[working] < present.sum() - 0.5).mean()) > 0:
        said.notes.append(
            f"A sensor of the {leg} leg was out for {lost:.0%} of the time, in which the others stood in "
            "with less accuracy."
        )
    status = judge(estimate.values, estimate.doubts, present, round(_AROUND_IMPOSSIBLE_S * RATE_HZ))
    whole = np.column_stack([estimate.values, estimate.doubts, estimate.turning])
    for start in range(0, len(found), 50_000):
        found[start : start + 50_000] = on_clock(estimate.time, whole, imu.time[start : start + 50_000])
    status = status[np.rint((imu.time - time[0]) * RATE_HZ).astype(int).clip(0, len(status) - 1)]
    status[np.isnan(found[:, 0]) & (status == Status.ESTIMATED)] = Status.NO_SIGNAL
    return status


def _crossings(time: Array, contact: Array, way: int) -> Array:
    """Return when a foot comes down (`way` 1) or leaves the ground (−1), but for mere flickers."""
    excess = way * (contact - 0.5)
    after = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    times = time[after] + np.diff(time)[after] * excess[after] / (excess[after] - excess[after + 1])
    before, later = (np.interp(times + step, time, excess) for step in (-_LEAST_PHASE_S, _LEAST_PHASE_S))
    times = times[(before < 0) & (later > 0)]
    return times[np.diff(times, prepend=-np.inf) > 3 * _LEAST_PHASE_S]
