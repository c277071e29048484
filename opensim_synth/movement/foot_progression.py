"""The foot progression angle: how far the toes point outwards of the way that the stride goes."""

import numpy as np

from opensim_synth.inertial.body.whole import Body, seen_from_above
from opensim_synth.signals.series import Array, Side

_STANDING = np.linspace(0.1, 0.35, 6)  # shares of a stride in which the foot is down, in running too
_LEAST_M = 0.15  # a shorter stride has no direction


def foot_progression(body: Body | None, side: Side, start_s: Array, end_s: Array) -> Array:
    """Return the degrees of each stride, or NaN without a sensor on that foot. Backwards it is the same."""
    if body is None or f"foot_{side}" not in body.names or not len(start_s):
        return np.full(len(start_s), np.nan)
    foot, last = body.names.index(f"foot_{side}"), len(body.time) - 1
    standing = np.searchsorted(body.time, start_s[:, None] + np.outer(end_s - start_s, _STANDING)).clip(
        0, last
    )
    # The sideways axis stays level when the heel is up.
    facing = seen_from_above(body.orientations[standing, foot])[..., 2].mean(axis=1)
    first, second = (
        body.positions[np.searchsorted(body.time, at).clip(0, last), foot] for at in (start_s, end_s)
    )
    way = (second - first) @ np.array([1, 0, -1j])
    apart = facing * way.conj()
    leftwards = np.degrees(np.angle(np.where(apart.real < 0, -apart, apart)))
    return np.where(np.abs(way) > _LEAST_M, leftwards * (1 if side == "l" else -1), np.nan)
