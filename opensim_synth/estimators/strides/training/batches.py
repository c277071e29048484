"""Training strides from memory, from disk or fresh from a function, as runs of scaled batches."""

import itertools
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError
from opensim_synth.estimators.strides.estimator import Estimator, check_rate
from opensim_synth.estimators.strides.refinement import pseudo_calibrate
from opensim_synth.signals.series import Array

log = logging.getLogger(__name__)

Source = StrideSet | Callable[[np.random.Generator], StrideSet]
CHUNK_STRIDES = 4096


def arranged_sets(
    source: Source, layout: SensorLayout, preprocessing: Preprocessing, rng: np.random.Generator
) -> Iterator[StrideSet]:
    """Yield usable strides with roles as sensors, epoch after epoch. A set in memory is arranged once."""
    if isinstance(source, StrideSet) and isinstance(source.imu, np.ndarray):
        arranged = arrange(source, layout, preprocessing)
        if len(arranged) < len(source):
            log.warning(
                "%d of %d strides lack a sensor or are of the other leg, and are left out of training.",
                len(source) - len(arranged),
                len(source),
            )
        while True:
            yield arranged
    while True:
        strides = source if isinstance(source, StrideSet) else source(rng)
        if len(strides) and not isinstance(strides.imu, np.ndarray):
            yield from (arrange(chunk, layout, preprocessing) for chunk in _even_chunks(strides, rng))
        else:
            strides = arrange(strides, layout, preprocessing)  # lets go of the raw signals
            yield strides


def _even_chunks(strides: StrideSet, rng: np.random.Generator) -> Iterator[StrideSet]:
    count = -(-len(strides) // CHUNK_STRIDES)
    return strides.chunks(-(-len(strides) // count), rng)


def arrange(strides: StrideSet, layout: SensorLayout, preprocessing: Preprocessing) -> StrideSet:
    """Apply the layout to those strides that have all its sensors, of which there must be some."""
    check_rate(strides, preprocessing)
    usable = layout.complete(strides)
    if not usable.any():
        needed = ", ".join(layout.needed(layout.sides[0]))
        raise InputError(
            f"None of the {len(strides)} strides to train or validate on has all of its sensors ({needed}) "
            "throughout. Choose other subjects or fewer sensors."
        )
    return layout.apply(strides if usable.all() else strides.take(usable))


@dataclass(frozen=True)
class Examples:
    """Scaled `inputs` and `labels`, both (..., points, columns), and the unpadded `counts` of points."""

    inputs: Array
    labels: Array
    counts: Array

    @classmethod
    def of(cls, strides: StrideSet, estimator: Estimator) -> "Examples":
        """Encode arranged strides for an estimator's networks."""
        encoding, counts = estimator.encoding, estimator.encoding.timing.counts(strides.lengths)
        return cls(
            encoding.inputs(strides),
            encoding.labels(pseudo_calibrate(strides, estimator.angle_means)),
            counts,
        )

    def take(self, index: Array, piece: int | None, rng: np.random.Generator) -> "Examples":
        """Return the examples at an index of any shape, each cut to a random `piece` of points if given."""
        counts = self.counts[index]
        if piece is None or piece >= self.inputs.shape[1]:
            return Examples(self.inputs[index], self.labels[index], counts)
        first = rng.integers(np.maximum(counts - piece, 0) + 1)
        where = index[..., None], first[..., None] + np.arange(piece)
        return Examples(self.inputs[where], self.labels[where], np.minimum(counts, piece))


class Batches:
    """Deals shuffled batches from an endless run of stride sets, of which `strides` is the current one."""

    def __init__(self, sets: Iterator[StrideSet], rng: np.random.Generator) -> None:
        self.strides = next(sets)
        self._sets, self._rng = itertools.chain([self.strides], sets), rng
        self._examples: Examples | None = None
        self._order = np.zeros(0, int)

    def deal(self, estimator: Estimator, most: int, size: int, piece: int | None) -> Examples:
        """Return at least one and at most `most` batches, as (batches, size, points, columns)."""
        if self._examples is None or len(self._order) < size:
            strides = next(self._sets)
            if self._examples is None or strides is not self.strides:
                self.strides, self._examples = strides, None  # frees the last epoch first
                self._examples = Examples.of(strides, estimator)
            self._order = np.resize(self._rng.permutation(len(strides)), -(-len(strides) // size) * size)
        count = size * min(most, len(self._order) // size)
        index, self._order = self._order[:count], self._order[count:]
        return self._examples.take(index.reshape(-1, size), piece, self._rng)
