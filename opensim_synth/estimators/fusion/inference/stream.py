"""The causal form: the fit and the networks run again and again on the last few seconds."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.marks import judge, unknown_zero
from opensim_synth.estimators.fusion.inference.mounting import find_mounting
from opensim_synth.estimators.fusion.inference.sensors import usable_sides
from opensim_synth.estimators.fusion.inputs.windows import Evidence, gather_evidence, joined_evidence
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.given import Given
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.body.fit import Fit, fit_body
from opensim_synth.inertial.body.legs import RIGHT_LEG, leg_of
from opensim_synth.inertial.body.linkage import LAG
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import tolerance
from opensim_synth.inertial.checks.misfit import strain
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.samples import LiveHolds
from opensim_synth.inertial.legs import AT_REST, in_segment_axes, leg_sensors, mirror_mounting
from opensim_synth.inertial.mountings import Mountings, Zero
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, RATE_HZ
from opensim_synth.inertial.parameters import BODY, INERTIAL
from opensim_synth.inertial.pose import Pose
from opensim_synth.inertial.resampling import even_signals
from opensim_synth.signals.series import Array, ImuSignals, Side


class FusionStream:
    """Estimates each leg anew fifty times a second, and carries the last estimate on in a straight line in
    between.

    So that no sample waits long, the legs take turns where samples come fast enough, and the mounting and the
    fit's constants are found again every few seconds in small steps, each in the place of one estimate.
    """

    def __init__(self, estimator: FusionEstimator, sensors: Sequence[str], given: Given) -> None:
        self._names, self._estimator, self._given = tuple(sensors), estimator, given
        self.picked = [estimator.labels.index(output) for output in estimator.outputs]
        self.delay_s, self.filter_lag_s, self.warm_up_s = 1 / RATE_HZ, 0.0, FUSION.warm_up_s
        self.sides = usable_sides(self._names, "The stream")
        self.measured: Array = np.zeros((len(self.sides), 1, 3), bool)
        self.reset()

    def reset(self) -> None:
        """Forget all samples, and the mounting that was found in them."""
        self._time, self._channels = np.zeros(0), np.zeros((0, len(self._names), 6))
        self._holds = LiveHolds(len(self._names))
        self._legs = [_Leg(self._estimator, self._names, side, self._given) for side in self.sides]

    @property
    def zeros(self) -> dict[str, tuple[Zero, ...]]:
        """Those of each joint, as they stand."""
        return {joint: zeros for leg in self._legs for joint, zeros in leg.mountings.zeros.items()}

    @property
    def faults(self) -> list[Fault]:
        """Where the movement contradicts a pose or a mounting that was given."""
        return [fault for leg in self._legs for fault in leg.faults if fault.kind != "unsettled"]

    def take_pose(self, pose: Pose) -> None:
        """Go by a pose from now until a reset."""
        for leg in self._legs:
            leg.take_pose(pose)

    def push_many(self, time: Array, channels: Array) -> tuple[Array, Array]:
        """Take (samples, sensors, 6). Return (sides, samples, values then uncertainties) and their status."""
        values = np.empty((len(self.sides), len(time), 2 * len(self._estimator.labels)), np.float32)
        status, known = np.empty(values.shape[:2], np.int8), len(self._time)
        self._time = np.append(self._time, time)
        self._channels = np.concatenate([self._channels, self._holds.blanked(channels)])
        self.measured = np.empty((*status.shape, 3), bool)
        kept_s = FUSION.stream_calibration_s + INERTIAL.most_gap_s
        for place, now in enumerate(time):
            rows = slice(np.searchsorted(self._time, now - kept_s), known + place + 1)
            due = sorted(
                (leg for leg in self._legs if now - leg.updated_s > 0.99 / RATE_HZ),
                key=lambda leg: leg.updated_s,
            )
            quick = now - self._time[max(rows.stop - 2, 0)] < 0.6 / RATE_HZ
            for leg in due[:1] if quick else due:
                leg.update(self._time[rows], self._channels[rows])
            for number, leg in enumerate(self._legs):
                values[number, place], status[number, place] = leg.at(now), leg.status
                self.measured[number, place] = leg.present[1:] & leg.present[:-1]
        kept = np.searchsorted(self._time, self._time[-1] - kept_s)
        self._time, self._channels = self._time[kept:], self._channels[kept:]
        values[status != Status.ESTIMATED] = np.nan
        return values, status


class _Leg:
    """One leg of a stream.

    The sensors that are `present` (4,) stand in for one that fails, until it is back.
    """

    def __init__(self, estimator: FusionEstimator, names: tuple[str, ...], side: Side, given: Given) -> None:
        self._estimator, self._side, self.given = estimator, side, given
        self.mountings, self.faults = Mountings(), list[Fault]()
        self._names = tuple(name for name in leg_sensors(side) if name in names)
        self._columns = [names.index(name) for name in self._names]
        self._evidence: list[Evidence] = []
        self._rotations: Array | None = None
        self._zero_errors = np.zeros(len(ANGLES))
        self._mounted, self._off, self.present = np.zeros((3, 4), bool)
        self._usual = RIGHT_LEG.expected(given.height_m)
        self._usual[:, LAG] = [estimator.lags_s.get(name, 0.0) for name in leg_sensors(side)]
        self._constants, self._found = self._usual, deque[Array](maxlen=FUSION.stream_constants)
        self._calibration: Iterator[None] = iter(())
        self._last, self._slope = (
            np.full(2 * len(estimator.labels), np.nan),
            np.zeros(2 * len(estimator.labels)),
        )
        self.status, self.updated_s, self._estimated_s, self._calibrated_s = (
            Status.NO_SIGNAL,
            -np.inf,
            0.0,
            -np.inf,
        )
        self._stepped, self._calibrate_every_s = False, FUSION.stream_calibrate_every_s[0]

    def take_pose(self, pose: Pose) -> None:
        """Find the mounting again at once, with a pose."""
        self.given, self._rotations, self._calibrated_s = replace(self.given, pose=pose), None, -np.inf

    def at(self, time_s: float) -> Array:
        """Return the values and their uncertainties."""
        return self._last + self._slope * (time_s - self._estimated_s)

    def update(self, time: Array, channels: Array) -> None:
        """Estimate the latest of some samples, or take a step of the calibration."""
        now, fresh = (
            time[-1],
            time[-1] - self._estimated_s < 2.5 / RATE_HZ and self.status == Status.ESTIMATED,
        )
        self.updated_s = now
        if now - time[0] < INERTIAL.least_s:
            self.status = Status.NO_SIGNAL
            return

        def last(seconds: float) -> ImuSignals:
            first = np.searchsorted(time, now - seconds - INERTIAL.most_gap_s)
            return ImuSignals(
                time[first:], self._names, *np.split(channels[first:, self._columns], 2, axis=2)
            )

        if now - self._calibrated_s >= self._calibrate_every_s:
            self._calibration = self._calibrate(last(FUSION.stream_calibration_s))
        self._stepped = not self._stepped and next(self._calibration, False) is None
        if self._rotations is None:
            deque(self._calibration, maxlen=0)  # nothing is lost by waiting for the first
        if not (self._stepped and fresh):
            self._estimate(last(FUSION.stream_window_s))

    def _recent(self, imu: ImuSignals, seconds: float, least_s: float, among: Array) -> tuple[Array, Array]:
        """Return the last (4, frames, 6) through which the most sensors (4,) work, `among` some."""
        frames = round(seconds * INPUT_RATE_HZ)
        clock = imu.time[-1] - np.arange(frames, -1, -1) / INPUT_RATE_HZ
        signals = even_signals(imu, self._estimator.undone_lags(imu.rate_hz), clock).leg(self._side)
        working = np.append(np.isnan(signals[:, ::-1, 0]), np.ones((4, 1), bool), axis=1).argmax(axis=1)
        present = among & (working > least_s * INPUT_RATE_HZ)
        if self._names != ("pelvis",) and not present[1:].any():
            present[:] = False
        length = (working[present].min(initial=frames + 1) - 1) // 20 * 20 + 1
        return np.where(present[:, None, None], signals[:, -length:], AT_REST), present

    def _fit(
        self, signals: Array, present: Array, rate_hz: float, constants: Array, steps: Sequence[bool]
    ) -> Fit:
        spacing = np.array(max(round(INPUT_RATE_HZ / rate_hz), 1))
        return fit_body(RIGHT_LEG, signals[None], present[None], spacing, constants, steps=steps)

    def _estimate(self, imu: ImuSignals) -> None:
        if self._rotations is None:
            self.status = Status.UNCERTAIN if self._evidence else Status.NO_SIGNAL
            return
        signals, present = self._recent(imu, FUSION.stream_window_s, INERTIAL.least_s, self._mounted)
        turning = np.sqrt(signals[:, -round(INPUT_RATE_HZ * CHECKS.idle_s / 2) :, 3:].var(axis=1).sum(axis=1))
        self._off &= turning < CHECKS.least_rad_s
        self.present = present = present & ~self._off
        if not present.any():
            self.status = Status.NO_SIGNAL
            return
        signals, rate_hz, strained = in_segment_axes(signals, self._rotations), imu.rate_hz, False
        if self._estimator.features_version == 1:
            found = self._estimator.correct_unlinked(signals[None], present[None], rate_hz)
        else:
            fit = self._fit(signals, present, rate_hz, self._constants, BODY.stream_steps)
            found = self._estimator.correct(leg_of(fit, RIGHT_LEG, present[None], "r"), rate_hz)
            apart = strain(fit, RIGHT_LEG).max(axis=2)[0] > tolerance(rate_hz)
            # A sensor that lies still beside a joint which moves has come off.
            self._off |= np.isin(np.arange(4), [RIGHT_LEG.upper[apart], RIGHT_LEG.lower[apart]]) & (
                turning < CHECKS.idle_rad_s
            )
            strained = apart.any()
        before, last = found[0, -2:, : len(self._last)]
        self._last, self._slope, self._estimated_s = last, (last - before) * RATE_HZ, imu.time[-1]
        values, uncertainties = np.split(last[None], 2, axis=1)
        self.status = Status.SENSOR_FAULT if strained else judge(values, uncertainties, present)[0]
        if self.status == Status.ESTIMATED and unknown_zero(self.mountings, self._side):
            self.status = Status.ZERO_UNKNOWN
        self._last = np.append(values, self._estimator.with_zeros(uncertainties, self._zero_errors))

    def _calibrate(self, imu: ImuSignals) -> Iterator[None]:
        """Find the mounting in the liveliest windows so far, and then the constants.

        It yields between its steps.
        """
        least_s, rate_hz = INERTIAL.least_s if self.given.mounting else FUSION.warm_up_s, imu.rate_hz
        if imu.time[-1] - imu.time[0] < least_s:
            return
        signals, present = self._recent(imu, FUSION.stream_calibration_s, least_s, ~self._off)
        if not present.any():
            return
        self._calibrated_s, kept = imu.time[-1], self._evidence
        yield
        kept += filter(None, [gather_evidence(np.where(present[:, None, None], signals, np.nan), rate_hz)])
        # Of equally lively ones, those with more sensors and then the first stay.
        kept.sort(key=lambda each: (-min(float(each.activity.max()), 0.9), -each.present.sum()))
        calibrator, names = self._estimator.calibrator, leg_sensors(self._side)
        del kept[
            FUSION.most_landmark_windows if calibrator.uses_landmarks else FUSION.stream_calibration_windows :
        ]
        yield
        evidence = joined_evidence(kept)
        if calibrator.uses_landmarks:  # the fit of the new window, which is kept
            calibrator.landmarks(evidence, calibrator.faced(evidence)[0])
            yield
        mounted = find_mounting(self._estimator, {self._side: evidence}, names, self.given, set())
        if mounted.refused:
            return
        self._rotations = mirror_mounting(mounted.rotations, self._side)
        self._mounted = evidence.present.max(axis=0) & ~np.isin(np.arange(4), mounted.unused)
        self.mountings, self.faults = mounted.mountings, mounted.faults
        self._zero_errors = mounted.mountings.leg_errors(self._side)
        # The more there is to go by, the less another window changes.
        least_s, most_s = FUSION.stream_calibrate_every_s
        self._calibrate_every_s = np.clip(evidence.activity.max(axis=1).sum() / 2, least_s, most_s)
        if self._estimator.features_version > 1:
            yield
            present &= self._mounted
            fit = self._fit(
                in_segment_axes(signals, self._rotations), present, rate_hz, self._usual, BODY.steps
            )
            if strain(fit, RIGHT_LEG).max() < tolerance(rate_hz):
                self._found.append(np.where(present[:, None], fit.constants[0], self._constants))
                self._constants = np.median(self._found, axis=0)
