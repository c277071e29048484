"""Sensors that are on another segment than their names say."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from opensim_synth.deploy.faults import Fault
from opensim_synth.fusion.legs import leg_sensors
from opensim_synth.fusion.recording import leg_signals
from opensim_synth.fusion.windows import gather_evidence
from opensim_synth.learn.fusion.estimator import FusionEstimator
from opensim_synth.signals.series import SIDES, ImuSignals, Side

MOST_ODDS = 3.0  # their logarithm
_LOOKED_AT_S = 20.0


def swap_fault(estimator: FusionEstimator, imu: ImuSignals, side: Side) -> Fault:
    """Name the exchange of two sensors that best mends a leg whose sensors do not belong together."""
    speed = np.nan_to_num(np.abs(imu.gyro).sum(axis=(1, 2)))
    size = min(round(_LOOKED_AT_S * imu.rate_hz), len(speed))
    total = np.cumsum(np.append(0, speed))
    start = int((total[size:] - total[:-size]).argmax())
    imu = ImuSignals(
        imu.time[start : start + size],
        imu.names,
        imu.acc[start : start + size],
        imu.gyro[start : start + size],
    )
    own = [name for name in leg_sensors(side) if name in imu.names]
    opposite = dict(zip(leg_sensors(side), leg_sensors(SIDES[side == "r"]), strict=True))
    pairs = [*combinations(own, 2), *((n, opposite[n]) for n in own if opposite[n] in set(imu.names) - {n})]

    def odds(pair: tuple[str, str]) -> float:
        names = tuple({pair[0]: pair[1], pair[1]: pair[0]}.get(name, name) for name in imu.names)
        signals = leg_signals(replace(imu, names=names), side, estimator.lags_for(imu.rate_hz))[1]
        evidence = gather_evidence(signals, imu.rate_hz)
        return estimator.calibrator.misplacement(*evidence) if evidence else np.inf

    found = {pair: value for pair in pairs if np.isfinite(value := odds(pair))}
    best = min(found, key=lambda pair: found[pair], default=None)
    if best and found[best] < 0:
        first, second = sorted(best)
        return Fault(
            "swapped",
            (first, second),
            f"Sensors {first} and {second} seem to be swapped. Exchange their names.",
        )
    message = f"Sensors {', '.join(own)} do not move as one leg does. Check their names and their clocks."
    return Fault("swapped", tuple(own), message)
