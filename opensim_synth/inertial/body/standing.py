"""When a foot is planted. A sole, or without a foot sensor the ankle, then keeps one velocity for a while."""

import numpy as np

from opensim_synth.inertial.body.linkage import Linkage
from opensim_synth.inertial.legs import FOOT
from opensim_synth.inertial.parameters import BODY
from opensim_synth.signals.series import Array


def standing_weights(
    points: Array, rates: Array, linkage: Linkage, present: Array, *, settled: bool
) -> Array:
    """Return (pieces, links to the floor, frames): one over the SD with which a point stands still, or 0.

    `points` are as in a `Fit`, and `rates` (pieces, sensors, frames) in rad/s. Once the fit has `settled` on
    a floor, a point that is steady but fast, as in mid-swing, counts for little.
    """
    sensors = linkage.links[len(linkage.joints) :, 0]
    lowest = linkage.lowest(present)
    velocity = points[:, sensors, 1]
    mean = _around(velocity.swapaxes(-1, -2), 0, BODY.steady_frames).mean(axis=0)
    spread = _around(np.vecdot(velocity, velocity), 0, BODY.steady_frames).mean(axis=0) - (mean**2).sum(
        axis=2
    )
    spread = np.sqrt(np.maximum(spread, 0))
    spread[..., -BODY.steady_frames :] = spread[..., [-BODY.steady_frames - 1]]  # these see no future
    is_foot = (linkage.segments[sensors] == FOOT)[:, None]
    spread += np.where(is_foot, BODY.rolling_m[0], BODY.rolling_m[1]) * rates[:, sensors]
    steadiest = _around(spread, BODY.steadiest_frames, BODY.steadiest_frames).min(axis=0)
    planted = (
        (spread < BODY.steady_factor * steadiest + BODY.planted_sd_m_s)
        & (spread < BODY.most_unsteady_m_s)
        & lowest[:, sensors, None]
    )
    sd = BODY.planted_sd_m_s + BODY.unsteady * spread
    if settled:
        return planted / np.sqrt(sd**2 + np.vecdot(velocity, velocity) ** 2 / (BODY.outlier_sds * sd) ** 2)
    return planted / (BODY.first_sd_m_s + sd)


def _around(values: Array, before: int, after: int) -> Array:
    """Return (shifts, ..., frames): the values at each shift, with the ends held."""
    frames = values.shape[-1]
    return np.moveaxis(
        values[..., (np.arange(frames) + np.arange(-before, after + 1)[:, None]).clip(0, frames - 1)], -2, 0
    )
