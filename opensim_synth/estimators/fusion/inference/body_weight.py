"""Holding estimated vertical forces to what is certain: over a stride, the feet bear the body's weight."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.signals.series import SIDES, Array, Side


def bear_body_weight(time: Array, vertical: Mapping[Side, Array], strikes: Mapping[Side, Array]) -> None:
    """Scale both legs' forces (body weights) in place, so that their sum averages 1 over each stride.

    A leg whose partner is not known is taken to bear half. What a walking aid bears is not known, and is
    given to the feet.
    """
    sums = {}
    for side, values in vertical.items():
        known = np.isfinite(values)
        sums[side] = np.cumulative_sum(
            [np.where(known, np.maximum(values, 0), 0), ~known], axis=1, dtype=float, include_initial=True
        )
    middles, factors = np.zeros(0), np.zeros(0)
    for side in strikes:
        rows = np.unique(np.searchsorted(time, strikes[side]))
        own, other = (
            np.where(gaps > 0, np.nan, total / np.diff(rows))
            for total, gaps in (np.diff(sums[each][:, rows]) for each in (side, SIDES[side == "r"]))
        )
        sound = (own > 0) & (time[rows[1:] - 1] - time[rows[:-1]] < FUSION.longest_stride_s)
        middles = np.append(middles, time[(rows[:-1] + rows[1:]) // 2][sound])
        factors = np.append(factors, 1 / (own + np.where(np.isnan(other), own, other))[sound])
    order = np.argsort(middles)
    factor = (
        np.interp(time, middles[order], np.clip(factors, *FUSION.force_factors)[order]) if len(order) else 1
    )
    for values in vertical.values():
        values[:] = np.maximum(values, 0) * factor
