"""Sensors that are missing, saturated or in the wrong unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opensim_synth.errors import suggest
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import CHANNELS, GRAVITY, Array, ImuSignals

_CLIPPING_S, _MOST_CLIPPED = 1.2, 0.02
_ACC_MISTAKES = {
    1 / GRAVITY: "they seem to be in g, read as m/s²",
    GRAVITY: "they seem to be in m/s², read as g",
    1000 / GRAVITY: "they seem to be in mg or cm/s², read as m/s²",
    1000.0: "they seem to be in mm/s², read as m/s²",
}
_UNIT_REMEDY = "Correct the unit in the file's header or in the reading options."


@dataclass(frozen=True)
class Fault:
    """Something wrong with some sensors. `message` names them, the evidence and the remedy."""

    kind: Literal["missing", "units", "saturated", "swapped", "upside_down", "turned", "unsettled"]
    sensors: tuple[str, ...]
    message: str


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
    frames = min(round(INERTIAL.unit_block_s * imu.rate_hz), len(imu.time))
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
    if not INERTIAL.plausible_g[0] < gravity / GRAVITY < INERTIAL.plausible_g[1]:
        factor = min(_ACC_MISTAKES, key=lambda factor: abs(np.log(gravity / GRAVITY / factor)))
        guess = _ACC_MISTAKES[factor] if 0.5 < gravity / GRAVITY / factor < 2.5 else "they do not average 1 g"
        yield "units", f"Wrong units in the accelerations of {{names}}: {guess}. {_UNIT_REMEDY}"
    shaking_g = np.sqrt(acc.var(axis=1).sum(axis=1)) / gravity
    moving = shaking_g > INERTIAL.moving_g
    if not moving.any():
        return
    ratios = np.sqrt(gyro[moving].var(axis=1).sum(axis=1)) / shaking_g[moving]
    wrong = "Wrong units in the angular velocities of {names}: they seem to be in"
    if ratios.max() < 1e-6:
        yield "missing", "The gyroscope of {names} is missing: it never changes. Export it again."
    elif np.quantile(ratios, 0.9) < INERTIAL.plausible_rad_s_per_g[0]:
        yield "units", f"{wrong} rad/s, read as deg/s. {_UNIT_REMEDY}"
    elif np.median(ratios) > INERTIAL.plausible_rad_s_per_g[1]:
        yield "units", f"{wrong} deg/s, read as rad/s. {_UNIT_REMEDY}"


def clipped_samples(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return the samples around much clipping of a sensor, and the fault if there is any clipping."""
    clipped, fault = saturation(imu, name)
    if fault is None:
        return clipped, None
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(clipped.astype(float), round(_CLIPPING_S * imu.rate_hz)) > _MOST_CLIPPED, fault


def saturation(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return which samples of a raw sensor are at the end of its range, and the fault if there are any.

    A clipped channel comes to the same extreme again and again, and is there more often than just below.
    """
    clipped = np.zeros(len(imu.time), bool)
    limits: dict[str, str] = {}
    for channel, values, at_limit in clipped_channels(imu, name):
        unit, size = ("g", GRAVITY) if channel.startswith("acc") else ("deg/s", np.radians(1))
        clipped |= at_limit
        limits[channel] = f"{channel} at {values[at_limit].max() / size:.3g} {unit}"
    if not limits:
        return clipped, None
    message = (
        f"Sensor {name} is saturated in {clipped.mean():.1%} of its samples ({', '.join(limits.values())}), "
        f"first at {imu.time[clipped][0]:.2f} s. Record with a wider range."
    )
    return clipped, Fault("saturated", (name,), message)


def clipped_channels(imu: ImuSignals, name: str) -> Iterator[tuple[str, Array, Array]]:
    """Yield each clipped channel's name, its values signed to put the limit on top, and which are at it."""
    column = imu.names.index(name)
    for channel, values in zip(CHANNELS, [*imu.acc[:, column].T, *imu.gyro[:, column].T], strict=True):
        for signed in (values, -values):
            at_limit = _at_limit(signed, least=1.2 * GRAVITY if channel.startswith("acc") else 0.5)
            if at_limit.any():
                yield channel, signed, at_limit


def _at_limit(values: Array, *, least: float) -> Array:
    limit = np.fmax.reduce(values)
    at_limit = values >= 0.999 * limit
    if not limit > least or at_limit.sum() < 0.5 * (values >= 0.9 * limit).sum():
        return np.zeros(len(values), bool)
    # A peak that merely repeats, as in a looped recording, is brief and is approached alike each time.
    runs = true_runs(at_limit)
    approaches = values[[run.start - 1 for run in runs[1:] or runs]]
    varied = np.fmax.reduce(approaches) - np.fmin.reduce(approaches) > 0.05 * limit
    return at_limit & (len(runs) >= 4 and (varied or at_limit.sum() >= 3 * len(runs)))
