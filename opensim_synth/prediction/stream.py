"""Feeding an estimator sample by sample."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from opensim_synth.errors import InputError
from opensim_synth.estimators.contract import known_names
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.given_mounting import GivenMounting
from opensim_synth.estimators.loading import open_predictor
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.marks import joint_of
from opensim_synth.signals.series import Array, Side
from opensim_synth.storage import PathLike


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
    `mounting` is as in `predict`. The values are those of `predict` if the estimator was trained with
    `causal: true`; otherwise `predict`, which also sees what follows a sample, is more accurate.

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
    ) -> None:
        loaded, predictor = open_predictor(estimator, mounting)
        self.sensors, self.outputs = tuple(sensors), loaded.outputs
        self._engine = engine = predictor.engine(known_names(predictor, sensors))
        self.sides, self.delay_s = engine.sides, engine.delay_s
        self.filter_lag_s, self.warm_up_s = engine.filter_lag_s, engine.warm_up_s
        self._columns = [f"{output}_{side}" for side in self.sides for output in self.outputs]
        self._joints = [joint_of(output) for output in self.outputs]
        self._time_s = -np.inf

    def reset(self) -> None:
        """Forget all samples, ready for another recording."""
        self._engine.reset()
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
        values, status = self._engine.push_many(time, channels)
        return values[..., self._engine.picked], status
