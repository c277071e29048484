"""Where a curve goes up and comes down again."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opensim_synth.movement.activities.frames import count
from opensim_synth.movement.repetitions.parameters import REPETITION
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_WELL_UNDER_WAY = 0.2  # share of a slope, between which and its mirror a hesitation does not end it


class Repetition(NamedTuple):
    """Its `kind`, its `first` and `last` frame, and the `side` that leads or works alone, if one does."""

    kind: str
    first: int
    last: int
    side: str = ""
    flight_s: float = np.nan
    height_m: float = np.nan

    @property
    def frames(self) -> slice:
        """All its frames."""
        return slice(self.first, self.last + 1)


class Excursion(NamedTuple):
    """The frames at which a curve will `start` up, reach its `peak`, `leave` it and `end` its way down.

    It goes `out` and `back` by so much. Without a way up, as at the start of a recording, `out` is 0.
    """

    start: int
    peak: int
    leave: int
    end: int
    out: float
    back: float

    @property
    def frames(self) -> slice:
        """All its frames."""
        return slice(self.start, self.end + 1)

    @property
    def whole(self) -> bool:
        """Whether it ends about where it began, and soon."""
        alike = min(self.out, self.back) > REPETITION.least_return * max(self.out, self.back)
        return alike and self.end - self.start < count(REPETITION.longest_s)


def excursions(curve: Array, least: float) -> Iterator[Excursion]:
    """Yield those that come down by at least so much. None crosses a NaN."""
    for run in true_runs(np.isfinite(curve)):
        turns = [run.start + at for at in _turns(curve[run], REPETITION.reversal * least)]
        for before, peak, after in zip([None, *turns], turns, turns[1:], strict=False):
            if (back := curve[peak] - curve[after]) >= least:
                start = peak if before is None else _slope(curve, before, peak)[0]
                out = 0.0 if before is None else curve[peak] - curve[before]
                yield Excursion(start, peak, *_slope(curve, peak, after), float(out), float(back))


def _turns(curve: Array, least: float) -> list[int]:
    """Return the alternate tops and bottoms that lie at least so far apart."""
    if np.ptp(curve) < least:
        return []
    rises = np.diff(curve) > 0
    places = np.flatnonzero(np.concatenate([[True], rises[1:] != rises[:-1], [True]]))
    turns: list[int] = []
    values, low, high, way = curve[places].tolist(), 0, 0, 0
    for at, value in enumerate(values):
        low, high = at if value < values[low] else low, at if value > values[high] else high
        if way <= 0 and value - values[low] >= least:
            turns.append(low)
            way, high = 1, at
        elif way >= 0 and values[high] - value >= least:
            turns.append(high)
            way, low = -1, at
    return places[[*turns, high if way > 0 else low]].tolist()


def _slope(curve: Array, first: int, last: int) -> tuple[int, int]:
    """Return when the movement from one turn to the next really starts and ends."""
    done = (curve[first : last + 1] - curve[first]) / (curve[last] - curve[first])
    stop = int(np.argmax(done > 1 - _WELL_UNDER_WAY))
    start = int(np.flatnonzero(done[:stop] < _WELL_UNDER_WAY)[-1])
    speed = np.diff(done)
    slow = np.flatnonzero(speed < REPETITION.resting * speed[start:stop].max())
    return first + int(slow[slow < start].max(initial=-1)) + 1, first + int(
        slow[slow >= stop].min(initial=len(speed))
    )
