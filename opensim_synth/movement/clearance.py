"""How high the toe is lifted in swing, from the fit's way of a foot that has a sensor.

The toe is the foremost point of the sole that stays above the floor while the heel rises. Its heights are
above the line between two places where it stood, which takes out the drift and a slope.
"""

from dataclasses import dataclass

import numpy as np

from opensim_synth.inertial.body.whole import Body
from opensim_synth.signals.series import Array, Side


@dataclass(frozen=True)
class ClearanceParameters:
    """Where the toe is looked for, and when."""

    flat: tuple[float, float] = (0.25, 0.6)
    """Shares of the stance between which the foot is at its stillest: after its fall, before its push."""
    ankle_height_m: float = 0.07
    """An adult's, 0.04 of height (Winter 2009). A centimetre of it moves the toe's height by 1 to 2 mm."""
    least_pitch_deg: float = 20.0
    """Of a heel that has risen. At less, a millimetre of height would move the toe by over three."""
    toe_m: tuple[float, float, float] = (0.06, 0.15, 0.28)
    """The toe's least, usual and most distance ahead of the fit's ankle. The usual is for a flat push."""
    mid_swing: tuple[float, float] = (0.35, 0.7)
    """Shares of the swing between which the foot passes the other, and the toe is at its lowest."""


CLEARANCE = ClearanceParameters()
_POINTS = 41


def toe_heights(body: Body | None, side: Side, start_s: Array, off_s: Array, end_s: Array) -> Array:
    """Return (2, strides): the toe's highest in swing and its lowest in mid-swing, in metres, or NaN."""
    found, known = np.full((2, len(start_s)), np.nan), np.isfinite(off_s)
    if body is None or f"foot_{side}" not in body.names or not known.any():
        return found
    foot, (start, off, end) = body.names.index(f"foot_{side}"), (at[known] for at in (start_s, off_s, end_s))

    def up(times: Array) -> Array:
        return _cubic(body.time, body.orientations[:, foot, 1], times)

    def stillest(strike: Array) -> Array:
        times = _between(strike, strike + off - start, CLEARANCE.flat)
        turning = np.linalg.norm(np.gradient(up(times), axis=1), axis=-1)
        return np.take_along_axis(times, np.nan_to_num(turning, nan=np.inf).argmin(axis=1)[:, None], 1)

    before, after = stillest(start), stillest(end)
    upright = up(before)
    ahead = np.cross(upright, [0, 0, 1])
    ahead /= np.linalg.norm(ahead, axis=-1, keepdims=True)

    def rises(times: Array) -> Array:
        """Return that of the sole below the ankle, and what each metre ahead of it adds."""
        times = np.hstack([before, after, times])
        ankle, vertical = _cubic(body.time, body.positions[:, foot, 1:2], times)[..., 0], up(times)
        both = np.array(
            [ankle - CLEARANCE.ankle_height_m * np.vecdot(vertical, upright), np.vecdot(vertical, ahead)]
        )
        share = (times - before) / (after - before)
        return (both - both[..., :1] * (1 - share) - both[..., 1:2] * share)[..., 2:]

    sole, pitch = rises(_between(before[:, 0], (off + end) / 2))
    steep = pitch < -np.sin(np.radians(CLEARANCE.least_pitch_deg))
    least, usual, most = CLEARANCE.toe_m
    reach = np.where(steep, sole / np.where(steep, -pitch, 1), np.inf).min(axis=1, keepdims=True)
    toe = np.where(np.isfinite(reach), reach.clip(least, most), usual)
    swing, middle = (rises(_between(off, end, shares)) for shares in ((0, 1), CLEARANCE.mid_swing))
    found[:, known] = (swing[0] + toe * swing[1]).max(axis=1), (middle[0] + toe * middle[1]).min(axis=1)
    return found


def _between(start: Array, end: Array, shares: tuple[float, float] = (0, 1)) -> Array:
    return start[:, None] + np.outer(end - start, np.linspace(*shares, _POINTS))


def _cubic(time: Array, values: Array, at: Array) -> Array:
    """Interpolate (frames, columns) through the four nearest frames. A line would cut off the peaks."""
    row = np.searchsorted(time, at).clip(2, len(time) - 2) - 1
    share = ((at - time[row]) / (time[row + 1] - time[row]))[..., None]
    a, b, c, d = (values[row + step].astype(float) for step in range(-1, 3))
    curve = b + share * (c - a + share * (2 * a - 5 * b + 4 * c - d + share * (3 * (b - c) + d - a))) / 2
    return np.where((share >= -1e-6) & (share <= 1 + 1e-6), curve, np.nan)
