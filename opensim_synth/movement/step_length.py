"""A stride's length, shared between its two steps."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.legs import SENSORS
from opensim_synth.signals.series import SIDES, Array, Side

_THIGH_M, _SHANK_M = 0.42, 0.44  # the model's


def step_lengths(
    body: Body | None, ahead: Mapping[Side, Array], time: Array, side: Side, strikes: Array, length: Array
) -> tuple[Array, Array]:
    """Return the metres of the step that ends each stride, and whether they are measured.

    `strikes` (3, strides) are the foot's own, the other's and its own again. Only a chain of sensors from
    one foot to the other measures how far apart they land. Otherwise the ankles' places `ahead` do instead.
    """
    start, middle, end = strikes
    other = SIDES[side == "r"]
    second, first = (np.interp(at, time, ahead[side] - ahead[other]) for at in (end, middle))
    inferred = length / 2 + np.sign(second - first) * (second + first) / 2
    if body is None or not set(SENSORS) <= set(body.names):
        return inferred, np.zeros(len(length), bool)

    def place(foot: Side, at: Array) -> Array:
        row = np.searchsorted(body.time, at).clip(1, len(body.time) - 1)
        before, after = (body.positions[each, body.names.index(f"foot_{foot}")] for each in (row - 1, row))
        share = (at - body.time[row - 1]) / (body.time[row] - body.time[row - 1])
        return (before + share[:, None] * (after - before))[:, ::2]

    way = place(side, end) - place(side, start)
    share = np.vecdot(place(side, end) - place(other, middle), way) / (np.vecdot(way, way) + 1e-9)
    frames = np.searchsorted(body.time, strikes).clip(0, len(body.time) - 1)
    chain = body.positions[frames][:, :, [body.names.index(name) for name in SENSORS]]
    linked = np.isfinite(chain).all(axis=(0, 2, 3)) & np.isfinite(share * length)
    return np.where(linked, share * length, inferred), linked


def ankle_ahead(outputs: tuple[str, ...], values: Array, progress: Mapping[str, Array]) -> Array:
    """Return how far a leg's flexions put its ankle ahead of its hip, in metres, or NaN without them."""
    if not {"hip_flexion", "knee_flexion"} <= set(outputs) or "pelvis_tilt" not in progress:
        return np.full(len(values), np.nan)
    thigh = values[:, outputs.index("hip_flexion")] + progress["pelvis_tilt"]
    return _THIGH_M * np.sin(thigh) + _SHANK_M * np.sin(thigh - values[:, outputs.index("knee_flexion")])
