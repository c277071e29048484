"""Sensors that are missing or in the wrong unit."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from opensim_synth.errors import suggest
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.signals.series import GRAVITY, Array, ImuSignals

_ACC_MISTAKES = {
    1 / GRAVITY: "they seem to be in g, read as m/s²",
    GRAVITY: "they seem to be in m/s², read as g",
    1000 / GRAVITY: "they seem to be in mg or cm/s², read as m/s²",
    1000.0: "they seem to be in mm/s², read as m/s²",
}
_UNIT_REMEDY = "Correct the unit in the file's header or in the reading options."


def missing_sensors(imu: ImuSignals, needed: Sequence[str]) -> Iterator[Fault]:
    """Name each needed sensor that the recording lacks, or whose columns are empty or zero."""
    for name in needed:
        if name not in imu.names:
            spare = [other for other in imu.names if other not in needed]
            hint = f" If it has another name, rename it. {suggest(name, spare)}" if spare else ""
            yield Fault("missing", (name,), f"Sensor {name} is missing from the recording.{hint}")
            continue
        column = imu.names.index(name)
        acc, gyro = imu.acc[:, column], imu.gyro[:, column]
        if not (np.isfinite(acc).all(axis=1) & np.isfinite(gyro).all(axis=1) & acc.any(axis=1)).any():
            message = f"Sensor {name} is missing: it has no sample with all six channels, or only zeros."
            yield Fault("missing", (name,), f"{message} Export it again, with its gyroscope.")


def unit_faults(imu: ImuSignals) -> Iterator[Fault]:
    """Name the sensors of a conditioned recording whose readings cannot be in m/s² and rad/s.

    Over a second or two a worn accelerometer averages about 1 g, and how much it varies sets the order of
    magnitude of the angular velocity. A gyroscope's unit therefore shows only where the person moves.
    """
    causes: dict[tuple[Literal["missing", "units"], str], list[str]] = {}
    frames = min(round(CHECKS.unit_block_s * imu.rate_hz), len(imu.time))
    for column, name in enumerate(imu.names):
        channels = np.hstack([imu.acc[:, column], imu.gyro[:, column]])
        blocks = channels[: len(channels) // frames * frames].reshape(-1, frames, 6)
        blocks = blocks[np.isfinite(blocks).all(axis=(1, 2)) & blocks.any(axis=(1, 2))]
        for found in _unit_causes(blocks) if len(blocks) else ():
            causes.setdefault(found, []).append(name)
    for (kind, cause), names in causes.items():
        yield Fault(kind, tuple(names), cause.format(names=", ".join(names)))


def _unit_causes(blocks: Array) -> Iterator[tuple[Literal["missing", "units"], str]]:
    acc, gyro = blocks[..., :3], blocks[..., 3:]
    gravity = float(np.median(np.linalg.norm(acc.mean(axis=1), axis=1))) + 1e-9
    if gravity < 0.3 * np.median(np.linalg.norm(acc, axis=2).mean(axis=1)):
        yield "units", "The accelerations of {names} lack gravity. Export raw, not free, acceleration."
        return
    if not CHECKS.plausible_g[0] < gravity / GRAVITY < CHECKS.plausible_g[1]:
        factor = min(_ACC_MISTAKES, key=lambda factor: abs(np.log(gravity / GRAVITY / factor)))
        guess = _ACC_MISTAKES[factor] if 0.5 < gravity / GRAVITY / factor < 2.5 else "they do not average 1 g"
        yield "units", f"Wrong units in the accelerations of {{names}}: {guess}. {_UNIT_REMEDY}"
    shaking_g = np.sqrt(acc.var(axis=1).sum(axis=1)) / gravity
    moving = shaking_g > CHECKS.moving_g
    if not moving.any():
        return
    ratios = np.sqrt(gyro[moving].var(axis=1).sum(axis=1)) / shaking_g[moving]
    wrong = "Wrong units in the angular velocities of {names}: they seem to be in"
    if ratios.max() < 1e-6:
        yield "missing", "The gyroscope of {names} is missing: it never changes. Export it again."
    elif np.quantile(ratios, 0.9) < CHECKS.plausible_rad_s_per_g[0]:
        yield "units", f"{wrong} rad/s, read as deg/s. {_UNIT_REMEDY}"
    elif np.median(ratios) > CHECKS.plausible_rad_s_per_g[1]:
        yield "units", f"{wrong} deg/s, read as rad/s. {_UNIT_REMEDY}"
