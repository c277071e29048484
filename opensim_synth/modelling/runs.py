"""Cutting a prediction into unbroken runs, and those into spans that are solved at once."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.series import Array

SPAN_S, _MARGIN_S = 120.0, 8.0
_FEWEST_FRAMES = 7  # for a quintic spline


class Span(NamedTuple):
    """The rows that a span answers for, those that it sees, and the even times at which it is solved.

    `inner` is where the first lie among the second.
    """

    core: slice
    seen: slice
    inner: slice
    time: Array


def unbroken_runs(prediction: Prediction) -> Iterator[tuple[slice, bool]]:
    """Yield the rows between pauses and changes of which legs have an estimate, and whether any has."""
    legs = prediction.estimated("r") + 2 * prediction.estimated("l").astype(np.int8)
    breaks = (np.diff(legs) != 0) | (np.diff(prediction.time) > INERTIAL.most_gap_s + 1e-6)
    for start, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(legs)]):
        yield slice(start, stop), bool(legs[start])


def spans_of(time: Array, rows: slice) -> Iterator[Span]:
    """Yield a run's spans. They share their even times, and see so far beyond their cores that they join."""
    own = time[rows]
    length_s = max(own[-1] - own[0], 1e-3)
    even = own[0] + np.linspace(0, length_s, max(round(length_s * MODELLING.rate_hz) + 1, _FEWEST_FRAMES))
    borders = own[0] + np.linspace(0, length_s, int(length_s / SPAN_S) + 2)[:-1]
    for start, stop in pairwise([*np.searchsorted(own, borders).tolist(), len(own)]):
        around = own[start] - _MARGIN_S, own[stop - 1] + _MARGIN_S
        first, last = np.searchsorted(own, around).tolist()
        core, seen = (slice(rows.start + a, rows.start + b) for a, b in ((start, stop), (first, last)))
        yield Span(
            core, seen, slice(start - first, stop - first), even[slice(*np.searchsorted(even, around))]
        )
