"""Holding estimated vertical forces to what is certain: over a stride, the feet bear the body's weight."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.signals.series import SIDES, Array, Side


def bear_body_weight(time: Array, vertical: Mapping[Side, Array], strikes: Mapping[Side, Array]) -> None:
    """Scale both legs' forces (body weights) in place, so that their sum averages 1 over each stride.

    A leg whose partner is not known is taken to bear half. What a walking aid bears is not known, and is
    given to the feet.
    """
    middles, factors = [], []
    for side in strikes:
        rows = np.searchsorted(time, strikes[side])
        for start, stop in pairwise(rows):
            means = {s: np.maximum(vertical[s][start:stop], 0).mean() for s in SIDES} if stop > start else {}
            if means and means[side] > 0 and time[stop - 1] - time[start] < FUSION.longest_stride_s:
                middles.append(time[(start + stop) // 2])
                factors.append(1 / sum(np.nan_to_num(mean, nan=means[side]) for mean in means.values()))
    order = np.argsort(middles)
    factor = (
        np.interp(time, np.take(middles, order), np.clip(factors, *FUSION.force_factors)[order])
        if middles
        else 1
    )
    for values in vertical.values():
        values[:] = np.maximum(values, 0) * factor
