"""Cutting a long recording into overlapping spans, each of which is small enough to work on at once."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.scratch import release
from opensim_synth.signals.series import Array, Series

SPAN_S = 600.0
MARGIN_S = 15.0  # well over a stride, a filter's reach and a stream's warming up
MOST_ROWS = 150_000
MOST_READINGS = 850_000  # rows × sensors
_LEAST_RATE_HZ = 15.0
_SHORTEST_S = 1.0


class Span(NamedTuple):
    """The rows that a span answers for, and those that it sees: `core` with a margin on either side."""

    core: slice
    seen: slice

    @property
    def inner(self) -> slice:
        """Where `core` lies within `seen`."""
        return slice(self.core.start - self.seen.start, self.core.stop - self.seen.start)


def cut_spans(clock: Array, sensors: int = 1) -> list[Span]:
    """Return spans of about equal length. Long pauses must have been cut from the clock."""
    most = min(MOST_ROWS, MOST_READINGS // sensors)
    borders = np.searchsorted(
        clock, np.linspace(clock[0], clock[-1], int(np.ceil((clock[-1] - clock[0]) / SPAN_S)) + 1)[:-1]
    )
    spans = []
    for first, last in pairwise([*np.union1d(borders, [0]).tolist(), len(clock)]):
        for start, stop in pairwise(np.linspace(first, last, -(-(last - first) // most) + 1).astype(int)):
            before = np.searchsorted(clock, clock[start] - MARGIN_S)
            after = np.searchsorted(clock, clock[stop - 1] + MARGIN_S, side="right")
            spans.append(Span(slice(int(start), int(stop)), slice(int(before), int(after))))
        release()
    return spans


def check_clock(imu: Series, place: str) -> None:
    """Refuse a recording, or a span of one, that is too short or too slow to be estimated."""
    if len(imu.time) < 2 or imu.time[-1] - imu.time[0] < _SHORTEST_S:
        raise InputError(f"{place}: lasts under {_SHORTEST_S:g} s. Give a longer one, with times in seconds.")
    if imu.rate_hz < _LEAST_RATE_HZ:
        raise InputError(
            f"{place}: is sampled at {imu.rate_hz:.3g} Hz, and estimates need {_LEAST_RATE_HZ:g} Hz. "
            f"If its times are not in seconds, set {option('time_unit')}."
        )
