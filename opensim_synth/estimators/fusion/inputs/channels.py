"""The signals that the correcting network sees, from tracks in their segments' axes."""

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import placed
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.body.legs import FittedLeg
from opensim_synth.inertial.legs import PELVIS
from opensim_synth.inertial.orientation import Tracks, slow_part
from opensim_synth.inertial.resampling import coarseness
from opensim_synth.inertial.segments import attitudes, joint_angles
from opensim_synth.signals.series import Array

ANGLE_SCALE = 0.3  # radians in one unit of an angle's channel
_PER_SEGMENT, _HEADING_FREE = 16, 4
ANGLE_CHANNELS = slice(4 * _PER_SEGMENT, 4 * _PER_SEGMENT + 9)
# Then come the joints' slow turns, the coarseness, which sensors there are, and the travel over the floor.
COARSENESS = ANGLE_CHANNELS.stop + 3
TRAVEL = COARSENESS + 1 + 4
CHANNELS = TRAVEL + 3
FRAMES_PER_STEP = 2  # of the network


def leg_channels(leg: FittedLeg, rate_hz: Array | float) -> Array:
    """Return (legs, frames, `CHANNELS`) of all four sensors. `rate_hz` (legs,) is the rate as recorded."""
    tracks, frames = leg.tracks, leg.planted.shape[1]
    mean = slow_part(frames, FUSION.travel_s, sloped=False)
    travel = mean @ tracks.velocity
    result = track_channels(tracks._replace(velocity=tracks.velocity - travel), rate_hz)
    sideways = tracks.rotation[..., 2, 2] + 1j * tracks.rotation[..., 0, 2]
    turns = (sideways[:, 1:] * sideways[:, :-1].conj()).imag @ mean.T
    result[..., ANGLE_CHANNELS.stop : COARSENESS] = turns.swapaxes(1, 2) / ANGLE_SCALE

    # Only a planted foot shows the speed over the floor, and only of the sensors that are joined to it.
    lowest = np.arange(len(result)), 3 - leg.present[:, ::-1].argmax(axis=1)
    x, y, z = np.moveaxis(travel[lowest], -1, 0)
    forwards = np.sign(x * sideways[lowest].real - z * sideways[lowest].imag)
    anchored = np.minimum(leg.planted.astype(np.float32) @ mean.T / FUSION.ample_planted, 1)
    result[..., TRAVEL:] = (
        np.stack([forwards * np.hypot(x, z), 4 * y, np.ones_like(y)], -1) * anchored[..., None]
    )
    return result


def track_channels(tracks: Tracks, rate_hz: Array | float) -> Array:
    """Return the same with only those filled in that need no linked body.

    The velocities have no slow part.
    """
    legs, _, frames = tracks.acc.shape[:3]
    pose = attitudes(tracks)
    quick = np.concatenate(
        [pose.acceleration / 5, pose.velocity * 1.5, tracks.gyro / np.array([1, 1, 2], np.float32)], -1
    )
    quick = slow_part(frames, FUSION.input_smoothing_s) @ quick
    a_x, a_y, a_z, v_x, v_y, v_z, *gyro = np.moveaxis(quick, -1, 0)
    slow = slow_part(frames, 0.8).T
    # Which way a segment travels and tilts against the way that it faces: toeing out shows in these.
    askew = [3 * (a * b) @ slow / (np.abs((a * a + b * b) @ slow) + 0.02) for a, b in ((v_x, v_z), gyro[::2])]
    angles = [pose.pitch, 2 * pose.roll, 2 * pose.heading]
    each = [a_y, v_y, pose.turning, np.hypot(a_x, a_z), a_x, a_z, v_x, v_z, *gyro, *askew]
    each = [*map(np.arcsinh, each), *(angle / ANGLE_SCALE for angle in angles)]
    result = np.ones((legs, frames, CHANNELS), np.float32)
    result[..., : ANGLE_CHANNELS.start] = np.stack(each, axis=-1).swapaxes(1, 2).reshape(legs, frames, -1)
    result[..., ANGLE_CHANNELS] = joint_angles(pose.rotation) / ANGLE_SCALE
    result[..., COARSENESS] = coarseness(rate_hz)[:, None]
    return result


def channel_mask(present: Array) -> Array:
    """Return (..., `CHANNELS`) flags of the channels that the sensors (..., 4) give.

    A pelvis whose mounting is unknown still gives its vertical movement and its turning.
    """
    known = placed(present)
    segments = np.repeat(known, _PER_SEGMENT, axis=-1)
    segments[..., :_HEADING_FREE] = present[..., PELVIS, None]
    joints, always = known[..., 1:] & known[..., :-1], np.ones_like(known)
    parts = segments, np.repeat(joints, 3, axis=-1), joints, always[..., :1], present, always[..., 1:]
    return np.concatenate(parts, axis=-1)
