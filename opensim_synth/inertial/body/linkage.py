"""Which sensors are joined where, and what is expected of them before any data is seen."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from opensim_synth.inertial.legs import FOOT, JOINTS, PELVIS, SEGMENTS, SHANK, THIGH
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.series import Array

# Where a sensor's constants stand among its `CONSTANTS`. Its two points are the joints above and below it:
# for the pelvis the right and the left hip, and for a foot the ankle and the sole.
ACC_BIAS, GYRO_BIAS, LAG, GAIN, POINTS, CONSTANTS = 0, 3, 6, 7, 8, 14
FLOOR = -1


@dataclass(frozen=True, eq=False)
class Linkage:
    """The sensors `names`, on the `segments` (sensors,), with all signals in their segments' axes.

    Each of `links` (links, 4) makes two points move alike: a sensor and its point, then another or the
    `FLOOR`. The first are the `joints`, such as `knee_r`. `facing` (sensors, sensors) is the weight that
    turns two to face the same way. `usual` (sensors, `CONSTANTS`) is what is expected of the constants, and
    `precision` (sensors, `CONSTANTS`, `CONSTANTS`) how firmly.
    """

    names: tuple[str, ...]
    segments: Array
    links: Array
    joints: tuple[str, ...]
    facing: Array
    usual: Array
    precision: Array

    @property
    def upper(self) -> Array:
        """The sensor above each joint."""
        return self.links[: len(self.joints), 0]

    @property
    def lower(self) -> Array:
        """The sensor below each joint."""
        return self.links[: len(self.joints), 2]

    @property
    def kinds(self) -> Array:
        """Each joint's place in `JOINTS`."""
        return self.segments[self.upper]

    @property
    def chains(self) -> list[Array]:
        """The groups of sensors that joints hold together, each from the top down."""
        top = np.arange(len(self.names))
        for upper, lower in zip(self.upper, self.lower, strict=True):
            top[lower] = top[upper]
        return [np.flatnonzero(top == each) for each in np.unique(top)]

    def expected(self, height_m: float | None) -> Array:
        """Return the `usual` constants for a person of some height, if that is known."""
        constants = self.usual.copy()
        constants[:, POINTS:] *= (height_m or BODY.height_m) / BODY.height_m
        return constants

    def firm_lengths(self) -> Array:
        """Return the `precision` for a known height, which holds thighs and shanks to their lengths."""
        precision, along = self.precision.copy(), np.array([0, 1, 0, 0, -1, 0]) / BODY.known_length_sd_m
        precision[np.isin(self.segments, (THIGH, SHANK)), POINTS:, POINTS:] += np.outer(along, along)
        return precision

    def lowest(self, present: Array) -> Array:
        """Return which of the sensors that are `present` (..., sensors) have none joined below them."""
        result = present.copy()
        for upper, lower in zip(self.upper, self.lower, strict=True):
            result[..., upper] &= ~present[..., lower]
        return result

    def lone_shanks(self, present: Array) -> Array:
        """Return which of them are on a shank whose foot has none."""
        return self.lowest(present) & (self.segments == SHANK)

    def joined(self, present: Array) -> Array:
        """Return (..., joints): which have both of their sensors among those `present` (..., sensors)."""
        return present[..., self.upper] & present[..., self.lower]


@cache
def link(names: tuple[str, ...]) -> Linkage:
    """Return the linkage of some of `SENSORS`, in that order."""
    segments = np.array([SEGMENTS.index(name.partition("_")[0]) for name in names])
    facing = np.full((len(names), len(names)), np.radians(BODY.facing_sd_deg[-1]) ** -2)
    links, joints = [], []
    for lower, (name, segment) in enumerate(zip(names, segments, strict=True)):
        above = "pelvis" if segment == THIGH else f"{SEGMENTS[segment - 1]}_{name[-1]}"
        if segment != PELVIS and above in names:
            upper = names.index(above)
            links.append((upper, int(segment != THIGH or name[-1] == "l"), lower, 0))
            joints.append(f"{JOINTS[segment - 1]}_{name[-1]}")
            facing[upper, lower] = facing[lower, upper] = np.radians(BODY.facing_sd_deg[segment - 1]) ** -2
    links += [(sensor, 1, FLOOR, 0) for sensor in np.flatnonzero(segments >= SHANK).tolist()]

    usual, sd = np.zeros((len(names), CONSTANTS)), np.empty((len(names), CONSTANTS))
    usual[:, POINTS:] = np.reshape(BODY.points_m, (4, 6))[segments]
    sd[:, :POINTS] = [*BODY.acc_bias_m_s2, *[BODY.gyro_bias_rad_s] * 3, BODY.lag_s, BODY.gain]
    sd[:, POINTS:] = np.tile(np.array(BODY.points_sd_m)[segments], 2)
    precision = sd[..., None] ** -2 * np.eye(CONSTANTS)
    # A sensor may sit anywhere on its segment, but the segment's two ends keep their distance.
    apart = np.kron([[1, -1], [-1, 1]], np.diag(np.array(BODY.length_sd_m) ** -2))
    precision[segments != FOOT, POINTS:, POINTS:] += apart
    return Linkage(
        names, segments, np.array(links, int).reshape(-1, 4), tuple(joints), facing, usual, precision
    )


def against_most(lags: Array, linkage: Linkage, distrust: Array | None = None) -> Array:
    """Count (..., sensors) from the value that most of those joined to each have.

    Where that is open, it is from the one with the least `distrust` (sensors,), or else from the topmost.
    """
    result = lags.copy()
    for chain in linkage.chains:
        own = lags[..., chain]
        apart = np.abs(own[..., None] - own[..., None, :]).sum(axis=-1)
        result[..., chain] -= np.take_along_axis(
            own,
            (apart.round(9) + (0 if distrust is None else 1e-10 * distrust[chain])).argmin(axis=-1)[
                ..., None
            ],
            axis=-1,
        )
    return result
