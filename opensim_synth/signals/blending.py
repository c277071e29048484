"""Joining estimates that overlap."""

from collections.abc import Iterable

import numpy as np

from opensim_synth.signals.series import Array


class Blend:
    """The weighted mean of pieces, each its rows, their values and their weights."""

    def __init__(self, frames: int, columns: int) -> None:
        self._sums, self._totals = np.zeros((frames, columns), np.float32), np.zeros((frames, 1), np.float32)

    def add(self, pieces: Iterable[tuple[slice | Array, Array, Array]]) -> "Blend":
        """Take some more, and return itself."""
        for rows, values, weights in pieces:
            self._sums[rows] += values * weights[:, None]
            self._totals[rows, 0] += weights
        return self

    def mean(self) -> Array:
        """Return (frames, columns), NaN where there is no piece."""
        with np.errstate(invalid="ignore"):
            return self._sums / self._totals


def blend(pieces: Iterable[tuple[slice | Array, Array, Array]], frames: int, columns: int) -> Array:
    """Return the `Blend` of all pieces at once."""
    return Blend(frames, columns).add(pieces).mean()
