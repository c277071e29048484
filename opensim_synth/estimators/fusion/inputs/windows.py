"""A leg's whole recording as windows: some to find the mounting in, and all of them to estimate."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.inputs.anatomy import Anatomy, find_anatomy, joined_anatomy
from opensim_synth.estimators.fusion.inputs.features import Features, find_features
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, track
from opensim_synth.inertial.pieces import batches, cut, tapered, window_starts
from opensim_synth.inertial.resampling import stretches
from opensim_synth.inertial.segments import movement
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.blending import blend
from opensim_synth.signals.series import Array


class Evidence(NamedTuple):
    """Windows' `features`, with the sensors `present` (windows, 4) and their `activity` from 0 to 1."""

    features: Features
    present: Array
    activity: Array
    windows: list["Window"]


class Window(NamedTuple):
    """Its `signals` (4, frames, 6), and their `anatomy` for each way round that it has been fitted."""

    signals: Array
    rate_hz: float
    anatomy: dict[bytes, Anatomy]


def gather_evidence(signals: Array, rate_hz: float = INPUT_RATE_HZ) -> Evidence | None:
    """Return features from the liveliest windows all over (4, frames, 6), or None without a whole second."""
    windows = []
    for rows, present in stretches(signals):
        length = min(FUSION.calibration_frames, (rows.stop - rows.start) // 20 * 20)
        for start in rows.start + window_starts(
            rows.stop - rows.start,
            length,
            length * FUSION.calibration_overlap_frames // FUSION.calibration_frames,
        ):
            speed = np.abs(signals[present, start : start + length : 5, 3:]).sum(axis=2).mean(axis=0)
            windows.append(
                (float(np.minimum(speed, 1).mean() * length * present.sum()), int(start), length, present)
            )
    if not windows:
        return None
    liveliest = max(window[0] for window in windows)
    windows = [window for window in windows if window[0] >= 0.4 * liveliest]
    windows = windows[:: -(-len(windows) // FUSION.most_calibration_windows)]
    found = []
    for length in sorted({window[2] for window in windows}):
        starts, present = (np.array([w[place] for w in windows if w[2] == length]) for place in (1, 3))
        tracks = track(pieces := cut(signals, starts, length, present))
        activity = movement(tracks).mean(axis=-1) * length / FUSION.calibration_frames * present
        found.append(
            Evidence(
                find_features(tracks, rate_hz), present, activity, [Window(p, rate_hz, {}) for p in pieces]
            )
        )
    return joined_evidence(found)


def joined_evidence(parts: Sequence[Evidence]) -> Evidence:
    """Return the windows of all parts as one."""
    values, mounting = (
        np.concatenate([getattr(each.features, name) for each in parts]) for name in ("values", "mounting")
    )
    present, activity = (np.concatenate([each[place] for each in parts]) for place in (1, 2))
    return Evidence(
        Features(values, mounting, parts[0].features.needs, parts[0].features.odd),
        present,
        activity,
        [window for each in parts for window in each.windows],
    )


def anatomy_of(windows: Sequence[Window], rough: Array, present: Array) -> Anatomy:
    """Return that of windows in their `rough` axes. Each is fitted once, however often a stream asks."""
    keys, new = [each.tobytes() for each in rough], defaultdict(list)
    for row, window in enumerate(windows):
        if keys[row] not in window.anatomy:
            new[window.signals.shape[1]].append(row)
    for rows in new.values():
        signals, rates_hz = (np.array([windows[row][part] for row in rows]) for part in (0, 1))
        found = find_anatomy(signals, rough[rows], present[rows], rates_hz)
        for place, row in enumerate(rows):
            windows[row].anatomy[keys[row]] = found.take(slice(place, place + 1))
    return joined_anatomy([window.anatomy[key] for window, key in zip(windows, keys, strict=True)])


def over_windows(
    signals: Array, estimate: Callable[[Array, Array], Array], columns: int, sizes: tuple[int, int]
) -> Array:
    """Return (half the frames, columns), blended from `estimate(windows, present)` of (4, frames, 6).

    `sizes` are the windows' length and overlap. Nothing is carried from one to the next, so nothing drifts.
    """

    def estimated(batch: tuple[Array, int, Array]) -> tuple[Array, Array]:
        starts, length, present = batch
        present = np.tile(present, (len(starts), 1))
        return starts, estimate(cut(signals, starts, length, present), present)

    work = [(*each, present) for rows, present in stretches(signals) for each in batches(rows, *sizes)]
    pieces = (piece for found in in_threads(estimated, work) for piece in tapered(*found))
    return blend(pieces, -(-signals.shape[1] // 2), columns)
