"""Where in a subject's trials the strides, stance phases or windows lie."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opensim_synth.dataset.layout import OTHER_SIDE
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array, Side

STRIDE_LIMITS_S = (0.35, 3.0)
_LONGEST_OVER_MEDIAN = 1.6  # a missed foot strike doubles a stride
_TOGETHER_OVER_APART = 2.0


@dataclass(frozen=True)
class Span:
    """`frames` rows of a trial from row `first`, inside the rows `known` that have no marker gap."""

    trial: Trial
    side: Side
    first: int
    frames: int
    known: slice

    @property
    def rows(self) -> slice:
        """The span's rows of its trial's arrays."""
        return slice(self.first, self.first + self.frames)


def find_spans(subject: Subject, preprocessing: Preprocessing) -> tuple[list[Span], Counter[str]]:
    """Return a subject's usable spans, and how many were left out for each reason."""
    spans: list[Span] = []
    left_out: Counter[str] = Counter()
    for trial in subject.trials:
        runs = true_runs(np.isfinite(trial.q).all(axis=1))
        for side in SIDES:
            for bounds in _bounds(trial, side, preprocessing):
                if isinstance(bounds, str):
                    left_out[bounds] += 1
                    continue
                first, last = bounds
                known = next((run for run in runs if run.start <= first and last < run.stop), None)
                if known is None:
                    left_out["a long marker gap"] += 1
                elif preprocessing.segmentation != "window" and _in_phase(subject, trial.q[first : last + 1]):
                    left_out["both legs moving together, which is not gait"] += 1
                else:
                    spans.append(Span(trial, side, first, last - first + 1, known))
    return spans, left_out


def _in_phase(subject: Subject, q: Array) -> bool:
    """Tell a jump or a squat, whose landings look like foot strikes, by hips that flex together."""
    if "hip_flexion" not in subject.coordinates:
        return False
    name = subject.coordinates["hip_flexion"][0]
    right, left = (q[:, subject.skeleton.coordinates.index(f"{name}_{side}")] for side in SIDES)
    return bool(np.var(right + left) > _TOGETHER_OVER_APART * np.var(right - left))


def _bounds(trial: Trial, side: Side, preprocessing: Preprocessing) -> Iterator[tuple[int, int] | str]:
    """Yield each candidate's first and last row, or why it is unusable."""
    if preprocessing.segmentation == "window":
        frames = round(preprocessing.window_s * preprocessing.rate_hz)
        for first in range(0, len(trial.time) - frames + 1, max(frames // 4, 1)):
            yield first, first + frames - 1
        return
    strikes = trial.events.strikes.get(side, np.zeros(0))
    if preprocessing.segmentation == "stance":
        offs = np.append(trial.events.offs.get(side, np.zeros(0)), np.inf)
        ends = offs[np.searchsorted(offs, strikes, side="right")]
        usable = ends < np.append(strikes[1:], np.inf)
        starts, ends, shortest_s = strikes[usable], ends[usable], 0.1
    else:
        starts, ends, shortest_s = strikes[:-1], strikes[1:], STRIDE_LIMITS_S[0]
    if not len(starts):
        return
    longest_s = min(STRIDE_LIMITS_S[1], _LONGEST_OVER_MEDIAN * float(np.median(ends - starts)))
    other = trial.events.strikes.get(OTHER_SIDE[side], np.zeros(0))
    for start, end in zip(starts, ends, strict=True):
        first, last = (round((t - trial.time[0]) * preprocessing.rate_hz) for t in (start, end))
        if first < 0 or last >= len(trial.time):
            yield "events outside the recorded motion"
        elif not shortest_s <= end - start <= longest_s or np.sum((other > start) & (other < end)) > 1:
            yield "an implausible duration"
        else:
            yield first, last


def on_ground(trial: Trial) -> Array:
    """Return (frames, 2): whether the right and the left foot are between a strike and a foot off."""
    contact = np.zeros((len(trial.time), 2), bool)
    for column, side in enumerate(SIDES):
        strikes, offs = (
            events.get(side, np.zeros(0)) for events in (trial.events.strikes, trial.events.offs)
        )
        times = np.concatenate([strikes, offs])
        if len(strikes) and len(offs):
            order = np.argsort(times)
            after = order < len(strikes)
            states = np.concatenate([[not after[0]], after])
            contact[:, column] = states[np.searchsorted(times[order], trial.time, side="right")]
    return contact
