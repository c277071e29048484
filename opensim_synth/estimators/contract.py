"""What prediction asks of an estimator, and what it gets back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn, Protocol

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import Accuracy
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.options import option
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.legs import usual_names
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.signals.series import Array, ImuSignals, Side

_STREAM_BLOCK_S = 60.0


class Request(NamedTuple):
    """The arguments of `predict`. `place` names the recording, and `clock` is its time with pauses cut."""

    place: str
    clock: Array
    interval: float | None
    trust_sensors: bool
    all_kinetics: bool


@dataclass(eq=False)
class Leg:
    """A `Status` and a row of `values` for each sample, and the rest as in a `Prediction`.

    `strikes` and `offs` are on the request's clock. `measured` (samples, `JOINTS`) flags the joints that
    have a working sensor on both sides.
    """

    status: Array
    values: Array
    strikes: Array | None = None
    offs: Array | None = None
    reach: Array | None = None
    progress: dict[str, Array] | None = None
    measured: Array | None = None
    changes: Array | None = None

    @classmethod
    def empty(cls, samples: int, columns: int, why: Status) -> "Leg":
        """Return a leg with no estimate."""
        return cls(np.full(samples, why, np.int8), np.full((samples, columns), np.nan, np.float32))

    def withhold(self, rows: Array, why: Status) -> None:
        """Take some samples' values away."""
        self.status[rows], self.values[rows] = why, np.nan


@dataclass
class Findings:
    """What there is to say about a recording, gathered as it is worked on. See `Prediction`."""

    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    mounting: Mountings = field(default_factory=Mountings)
    sensors: tuple[str, ...] = ()
    accuracy: dict[str, Accuracy] = field(default_factory=dict)
    normal_gait: dict[str, list[list[float]]] = field(default_factory=dict)
    body: Body | None = None

    @property
    def faulty(self) -> set[str]:
        """The sensors that some fault is about."""
        return {name for fault in self.faults for name in fault.sensors}

    def refuse(self, place: str) -> NoReturn:
        """Give up a recording whose faults leave no leg."""
        lines = [f"{place}: no leg can be estimated.", *(fault.message for fault in self.faults)]
        if any(fault.kind != "missing" for fault in self.faults):
            lines.append(f"If you are sure of the sensors, set {option('trust_sensors')}.")
        raise InputError("\n  ".join(lines))


class Engine(Protocol):
    """Estimates as samples arrive. The attributes are those of `Stream`, and `picked` its columns.

    `measured` (sides, samples or 1, joints) is as in a `Leg`, for the samples that were pushed last.
    """

    sides: tuple[Side, ...]
    picked: list[int]
    delay_s: float
    filter_lag_s: float
    warm_up_s: float
    measured: Array

    def reset(self) -> None:
        """Forget all samples."""

    def push_many(self, time: Array, channels: Array) -> tuple[Array, Array]:
        """Take (samples, sensors, 6); return values (sides, samples, columns) and their status."""


class Predictor(Protocol):
    """An estimator as prediction uses it. It works at `rate_hz`, and has a meaning for `own_names`."""

    rate_hz: float
    own_names: Sequence[str]

    def estimate(self, imu: ImuSignals, request: Request, found: Findings) -> Mapping[Side, Leg]:
        """Return both legs, with the estimator's outputs as columns."""

    def engine(self, sensors: Sequence[str]) -> Engine:
        """Return the causal form."""


def known_names(predictor: Predictor, names: Sequence[str]) -> tuple[str, ...]:
    """Return the names under which an estimator knows some sensors."""
    pairs = zip(names, usual_names(names), strict=True)
    return tuple(name if name in predictor.own_names else usual for name, usual in pairs)


def streamed(engine: Engine, imu: ImuSignals) -> dict[Side, Leg]:
    """Feed an engine a whole recording."""
    size = round(_STREAM_BLOCK_S * imu.rate_hz)
    blocks = (slice(first, first + size) for first in range(0, len(imu.time), size))
    parts = []
    for rows in blocks:
        values, status = engine.push_many(imu.time[rows], np.dstack([imu.acc[rows], imu.gyro[rows]]))
        parts.append((values, status, np.broadcast_to(engine.measured, (*status.shape, 3))))
    values, status, measured = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
    return {
        side: Leg(status[leg], values[leg], measured=measured[leg]) for leg, side in enumerate(engine.sides)
    }
