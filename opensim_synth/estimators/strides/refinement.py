"""Rapp et al. (2021): refining estimates against the gyroscopes, and passive pseudo-calibration."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import JOINT_ANGLES
from opensim_synth.estimators.strides.parts import JOINT_SEGMENTS, quaternion_of
from opensim_synth.signals.series import Array

# A right joint turns about z, x and y in turn. Its angles are these turns, with the knee flexing backwards.
_SIGNS = {"hip": (1, 1, 1), "knee": (-1, 1, 1), "ankle": (1, 1, 1)}
_MOUNTING_RIDGE = 1e-3  # rad²: a segment that swings by less cannot show how its sensor is turned


def refine_orientations(strides: StrideSet, segment: str) -> Array:
    """Return the rotations (frames, 3, 3) nearest a segment's estimated ones that turn as its gyroscope does.

    `strides` have roles as sensors, in segment axes, and estimated orientations as labels.

    Departures: the paper adjusts one frame after another with BFGS until the angular velocities match. The
    exact minimum of that error is the integrated gyroscope, which is taken here in closed form. Its one free
    rotation is fitted to the estimates of the whole stride, and not to those of its first frame. The paper's
    sensors sat exactly as the network expected and real ones do not, so the sensor's turn on its segment is
    fitted too.
    """
    gyro = strides.padded(strides.imu[:, strides.sensors.index(segment), 3:].astype(float), fill=0.0)
    turns = (gyro[:, 1:] + gyro[:, :-1]) / (2 * strides.rate_hz)
    steps = Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix().reshape(*turns.shape, 3)
    turned = np.tile(np.eye(3), (*gyro.shape[:2], 1, 1))
    for frame in range(1, gyro.shape[1]):
        turned[:, frame] = turned[:, frame - 1] @ steps[:, frame - 1]
    turned = turned[np.arange(gyro.shape[1]) < strides.lengths[:, None]]
    quaternions = strides.with_variables(quaternion_of(segment)).labels
    estimated = Rotation.from_quat(quaternions, scalar_first=True).as_matrix()
    turned = _best_start(strides, estimated, turned)
    # A sensor that is turned on its segment by a small vector b leaves the error `turned @ b` in the ground.
    errors = Rotation.from_matrix(estimated @ turned.swapaxes(1, 2)).as_rotvec()
    swing = (turned - np.repeat(_mean(strides, turned), strides.lengths, axis=0)).swapaxes(1, 2)
    normal = _mean(strides, swing @ swing.swapaxes(1, 2)) + _MOUNTING_RIDGE * np.eye(3)
    mounting = Rotation.from_rotvec(
        np.linalg.solve(normal, _mean(strides, swing @ errors[..., None]))[..., 0]
    )
    return _best_start(strides, estimated, turned @ np.repeat(mounting.as_matrix(), strides.lengths, axis=0))


def _best_start(strides: StrideSet, estimated: Array, turned: Array) -> Array:
    """Turn each stride's rotations as a whole, in the ground, to lie nearest the estimated ones."""
    left, _, right = np.linalg.svd(_mean(strides, estimated @ turned.swapaxes(1, 2)))
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    return np.repeat(left @ right, strides.lengths, axis=0) @ turned


def _mean(strides: StrideSet, matrices: Array) -> Array:
    return np.add.reduceat(matrices, strides.starts) / strides.lengths[:, None, None]


def refinement_changes(strides: StrideSet) -> dict[str, Array]:
    """Return, for each estimated angle among the labels, the refined angle minus the estimate (frames,).

    Departure: each stride keeps the network's mean angle, about which a gyroscope says nothing.
    """
    changes = {}
    for joint, angles in JOINT_ANGLES.items():
        if not set(angles) & set(strides.variables):
            continue
        parent, child = (refine_orientations(strides, segment) for segment in JOINT_SEGMENTS[joint])
        refined = Rotation.from_matrix(parent.swapaxes(1, 2) @ child).as_euler("ZXY") * _SIGNS[joint]
        for angle, values in zip(angles, refined.T, strict=True):
            if angle in strides.variables:
                change = values - strides.labels[:, strides.variables.index(angle)]
                changes[angle] = change - _stride_means(strides, change)
    return changes


def blend_weight(change: Array, error: Array) -> float:
    """Return the network's weight w in [0, 1] for which `(1 - w) * change` best explains its `error`."""
    known = np.isfinite(error)
    share = np.dot(change[known], error[known]) / max(np.dot(change[known], change[known]), 1e-12)
    return float(1 - np.clip(share, 0, 1))


def pseudo_calibrate(strides: StrideSet, means: Mapping[str, float]) -> StrideSet:
    """Return the strides with each one's mean of the named angles moved to the given value (radians).

    Errors of such angles are offset-free, and must never be reported as anything else.

    Departure: the mean is each stride's, where the paper takes that of a minute on a treadmill.
    """
    labels = strides.labels.copy() if means else strides.labels
    for column, name in enumerate(strides.variables):
        if name in means:
            labels[:, column] += means[name] - _stride_means(strides, labels[:, column])
    return replace(strides, labels=labels)


def _stride_means(strides: StrideSet, values: Array) -> Array:
    """Return at every frame the mean of the known values of its stride."""
    known = np.isfinite(values)
    stride = np.repeat(np.arange(len(strides)), strides.lengths)
    sums, counts = (np.bincount(stride, weights) for weights in (np.where(known, values, 0), known))
    return (sums / np.maximum(counts, 1))[stride]
