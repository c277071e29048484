"""A long recording as overlapping pieces, so that memory is flat and nothing drifts."""

from collections.abc import Iterator

import numpy as np

from opensim_synth.inertial.legs import AT_REST
from opensim_synth.signals.series import Array

_BATCH_FRAMES = 8000


def window_starts(frames: int, length: int, overlap: int) -> Array:
    """Return the even first rows of windows that cover some frames, but perhaps the last, and overlap."""
    count = int(np.ceil(max(frames - length, 0) / (length - overlap))) + 1
    return np.unique(np.linspace(0, max(frames - length, 0), count).astype(int) // 2 * 2)


def batches(rows: slice, length: int, overlap: int) -> Iterator[tuple[Array, int]]:
    """Yield the first rows and the length of pieces that cover some rows, a few at a time."""
    frames = rows.stop - rows.start
    length = min(length + frames % 2, frames)  # so that the last piece starts on an even row
    starts = rows.start + window_starts(frames, length, overlap if frames > length else 0)
    for first in range(0, len(starts), size := max(_BATCH_FRAMES // length, 1)):
        yield starts[first : first + size], length


def cut(signals: Array, starts: Array, length: int, present: Array) -> Array:
    """Return (pieces, sensors, length, 6) of (sensors, frames, 6). A sensor that is not `present` rests."""
    pieces = np.stack([signals[:, start : start + length] for start in starts])
    return np.where(present[..., None, None], pieces, AT_REST)


def tapered(starts: Array, values: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Yield pieces (pieces, frames, columns) at half the rate of their `starts`, as `blend` takes them."""
    frames = np.arange(values.shape[1])
    taper = np.minimum(frames, frames[::-1]) ** 2 + 1e-3
    for start, piece in zip(starts // 2, values, strict=True):
        yield slice(start, start + len(piece)), piece, taper
