"""Getting along: by steps that follow each other, or by pedals."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.legs import SHANK, THIGH
from opensim_synth.inertial.parameters import PEDALLING
from opensim_synth.inertial.pedalling import circles
from opensim_synth.movement.activities.frames import Frames, bridged, count, flags_of, lasting
from opensim_synth.movement.activities.kinds import STAIRS, Activity
from opensim_synth.movement.activities.moves import Moves
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_HOP = 10  # frames between the windows that are searched for pedalling


def cycling(frames: Frames) -> Array:
    """Return the frames in which an ankle goes round with a pedal."""
    length, total = count(PEDALLING.window_s), len(frames.time)
    if total < length:
        return np.zeros(total, bool)
    velocity = np.gradient(_ankles(frames), axis=1) * FRAME_RATE_HZ
    windows = sliding_window_view(velocity, length, axis=1)[:, ::_HOP].swapaxes(-1, -2)
    starts = _HOP * np.flatnonzero(circles(windows, FRAME_RATE_HZ).any(axis=0))
    flags = flags_of((slice(start, start + length + _HOP) for start in starts), total)
    flags = lasting(bridged(flags, PEDALLING.window_s), 1.5 * PEDALLING.window_s)
    # It goes on, as in coasting, until a foot is put down.
    riding = flags | (np.fmax(*frames.contact) < 0.5)
    return flags_of((run for run in true_runs(riding) if flags[run].any()), total) & frames.seen


def _ankles(frames: Frames) -> Array:
    """Return their paths or, if there are none, their places below the hips."""
    if np.isfinite(frames.ankle).any():
        return frames.ankle
    pitch = np.radians(frames.pitch[:, THIGH : SHANK + 1])
    return ACTIVITY.leg_m / 2 * np.stack([np.sin(pitch), -np.cos(pitch), 0 * pitch], axis=-1).sum(axis=1)


def gait(frames: Frames, air: Array, moves: Moves, taken: Array) -> Array:
    """Return each frame's kind of gait, or `OTHER`. The frames that are `taken` hold none."""
    labels = np.full(len(frames.time), Activity.OTHER, np.int8)
    seated = lasting(np.fmin(*frames.pitch[:, THIGH]) > ACTIVITY.seated_deg, 2 * ACTIVITY.least_posture_s)
    blocked = taken | seated | (np.minimum(*frames.bends) > ACTIVITY.most_bend_deg)
    before = np.cumulative_sum(blocked, include_initial=True)
    free = before[moves.on + 1] == before[moves.off]
    strides = np.flatnonzero(_follows(moves) & free & (before[moves.on] == before[moves.off[moves.last]]))
    going = flags_of((slice(moves.off[moves.last[n]], moves.on[n] + 1) for n in strides), len(labels))
    for run in true_runs(bridged(going, ACTIVITY.longest_pause_s) & frames.seen & ~blocked):
        near = count(ACTIVITY.longest_pause_s / 2)
        own = np.flatnonzero(free & (moves.on > run.start - near) & (moves.off < run.stop + near))
        own = own[np.abs(moves.way[own]) > ACTIVITY.least_stride_m]
        legs = int(np.isfinite(air[:, run]).all(axis=1).sum())
        covered = np.bincount(moves.leg[own], np.abs(moves.way[own]), 2).max()
        if len(own) <= max(legs, 1) or covered < ACTIVITY.least_m_s * np.ptp(frames.time[run]):
            continue
        kinds = _kinds(moves, own, legs)
        bout = _whole(frames, air, slice(moves.off[own[0]], moves.on[own].max() + 1))
        borders = (moves.on[own[:-1]] + moves.off[own[1:]]) // 2
        labels[bout] = kinds[np.searchsorted(np.sort(borders), np.arange(bout.start, bout.stop))]
    labels[taken] = Activity.OTHER
    return labels


def _follows(moves: Moves) -> Array:
    """Tell which moves go on from the foot's last. In a lunge or a step-up it comes back instead."""
    last, far = moves.last, np.abs(moves.way) > ACTIVITY.least_stride_m
    onwards = (moves.way * moves.way[last].conj()).real > 0
    turning = np.minimum(*(np.sign(moves.turn) * [moves.turn, moves.turn[last]])) > ACTIVITY.turning_deg
    soon = moves.on - moves.on[last] < count(ACTIVITY.longest_stride_s)
    return (last >= 0) & soon & far & far[last] & (onwards | turning)


def _whole(frames: Frames, air: Array, bout: slice) -> slice:
    """Take a bout to the ends of the recording, if these cut a stride short."""
    first, last = frames.around(bout.start).start, frames.around(bout.stop - 1).stop

    def cut_short(rest: slice) -> bool:
        swings = (air[:, rest] == 1).any()
        return rest.stop - rest.start < count(ACTIVITY.longest_pause_s * (2 if swings else 0.5))

    return slice(
        first if cut_short(slice(first, bout.start)) else bout.start,
        last if cut_short(slice(bout.stop, last)) else bout.stop,
    )


def _kinds(moves: Moves, own: Array, legs: int) -> Array:
    """Return the activity of each of a bout's moves."""
    kinds, least = np.full(len(own), Activity.WALKING, np.int8), max(legs, 1) + 1

    def mark(flags: Array, kind: Activity) -> None:
        for run in true_runs(flags):
            if run.stop - run.start >= min(least, len(own)):
                kinds[run] = kind

    stride = np.where(moves.last[own] >= 0, moves.on[own] - moves.on[moves.last[own]], np.inf)
    known = np.flatnonzero(stride < count(ACTIVITY.longest_stride_s))
    if len(known):
        stride = np.interp(np.arange(len(own)), known, stride[known])
        # A swing is timed to a frame, so its neighbours help.
        swing = np.convolve(np.pad((moves.on - moves.off)[own] / stride, 2, "edge"), np.ones(5) / 5, "valid")
        mark((swing > ACTIVITY.running_swing) & (stride < count(ACTIVITY.running_stride_s)), Activity.RUNNING)
    askew = np.degrees(np.abs(np.angle(moves.way[own])))
    mark(askew > ACTIVITY.sideways_deg[0], Activity.SIDEWAYS)
    mark(askew > ACTIVITY.sideways_deg[1], Activity.BACKWARDS)
    for sign, kind in zip((1, -1), STAIRS, strict=True):
        for flight in _flights(moves, own, sign, least):
            kinds[flight] = kind
    return kinds


def _flights(moves: Moves, own: Array, sign: int, least: int) -> Iterator[slice]:
    """Yield the runs of at `least` so many of some moves that go up stairs, or with a `sign` of −1 down."""
    rise, length = sign * moves.rise[own], np.abs(moves.way[own])
    steep = (rise > ACTIVITY.least_slope * length) & (moves.speed[own] < ACTIVITY.stairs_m_s)
    steep &= length < np.maximum(ACTIVITY.treads_m, rise / (2 * ACTIVITY.least_slope))
    for run in true_runs((rise > ACTIVITY.least_riser_m) & (rise < ACTIVITY.most_risers_m)):
        inner = run.start + np.flatnonzero(steep[run])
        climbed = np.bincount(moves.leg[own][inner], rise[inner]).max(initial=0)
        if (
            (np.diff(inner) == 1).any()
            and run.stop - run.start >= least
            and climbed > ACTIVITY.least_flight_m
        ):
            # The first and the last stride of a flight are partly level.
            yield slice(max(inner[0] - 1, run.start), min(inner[-1] + 2, run.stop))
