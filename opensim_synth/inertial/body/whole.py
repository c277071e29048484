"""The pieces of a fit, joined into one motion of the body."""

from dataclasses import dataclass

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ, Fit
from opensim_synth.inertial.body.linkage import POINTS, Linkage
from opensim_synth.inertial.body.paths import FRAME, KNOT
from opensim_synth.inertial.legs import PELVIS, SHANK
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.rotations import rotations_of, turn
from opensim_synth.signals.series import Array


@dataclass(frozen=True, eq=False)
class Body:
    """The segments that have a sensor, as the linked body fits them before any network corrects it.

    At `time`, 25 times a second, `orientations` (frames, segments, 3, 3) take each segment's axes to the
    floor's, with y up and x the way that the person first faces. `positions` (frames, segments, 3) are those
    of the joint above each, or for the pelvis of the middle between the hips, in metres from where the
    topmost of its joined segments starts. Both are NaN where a sensor was not used, and the pelvis'
    orientation needs a thigh. Heading and place drift, and the way over the floor or the belt needs a sensor
    on a shank or a foot.

    By sensor, `joint_centres` holds the joints beside it (m) and `gyro_bias` its bias (rad/s), both in its
    own axes. `clock_offset_s` is how late it is in the middle of the recording, and `clock_drift_ppm` how
    fast that grows.
    """

    time: Array
    names: tuple[str, ...]
    orientations: Array
    positions: Array
    joint_centres: dict[str, dict[str, Array]]
    gyro_bias: dict[str, Array]
    clock_offset_s: dict[str, float]
    clock_drift_ppm: dict[str, float]


class Joiner:
    """Takes fitted pieces in the order of time, and turns each to go on from those before it.

    For each frame at `FRAME_RATE_HZ` it also keeps the weight with which a sensor's lower point is `planted`,
    and the variance that integration lets `slip` into its velocity.
    """

    def __init__(self, linkage: Linkage, samples: int) -> None:
        self._linkage, shape = linkage, (len(linkage.names), samples // FRAME + 2)
        self._rotation, self._velocity = (
            np.zeros((*shape, 3, 3), np.float32),
            np.zeros((*shape, 3), np.float32),
        )
        self._total, self.planted, self.slip = (
            np.zeros(shape, np.float32),
            np.zeros(shape, np.float32),
            np.zeros(shape, np.float32),
        )
        self._facing = 1 + 0j

    def add(self, start: int, fit: Fit, piece: int, own: Linkage) -> None:
        """Add one of a fit's pieces, which begins at the sample `start`."""
        sensors, odd = [self._linkage.names.index(name) for name in own.names], start % FRAME // 2
        rotation = fit.tracks.rotation[piece, :, odd::2]
        count, first = rotation.shape[1], -(-start // FRAME)
        frames = np.minimum(np.arange(count), fit.points.shape[3] - 1)
        points, rows = fit.points[piece][:, :, frames], slice(first, first + count)
        if odd:  # its frames lie half way between ours
            points = (points + fit.points[piece][:, :, np.minimum(frames + 1, frames[-1])]) / 2
        velocity = np.where((own.segments == PELVIS)[:, None, None], points.mean(axis=1), points[:, 0])

        known = self._rotation[sensors, rows] * (self._total[sensors, rows] > 0)[..., None, None]
        apart = np.vdot(seen_from_above(rotation), seen_from_above(known))
        heading = np.angle(
            apart if abs(apart) else self._facing / (seen_from_above(rotation[:, 0])[:, 2].sum() + 1e-9)
        )
        onwards = rotations_of(np.array([0, heading, 0], np.float32))
        rotation, taper = onwards @ rotation, np.minimum(frames, frames[::-1]) ** 2 + 1e-3
        self._facing = seen_from_above(rotation[:, -1])[:, 2].sum()
        self._rotation[sensors, rows] += rotation * taper[:, None, None]
        self._velocity[sensors, rows] += velocity @ onwards.T * taper[:, None]
        self._total[sensors, rows] += taper
        for link, weights in zip(
            own.links[len(own.joints) :], fit.weights[piece, len(own.joints) :], strict=True
        ):
            self.planted[sensors[link[0]], rows] = weights[frames] * (
                weights[frames] > BODY.least_planted_weight
            )
        self.slip[sensors, rows] = fit.slip[piece][:, frames * FRAME // KNOT] * FRAME / KNOT

    def _ways(self, sensors: int | slice) -> Array:
        """Return (sensors, frames, 3): each segment's origin by its own velocity; still where unknown."""
        velocity = self._velocity[sensors] / np.maximum(self._total[sensors], 1e-9)[..., None]
        return (np.cumsum(velocity, axis=-2, dtype=float) - velocity) / FRAME_RATE_HZ

    def ankle(self, sensor: int, constants: Array) -> Array:
        """Return (frames, 3): the ankle's way, by a sensor on the shank or the foot."""
        above, below = constants[sensor, POINTS:].reshape(2, 3)
        rotation = self._rotation[sensor] / np.maximum(self._total[sensor], 1e-9)[:, None, None]
        return self._ways(sensor) + rotation @ (below - above) * (self._linkage.segments[sensor] == SHANK)

    def poses(self, constants: Array) -> tuple[Array, Array]:
        """Return the orientations and the positions, sensors first. Each hangs on the joint above it."""
        with np.errstate(invalid="ignore"):
            rotation = self._rotation / self._total[..., None, None]
        rotation = rotation @ (1.5 * np.eye(3, dtype=np.float32) - 0.5 * rotation.swapaxes(-1, -2) @ rotation)
        linkage, place, known = self._linkage, self._ways(slice(None)), self._total > 0
        points, frames = constants[:, POINTS:].reshape(-1, 2, 3), np.arange(known.shape[1])
        origins = np.where((linkage.segments == PELVIS)[:, None], points.mean(axis=1), points[:, 0])
        for upper, point, lower, _ in linkage.links[: len(linkage.joints)]:
            if (both := known[upper] & known[lower]).any():
                joint = place[upper, both] + turn(
                    rotation[upper, both], points[upper, point] - origins[upper]
                )
                place[lower] += np.column_stack(
                    [np.interp(frames, frames[both], each) for each in (joint - place[lower, both]).T]
                )
        return rotation, np.where(known[..., None], place, np.nan).astype(np.float32)


def seen_from_above(rotation: Array) -> Array:
    """Return (..., 3): each axis as a complex number, whose angle grows in a turn to the left."""
    return rotation[..., 2, :] + 1j * rotation[..., 0, :]
