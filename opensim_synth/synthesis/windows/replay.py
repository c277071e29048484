"""Altered copies of windows of any model's motion.

Every change is a smooth function of time, and speeds and accelerations are its exact derivatives. So signals
computed from them belong to the coordinates, which are the labels, and to no approximation of those.
"""

from math import comb

import numpy as np
from scipy.interpolate import BSpline

from opensim_synth.signals.jit import entry, inlined, inner, plain
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.algebra import Vector, add, scale
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.synthesis.windows.settings import Alteration, WindowSetup
from opensim_synth.synthesis.windows.sources import Stretches

# The six quintic B-splines that are not zero between two knots, as polynomials from the highest power down.
_P0, _P1, _P2, _P3, _P4, _P5 = (
    tuple(
        sum((-1) ** j * comb(6, j) * comb(5, p) * (5 - k - j) ** (5 - p) for j in range(6 - k)) / 120
        for p in range(5, -1, -1)
    )
    for k in range(6)
)
_UNALTERED = Alteration(speed_sd=0, pace_sd=0, gain_sd=0, offset_sd_deg=0, wander_sd_deg=0)
_INSIDE = np.array([1e-6, -1e-6])  # a limit holds in single precision too


class Replay:
    """Replays windows of some stretches.

    Only the `alterable` coordinates (C,) change in more than their pace.
    """

    def __init__(
        self, skeleton: Skeleton, stretches: Stretches, alterable: Array, setup: WindowSetup
    ) -> None:
        self._stretches, self._setup, self._how = stretches, setup, setup.motion or _UNALTERED
        self._alterable = alterable & bool(setup.motion)
        self._limits = np.where(self._alterable[:, None], stretches.limits + _INSIDE, [-np.inf, np.inf])
        narrow = np.degrees(np.ptp(skeleton.ranges, axis=1)) / self._how.narrow_range_deg
        self._freedom = np.minimum(narrow, 1) * self._alterable
        time, knot_s = np.arange(setup.frames) / setup.rate_hz, self._how.knot_s
        knots = knot_s * np.arange(-5, int(time[-1] / knot_s) + 7)
        curves = BSpline(knots, np.eye(len(knots) - 6), 5)
        self._curves = np.stack([curves(time, order) for order in range(3)])  # (3, frames, knots)
        self._motion = np.empty((3, 0))

    def __call__(self, stretch: Array, window: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return q, qd and qdd (3, N, frames, C) of numbered windows, and their first and last times (N, 2).

        The next call overwrites the motion.
        """
        stretches, how, count, knots = self._stretches, self._how, len(stretch), self._curves.shape[2]

        def draw(*shape: int) -> Array:
            return rng.standard_normal((count, *shape)).clip(-3, 3)

        # A spline with rising weights rises, so time never runs backwards.
        paces = np.exp(how.speed_sd * draw(1) + how.pace_sd * draw(knots))
        clock = np.cumsum(how.knot_s * paces, axis=1) @ self._curves.mT
        clock[0] -= clock[0, :, :1].copy()
        duration_s = stretches.duration_s[stretch]
        clock *= np.minimum(duration_s / clock[0, :, -1], 1)[:, None]
        spare_s = np.maximum(duration_s - clock[0, :, -1], 0)
        start_s = np.minimum(
            window * self._setup.frames / self._setup.rate_hz * (1 - self._setup.overlap), spare_s
        )
        if self._setup.motion:
            start_s = spare_s * (window + rng.random(count)) / stretches.windows[stretch]
        clock[0] += start_s[:, None]
        times = stretches.start_s[stretch, None] + clock[0][:, [0, -1]]
        clock *= stretches.rate_hz[stretch, None]

        # The rows of the spline that each window needs, and how many of them there are from knot to knot.
        last = np.round(duration_s * stretches.rate_hz[stretch]).astype(np.int64) - 1
        first, last = np.minimum(clock[0][:, [0, -1]].astype(np.int64), last[:, None]).T
        clock[0] -= first[:, None]
        rows = np.stack([stretches.first_row[stretch] + first, last - first + 6], axis=1)
        apart = how.knot_s * stretches.rate_hz[stretch]
        columns = len(self._freedom)
        wander = draw(int(np.max(rows[:, 1] / apart)) + 5, columns) * (
            np.radians(how.wander_sd_deg) * self._freedom
        )
        gains = np.exp(draw(columns) * how.gain_sd * self._alterable)
        offsets = draw(columns) * np.radians(how.offset_sd_deg) * self._freedom
        changes = np.concatenate([gains[..., None], offsets[..., None], self._limits[stretch]], axis=2)
        if self._motion.shape[1] != count:  # new memory costs as much as filling it does
            self._motion = np.empty((3, count, self._setup.frames, columns))
        altered = np.empty((rows[:, 1].max() + 2, columns))
        _fill_motion(
            stretches.weights,
            plain(rows, np.int64),
            plain(clock),
            wander,
            apart,
            changes,
            altered,
            self._motion,
        )
        return self._motion, times


@inner
def _alter(recorded: Array, wander: Array, apart: float, changes: Array, altered: Array) -> None:
    """Add a cubic spline of `wander` to a spline's weights, then stretch and shift them as their limits
    allow.

    A spline stays between its weights, and clipping would leave corners. `changes` (C, 4) holds gain, offset
    and both limits. The last two rows of `altered` get that gain and shift.
    """
    rows, columns = recorded.shape
    low, high = altered[len(altered) - 2], altered[len(altered) - 1]
    for c in range(columns):
        low[c], high[c] = np.inf, -np.inf
    for row in range(rows):
        knot = int(row / apart)
        u = row / apart - knot
        b0, b1, b3 = (1 - u) ** 3 / 6, (3 * u**3 - 6 * u * u + 4) / 6, u**3 / 6
        b2, old, new = 1 - b0 - b1 - b3, recorded[row], altered[row]
        w0, w1, w2, w3 = wander[knot], wander[knot + 1], wander[knot + 2], wander[knot + 3]
        for c in range(columns):
            new[c] = old[c] + b0 * w0[c] + b1 * w1[c] + b2 * w2[c] + b3 * w3[c]
        for c in range(columns):
            low[c], high[c] = min(low[c], new[c]), max(high[c], new[c])
    for c in range(columns):
        gain, offset, least, most = changes[c, 0], changes[c, 1], changes[c, 2], changes[c, 3]
        middle, half = (low[c] + high[c]) / 2, (high[c] - low[c]) / 2
        if 2 * half * gain > most - least:
            gain = max(most - least, 0.0) / (2 * half + 1e-300)
        centre = min(max(middle + offset, least + half * gain), most - half * gain)
        low[c], high[c] = gain, centre - gain * middle


@entry
def _fill_motion(
    weights: Array,
    rows: Array,
    clock: Array,
    wander: Array,
    apart: Array,
    changes: Array,
    altered: Array,
    motion: Array,
) -> None:
    """Alter each window's `rows` (N, 2: first, count), and evaluate them at `clock` (3, N, frames), which is
    in rows.
    """
    _, count, frames, columns = motion.shape
    gain, shift = altered[len(altered) - 2], altered[len(altered) - 1]
    for n in range(count):
        _alter(weights[rows[n, 0] : rows[n, 0] + rows[n, 1]], wander[n], apart[n], changes[n], altered)
        for t in range(frames):
            piece = min(int(clock[0, n, t]), rows[n, 1] - 6)
            u, rate, change = clock[0, n, t] - piece, clock[1, n, t], clock[2, n, t]
            at = (u, rate, change)
            b0, b1, b2, b3, b4, b5 = (
                _tap(_P0, at),
                _tap(_P1, at),
                _tap(_P2, at),
                _tap(_P3, at),
                _tap(_P4, at),
                _tap(_P5, at),
            )
            w0, w1, w2 = altered[piece], altered[piece + 1], altered[piece + 2]
            w3, w4, w5 = altered[piece + 3], altered[piece + 4], altered[piece + 5]
            q, qd, qdd = motion[0, n, t], motion[1, n, t], motion[2, n, t]
            for c in range(columns):
                near = add(add(scale(b0, w0[c]), scale(b1, w1[c])), scale(b2, w2[c]))
                far = add(add(scale(b3, w3[c]), scale(b4, w4[c])), scale(b5, w5[c]))
                value, qd[c], qdd[c] = scale(add(near, far), gain[c])
                q[c] = value + shift[c]


@inlined
def _tap(terms: tuple[float, ...], at: Vector) -> Vector:
    """Return a polynomial's value and two time derivatives from those of its argument."""
    value = slope = bend = 0.0
    for term in terms:
        bend = bend * at[0] + slope
        slope = slope * at[0] + value
        value = value * at[0] + term
    return value, slope * at[1], 2 * bend * at[1] * at[1] + slope * at[2]
