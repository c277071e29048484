"""The causal form: fusion and the networks run again and again on the last few seconds."""

from collections.abc import Mapping, Sequence

import numpy as np

from opensim_synth.estimators.fusion.calibration import Mounting, with_given
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.marks import judge, spoils_leg, unsettled
from opensim_synth.estimators.fusion.inference.sensors import usable_sides
from opensim_synth.estimators.fusion.inputs.features import Features
from opensim_synth.estimators.fusion.inputs.windows import Evidence, gather_evidence
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.legs import AT_REST, leg_sensors
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, RATE_HZ, track
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.inertial.resampling import leg_signals
from opensim_synth.signals.series import Array, ImuSignals, Side


class FusionStream:
    """Estimates anew fifty times a second, and carries the last estimate on in a straight line in between.

    The mounting is found again every second, from the liveliest windows so far, and outlasts dropouts.
    """

    def __init__(
        self, estimator: FusionEstimator, sensors: Sequence[str], mounting: Mapping[str, Array]
    ) -> None:
        self._names = tuple(sensors)
        self.picked = [estimator.labels.index(output) for output in estimator.outputs]
        self.delay_s, self.filter_lag_s, self.warm_up_s = 1 / RATE_HZ, 0.0, FUSION.warm_up_s
        self.sides = usable_sides(self._names, "The stream")
        self._estimator, self._given = estimator, mounting
        self._present = np.array([[name in self._names for name in leg_sensors(side)] for side in self.sides])
        self.reset()

    def reset(self) -> None:
        """Forget all samples, and the mounting that was found in them."""
        self._time, self._channels = np.zeros(0), np.zeros((0, len(self._names), 6))
        self._evidence: dict[Side, list[Evidence]] = {side: [] for side in self.sides}
        self.mounting: dict[Side, Mounting] = {}
        self._used = self._present.copy()
        self._estimated_s = self._calibrated_s = -np.inf
        shape = (len(self.sides), 2 * len(self._estimator.labels))
        self._last, self._slope = np.full(shape, np.nan), np.zeros(shape)
        self._status = np.full(len(self.sides), Status.NO_SIGNAL, np.int8)

    def push_many(self, time: Array, channels: Array) -> tuple[Array, Array]:
        """Take (samples, sensors, 6). Return (sides, samples, values then uncertainties) and their status."""
        values = np.empty((len(self.sides), len(time), self._last.shape[1]), np.float32)
        status, known = np.empty(values.shape[:2], np.int8), len(self._time)
        self._time, self._channels = np.append(self._time, time), np.concatenate([self._channels, channels])
        for place, now in enumerate(time):
            if now - self._estimated_s > 0.99 / RATE_HZ:
                rows = slice(
                    np.searchsorted(self._time, now - FUSION.stream_calibration_s - INERTIAL.most_gap_s),
                    known + place + 1,
                )
                self._update(
                    ImuSignals(
                        self._time[rows],
                        self._names,
                        self._channels[rows, :, :3],
                        self._channels[rows, :, 3:],
                    )
                )
            values[:, place], status[:, place] = (
                self._last + self._slope * (now - self._estimated_s),
                self._status,
            )
        kept = np.searchsorted(self._time, self._time[-1] - FUSION.stream_calibration_s - INERTIAL.most_gap_s)
        self._time, self._channels = self._time[kept:], self._channels[kept:]
        values[status != Status.ESTIMATED] = np.nan
        return values, status

    def _update(self, imu: ImuSignals) -> None:
        now = self._estimated_s = imu.time[-1]
        self._status[:] = Status.NO_SIGNAL
        if now - imu.time[0] < INERTIAL.least_s:
            return
        windows: dict[int, dict[int, Array]] = {}  # by their length, then by leg
        calibrating = now - self._calibrated_s >= FUSION.stream_calibrate_every_s
        frames = round(
            (FUSION.stream_calibration_s if calibrating else FUSION.stream_window_s) * INPUT_RATE_HZ
        )
        clock, rate_hz = now - np.arange(frames, -1, -1) / INPUT_RATE_HZ, imu.rate_hz
        for leg, (side, present) in enumerate(zip(self.sides, self._present, strict=True)):
            signals = leg_signals(imu, side, self._estimator.lags_for(rate_hz), clock)[1]
            lost = np.flatnonzero(np.isnan(signals[present, :, 0]).any(axis=0))
            length = (frames - lost.max(initial=-1) - 1) // 20 * 20
            if length < INERTIAL.least_s * INPUT_RATE_HZ:
                continue
            if calibrating and (length >= FUSION.warm_up_s * INPUT_RATE_HZ or self._given):
                self._calibrated_s = now
                self._calibrate(side, signals[:, -length:], present, rate_hz)
            if side not in self.mounting:
                self._status[leg] = Status.UNCERTAIN if self._evidence[side] else Status.NO_SIGNAL
                continue
            # An odd number of frames, so that the last one is kept at half the rate.
            length = min(length, round(FUSION.stream_window_s * INPUT_RATE_HZ)) - 1
            window = np.where(self._used[leg][:, None, None], signals[:, -length:], AT_REST)
            windows.setdefault(length, {})[leg] = window
        for alike in windows.values():
            self._estimate(list(alike), np.array(list(alike.values())), rate_hz)

    def _estimate(self, legs: list[int], windows: Array, rate_hz: float) -> None:
        rotations = np.array([self.mounting[self.sides[leg]].rotations for leg in legs])
        found = self._estimator.correct(track(windows).turned(rotations), self._used[legs], rate_hz)
        for leg, (before, last) in zip(legs, found[:, -2:, : self._last.shape[1]], strict=True):
            self._last[leg], self._slope[leg] = last, (last - before) * RATE_HZ
            values, uncertainties = np.split(last[None], 2, axis=1)
            self._status[leg] = judge(values, uncertainties, self._used[leg])[0]

    def _calibrate(self, side: Side, signals: Array, present: Array, rate_hz: float) -> None:
        kept = self._evidence[side]
        kept += filter(None, [gather_evidence(signals, rate_hz)])
        # Of equally lively ones, the first stay.
        kept.sort(key=lambda each: -min(float(each.activity.max()), 0.9))
        del kept[FUSION.stream_calibration_windows :]
        values, rough = (
            np.concatenate([getattr(each.features, name) for each in kept]) for name in ("values", "mounting")
        )
        sensors, activity = (np.concatenate([each[place] for each in kept]) for place in (1, 2))
        features = Features(values, rough, kept[0].features.needs, kept[0].features.odd)
        mounting = with_given(
            self._estimator.calibrator.mounting(features, sensors, activity), self._given, side
        )
        unsure = unsettled(mounting, activity.max(axis=0), present) & np.isfinite(mounting.odds)
        if not spoils_leg(unsure, present):
            self.mounting[side] = mounting
            self._used[self.sides.index(side)] = present & ~unsure
