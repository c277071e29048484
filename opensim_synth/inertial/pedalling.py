"""Pedalling, which needs no mounting to be seen: the ankle goes round an upright circle."""

import numpy as np

from opensim_synth.inertial.legs import FOOT, SHANK, leg_sensors
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, RATE_HZ, slow_part, track
from opensim_synth.inertial.parameters import PEDALLING
from opensim_synth.inertial.pieces import window_starts
from opensim_synth.inertial.resampling import EvenSignals
from opensim_synth.signals.rotations import turn, unit
from opensim_synth.signals.series import SIDES, Array

_BATCH = 64


def circles(velocity: Array, rate_hz: float) -> Array:
    """Tell for each window (..., frames, 3) of a point's velocity, with y up, whether it is a pedal's.

    On a circle, velocity and acceleration keep their sizes and stay square to each other.
    """
    frames, scale = velocity.shape[-2], rate_hz / RATE_HZ
    velocity = slow_part(frames, PEDALLING.jolt_s * scale) @ velocity
    velocity = velocity - velocity.mean(axis=-2, keepdims=True)
    change = np.gradient(velocity, axis=-2) * rate_hz
    speed, pull = (np.sqrt(np.vecdot(each, each).mean(axis=-1)) + 1e-9 for each in (velocity, change))
    swept = np.linalg.norm(np.cross(velocity, change).mean(axis=-2)[..., ::2], axis=-1)
    upright = np.sqrt((velocity[..., 1] ** 2).mean(axis=-1)) / speed
    least, most = PEDALLING.radius_m
    return (
        (swept > PEDALLING.least_roundness * speed * pull)
        & (upright > PEDALLING.least_upright)
        & (speed > PEDALLING.least_m_s)
        & (pull * PEDALLING.window_s > 2 * np.pi * speed)  # a whole turn
        & (speed**2 > least * pull)
        & (speed**2 < most * pull)
    )


def pedalling_beside_steps(even: EvenSignals) -> Array:
    """Return the frames in and around pedalling, but none unless the legs also do enough else.

    Bent legs that never bear weight mislead about the mounting, so any steps are the better evidence.
    """
    flags, length = np.zeros(len(even.time), bool), round(PEDALLING.window_s * INPUT_RATE_HZ)
    lowest = [[n for s in (FOOT, SHANK) if (n := leg_sensors(side)[s]) in even.names][:1] for side in SIDES]
    rows = [even.names.index(name) for names in lowest for name in names]
    if not rows or len(flags) < 3 * length:
        return flags
    starts, lively = window_starts(len(flags), length, 0), np.zeros(len(flags), bool)
    for first in range(0, len(starts), _BATCH):
        frames = starts[first : first + _BATCH, None] + np.arange(length)
        windows = even.signals[np.array(rows)[:, None, None], frames]
        rates = np.linalg.norm(windows[..., ::5, 3:], axis=-1).mean(axis=-1)
        moving = (rates > PEDALLING.least_rad_s) & np.isfinite(windows).all(axis=(2, 3))
        lively[frames[(rates > PEDALLING.stepping_rad_s).any(axis=0)]] = True
        if moving.any():
            moving[moving.copy()] = _ankle_circles(windows[moving])
            flags[frames[moving.any(axis=0)]] = True
    if flags.any():  # the windows beside it hold getting on and off
        flags |= np.append(flags[length:], [False] * length) | np.append([False] * length, flags[:-length])
    return flags & ((lively & ~flags).sum() >= PEDALLING.least_steps_s * INPUT_RATE_HZ)


def _ankle_circles(windows: Array) -> Array:
    """Try the sensors of (windows, frames, 6) themselves, and points below them."""
    tracks = track(windows)
    sweep = turn(tracks.rotation, np.cross(tracks.gyro, -unit(tracks.acc.mean(axis=1, keepdims=True))))
    below_m = np.array(PEDALLING.below_m, np.float32)[:, None, None, None]
    return np.any(circles(tracks.velocity + below_m * sweep, RATE_HZ), axis=0)
