"""Feeding an estimator sample by sample."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from opensim_synth.errors import InputError
from opensim_synth.estimators.contract import known_names
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inference.stream import FusionStream
from opensim_synth.estimators.given import Given, GivenMounting, read_mounting
from opensim_synth.estimators.loading import open_predictor
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.inertial.mountings import Zero
from opensim_synth.movement.marks import joint_of
from opensim_synth.prediction.pose import GivenPose, pose_in, pose_stretch, read_pose
from opensim_synth.prediction.zeros import zeros_by_column
from opensim_synth.signals.series import Array, ImuSignals, Side
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Estimate:
    """One sample's `values` by column, such as `knee_flexion_r`, and each leg's `status`.

    Angles are in radians, moments in body weight × height and forces in body weights. They are NaN unless
    their leg's status is `Status.ESTIMATED`. `measured` tells by column whether a value has a working sensor
    on both sides of its joint; the others are inferred.
    """

    time_s: float
    values: dict[str, float]
    status: dict[Side, Status]
    measured: dict[str, bool] = field(default_factory=dict)


class Stream:
    """Estimates each sample as it arrives, with any `fusion` estimator or a causal one of windows.

    `sensors` names the rows of the arrays given to `push`, and `sides` are the legs that they serve.
    `mounting`, `pose`, `pose_angles_deg` and `height_m` are as in `predict`; with a pose between two times
    there are no estimates until it has ended. The values are those of `predict` if the estimator was trained
    with `causal: true`; otherwise `predict`, which also sees what follows a sample, is more accurate.

    An estimate rests on samples that are at most `delay_s` old. A filter makes the network's input
    `filter_lag_s` late, which the network has learned to make up for. For up to about `warm_up_s` after the
    start or a dropout there are no estimates.
    """

    def __init__(
        self,
        estimator: Estimator | FusionEstimator | PathLike,
        sensors: Sequence[str],
        *,
        mounting: GivenMounting | None = None,
        pose: GivenPose | None = None,
        pose_angles_deg: Mapping[str, float] | None = None,
        height_m: float | None = None,
    ) -> None:
        self._stretch, self._angles_deg = pose_stretch(pose, pose_angles_deg), pose_angles_deg
        own_pose = None if pose is None or self._stretch else read_pose(pose, pose_angles_deg, None)
        loaded, predictor = open_predictor(estimator, Given(read_mounting(mounting), own_pose, height_m))
        self.sensors, self.outputs = tuple(sensors), loaded.outputs
        self._engine = engine = predictor.engine(known_names(predictor, sensors))
        self.sides, self.delay_s = engine.sides, engine.delay_s
        self.filter_lag_s, self.warm_up_s = engine.filter_lag_s, engine.warm_up_s
        self._columns = [f"{output}_{side}" for side in self.sides for output in self.outputs]
        self._joints = [joint_of(output) for output in self.outputs]
        self._fusion = engine if isinstance(engine, FusionStream) else None
        if self._stretch and not self._fusion:
            raise InputError("Only a fusion estimator takes a pose. Leave it out, or use `general`.")
        self.reset()

    @property
    def zeros(self) -> dict[str, Zero]:
        """How each measured angle's zero has been got so far, as in a `Prediction`."""
        return zeros_by_column(self._fusion.zeros if self._fusion else {}, self.outputs)

    def reset(self) -> None:
        """Forget all samples, ready for another recording."""
        self._engine.reset()
        self._posing: list[tuple[Array, Array]] | None = [] if self._stretch else None
        self._warned: set[tuple[str, tuple[str, ...]]] = set()
        self._time_s = -np.inf

    def push(self, time_s: float, acc: ArrayLike, gyro: ArrayLike) -> Estimate:
        """Take one sample: (sensors, 3) in m/s² and rad/s, in the sensors' own axes. NaN means lost."""
        readings = np.asarray(acc, float), np.asarray(gyro, float)
        if any(reading.shape != (len(self.sensors), 3) for reading in readings):
            raise InputError(
                f"acc and gyro have shapes {readings[0].shape} and {readings[1].shape}. Give each a row of "
                f"three values for each of {', '.join(self.sensors)}."
            )
        values, status = self.push_many(np.array([time_s], float), np.hstack(readings)[None])
        flags = self._engine.measured[:, -1] & (status == Status.ESTIMATED)
        measured = [
            joint is not None and leg[JOINTS.index(joint)] for leg in flags.tolist() for joint in self._joints
        ]
        return Estimate(
            time_s,
            dict(zip(self._columns, values.ravel().tolist(), strict=True)),
            dict(zip(self.sides, map(Status, status.ravel().tolist()), strict=True)),
            dict(zip(self._columns, measured, strict=True)),
        )

    def push_many(self, time: Array, channels: Array) -> tuple[Array, Array]:
        """Take (samples, sensors, 6); return values (sides, samples, outputs) and their status."""
        steps = np.diff(time, prepend=self._time_s)
        later = np.isfinite(time) & (steps > 0)
        if not later.all():
            raise InputError(
                f"The sample at {time[later.argmin()]:g} s is not later than the one before. "
                "Give increasing times in seconds, or call reset() for a new recording."
            )
        self._time_s = time[-1]
        waiting = self._gather_pose(time, channels)
        values, status = self._engine.push_many(time, channels)
        values[:, waiting], status[:, waiting] = np.nan, Status.NO_SIGNAL
        for fault in self._fusion.faults if self._fusion else ():
            if (fault.kind, fault.sensors) not in self._warned:
                self._warned.add((fault.kind, fault.sensors))
                log.warning("The stream: %s", fault.message)
        return values[..., self._engine.picked], status

    def _gather_pose(self, time: Array, channels: Array) -> Array:
        """Keep the samples of a pose that is still to end, and return which come before its end."""
        if self._posing is None or self._stretch is None or self._fusion is None:
            return np.zeros(len(time), bool)
        start_s, end_s = self._stretch
        if (inside := (time >= start_s) & (time <= end_s)).any():
            self._posing.append((time[inside], channels[inside]))
        if time[-1] > end_s:
            place = f"The stream, {start_s:.10g} to {end_s:.10g} s"
            if sum(len(at) for at, _ in self._posing) < 2:
                raise InputError(f"{place}: has no samples for a pose. Give its times on the stream's clock.")
            at, held = map(np.concatenate, zip(*self._posing, strict=True))
            imu = ImuSignals(at, self.sensors, held[..., :3], held[..., 3:])
            self._fusion.take_pose(pose_in(imu, self._angles_deg, place))
            self._posing = None
        return time <= end_s
