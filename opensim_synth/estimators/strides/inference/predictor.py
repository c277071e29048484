"""An estimator of strides or windows on a raw recording, wherever that is like its training data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.contract import Findings, Leg, Request, streamed
from opensim_synth.estimators.given import Given
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.inference.joints import measured_joints
from opensim_synth.estimators.strides.inference.misplaced import swapped_sensor_faults
from opensim_synth.estimators.strides.inference.profile import read_profile
from opensim_synth.estimators.strides.inference.spans import estimate_leg
from opensim_synth.estimators.strides.inference.stream import WindowStream, can_stream
from opensim_synth.inertial.checks.readings import missing_sensors, unit_faults
from opensim_synth.inertial.checks.saturation import clipped_samples
from opensim_synth.signals.filtering import sample_rows
from opensim_synth.signals.series import SIDES, Array, ImuSignals, Side


class StridePredictor:
    """The `Predictor` of such an estimator. A leg that needs a faulty sensor is withheld."""

    def __init__(self, estimator: Estimator, name: str, given: Given) -> None:
        if given.mounting or given.pose:
            raise InputError(
                f"{name}: needs the mounting of its training data. Leave the mounting and the pose out, or "
                "use `general`."
            )
        self._estimator, self._layout = estimator, estimator.layout
        self._profile = read_profile(estimator, name)
        self.rate_hz = estimator.preprocessing.rate_hz
        self.own_names: Sequence[str] = tuple(estimator.layout.mounting)

    def engine(self, sensors: Sequence[str]) -> WindowStream:
        """Return the causal form."""
        return WindowStream(self._estimator, self._profile, sensors)

    def estimate(self, imu: ImuSignals, request: Request, found: Findings) -> dict[Side, Leg]:
        """Return both legs."""
        estimator, layout, found.accuracy = self._estimator, self._layout, self._profile.accuracy
        if request.interval is not None and not set(found.accuracy) & set(estimator.outputs):
            raise InputError(
                "The estimator was not tested on held-out subjects, so it has no intervals. "
                "Leave the interval out, or give add_profile held-out strides."
            )
        needed = list(dict.fromkeys(name for side in layout.sides for name in layout.needed(side)))
        found.faults += missing_sensors(imu, needed)
        sides = self._sound_sides(request, found)
        # A sensor that the estimator does not use may still have been swapped with one that it does.
        imu = _among(imu, self.own_names)
        conditioned = estimator.preprocessing.condition(replace(imu, time=request.clock))
        if not request.trust_sensors:
            found.faults += unit_faults(conditioned.select([name for name in needed if name in imu.names]))
            found.faults += swapped_sensor_faults(
                conditioned, layout, self._profile.familiarity, self._sound_sides(request, found)
            )
            sides = self._sound_sides(request, found)

        imu = _among(imu, [name for side in sides for name in layout.needed(side)])
        if can_stream(estimator):
            legs = streamed(self.engine(imu.names), imu)
        else:
            legs = {
                side: _on_clock(
                    estimate_leg(estimator, self._profile, conditioned, side), conditioned.time, request.clock
                )
                for side in sides
            }
        for name in () if request.trust_sensors else imu.names:
            spoilt, fault = clipped_samples(imu, name)
            found.faults += filter(None, [fault])
            for side in (side for side in sides if name in layout.needed(side)):
                legs[side].withhold(spoilt, Status.SATURATED)
        for side in sides:
            legs[side].measured = np.tile(measured_joints(layout, side), (len(imu.time), 1))
        if estimator.angle_means:
            found.notes.append(
                "The angles are offset-free: each stride is given the mean of the training subjects."
            )
        for side in set(SIDES) - set(sides):
            why = Status.SENSOR_FAULT if side in layout.sides else Status.UNTRAINED_SIDE
            legs[side] = Leg.empty(len(imu.time), len(estimator.outputs), why)
        return legs

    def _sound_sides(self, request: Request, found: Findings) -> list[Side]:
        """Return the legs that no fault touches, of which there must be one."""
        sides = [side for side in self._layout.sides if not found.faulty & set(self._layout.needed(side))]
        return sides or found.refuse(request.place)


def _among(imu: ImuSignals, wanted: Sequence[str]) -> ImuSignals:
    return (
        imu if set(imu.names) <= set(wanted) else imu.select([name for name in imu.names if name in wanted])
    )


def _on_clock(leg: Leg, frame_time: Array, time: Array) -> Leg:
    """Interpolate to the samples' times. A sample has an estimate if the frames on both sides have one."""
    rows = np.interp(time, frame_time, np.arange(len(frame_time))).round(4)
    before, after = leg.status[np.floor(rows).astype(int)], leg.status[np.ceil(rows).astype(int)]
    return Leg(
        np.where(before == Status.ESTIMATED, after, before), sample_rows(leg.values, rows), leg.strikes
    )
