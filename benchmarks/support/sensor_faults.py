"""Faults to put into a sound recording. Each takes `ImuSignals` and returns others with the same rows."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation


def _changed(imu, sensor, change):
    """Apply `change(time, channels)` to one sensor, or with None to each."""
    channels = imu.channels
    for column, name in enumerate(imu.names):
        if sensor in (None, name):
            channels[:, column] = change(imu.time - imu.time[0], channels[:, column].copy())
    return replace(imu, acc=channels[..., :3], gyro=channels[..., 3:])


def late(imu, sensor, seconds, drift=0.0, from_s=-1.0):
    def change(time, values):
        return CubicSpline(time, values, extrapolate=False)(time - (seconds + drift * time) * (time > from_s))

    return _changed(imu, sensor, change)


def scaled(imu, sensor, *, acc=1.0, gyro=1.0, bias_deg_s=0.0):
    factors, bias = np.append(np.full(3, acc), np.full(3, gyro)), np.radians(bias_deg_s) / np.sqrt(3)
    return _changed(imu, sensor, lambda _, values: values * factors + np.repeat([0, bias], 3))


def exchanged_axes(imu, sensor, order=(0, 2, 1)):
    return _changed(imu, sensor, lambda _, values: values[:, [0, 1, 2, *(3 + axis for axis in order)]])


def slipped(imu, sensor, turn_deg, at_s):
    """Turn a sensor within a tenth of a second, which its gyroscope sees."""

    def change(time, values):
        share = ((time - at_s) / 0.1).clip(0, 1)
        turns = Rotation.from_rotvec(share[:, None] * np.radians(turn_deg)).inv()
        rate = np.gradient(share, time)[:, None] * np.radians(turn_deg)
        return np.hstack([turns.apply(values[:, :3]), turns.apply(values[:, 3:]) + rate])

    return _changed(imu, sensor, change)


def held(imu, sensor, at_s, seconds):
    def change(time, values):
        first, last = np.searchsorted(time, [at_s, at_s + seconds])
        values[first:last] = values[first]
        return values

    return _changed(imu, sensor, change)


def in_bursts(imu, size):
    rows = np.arange(len(imu.time))
    step_s = 1 / imu.rate_hz
    return replace(imu, time=imu.time[0] + (rows // size * size + size - 1 + rows % size / 50) * step_s)


def at_wrong_rate(imu, factor):
    return replace(imu, time=imu.time / factor)


def exchanged_legs(imu):
    other = {"_r": "_l", "_l": "_r"}
    return replace(imu, names=tuple(name[:-2] + other.get(name[-2:], name[-2:]) for name in imu.names))


def after_lying(imu, seconds, up, sway_rad_s=0.0):
    """Put some seconds in front, in which each sensor's axis `up` (sensors, 3) points up."""
    rng, count = np.random.default_rng(0), round(seconds * imu.rate_hz)
    time = imu.time[0] + (np.arange(count) - count) / imu.rate_hz
    acc = 9.81 * np.asarray(up) + rng.normal(0, 0.02, (count, len(imu.names), 3))
    gyro = rng.normal(0, 0.002, acc.shape) + sway_rad_s * np.sin(9 * time)[:, None, None]
    return replace(
        imu,
        time=np.append(time, imu.time),
        acc=np.concatenate([acc, imu.acc]),
        gyro=np.concatenate([gyro, imu.gyro]),
    )
