"""From frames to what is done in each, and to the repetitions among them.

What is surest goes first, and each later search leaves the frames of the earlier ones alone.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.movement.activities.frames import Frames, bridged, count, flags_of
from opensim_synth.movement.activities.gait import cycling, gait
from opensim_synth.movement.activities.kinds import GAIT, Activity
from opensim_synth.movement.activities.moves import find_moves, in_the_air
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.movement.activities.postures import postures
from opensim_synth.movement.repetitions.bends import bends, descents
from opensim_synth.movement.repetitions.excursions import Repetition
from opensim_synth.movement.repetitions.feet import heel_raises, knee_lifts, others, step_ups
from opensim_synth.movement.repetitions.jumps import jumps
from opensim_synth.movement.repetitions.table import Timed
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_BETWEEN = (Activity.OTHER, Activity.STANDING, Activity.SITTING)


def recognise(frames: Frames, zero_known: Array) -> tuple[Array, list[Timed]]:
    """Return each frame's `Activity`, and the repetitions in the order of time. See `postures`."""
    air, pedalling = in_the_air(frames), cycling(frames)
    moves, taken = find_moves(frames, air), pedalling.copy()
    found: list[Repetition] = []

    def add(repetitions: Iterable[Repetition]) -> None:
        found.extend(new := list(repetitions))
        taken[flags_of((each.frames for each in new), len(taken))] = True

    add(jump for jump in jumps(frames, air, moves) if not pedalling[jump.frames].any())
    going = gait(frames, air, moves, taken)
    taken |= going != Activity.OTHER
    add(step_ups(frames, moves, taken))
    add(bends(frames, air, moves, taken))
    add(knee_lifts(frames, air, taken))
    add(heel_raises(frames, air, taken))
    add(others(frames, air, taken))
    found.sort(key=lambda each: each.first)

    labels = postures(frames, zero_known)
    far = np.abs(moves.way) > ACTIVITY.least_steady_m
    stepping = flags_of(map(slice, moves.off[far], moves.on[far]), len(labels))
    labels[bridged(stepping, ACTIVITY.longest_pause_s) & (labels == Activity.STANDING)] = Activity.OTHER
    labels[_exercise(found, len(labels)) & frames.seen] = Activity.EXERCISE
    labels = np.where(going != Activity.OTHER, going, labels)
    labels[pedalling] = Activity.CYCLING
    _drop_slivers(labels)
    if frames.lone_pelvis:
        _mark_postures(labels, frames, found)
    return labels, [_timed(frames, each) for each in found]


def _drop_slivers(labels: Array) -> None:
    """Give moments between two activities to the earlier one, or else to the later."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-1)).tolist()
    for first, stop in pairwise([*firsts, len(labels)]):
        between = labels[first] in _BETWEEN or (
            labels[first] == Activity.UNSEEN and (not first or stop == len(labels))
        )
        if between and stop - first < count(ACTIVITY.least_posture_s / 2):
            beside = [labels[at] for at in (first - 1, stop) if 0 <= at < len(labels)]
            labels[first:stop] = next((kind for kind in beside if kind != Activity.UNSEEN), labels[first])


def _mark_postures(labels: Array, frames: Frames, found: list[Repetition]) -> None:
    """Where the hips have just moved or are about to, give a frame of the rest the posture that shows."""
    standing, sitting = Activity.STANDING, Activity.SITTING
    moves = [(each.leave, each.end, standing, sitting) for each in descents(frames)]
    moves = [each for each in moves if labels[each[1]] not in (Activity.EXERCISE, *GAIT)]
    for each in found:
        if each.kind not in ("other", "heel_raise"):
            moves.append(
                (each.first, each.last, sitting if each.kind == "sit_to_stand" else standing, standing)
            )
    for first, last, *both in moves:
        for frame, posture in zip((first - 1, last + 1), both, strict=True):
            if 0 <= frame < len(labels) and labels[frame] == Activity.AT_REST:
                labels[frame] = posture


def _exercise(found: list[Repetition], frames: int) -> Array:
    """Return the frames of repetitions and of the breaks between them. To get up once is no exercise."""
    rises = flags_of((each.frames for each in found if each.kind == "sit_to_stand"), frames)
    flags = flags_of((each.frames for each in found if each.kind != "sit_to_stand"), frames)
    # Between two rises one also has to sit down.
    for run in true_runs(bridged(rises, 2 * ACTIVITY.longest_break_s)):
        flags[run] |= not rises[run].all()
    return bridged(flags, ACTIVITY.longest_break_s)


def _timed(frames: Frames, each: Repetition) -> Timed:
    start_s, end_s = frames.time[[each.first, each.last]].tolist()
    rising = frames.rising[each.frames]
    if np.isnan(rising).all() and len(rising) > 1:
        rising = ACTIVITY.leg_m * np.diff(np.cos(np.radians(frames.bend[each.frames]))) * FRAME_RATE_HZ
    # Below the thighs, a sensor rises with the body only while the knee stays as it is.
    of_hips = frames.of_hips[each.first] or np.isfinite(frames.bend[each.first]) or each.kind == "heel_raise"
    speed = float(np.fmax.reduce(rising)) if of_hips else np.nan
    return Timed(each.kind, start_s, end_s, end_s - start_s, each.side, speed, each.flight_s, each.height_m)
