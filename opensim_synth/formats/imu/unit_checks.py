"""Settling the units of IMU signals by the size of gravity and the speed of human joints."""

import logging
from dataclasses import dataclass

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.scratch import blocks, mapped
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.common.units import ACCELERATION, ANGULAR_SPEED, unit_named
from opensim_synth.formats.imu.columns import Track
from opensim_synth.signals.series import GRAVITY, Array

log = logging.getLogger(__name__)

_USUAL_G = (0.45, 7.0)  # the median size of the acceleration, from standing to a sprinter's foot
_FASTEST_RAD_S = 45.0  # sensors saturate at 35
# A moving body turns at about 1 to 5 rad/s for each g by which its acceleration varies. Mistaking degrees
# for radians changes that 57 times.
_TURN_PER_G = (0.4, 12.0)
_MOVING_G = 0.08


def _windows(track: Track, length_s: float) -> Array:
    """Return up to 400 evenly spread (windows, samples, 3) stretches of a track's known samples."""
    known = np.flatnonzero(mapped(_whole, track.values))
    step = np.median(np.diff(track.time[:1000])) if len(track.time) > 1 else 1.0
    length = int(np.clip(length_s / step, min(len(known), 5), min(len(known), 2000)))
    starts = np.linspace(0, len(known) - length, min(400, 2 * len(known) // length)).astype(int)
    wanted = known[starts[:, None] + np.arange(length)]
    groups = (np.searchsorted(wanted[:, 0], [rows.start, rows.stop]) for rows in blocks(len(track.values)))
    return np.concatenate([track.values[wanted[first:last]] for first, last in groups])


def _whole(rows: Array) -> Array:
    return np.isfinite(rows[:, 0] + rows[:, 1] + rows[:, 2])  # many times quicker than `all` along a row


def _size(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def acceleration_unit(track: Track) -> str:
    """Return the unit in which an accelerometer shows gravity.

    A declared unit that does not is overruled only where the sensor, at rest, reads 1 g in another.
    """
    windows = _windows(track, 0.3)
    usual, means = float(np.median(_size(windows))), _size(windows.mean(axis=1))
    declared = unit_named(track.unit, ACCELERATION)
    gravity = {unit: GRAVITY / factor for unit, factor in ACCELERATION.items()}
    fitting = [
        unit
        for unit, g in gravity.items()
        if _USUAL_G[0] < usual / g < _USUAL_G[1] and np.mean(_size(windows).max(axis=1) < 0.2 * g) < 0.2
    ]
    if declared in fitting:
        return declared
    resting = means[_size(windows.std(axis=1)) < 0.03 * means]
    found = [unit for unit in fitting if len(resting) and abs(np.median(resting) / gravity[unit] - 1) < 0.06]
    if not found and not track.unit:
        steady = np.median(_size(_windows(track, 2).mean(axis=1)))
        found = [unit for unit in fitting if steady > max(0.55 * usual, 0.7 * gravity[unit])]
    said = f"is labelled {shown(track.unit)}" if track.unit else "has no unit"
    finding = f"{track.path}: the acceleration of '{track.sensor}' {said}, and its usual size is {usual:.4g}"
    if len(found) != 1:
        hint = f"It looks like {fitting[0]}. " if fitting else ""
        raise InputError(
            f"{finding}, where gravity alone gives 9.81 m/s^2 or 1 g. {hint}Correct the unit in the header, "
            f"or set {option('acc_unit')}. If gravity was removed, export the raw acceleration, or set "
            f"{option('free_acceleration')}."
        )
    log.warning("%s. That is gravity in %s, so it is read as such.", finding, found[0])
    return found[0]


@dataclass(frozen=True)
class Turning:
    """How much a gyroscope reads, in its own unit, beside how much the acceleration varies (g)."""

    track: Track
    peak: float
    rms: float
    activity_g: float


def turning(gyro: Track, acc: Track | None, acc_unit: str) -> Turning:
    """Summarise a sensor for `angular_speed_unit`."""
    speeds, activity = _size(_windows(gyro, 1)), 0.0
    if acc is not None and len(acc.time) >= 20 and acc.time[-1] - acc.time[0] >= 1:
        activity = float(np.sqrt(_windows(acc, 1).var(axis=1).sum(axis=-1).mean())) * ACCELERATION[acc_unit]
    return Turning(
        gyro, float(np.percentile(speeds, 99)), float(np.sqrt(np.mean(speeds**2))), activity / GRAVITY
    )


def angular_speed_unit(sensors: list[Turning]) -> str:
    """Return the unit of gyroscopes that are labelled alike, refusing one that the movement contradicts."""
    track, peak = sensors[0].track, max(sensor.peak for sensor in sensors)
    ratios = [sensor.rms / sensor.activity_g for sensor in sensors if sensor.activity_g > _MOVING_G]
    ratio = float(np.median(ratios)) if ratios else 0.0
    found = next((u for u, k in ANGULAR_SPEED.items() if _TURN_PER_G[0] < ratio * k < _TURN_PER_G[1]), None)
    if peak > _FASTEST_RAD_S:
        found = "deg/s"
    declared = unit_named(track.unit, ANGULAR_SPEED)
    said = f"is labelled {shown(track.unit)}" if track.unit else "has no unit"
    finding = f"{track.path}: the gyroscope of '{track.sensor}' {said}, and its values reach {peak:.4g}"
    remedy = f"Put the right unit in the header, as in `pelvis_gyro_x (deg/s)`, or set {option('gyro_unit')}."
    if peak * ANGULAR_SPEED["deg/s"] > 2 * _FASTEST_RAD_S:
        raise InputError(f"{finding}, which is too fast even in deg/s. Export calibrated signals. {remedy}")
    if declared and found in (None, declared):
        return declared
    if found and not track.unit:
        log.warning("%s. Beside the accelerations that fits only %s, so it is read as such.", finding, found)
        return found
    verdict = f"For this movement that looks like {found}" if found else "That could be rad/s or deg/s"
    raise InputError(f"{finding}. {verdict}. {remedy}")
