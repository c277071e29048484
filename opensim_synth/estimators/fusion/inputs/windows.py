"""A leg's whole recording as windows: some to find the mounting in, and all of them to estimate."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import Features, find_features
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.legs import AT_REST
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, Tracks, track
from opensim_synth.inertial.resampling import stretches, window_starts
from opensim_synth.inertial.segments import movement
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.blending import blend
from opensim_synth.signals.series import Array

_BATCH = 64


class Evidence(NamedTuple):
    """Windows' `features`, with the sensors `present` (windows, 4) and their `activity` from 0 to 1."""

    features: Features
    present: Array
    activity: Array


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
        tracks = _tracked(signals, starts, length, present)
        found.append(
            (
                find_features(tracks, rate_hz),
                present,
                movement(tracks).mean(axis=-1) * length / FUSION.calibration_frames * present,
            )
        )
    values, mounting = (
        np.concatenate([getattr(row[0], name) for row in found]) for name in ("values", "mounting")
    )
    present, activity = (np.concatenate([row[place] for row in found]) for place in (1, 2))
    return Evidence(Features(values, mounting, found[0][0].needs, found[0][0].odd), present, activity)


def over_windows(
    signals: Array, mounting: Array, estimate: Callable[[Tracks, Array], Array], columns: int
) -> Array:
    """Return (half the frames, columns), blended from `estimate(tracks, present)` of overlapping windows.

    The tracks are in the segments' axes. Nothing is carried from one window to the next, so nothing drifts.
    """

    def estimated(batch: tuple[Array, int, Array]) -> tuple[Array, Array]:
        starts, length, present = batch
        return starts, estimate(_tracked(signals, starts, length, present).turned(mounting), present)

    def pieces() -> Iterator[tuple[slice, Array, Array]]:
        for starts, values in in_threads(estimated, list(_batches(signals))):
            frames = np.arange(values.shape[1])
            taper = np.minimum(frames, frames[::-1]) ** 2 + 1e-3
            for start, window in zip(starts // 2, values, strict=True):
                yield slice(start, start + len(window)), window, taper

    return blend(pieces(), -(-signals.shape[1] // 2), columns)


def _tracked(signals: Array, starts: Array, length: int, present: Array) -> Tracks:
    windows = signals[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)
    return track(np.where(present[:, :, None, None], windows, AT_REST))


def _batches(signals: Array) -> Iterator[tuple[Array, int, Array]]:
    for rows, present in stretches(signals):
        frames = rows.stop - rows.start
        length = min(
            FUSION.window_frames + frames % 2, frames
        )  # so that the last window starts on an even row
        starts = rows.start + window_starts(frames, length, FUSION.overlap_frames if frames > length else 0)
        for first in range(0, len(starts), _BATCH):
            batch = starts[first : first + _BATCH]
            yield batch, length, np.tile(present, (len(batch), 1))
