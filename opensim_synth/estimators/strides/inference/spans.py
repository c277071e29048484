"""Cutting one leg of a conditioned recording into strides or windows, and joining their estimates."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.estimators.contract import Leg
from opensim_synth.estimators.status import Status
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.inference.events import EVENT_LAGS_S, find_offs, find_strikes
from opensim_synth.estimators.strides.inference.familiarity import step_frames
from opensim_synth.estimators.strides.inference.profile import Profile
from opensim_synth.signals.blending import blend
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array, ImuSignals, Side

_DURATION_MARGIN = 1.35
_SEAM_SHARE = 0.1
_SHORTEST_RUN_S = 1.0


@dataclass(frozen=True, eq=False)
class _Segment:
    """The frames that a network sees, from frame `start` on, and the weight of its estimate at each.

    Beyond the end of the signal, `rows` are borrowed from the stride before or after, and have no weight.
    """

    start: int
    rows: Array
    weights: Array


def estimate_leg(estimator: Estimator, profile: Profile, imu: ImuSignals, side: Side) -> Leg:
    """Estimate one leg of a conditioned recording wherever its movement is like the training data."""
    names, rate_hz = estimator.layout.needed(side), estimator.preprocessing.rate_hz
    raw = imu.select(names).channels.astype(np.float32)
    signals = replace(estimator.layout, align=False).arrange(raw, names, side)
    status = np.full(len(raw), Status.NO_SIGNAL, np.int8)
    segments: list[_Segment] = []
    strikes = [np.zeros(0, int)]
    window = round(estimator.preprocessing.window_s * rate_hz)
    for run in true_runs(np.isfinite(raw).all(axis=(1, 2))):
        if run.stop - run.start < (_SHORTEST_RUN_S * rate_hz if profile.detector else window):
            continue
        if profile.detector:
            found, status[run], landings = _strides(profile, signals[run], rate_hz)
            strikes.append(run.start + landings)
        else:
            status[run] = _judge_frames(profile, signals[run], slice(0, run.stop - run.start), rate_hz)
            found = _windows(status[run], window)
        segments += [_Segment(run.start + s.start, run.start + s.rows, s.weights) for s in found]

    values = np.full((len(raw), len(estimator.outputs)), np.nan, np.float32)
    if segments:
        strides = _stride_set(segments, raw, names, side, rate_hz)
        estimates = strides.split(estimator.predict_strides(strides).labels)
        if profile.detector:
            _close_seams(segments, estimates)
        pieces = (
            (segment.rows[own], estimate[own], segment.weights[own])
            for segment, estimate in zip(segments, estimates, strict=True)
            for own in [segment.weights > 0]
        )
        values = blend(pieces, *values.shape)
    values[status != Status.ESTIMATED] = np.nan
    return Leg(status, values, imu.time[np.concatenate(strikes)])


def _judge_frames(profile: Profile, signals: Array, rows: slice, rate_hz: float) -> Array:
    """Return the `Status` of some rows of the signals, each judged by what lies around it."""
    known, step = profile.familiarity, 2 * step_frames(rate_hz)
    context = known.horizon + known.lags[-1]
    first = max(rows.start - context, 0)
    moments = np.arange(rows.start, rows.stop, step) + step // 2 - first
    verdicts = known.judge_moments(signals[first : rows.stop + context], moments, rate_hz, centred=True)
    return np.repeat(verdicts, step)[: rows.stop - rows.start]


def _windows(status: Array, window: int) -> list[_Segment]:
    """Cover the familiar frames with windows that overlap by half and count most in their middle."""
    starts = np.union1d(np.arange(0, len(status) - window, max(window // 2, 1)), [len(status) - window])
    weights = np.hanning(window + 2)[1:-1]
    return [
        _Segment(start, start + np.arange(window), weights)
        for start in starts
        if (status[start : start + window] == Status.ESTIMATED).any()
    ]


def _strides(profile: Profile, signals: Array, rate_hz: float) -> tuple[list[_Segment], Array, Array]:
    """Return the familiar strides or stance phases, every frame's `Status`, and the frames of the strikes."""
    detector, frames = profile.detector, len(signals)
    assert detector is not None
    limits = detector.shortest_s / _DURATION_MARGIN * rate_hz, detector.longest_s * _DURATION_MARGIN * rate_hz
    seen = find_strikes(detector, signals, rate_hz)
    strikes, rows, lead = _continued(seen, frames, round(EVENT_LAGS_S[-1] * rate_hz), limits)
    spans = np.column_stack([strikes[:-1], strikes[1:]])[_plausible(np.diff(strikes), limits)]
    verdicts = profile.familiarity.judge_spans(signals[rows], spans, rate_hz)
    status = np.full(len(rows), Status.NO_STRIDE, np.int8)
    for (start, stop), verdict in zip(spans, verdicts, strict=True):
        status[start:stop] = Status.SWING if verdict == Status.ESTIMATED else verdict

    spans, segments = spans[verdicts == Status.ESTIMATED], []
    ends = spans[:, 1] if detector.off is None else find_offs(detector, signals[rows], rate_hz, spans)
    for start, end in zip(spans[:, 0], ends, strict=True):
        status[start : end + 1] = Status.ESTIMATED
        own = rows[start : end + 1]
        segments.append(_Segment(start - lead, own, (own == np.arange(start, end + 1) - lead).astype(float)))

    status, landings = status[lead : lead + frames], np.unique(spans) - lead
    for gap in true_runs(status == Status.NO_STRIDE):
        reasons = _judge_frames(profile, signals, gap, rate_hz)
        status[gap] = np.where(reasons == Status.ESTIMATED, Status.NO_STRIDE, reasons)
    return segments, status, landings[(landings >= 0) & (landings < frames)]


def _plausible(frames: Array, limits: tuple[float, float]) -> Array:
    return (limits[0] <= frames) & (frames <= limits[1])


def _continued(
    strikes: Array, frames: int, margin: int, limits: tuple[float, float]
) -> tuple[Array, Array, int]:
    """Where a signal starts or stops in mid-stride, carry it on by repeating the nearest whole stride.

    Returns the strikes in the longer signal, the row behind each of its frames, and how many now come first.
    Strikes within `margin` of an end were seen from one side only, and give way to the rhythm of the others.
    """
    inner = strikes[(strikes >= margin) & (strikes < frames - margin)]
    if len(inner) < 2:
        return strikes, np.arange(frames), 0
    first, last = inner[1] - inner[0], inner[-1] - inner[-2]
    # Two strides come first, as judging a stride takes a little of the one before.
    lead = 2 * first if _plausible(first, limits) and inner[0] <= first + 2 * margin else 0
    tail = last if _plausible(last, limits) and frames - inner[-1] <= last + 2 * margin else 0
    before = np.arange(inner[0] % first - first, inner[0], first) if lead else strikes[strikes < inner[0]]
    after = np.arange(inner[-1] + last, frames + last, last) if tail else strikes[strikes > inner[-1]]
    rows = np.concatenate([np.arange(lead) % first, np.arange(frames), np.arange(frames - tail, frames)])
    return np.concatenate([before, inner, after]) + lead, rows, lead


def _stride_set(
    segments: list[_Segment], raw: Array, names: tuple[str, ...], side: Side, rate_hz: float
) -> StrideSet:
    table = pd.DataFrame(
        {
            "subject": "",
            "trial": "",
            "side": side,
            "source": "measured",
            "recipe": "detected",
            "start_s": [segment.start / rate_hz for segment in segments],
            "frames": [len(segment.rows) for segment in segments],
        }
    )
    imu = raw[np.concatenate([segment.rows for segment in segments])]
    return StrideSet(rate_hz, names, (), table, imu, np.zeros((len(imu), 0), np.float32))


def _close_seams(segments: list[_Segment], estimates: list[Array]) -> None:
    """Two strides disagree a little at the strike that they share. Bend both, in place, to meet halfway."""
    for (first, earlier), (second, later) in pairwise(zip(segments, estimates, strict=True)):
        if first.start + len(earlier) - 1 == second.start and first.weights[-1] and second.weights[0]:
            frames = int(_SEAM_SHARE * min(len(earlier), len(later))) + 1
            bend = np.linspace(0.5, 0, frames, endpoint=False)[:, None] * (later[0] - earlier[-1])
            earlier[-frames:] += bend[::-1]
            later[:frames] -= bend
