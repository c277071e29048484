"""A stretch of a prediction as activities see it: how each segment leans, and where the feet go."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.body.whole import Body, seen_from_above
from opensim_synth.inertial.legs import FOOT, PELVIS, SHANK, THIGH, leg_sensors
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.pauses import without_long_pauses
from opensim_synth.signals.series import SIDES, Array, Side

_Parts = tuple[Array, Array, Array, Array, Array, Array]  # of `Frames`, from `pitch` to `of_hips`


@dataclass(frozen=True, eq=False)
class Frames:
    """Both legs at `FRAME_RATE_HZ`, with NaN for whatever no sensor measures.

    `pitch` (legs, `SEGMENTS`, frames) is in degrees, with the lower end or the toes forwards and up, and
    `upright` the cosine of each segment's lean in any direction. `ankle` (legs, frames, 3) is its way over
    the floor, and `facing` (legs, frames) its heading, as in `seen_from_above`. `rising` is the upward speed
    of the highest points that have a path, and `of_hips` says where these are the hips. `contact` and
    `speed` (legs, frames) are the estimator's. `samples` are the recording's nearest rows, and the frames
    that are not `recorded` lie in a gap.
    """

    time: Array
    recorded: Array
    pitch: Array
    upright: Array
    ankle: Array
    facing: Array
    rising: Array
    of_hips: Array
    contact: Array
    speed: Array
    samples: Array

    @cached_property
    def seen(self) -> Array:
        """The frames of which anything is known."""
        return np.asarray(np.isfinite(self.pitch).any(axis=(0, 1)) | np.isfinite(self.contact).any(axis=0))

    @cached_property
    def bends(self) -> Array:
        """(legs, frames): each leg's bend in degrees. A shank with no sensor counts as upright."""
        reach = (self.upright[:, THIGH] + np.nan_to_num(self.upright[:, SHANK], nan=1)) / 2
        return np.degrees(np.arccos(reach.clip(-1, 1)))

    @cached_property
    def bend(self) -> Array:
        """That of the straighter leg, which tells how low the hips are."""
        return np.fmin(*self.bends)

    @cached_property
    def lone_pelvis(self) -> bool:
        """Whether only the pelvis' own path tells how low the hips are."""
        return bool(self.of_hips.any() and np.isnan(self.bend).all())

    @cached_property
    def height(self) -> Array:
        """The metres that `rising` adds up to."""
        steps = np.nan_to_num(self.rising) / FRAME_RATE_HZ
        if self.lone_pelvis:  # no floor holds its speed from drifting, but it is mostly near zero
            reach, hop = count(ACTIVITY.drift_s / 2), count(0.4)
            windows = sliding_window_view(np.pad(steps, reach, "reflect"), 2 * reach + 1)[::hop]
            steps -= np.interp(
                np.arange(len(steps)) / hop, np.arange(len(windows)), np.median(windows, axis=1)
            )
            steps[np.abs(steps) < ACTIVITY.drift_m_s / FRAME_RATE_HZ] = 0
        return np.cumsum(steps) - steps / 2

    def around(self, frame: int) -> slice:
        """Return the unbroken run of `seen` frames that holds one."""
        after = int(np.searchsorted(self._breaks, frame, side="right"))
        return slice(int(self._breaks[after - 1]) + 1, int(self._breaks[after]))

    @cached_property
    def _breaks(self) -> Array:
        return np.flatnonzero(np.pad(~self.seen, 1, constant_values=True)) - 1


def count(seconds: float) -> int:
    """Return a time in frames."""
    return round(seconds * FRAME_RATE_HZ)


def known_mean(values: Array) -> Array:
    """Return the mean along the first axis of what is not NaN."""
    known = np.isfinite(values).sum(axis=0)
    return np.where(known, np.nansum(values, axis=0) / np.maximum(known, 1), np.nan)


def flags_of(runs: Iterable[slice], frames: int) -> Array:
    """Return the frames that lie in some runs."""
    flags = np.zeros(frames, bool)
    for run in runs:
        flags[run] = True
    return flags


def bridged(flags: Array, seconds: float) -> Array:
    """Return flags without the shorter breaks between them."""
    inner = (run for run in true_runs(~flags) if run.start and run.stop < len(flags))
    return flags | flags_of((run for run in inner if run.stop - run.start < count(seconds)), len(flags))


def lasting(flags: Array, seconds: float) -> Array:
    """Return flags without their shorter runs."""
    return flags_of((run for run in true_runs(flags) if run.stop - run.start >= count(seconds)), len(flags))


def frames_of(
    time: Array,
    progress: Mapping[Side, Mapping[str, Array]],
    angles: Callable[[Array], tuple[Array, Array]],
    body: Body | None,
) -> Frames:
    """Return those of some samples.

    With no body, the `angles` of some rows stand in: flexions (legs, `JOINTS`, rows), and which are measured.
    """
    rows = slice(*np.searchsorted(body.time, time[[0, -1]] + [0, 1e-6])) if body else slice(0, 0)
    if body and rows.stop - rows.start > 1:
        at = np.minimum(body.time[rows], time[-1])
    else:
        clock, body = without_long_pauses(time, FRAME_RATE_HZ), None
        at = np.interp(np.arange(clock[0], clock[-1] + 1 / FRAME_RATE_HZ, 1 / FRAME_RATE_HZ), clock, time)
    after = np.searchsorted(time, at).clip(1, len(time) - 1)
    nearest = after - (at - time[after - 1] < time[after] - at)
    recorded = np.maximum(time[after] - time[after - 1], np.diff(at, append=at[-1])) < ACTIVITY.most_gap_s

    def of_legs(name: str) -> Array:
        unknown = np.full(len(at), np.nan)
        curves = [np.interp(at, time, progress[s][name]) if s in progress else unknown for s in SIDES]
        return np.where(recorded, curves, np.nan)

    parts = _of_body(body, rows, recorded) if body else _of_angles(of_legs("pelvis_tilt"), *angles(nearest))
    return Frames(at, recorded, *parts, of_legs("contact"), of_legs("speed"), nearest)


def _of_body(body: Body, rows: slice, recorded: Array) -> _Parts:
    rotations, places = (np.full((2, 4, len(recorded), *shape), np.nan) for shape in ((3, 3), (3,)))
    for leg, side in enumerate(SIDES):
        for segment, name in enumerate(leg_sensors(side)):
            if name in body.names:
                rotations[leg, segment] = body.orientations[rows, body.names.index(name)]
                places[leg, segment] = body.positions[rows, body.names.index(name)]
    rotations[:, :, ~recorded], places[:, :, ~recorded] = np.nan, np.nan
    # One sensor serves throughout, since a change would make the ankle jump.
    known = np.isfinite(places[..., 1]).sum(axis=2)
    lowest, legs = np.where(known[:, FOOT] >= 0.9 * known[:, SHANK], FOOT, SHANK), np.arange(2)
    down = ACTIVITY.shank_m * (lowest == SHANK)[:, None, None]
    speeds = np.gradient(places[..., 1], axis=2) * FRAME_RATE_HZ
    rising = np.full(len(recorded), np.nan)
    for segment in (PELVIS, THIGH, SHANK, FOOT):
        rising = np.where(np.isnan(rising), known_mean(speeds[:, segment]), rising)
    return (
        np.degrees(np.arctan2(rotations[..., 1, 0], rotations[..., 1, 1])),
        rotations[..., 1, 1],
        places[legs, lowest] - down * rotations[legs, lowest][..., 1],
        seen_from_above(rotations[legs, lowest])[..., 2],
        rising,
        np.isfinite(speeds[:, : THIGH + 1]).any(axis=(0, 1)),
    )


def _of_angles(tilt: Array, flexions: Array, measured: Array) -> _Parts:
    """Hang the segments on the pelvis, and keep those beside a measured joint."""
    pitch = np.cumsum(np.concatenate([tilt[:, None], flexions * [[1], [-1], [1]]], axis=1), axis=1)
    pitch[~(np.pad(measured, [(0, 0), (1, 0), (0, 0)]) | np.pad(measured, [(0, 0), (0, 1), (0, 0)]))] = np.nan
    nowhere = np.full((*tilt.shape, 3), np.nan)
    return (
        np.degrees(pitch),
        np.cos(pitch),
        nowhere,
        nowhere[..., 0] + 0j,
        nowhere[0, :, 0],
        np.zeros(tilt.shape[1], bool),
    )
