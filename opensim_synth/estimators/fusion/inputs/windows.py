"""A leg's whole recording as windows: some to find the mounting in, and all of them to estimate."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import Features, find_features, placed
from opensim_synth.estimators.fusion.inputs.housing import edge_alignment
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.legs import AT_REST
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, Tracks, track
from opensim_synth.inertial.resampling import stretches, window_starts
from opensim_synth.inertial.segments import attitudes, joint_angles, movement
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.rotations import nearest_rotation, rotations_of
from opensim_synth.signals.series import Array

_BATCH = 64
_SNAPPED = np.outer([0, 1, 1, 0], [0, 0, 1])  # the pitch of thigh and shank


class Evidence(NamedTuple):
    """Windows' `features`, with the sensors `present` (windows, 4) and their `activity` from 0 to 1."""

    features: Features
    present: Array
    activity: Array


def gather_evidence(signals: Array, rate_hz: float = INPUT_RATE_HZ) -> Evidence | None:
    """Return features from the liveliest windows all over (4, frames, 6), or None if it has no whole second."""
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
    total = np.zeros((-(-signals.shape[1] // 2), columns), np.float32)
    weights = np.zeros((len(total), 1), np.float32)

    def estimated(batch: tuple[Array, int, Array]) -> tuple[Array, Array]:
        starts, length, present = batch
        return starts, estimate(_tracked(signals, starts, length, present).turned(mounting), present)

    for starts, values in in_threads(estimated, list(_batches(signals))):
        taper = np.minimum(np.arange(values.shape[1]), np.arange(values.shape[1])[::-1])[:, None] ** 2 + 1e-3
        for start, window in zip(starts // 2, values, strict=True):
            total[start : start + len(window)] += window * taper
            weights[start : start + len(window)] += taper
    with np.errstate(invalid="ignore"):
        return total / weights


def fusion_alone(signals: Array, roughly: Array) -> Array:
    """Return (half the frames, 9) `ANGLES` with no network, NaN for joints that lack a sensor.

    Each segment's sideways axis is the main axis of rotation. A thigh's or shank's pitch is that of the
    nearest edge of the sensor's housing. A pelvis is level on average, and a foot in its stillest moments. Of
    `roughly` (4, 3, 3), the true mounting, only one thing is used: which of the two ways round is forwards.
    """
    evidence = gather_evidence(signals)
    if evidence is None:
        return np.full((-(-signals.shape[1] // 2), 9), np.nan, np.float32)
    features = evidence.features.turned_round(
        np.vecdot(evidence.features.mounting[:, :, 2], roughly[:, 2]) < 0
    )
    mounting = nearest_rotation(np.einsum("ws,wsij->sij", evidence.activity + 1e-3, features.mounting))
    mounting = rotations_of(edge_alignment(mounting) * _SNAPPED) @ mounting

    def angles(tracks: Tracks, present: Array) -> Array:
        known = placed(present)
        joints = np.repeat(known[:, 1:] & known[:, :-1], 3, axis=1)[:, None]
        return np.where(joints, joint_angles(attitudes(tracks).rotation), np.nan)

    return over_windows(signals, mounting, angles, 9)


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
