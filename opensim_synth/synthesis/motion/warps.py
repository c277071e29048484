"""Alterations of motion, on batches of strides.

Speeds and accelerations follow by the chain rule from those of the whole trial. Nothing is differentiated
after cutting, so a stride's edges are as good as its middle.

Departures from Sharifi Renani 2021: the splines have natural ends; a time warp is rescaled to cover exactly
one stride and its rate is kept positive; the pelvis' rotations are magnitude-warped about their mean, since
their zero depends on the lab; translations are never offset or magnitude-warped.
"""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import expit

from opensim_synth.errors import InputError
from opensim_synth.settings import Settings
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.model import Skeleton

_SLOWEST_RATE, _SOFTNESS = 0.1, 0.05


class TimeWarp(Settings):
    """Replay a stride at a smoothly varying rate, in the same time (Sharifi Renani 2021)."""

    sd: float = Field(0.2, ge=0, le=1)
    """SD of the rate at each knot, around 1."""
    knots: int = Field(7, ge=2, le=50)
    """Knots of the cubic spline, evenly spaced over the stride."""


class Variation(Settings):
    """A random factor around 1, drawn for each stride."""

    sd: float = Field(0.05, ge=0, le=0.3)
    """SD of the factor's logarithm."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` factors."""
        return np.exp(self.sd * np.clip(rng.standard_normal(count), -3, 3))


class AngleChange(Settings):
    """The base of alterations that act on joint angles."""

    coordinates: tuple[str, ...] = ("*",)
    """The rotations that it acts on, by name or pattern such as `knee_*`."""

    def columns(self, skeleton: Skeleton) -> Array:
        """Return a flag for each of the skeleton's coordinates."""
        free = np.asarray(skeleton.rotational) & ~np.asarray(skeleton.locked)
        chosen = np.zeros(len(free), bool)
        for pattern in self.coordinates:
            matches = free & np.array([fnmatchcase(name, pattern) for name in skeleton.coordinates])
            if not matches.any():
                raise InputError(
                    f"The synthesis pattern '{pattern}' matches no free rotation of the model. "
                    f"Its coordinates are {', '.join(skeleton.coordinates)}."
                )
            chosen |= matches
        return chosen


class MagnitudeWarp(AngleChange):
    """Multiply the angles by a smooth random curve (Sharifi Renani 2021)."""

    sd: float = Field(0.2, ge=0, le=1)
    """SD of the factor at each knot, around 1."""
    knots: int = Field(7, ge=2, le=50)
    """Knots of the cubic spline, evenly spaced over the stride."""


class Offset(AngleChange):
    """Add a constant to the angles."""

    sd_deg: float = Field(5.0, ge=0, le=45)
    """SD of the offset."""
    per_coordinate: bool = False
    """Draw one for each coordinate. Sharifi Renani 2021 adds the same to all."""


class Gain(AngleChange):
    """Stretch each angle about its mean over the stride, by a factor of its own."""

    sd: float = Field(0.1, ge=0, le=1)
    """SD of the factor, around 1."""


class Coordinates(NamedTuple):
    """Values, speeds and accelerations, each (strides, frames, coordinates)."""

    q: Array
    qd: Array
    qdd: Array


@dataclass(frozen=True, eq=False)
class Grid:
    """A batch's frames: `margin` spare ones, then each stride's `lengths`, then at least `margin` more."""

    lengths: Array
    margin: int
    rate_hz: float

    @property
    def progress(self) -> Array:
        """(strides, frames): 0 at a stride's first frame and 1 at its last."""
        frames = np.arange(-self.margin, self.lengths.max() + self.margin)
        return frames / (self.lengths[:, None] - 1)

    @property
    def inside(self) -> Array:
        """(strides, frames): whether a frame belongs to its stride."""
        progress = self.progress
        return (progress >= 0) & (progress <= 1)

    @property
    def durations_s(self) -> Array:
        """(strides, 1): the time from first to last frame."""
        return (self.lengths[:, None] - 1) / self.rate_hz

    def mean(self, values: Array) -> Array:
        """Average (strides, frames, columns) over each stride, to (strides, 1, columns)."""
        return (self.inside / self.lengths[:, None])[:, None] @ values


@cache
def _knot_basis(knots: int) -> CubicSpline:
    return CubicSpline(np.linspace(0, 1, knots), np.eye(knots), bc_type="natural")


def _random_curves(grid: Grid, sd: float, knots: int, rng: np.random.Generator) -> list[Array]:
    """Return a spline through N(1, sd) knots and its two time derivatives, each (strides, frames)."""
    heights = rng.normal(1, sd, (len(grid.lengths), knots, 1))
    progress = np.clip(grid.progress, -0.15, 1.15)
    return [(_knot_basis(knots)(progress, n) @ heights)[..., 0] / grid.durations_s**n for n in range(3)]


def warp_time(grid: Grid, warp: TimeWarp | None, rng: np.random.Generator) -> list[Array]:
    """Return how far through the recorded stride each frame is (0 to 1), and two time derivatives of that."""
    progress = grid.progress
    if warp is None:
        return [progress, np.ones_like(progress) / grid.durations_s, np.zeros_like(progress)]
    rate, change, _ = _random_curves(grid, warp.sd, warp.knots, rng)
    excess = (rate - _SLOWEST_RATE) / _SOFTNESS  # a soft floor: time never runs backwards
    rate, change = _SLOWEST_RATE + _SOFTNESS * np.logaddexp(0, excess), change * expit(excess)
    elapsed = cumulative_trapezoid(rate, dx=1 / grid.rate_hz, initial=0)
    elapsed -= elapsed[:, [grid.margin]]
    total = np.take_along_axis(elapsed, grid.margin + grid.lengths[:, None] - 1, axis=1)
    return [elapsed / total, rate / total, change / total]


def warp_magnitude(
    motion: Coordinates, grid: Grid, skeleton: Skeleton, warp: MagnitudeWarp, rng: np.random.Generator
) -> Coordinates:
    """Multiply the chosen angles of each stride by one random curve."""
    chosen = warp.columns(skeleton)
    factor, slope, bend = (curve[..., None] for curve in _random_curves(grid, warp.sd, warp.knots, rng))
    of_pelvis = np.array([name.startswith("pelvis_") for name in skeleton.coordinates])
    angle = (motion.q - grid.mean(motion.q) * of_pelvis) * chosen
    speed, extra = motion.qd * chosen, factor - 1
    return Coordinates(
        motion.q + extra * angle,
        motion.qd + extra * speed + slope * angle,
        motion.qdd + extra * chosen * motion.qdd + 2 * slope * speed + bend * angle,
    )


def add_gain(
    motion: Coordinates, grid: Grid, skeleton: Skeleton, gain: Gain, rng: np.random.Generator
) -> Coordinates:
    """Stretch each chosen angle about its mean."""
    mean = grid.mean(motion.q)
    factor = 1 + rng.normal(0, gain.sd, mean.shape) * gain.columns(skeleton)
    return Coordinates(motion.q * factor + mean * (1 - factor), motion.qd * factor, motion.qdd * factor)


def add_offset(
    motion: Coordinates, skeleton: Skeleton, offset: Offset, rng: np.random.Generator
) -> Coordinates:
    """Add a constant to each chosen angle."""
    shape = (len(motion.q), 1, motion.q.shape[2] if offset.per_coordinate else 1)
    return motion._replace(
        q=motion.q + rng.normal(0, np.radians(offset.sd_deg), shape) * offset.columns(skeleton)
    )


def keep_in_range(altered: Coordinates, recorded: Coordinates, grid: Grid, skeleton: Skeleton) -> Coordinates:
    """Shrink each coordinate's alteration just enough to stay within the model's range.

    Clipping would put spikes into the accelerations. Recorded motion beyond the range gets no further out.
    """
    change = (altered.q - recorded.q) * grid.inside[..., None]
    room = np.where(change > 0, skeleton.ranges[:, 1] - recorded.q, recorded.q - skeleton.ranges[:, 0])
    allowed = np.divide(np.maximum(room, 0), np.abs(change), out=np.ones_like(room), where=change != 0)
    share = np.minimum(allowed.min(axis=1, keepdims=True), 1)
    return Coordinates(*(old + share * (new - old) for new, old in zip(altered, recorded, strict=True)))
