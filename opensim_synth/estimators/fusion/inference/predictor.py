"""From a raw recording to a `fusion` estimator's marked estimates on the recording's own clock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.dataset.whole_trials import PROGRESS
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.contract import Findings, Leg, Request, streamed
from opensim_synth.estimators.fusion.estimator import FusionEstimator, LegEstimate
from opensim_synth.estimators.fusion.inference.body_weight import bear_body_weight
from opensim_synth.estimators.fusion.inference.legs import prepare, sound_sensors
from opensim_synth.estimators.fusion.inference.marks import judge, unknown_zero
from opensim_synth.estimators.fusion.inference.profile import normal_gait, subset_accuracy
from opensim_synth.estimators.fusion.inference.sensors import segments_of, usable_sides
from opensim_synth.estimators.fusion.inference.stream import FusionStream
from opensim_synth.estimators.fusion.inference.trunk import add_trunk
from opensim_synth.estimators.fusion.inference.whole import estimate_whole
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.given import Given
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.options import option
from opensim_synth.gait.steps import in_gait
from opensim_synth.gait.timing import timed_events
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.samples import even_clock, without_held_samples
from opensim_synth.inertial.checks.saturation import spoilt_by_clipping
from opensim_synth.inertial.checks.twins import rigid_ankle
from opensim_synth.inertial.legs import JOINTS, SEGMENTS, TORSO, leg_sensors
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, RATE_HZ
from opensim_synth.inertial.resampling import even_signals, on_clock
from opensim_synth.parallel.threads import own_threads
from opensim_synth.signals.series import SIDES, Array, ImuSignals, Side

_BLOCK = 50_000


class FusionPredictor:
    """Its `Predictor`. A sensor that does not work is left out, and its leg is estimated from the others."""

    rate_hz = RATE_HZ
    own_names: Sequence[str] = ()

    def __init__(self, estimator: FusionEstimator, given: Given) -> None:
        self._estimator, self._given = estimator, given

    def engine(self, sensors: Sequence[str]) -> FusionStream:
        """Return the causal form."""
        return FusionStream(self._estimator, sensors, self._given)

    def estimate(self, imu: ImuSignals, request: Request, found: Findings) -> dict[Side, Leg]:
        """Return both legs."""
        estimator, labels = self._estimator, self._estimator.labels
        with own_threads():
            legs, used = self._with_all_labels(imu, request, found)
        for side, leg in legs.items():
            if (unknown := leg.status == Status.ZERO_UNKNOWN).any():
                angles = leg.values[:, : len(ANGLES)]
                leg.changes = np.where(unknown[:, None], angles - angles[unknown.argmax()], np.nan)
            leg.values[leg.status != Status.ESTIMATED] = np.nan
            leg.progress = {name: leg.values[:, labels.index(name)].copy() for name in PROGRESS}
            leg.progress["turning"] = leg.values[:, -1].copy()
            if side in used:
                own = [name for name in leg_sensors(side)[1:] if name in found.sensors] or ["pelvis"]
                gyro = imu.gyro[:, np.isin(imu.names, own[-2:])].reshape(len(imu.time), -1)
                leg.strikes, leg.offs = timed_events(request.clock, leg.progress["contact"], gyro)
                gait = in_gait(request.clock, leg.progress["speed"], np.append(leg.strikes, leg.offs))
                if leg.measured is not None and not request.trust_sensors:
                    ankle = leg.measured[:, JOINTS.index("ankle")]
                    if fault := rigid_ankle(imu, side, gait & ankle):
                        found.faults.append(fault)
                        ankle[:] = False
                if not request.all_kinetics and set(estimator.outputs) & set(KINETICS):
                    _blank_kinetics(leg.values, labels, ~gait & (leg.status == Status.ESTIMATED), found)
        strikes = {side: leg.strikes for side, leg in legs.items() if leg.strikes is not None}
        if "grf_vertical" in labels and not estimator.preprocessing.causal:
            vertical = {side: leg.values[:, labels.index("grf_vertical")] for side, leg in legs.items()}
            bear_body_weight(request.clock, vertical, strikes)

        columns = np.array([labels.index(output) for output in estimator.outputs])
        tested = {side: subset_accuracy(estimator.profile, each) for side, each in used.items() if each}
        found.normal_gait = normal_gait(estimator.profile)
        if self._given.pose and not estimator.calibrator.uses_landmarks:
            found.notes.append(
                "This estimator draws every zero towards those of its training subjects, even from a pose. "
                "Train it again, or use `general`."
            )
        for side, leg in legs.items():
            if side in tested and request.interval is not None:
                factors = _reach_per_uncertainty(tested[side].relative, estimator.outputs, request.interval)
                leg.reach = leg.values[:, len(labels) + columns] * factors
            leg.values = leg.values[:, columns]
        weaker = min(tested, key=lambda side: len(used[side]), default=None)
        if weaker and tested[weaker].plain:
            found.accuracy = tested[weaker].plain
            found.notes.append(
                f"The accuracy is that with sensors on the {', '.join(used[weaker])}, on the people whom the "
                "estimator was tested on."
            )
        return legs

    def _with_all_labels(
        self, imu: ImuSignals, request: Request, found: Findings
    ) -> tuple[dict[Side, Leg], dict[Side, tuple[str, ...]]]:
        """Return both legs and, for those with sensors, the segments whose sensors are used.

        The columns are the labels, their uncertainties if they are needed, and the turning.
        """
        estimator, imu = self._estimator, sound_sensors(imu, request.place, found, request.trust_sensors)
        width = len(estimator.labels) * (1 if request.interval is None else 2)
        legs = {side: Leg.empty(len(imu.time), width + 1, Status.NO_SENSOR) for side in SIDES}
        used = {side: segments_of(imu.names, side) for side in usable_sides(imu.names, request.place)}
        spoilt = {}
        for name in () if request.trust_sensors else imu.names:
            spoilt[name], fault = spoilt_by_clipping(imu, name)
            found.faults += filter(None, [fault])
        if estimator.preprocessing.causal:
            engine = self.engine(imu.names)
            found.notes += ["A causal estimator does not use the torso's sensor."] * (TORSO in imu.names)
            for side, leg in streamed(engine, replace(imu, time=request.clock)).items():
                legs[side].values[:, :-1], legs[side].status = leg.values[:, :width], leg.status
                legs[side].measured = leg.measured
            found.mounting.zeros = engine.zeros
        else:
            checked = [name for name, rows in spoilt.items() if rows.mean() < CHECKS.most_spoilt]
            used = self._fill(legs, imu, request, tuple(used), checked, found)
        worn = {side: {leg_sensors(side)[SEGMENTS.index(each)] for each in used[side]} for side in used}
        of_legs = (name for name in imu.names if any(name in names for names in worn.values()))
        found.sensors = (*of_legs, *found.sensors)
        for side, names in worn.items():
            for name in spoilt.keys() & names:
                legs[side].withhold(spoilt[name], Status.SATURATED)
        return legs, used

    def _fill(
        self,
        legs: dict[Side, Leg],
        imu: ImuSignals,
        request: Request,
        sides: tuple[Side, ...],
        checked: list[str],
        found: Findings,
    ) -> dict[Side, tuple[str, ...]]:
        """Estimate some of the `legs` in place, and return the segments whose sensors each has used."""
        estimator, clock = self._estimator, request.clock
        if not request.trust_sensors:
            imu, held = without_held_samples(imu)
            clock, bursts = even_clock(replace(imu, time=clock))
            found.faults += [*held, *filter(None, [bursts])]
        imu, file_time = replace(imu, time=clock), partial(np.interp, xp=clock, fp=imu.time)
        even = even_signals(imu, estimator.undone_lags(imu.rate_hz))
        inspection = Inspection(even, file_time, np.isin(even.names, checked), found.faults, found.notes)
        prepared = prepare(estimator, inspection, sides, self._given)
        mounted = prepared.mounted
        whole = estimate_whole(
            estimator, inspection, prepared, tuple(s for s in sides if s not in mounted.refused)
        )
        frames = np.rint((clock - even.time[0]) * INPUT_RATE_HZ).astype(int).clip(0, len(even.time) - 1)
        used: dict[Side, tuple[str, ...]] = {}
        for side in sides:
            leg, own = legs[side], np.isin(even.names, leg_sensors(side))
            used[side] = ()
            leg.status[:] = mounted.refused.get(side, Status.NO_SIGNAL)
            if side in whole.legs and whole.present[side].any():
                widened = partial(estimator.with_zeros, zeros=mounted.mountings.leg_errors(side))
                _on_samples(leg, whole.legs[side], whole.present[side], widened, clock, side, found)
                if unknown_zero(mounted.mountings, side):
                    leg.status[leg.status == Status.ESTIMATED] = Status.ZERO_UNKNOWN
                used[side] = tuple(compress(SEGMENTS, whole.present[side].max(axis=0)))
            leg.withhold(inspection.condemned[own].max(axis=0, initial=False)[frames], Status.SENSOR_FAULT)
            for why, flags in prepared.withheld.items():
                leg.withhold(flags[frames], why)
        found.mounting = mounted.mountings
        found.body = whole.body
        if TORSO in imu.names:
            add_trunk(imu, inspection, self._given.pose, found)
        return used


def _on_samples(
    leg: Leg,
    estimate: LegEstimate,
    present: Array,
    widened: Callable[[Array], Array],
    clock: Array,
    side: Side,
    found: Findings,
) -> None:
    """Fill a leg from its estimate, and the sensors (frames, 4) that this rests on.

    Its uncertainties are `widened` by those of the zeros, but it is judged by its shape.
    """
    working, ever = np.isfinite(estimate.values[:, 0]), present.max(axis=0)
    if (lost := (present[working] != ever).any(axis=1).mean()) > 0:
        found.notes.append(
            f"A sensor of the {'right' if side == 'r' else 'left'} leg was out for {lost:.0%} of the time, "
            "in which the others stood in with less accuracy."
        )
    swing = np.abs(np.gradient(estimate.values[:, : len(ANGLES) : 3], axis=0)).max(axis=1) * RATE_HZ
    around = round(FUSION.around_impossible_s * RATE_HZ)
    status = judge(estimate.values, estimate.uncertainties, ever, around, swing > CHECKS.least_rad_s)
    uncertainties = widened(estimate.uncertainties)[:, : leg.values.shape[1] - estimate.values.shape[1] - 1]
    whole = np.column_stack([estimate.values, uncertainties, estimate.turning])
    for start in range(0, len(clock), _BLOCK):
        leg.values[start : start + _BLOCK] = on_clock(estimate.time, whole, clock[start : start + _BLOCK])
    frames = np.rint((clock - estimate.time[0]) * RATE_HZ).astype(int).clip(0, len(status) - 1)
    leg.status, leg.measured = status[frames], (present[:, 1:] & present[:, :-1])[frames]
    leg.status[np.isnan(leg.values[:, 0]) & (leg.status == Status.ESTIMATED)] = Status.NO_SIGNAL


def _blank_kinetics(values: Array, labels: tuple[str, ...], rows: Array, found: Findings) -> None:
    """Withdraw moments and forces, which rest on what was learned and not on what the sensors measure."""
    values[np.ix_(rows, np.flatnonzero(np.resize(np.isin(labels, KINETICS), values.shape[1] - 1)))] = np.nan
    if rows.any():
        found.notes.append(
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
    factors = np.array([known[o].half_widths[level] if o in known else np.nan for o in outputs], np.float32)
    # A few held-out people can be lucky, so no interval is narrower than the Laplace errors that the
    # networks were trained to expect would need.
    return np.maximum(factors, np.float32(-np.log(1 - interval)))
