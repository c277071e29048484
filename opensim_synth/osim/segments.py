"""Following a body segment by its markers, and finding which segment carries a marker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array, Markers

# How far a marker may usually be from its place on its segment. A strapped cluster wobbles more than skin,
# and an elbow can stay within 20 mm of its place beside the trunk or thigh.
MAX_WANDER_M, MAX_LONE_WANDER_M = 0.025, 0.012
# Markers are on one cluster if they are this close, and their distance usually varies by less than this.
CLUSTER_SIZE_M, RIGID_M = 0.15, 0.0007
# The `slack` between two markers on one pelvis, as a share of their distance. Skin gives under 3 % in gait,
# and up to 7 % in deep squats and lunges.
MAX_PELVIS_SLACK = 0.08


def unit(vectors: Array) -> Array:
    """Return vectors (..., 3) of length one, and NaN for those of no length."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, np.nan)


def axes_along(up: Array, right: Array) -> Array:
    """Return axes (..., 3, 3; columns x, y, z) with y along `up` and z as near to `right` as that allows."""
    forward = unit(np.cross(up, right))
    upward = np.broadcast_to(unit(up), forward.shape)
    return np.stack([forward, upward, np.cross(forward, upward)], axis=-1)


@dataclass(frozen=True, eq=False)
class Track:
    """A frame over time: `rotation` (frames, 3, 3) from it to ground and `origin` (frames, 3), or NaN."""

    rotation: Array
    origin: Array

    def to_local(self, points: Array) -> Array:
        """Express ground points (frames, ..., 3) in the frame."""
        flat = points.reshape(len(points), -1, 3)
        return ((flat - self.origin[:, None]) @ self.rotation).reshape(points.shape)

    def to_ground(self, point: Array) -> Array:
        """Return the path (frames, 3) of a point (3,) fixed in the frame."""
        return self.rotation @ point + self.origin

    def seen_from(self, other: "Track") -> Array:
        """Return this frame's axes (frames, 3, 3) in another's."""
        return other.rotation.transpose(0, 2, 1) @ self.rotation

    def moved(self, axes: Array, origin: Array) -> "Track":
        """Return the track of another frame, whose axes (columns) and origin are given in this one."""
        return Track(self.rotation @ axes, self.to_ground(origin))


@dataclass(frozen=True, eq=False)
class Frames:
    """A sample of one person's frames, on a nominal clock.

    `velocities` (m/s) is shaped like the positions. `standing` flags the frames of the static trial.
    """

    markers: Markers
    velocities: Array
    standing: Array

    @property
    def reference(self) -> Markers:
        """The static trial's frames or, without one, all of them."""
        return take(self.markers, self.standing) if self.standing.any() else self.markers

    def velocity(self, name: str) -> Array:
        return self.velocities[:, self.markers.names.index(name)]


def take(markers: Markers, rows: Array | slice) -> Markers:
    """Return some of the frames."""
    return Markers(markers.time[rows], markers.names, markers.positions[rows])


def pool_frames(static: Markers | None, trials: Sequence[Markers], *, count: int = 800) -> Frames:
    """Sample about `count` frames evenly from the trials, after some of the static trial's."""
    stride = max(1, sum(len(trial.time) for trial in trials) // count)
    parts = [(trial, stride) for trial in trials if len(trial.time) > 1]
    if static is not None:
        parts.insert(0, (static, max(1, len(static.time) // 20)))
    if not parts:
        raise InputError("The trials have one frame each. Give one as the static trial, or longer ones.")
    seen = [np.compress(np.isfinite(part.positions[..., 0]).any(axis=0), part.names) for part, _ in parts]
    names = tuple(dict.fromkeys(str(name) for group in seen for name in group))
    blocks: list[Array] = []
    standing: list[bool] = []
    for (part, step), group in zip(parts, seen, strict=True):
        positions = part.positions[:, [part.names.index(name) for name in group]]
        still = part is static and not standing
        velocities = np.zeros_like(positions) if still else np.gradient(positions, part.time, axis=0)
        block = np.full((2, len(part.time[::step]), len(names), 3), np.nan)
        block[:, :, [names.index(name) for name in group]] = positions[::step], velocities[::step]
        blocks.append(block)
        standing += [still] * block.shape[1]
    positions, velocities = np.concatenate(blocks, axis=1)
    return Frames(Markers(np.arange(len(standing)) / 100, names, positions), velocities, np.array(standing))


def _median(values: Array) -> Array:
    """Return `np.nanmedian` over the first axis, but faster, and silent about what is never known."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ranked, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ranked, rank, axis=0)[0] for rank in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def typical(values: Array, standing: Array | None = None) -> Array:
    """Return the median over frames: over the `standing` ones for whatever is known in them."""
    overall = _median(values)
    if standing is None or not standing.any():
        return overall
    still = _median(values[standing])
    return np.where(np.isnan(still), overall, still)


def slack(first: Array, second: Array) -> Array:
    """Return by how much the distance between two paths (frames, ..., 3) usually differs from its median."""
    distance = np.linalg.norm(first - second, axis=-1)
    return typical(np.abs(distance - typical(distance)))


def too_loose(first: Array, second: Array) -> Array:
    """Say whether two paths (frames, ..., 3) move too much against each other to be on one pelvis."""
    return slack(first, second) > MAX_PELVIS_SLACK * typical(np.linalg.norm(first - second, axis=-1))


def fit_shape(shape: Array, points: Array) -> Track:
    """Least-squares pose of `shape` (markers, 3) in each frame of `points` (Söderkvist and Wedin 1993)."""
    seen = np.isfinite(points + shape).all(axis=-1, keepdims=True)
    count = np.maximum(seen.sum(axis=1), 1)
    local, ground = np.where(seen, shape, 0), np.where(seen, points, 0)
    local_centre, ground_centre = local.sum(axis=1) / count, ground.sum(axis=1) / count
    left, spread, right = np.linalg.svd(
        (seen * (ground - ground_centre[:, None])).transpose(0, 2, 1) @ (local - local_centre[:, None])
    )
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    rotation = left @ right
    rotation[spread[:, 1] < 1e-5] = np.nan  # under three markers, or all within millimetres of a line
    return Track(rotation, ground_centre - (rotation @ local_centre[..., None])[..., 0])


def track_segment(points: Array, standing: Array) -> Track:
    """Follow markers (frames, markers, 3) as one rigid body. Its axes and origin are arbitrary.

    Frames that fit far worse than is usual, as when labels are swapped, are NaN.
    """
    counts = np.isfinite(points[..., 0]).sum(axis=1)
    fullest = points[counts == counts.max()]
    distances = np.nan_to_num(np.linalg.norm(fullest[:, :, None] - fullest[:, None], axis=-1))
    shape = fullest[np.abs(distances - np.median(distances, axis=0)).sum(axis=(1, 2)).argmin()]
    shape = typical(fit_shape(shape, points).to_local(points), standing)
    track = fit_shape(shape, points)
    misfit = np.nan_to_num(np.linalg.norm(track.to_local(points) - shape, axis=-1)).max(axis=1)
    track.rotation[misfit > max(MAX_WANDER_M, 3 * np.median(misfit))] = np.nan
    return track


def find_carriers(markers: Markers, tracks: Mapping[str, Track]) -> dict[str, str]:
    """Return the body in whose frame each marker wanders least. Markers that follow none are left out.

    The markers of a rigid cluster are judged together, as one near a joint's axis suits both its bodies.
    """
    wander = []
    for track in tracks.values():
        local = track.to_local(markers.positions)
        wander.append(typical(np.linalg.norm(local - typical(local), axis=-1)))
    some = markers.positions[:: max(1, len(markers.time) // 100)]
    distances = np.linalg.norm(some[:, :, None] - some[:, None], axis=-1)
    usual = typical(distances)
    linked = (typical(np.abs(distances - usual)) < RIGID_M) & (usual < CLUSTER_SIZE_M)
    sizes = linked.sum(axis=0)
    table = np.nan_to_num(wander, nan=1.0) @ linked / np.maximum(sizes, 1)
    return {
        name: list(tracks)[column.argmin()]
        for name, column, size in zip(markers.names, table.T, sizes, strict=True)
        if size and column.min() < (MAX_WANDER_M if size >= 3 else MAX_LONE_WANDER_M)
    }
