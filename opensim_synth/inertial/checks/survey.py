"""A first look at a recording, before any mounting is known: how well each joint holds, window by window.

Nothing here is learned, so a new movement raises no alarm: any movement keeps a leg's joints together.
"""

from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body.linkage import Linkage
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.joints import Joints, fit_moments, moments, velocity_columns
from opensim_synth.inertial.legs import FOOT
from opensim_synth.inertial.orientation import INPUT_RATE_HZ, track
from opensim_synth.inertial.pieces import cut, window_starts
from opensim_synth.inertial.segments import plain_mounting
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_BATCH = 24


class Windows(NamedTuple):
    """Windows of `length` frames from `starts`, with the sensors `present` and their mean `rate` (rad/s)."""

    starts: Array
    length: int
    present: Array
    rate: Array

    def take(self, rows: Array | slice) -> "Windows":
        """Return some of them."""
        return Windows(self.starts[rows], self.length, self.present[rows], self.rate[rows])

    def of(self, signals: Array) -> Array:
        """Return (windows, sensors, length, 6) of a recording's signals."""
        return cut(signals, self.starts, self.length, self.present)

    def outside(self, frames: Array) -> Array:
        """Tell which have their middle outside some flagged frames."""
        return ~frames[self.starts + self.length // 2]

    def lively(self, most: int) -> "Windows":
        """Return some from all over the recording in which most sensors work, and move."""
        activity = np.minimum(self.rate, CHECKS.ample_rad_s).mean(axis=1)
        rows = np.flatnonzero(
            activity > max(CHECKS.least_rad_s, CHECKS.lively_share * activity.max(initial=0))
        )
        return self.take(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)])


def all_windows(signals: Array, seconds: float) -> Windows:
    """Cover (sensors, frames, 6), between the gaps in which no sensor works."""
    frames = signals.shape[1]
    length = min(round(seconds * INPUT_RATE_HZ), frames // 20 * 20)
    speed = np.sqrt(np.vecdot(signals[..., 3:], signals[..., 3:]))
    lost = np.isnan(speed)
    runs = true_runs(~lost.all(axis=0))
    length = min(length, max([(run.stop - run.start) // 20 * 20 for run in runs] + [20]))
    starts = [
        run.start + window_starts(run.stop - run.start, length, 0)
        for run in runs
        if run.stop - run.start >= length
    ]
    first = np.concatenate([np.zeros(0, int), *starts])
    total, gaps = (
        np.cumulative_sum(each, axis=1, dtype=float, include_initial=True)
        for each in (np.nan_to_num(speed), lost)
    )
    present = (gaps[:, first + length] == gaps[:, first]).T
    return Windows(first, length, present, present * (total[:, first + length] - total[:, first]).T / length)


def plain_columns(windows: Array, segments: Array) -> tuple[Array, Array]:
    """Return the `plain_mounting` of (windows, sensors, frames, 6), and `velocity_columns` in its axes."""
    tracks = track(windows)
    mounting = plain_mounting(tracks, np.flatnonzero(segments == FOOT))
    return mounting, velocity_columns(tracks.turned(mounting))


def joints_of(columns: Array, linkage: Linkage) -> Joints:
    """Fit the linkage's joints to (windows, sensors, frames, 12)."""
    return fit_moments(moments(columns[:, linkage.upper], columns[:, linkage.lower]), linkage.kinds)


def looseness(joints: Joints) -> Array:
    """Return each joint's misfit as a share of its own speed: about 0.2 if it holds, and 1 if it does not."""
    return joints.misfit / np.hypot(joints.speed, CHECKS.least_joint_m_s)


class Sample(NamedTuple):
    """Some lively `windows`, their `velocity_columns`, and which joints are `joined` in each."""

    windows: Windows
    columns: Array
    joined: Array

    def take(self, rows: Array) -> "Sample":
        """Return some of the windows."""
        return Sample(self.windows.take(rows), self.columns[rows], self.joined[rows])

    def typical(self, values: Array) -> Array:
        """Return each joint's median of (windows, joints), or 0 if it is in none."""
        pairs = zip(values.T, self.joined.T, strict=True)
        return np.array([np.median(own[joined]) if joined.any() else 0.0 for own, joined in pairs])


def sample_of(signals: Array, linkage: Linkage, checked: Array) -> Sample | None:
    """Return a sample of a recording, unless no joint between `checked` sensors moves for long enough."""
    windows = all_windows(signals, CHECKS.window_s)
    windows = windows._replace(present=windows.present & checked).lively(CHECKS.windows)
    joined = linkage.joined(windows.present)
    if not joined.any() or windows.length < CHECKS.least_window_s * INPUT_RATE_HZ:
        return None
    return Sample(windows, plain_columns(windows.of(signals), linkage.segments)[1], joined)


class Survey(NamedTuple):
    """All `windows` in which something moves, with each one's `plain_mounting` and its `joints` in those
    axes.
    """

    windows: Windows
    mounting: Array
    joints: Joints

    def outside(self, frames: Array) -> "Survey":
        """Leave out the windows of some flagged frames."""
        rows = self.windows.outside(frames)
        return Survey(
            self.windows.take(rows), self.mounting[rows], Joints(*(each[rows] for each in self.joints))
        )


def survey_of(signals: Array, linkage: Linkage) -> Survey | None:
    """Return the survey of a recording, unless nothing moves for long enough."""
    seconds = np.clip(
        signals.shape[1] // (20 * CHECKS.least_windows) / 5, CHECKS.least_window_s, CHECKS.window_s
    )
    windows = all_windows(signals, seconds)
    windows = windows.take(windows.rate.max(axis=1, initial=0) > CHECKS.least_rad_s)
    if not len(windows.starts) or windows.length < CHECKS.least_window_s * INPUT_RATE_HZ:
        return None

    def surveyed(first: int) -> tuple[Array, ...]:
        mounting, columns = plain_columns(
            windows.take(slice(first, first + _BATCH)).of(signals), linkage.segments
        )
        return mounting, *joints_of(columns, linkage)

    parts = in_threads(surveyed, range(0, len(windows.starts), _BATCH))
    mounting, *joints = map(np.concatenate, zip(*parts, strict=True))
    return Survey(windows, mounting, Joints(*joints))
