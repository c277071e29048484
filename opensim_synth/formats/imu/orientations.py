"""A sensor's recorded orientations, and the signals that follow from them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.formats.common.scratch import kept
from opensim_synth.formats.imu.columns import ORIENTATIONS, Track
from opensim_synth.signals.series import Array

LONGEST_STEP_S = 0.15  # over which a rate is still taken


def world_axis(name: str) -> Array:
    """Return the unit vector of an axis such as `z` or `-y`."""
    return np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1)


def quaternions_of(kinds: dict[str, Track]) -> Track | None:
    """Return a sensor's orientations, where known, as scalar-first quaternions that do not jump in sign."""
    track = next((kinds[kind] for kind in ORIENTATIONS if kind in kinds), None)
    if track is None:
        return None
    known = np.isfinite(track.values).all(axis=1)
    if track.kind == "matrix":
        known &= np.abs(np.linalg.det(np.nan_to_num(track.values).reshape(-1, 3, 3)) - 1) < 0.1
    elif track.kind == "quaternion":
        known &= np.abs(np.linalg.norm(track.values, axis=1) - 1) < 0.1
    values = track.values[known]
    if len(values) < 2:
        return None
    if track.kind == "matrix":
        values = Rotation.from_matrix(values.reshape(-1, 3, 3)).as_quat(scalar_first=True)
    elif track.kind == "euler":
        values = Rotation.from_euler("xyz", values, degrees="rad" not in track.unit).as_quat(
            scalar_first=True
        )
    signs = np.cumprod(np.r_[1, np.where((values[1:] * values[:-1]).sum(axis=1) < 0, -1, 1)])
    return replace(track, kind="quaternion", time=track.time[known], values=values * signs[:, None], unit="")


def angular_velocity(quaternions: Track) -> Track:
    """Return what a gyroscope would read."""
    turns, steps = (
        Rotation.from_quat(quaternions.values, scalar_first=True),
        np.diff(quaternions.time)[:, None],
    )
    speeds = np.where(steps < LONGEST_STEP_S, (turns[:-1].inv() * turns[1:]).as_rotvec() / steps, np.nan)
    values = (np.vstack([speeds[:1], speeds]) + np.vstack([speeds, speeds[-1:]])) / 2
    return replace(quaternions, kind="derived", values=kept(values), unit="rad/s")


def in_own_axes(quaternions: Track, in_world: Array) -> Track:
    """Return what an accelerometer would read of accelerations, with gravity, in the world's axes."""
    values = Rotation.from_quat(quaternions.values, scalar_first=True).inv().apply(in_world)
    return replace(quaternions, kind="derived", values=kept(values), unit="m/s^2")
