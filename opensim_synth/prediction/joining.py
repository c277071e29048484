"""Making one leg of its estimates over several spans."""

from collections.abc import Iterator, Sequence

import numpy as np

from opensim_synth.estimators.contract import Leg
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.scratch import filled, release, scratch_files
from opensim_synth.prediction.spans import Span
from opensim_synth.signals.series import Array

_FADE_S = 2.0
_EVENTS = ("strikes", "offs")


class JoinedLeg:
    """Takes the spans in any order. One span fades into the next, so that the curves have no step."""

    def __init__(self, clock: Array, spans: Sequence[Span], columns: int) -> None:
        self._clock, self._spans = clock, spans
        self._leg = Leg(self._new(Status.SENSOR_FAULT, np.int8), self._new(np.nan, np.float32, columns))
        self._tails: dict[int, dict[str, Array]] = {}
        self._events: dict[str, dict[int, Array]] = {kind: {} for kind in _EVENTS}
        self._statuses: set[int] = set()

    def add(self, index: int, part: Leg) -> None:
        """Keep the estimates of one span."""
        leg, span = self._leg, self._spans[index]
        if part.reach is not None and leg.reach is None:
            leg.reach = self._new(np.nan, np.float32, part.reach.shape[1])
        if part.changes is not None and leg.changes is None:
            leg.changes = self._new(np.nan, np.float32, part.changes.shape[1])
        if part.progress is not None and leg.progress is None:
            leg.progress = {name: self._new(np.nan, np.float32) for name in part.progress}
        if part.measured is not None:
            if leg.measured is None:
                leg.measured = self._new(False, bool, part.measured.shape[1])
            leg.measured[span.core] = part.measured[span.inner]
        leg.status[span.core] = part.status[span.inner]
        self._statuses.update(np.unique(part.status).tolist())
        beyond = self._clock[span.core.stop : span.seen.stop]
        faded = int(np.searchsorted(beyond, self._clock[span.core.stop - 1] + _FADE_S))
        whole, self._tails[index] = dict(_curves(leg)), {}
        for name, values in _curves(part):
            whole[name][span.core] = values[span.inner]
            self._tails[index][name] = values[span.inner.stop :][:faded].copy()
        for kind in _EVENTS:
            if (times := getattr(part, kind)) is not None:
                self._events[kind][index] = times
        release()

    def whole(self) -> Leg:
        """Return the leg. A span that was never added has the status of a sensor fault."""
        leg, curves = self._leg, dict(_curves(self._leg))
        if self._statuses in ({Status.NO_SENSOR}, {Status.UNTRAINED_SIDE}):
            leg.status[:] = min(self._statuses)
        for index, tails in self._tails.items():
            border = self._spans[index].core.stop
            for name, before in tails.items():
                after = curves[name][border : border + len(before)]
                share = np.linspace(1, 0, len(before) + 2)[1:-1]
                after += np.nan_to_num((before - after).T * share).T
            release()
        leg.strikes, leg.offs = (self._joined_events(self._events[kind]) for kind in _EVENTS)
        return leg

    def _new(self, value: float, kind: type, *columns: int) -> Array:
        with scratch_files():
            return filled((len(self._clock), *columns), value, kind)

    def _joined_events(self, found: dict[int, Array]) -> Array | None:
        """Two spans time an event a little differently, so they hand over far from any."""
        cuts = [-np.inf]
        for index, span in enumerate(self._spans[1:], 1):
            cuts.append(border := self._clock[span.core.start])
            if index in found and index - 1 in found:
                near = np.append(found[index - 1], found[index])
                near = np.union1d(
                    near[(near > border) & (near < border + _FADE_S)], [border, border + _FADE_S]
                )
                widest = np.diff(near).argmax()
                cuts[-1] = near[widest : widest + 2].mean()
            release()
        cuts.append(np.inf)
        parts = [at[(at >= cuts[index]) & (at < cuts[index + 1])] for index, at in sorted(found.items())]
        return np.concatenate(parts) if parts else None


def _curves(leg: Leg) -> Iterator[tuple[str, Array]]:
    yield "values", leg.values
    if leg.reach is not None:
        yield "reach", leg.reach
    if leg.changes is not None:
        yield "changes", leg.changes
    yield from (leg.progress or {}).items()
