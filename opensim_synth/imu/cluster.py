"""Sensors on rigid clusters of markers, which need no model (Rapp et al. 2021)."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import GRAVITY, Array, ImuSignals, Markers, indices_of

# Three markers whose triangle has a smaller sine than this lie too nearly in line to give axes.
IN_LINE = 0.05


def cluster_axes(points: Array) -> Array:
    """Return the rotation (..., 3, 3) from a cluster's axes to those that `points` (..., markers, 3) are in.

    x runs from the first marker to the second, y at right angles to it towards the third, and z is their
    cross product. The result is NaN where those three are missing or in line.
    """
    along, aside = (points[..., marker, :] - points[..., 0, :] for marker in (1, 2))
    normal = np.cross(along, aside)
    along_m, aside_m, area = (np.linalg.norm(v, axis=-1, keepdims=True) for v in (along, aside, normal))
    usable = np.where(area > IN_LINE * along_m * aside_m, 1, np.nan)
    x, z = along / (along_m * usable), normal / (area * usable)
    return np.stack([x, np.cross(z, x), z], axis=-1)


def cluster_imus(
    markers: Markers, clusters: Mapping[str, Sequence[str]], *, lowpass_hz: float | None = 6.0
) -> ImuSignals:
    """Simulate a sensor at the centroid of each cluster, in the axes of `cluster_axes`.

    `clusters` maps a sensor's name to three or more markers. Signals are NaN where fewer than three are seen.

    Departures from Rapp et al.: the cluster's mean shape is fitted to all visible markers in each frame; at
    rest the upward axis reads +9.81, as on a real sensor; and no noise is added here.
    """
    acc, gyro = np.full((2, len(markers.time), len(clusters), 3), np.nan)
    for sensor, (name, members) in enumerate(clusters.items()):
        points = markers.positions[:, indices_of(members, markers.names, "marker")]
        pose = _track(points, _mean_shape(points, name, members))
        smooth, rate, second = differentiate(markers.time, pose, lowpass_hz=lowpass_hz)
        known = np.isfinite(second).all(axis=1)
        if not known.any():
            continue
        turn, turn_rate = smooth[known, 3:], rate[known, 3:]
        to_sensor = Rotation.from_quat(turn, scalar_first=True).inv()
        acc[known, sensor] = to_sensor.apply(second[known, :3] + [0, GRAVITY, 0])
        spin = turn[:, :1] * turn_rate[:, 1:] - turn_rate[:, :1] * turn[:, 1:]
        spin -= np.cross(turn[:, 1:], turn_rate[:, 1:])
        gyro[known, sensor] = 2 * spin / np.vecdot(turn, turn)[:, None]
    return ImuSignals(markers.time, tuple(clusters), acc, gyro)


def _mean_shape(points: Array, name: str, members: Sequence[str]) -> Array:
    """Return the markers (markers, 3) in the cluster's own axes, about their centroid."""
    if len(set(members)) >= 3:
        local = (points - points.mean(axis=1, keepdims=True)) @ cluster_axes(points)
        whole = np.isfinite(local).all(axis=(1, 2))
        if whole.any():
            return local[whole].mean(axis=0)
    raise InputError(
        f"The cluster of sensor '{name}' ({', '.join(members)}) gives no axes. Name three or more markers "
        "that are all seen together in some frame, the first three not in a line."
    )


def _track(points: Array, shape: Array) -> Array:
    """Return (frames, 7): the centroid, then a scalar-first quaternion that never jumps in sign."""
    seen = np.asarray(np.isfinite(points).all(axis=-1, keepdims=True))
    known = seen.sum(axis=(1, 2)) >= 3
    seen, points = seen[known], np.nan_to_num(points[known])
    share = seen / seen.sum(axis=1, keepdims=True)
    middle, own_middle = (share * points).sum(axis=1), (share * shape).sum(axis=1)
    rotation = nearest_rotation((share * (points - middle[:, None])).mT @ (shape - own_middle[:, None]))
    turn = Rotation.from_matrix(rotation).as_quat(scalar_first=True)
    turn[1:] *= np.cumprod(np.where(np.vecdot(turn[1:], turn[:-1]) < 0, -1, 1))[:, None]
    pose = np.full((len(known), 7), np.nan)
    pose[known] = np.hstack([middle - np.matvec(rotation, own_middle), turn])
    return pose
