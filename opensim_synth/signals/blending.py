"""Joining estimates that overlap."""

from collections.abc import Iterable

import numpy as np

from opensim_synth.signals.series import Array


def blend(pieces: Iterable[tuple[slice | Array, Array, Array]], frames: int, columns: int) -> Array:
    """Return the weighted mean of pieces, each its rows, their values and their weights; NaN elsewhere."""
    sums, totals = np.zeros((frames, columns), np.float32), np.zeros((frames, 1), np.float32)
    for rows, values, weights in pieces:
        sums[rows] += values * weights[:, None]
        totals[rows, 0] += weights
    with np.errstate(invalid="ignore"):
        return sums / totals
