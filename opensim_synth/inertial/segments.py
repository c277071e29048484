"""Segments' attitudes and the angles between them, once the sensors' axes are those of their segments.

Without a magnetometer every sensor has a heading of its own, which drifts. Neighbouring segments are taken to
face the same way on average over a few seconds, so each loses the slow part of its heading. That removes all
drift, and with it the mean of the rotations about the long axes, which the network has to supply.
"""

from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.legs import FOOT
from opensim_synth.inertial.orientation import RATE_HZ, Tracks, slow_part
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.rotations import turn, unit
from opensim_synth.signals.series import GRAVITY, Array


class Attitudes(NamedTuple):
    """Segments in a frame that turns slowly with them: x forward, y up, z to the side.

    `rotation` is (..., frames, 3, 3); `velocity` and `acceleration` (without gravity) are (..., frames, 3).
    `pitch` is positive with the lower end forwards, or the toes up. `heading` is the quick part of the
    heading and `turning` the rate of its slow part.
    """

    rotation: Array
    velocity: Array
    acceleration: Array
    pitch: Array
    roll: Array
    heading: Array
    turning: Array


def headings(rotation: Array) -> Array:
    """Return where each z axis points, seen from above. Unlike the x axis, it stays level in a deep squat."""
    sideways = rotation[..., 2, 2] + 1j * rotation[..., 0, 2]
    steps = np.angle(sideways[..., 1:] * sideways[..., :-1].conj())
    return np.cumsum(np.concatenate([np.angle(sideways[..., :1]), steps], axis=-1), axis=-1)


def unturned(vectors: Array, heading: Array) -> Array:
    """Take a heading (...) out of vectors (..., 3)."""
    cos, sin = np.cos(heading), np.sin(heading)
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([cos * x - sin * z, y, sin * x + cos * z], axis=-1)


def attitudes(tracks: Tracks) -> Attitudes:
    """Take the slow part of its heading out of each of the tracks."""
    heading = headings(tracks.rotation)
    slow = heading @ slow_part(heading.shape[-1], INERTIAL.heading_s).T
    rotation = np.stack([unturned(tracks.rotation[..., axis], slow) for axis in range(3)], axis=-1)
    return Attitudes(
        rotation,
        unturned(tracks.velocity, slow),
        turn(rotation, tracks.acc) - np.array([0, GRAVITY, 0], np.float32),
        np.arctan2(rotation[..., 1, 0], rotation[..., 1, 1]),
        -np.arcsin(np.clip(rotation[..., 1, 2], -1, 1)),
        heading - slow,
        np.gradient(slow, axis=-1) * RATE_HZ,
    )


def joint_angles(rotation: Array) -> Array:
    """Return (legs, frames, 9): the `ANGLES` between the four segments (legs, 4, frames, 3, 3)."""
    parent, child = rotation[:, :-1], rotation[:, 1:]

    def between(row: int, column: int) -> Array:
        return np.einsum("...i,...i", parent[..., row], child[..., column])

    flexion = np.arctan2(-between(0, 1), between(1, 1)) * np.array([1, -1, 1], np.float32)[:, None]
    adduction = np.arcsin(np.clip(between(2, 1), -1, 1))
    twist = np.arctan2(-between(2, 0), between(2, 2))
    return np.stack([flexion, adduction, twist], axis=-1).swapaxes(1, 2).reshape(len(rotation), -1, 9)


def movement(tracks: Tracks) -> Array:
    """Return (..., frames) from 0, where a sensor has been still for a while, to 1."""
    speed = np.sqrt(np.einsum("...i,...i", tracks.gyro, tracks.gyro))
    return np.clip(speed @ slow_part(speed.shape[-1], 0.4).T / 0.4, 0, 1) ** 2


def plain_mounting(tracks: Tracks, feet: Array | int = FOOT) -> Array:
    """Return (legs, sensors, 3, 3): y is each sensor's mean vertical, and z the axis that it tilts about
    most.

    A foot's vertical is that of its stillest moments. Which way z points is left to chance, and the pelvis
    tilts too little for its z to mean anything.
    """
    up = tracks.rotation[..., 1, :]
    weights = movement(tracks) + 0.01
    weights[:, feet] *= 1 / (0.3 + np.einsum("...i,...i", tracks.gyro[:, feet], tracks.gyro[:, feet])) ** 2
    y = unit(np.einsum("...t,...ti", weights, up))
    tilting = tracks.gyro - up * np.einsum("...i,...i", up, tracks.gyro)[..., None]
    tilting -= y[..., None, :] * (tilting @ y[..., None])
    spread = np.swapaxes(tilting, -1, -2) @ tilting - y[..., None] * y[..., None, :]
    z = np.linalg.eigh(spread)[1][..., -1]
    return np.stack([np.cross(y, z), y, z], axis=-2)
