"""The hips come up from low down: out of a chair, a squat or a lunge."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.legs import PELVIS, SHANK, THIGH
from opensim_synth.movement.activities.frames import Frames, count, known_mean
from opensim_synth.movement.activities.moves import Moves
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.movement.activities.postures import seated
from opensim_synth.movement.repetitions.excursions import Excursion, Repetition, excursions
from opensim_synth.movement.repetitions.parameters import REPETITION
from opensim_synth.signals.series import SIDES, Array

_LEAN_S = 1.5  # the longest that the trunk takes to lean forwards before a rise
_VOTERS = 2  # on either side


class _Dip(NamedTuple):
    """What it is if not `seated`, and its `depth_m` if there may be a seat at all."""

    dip: Excursion
    otherwise: Repetition
    seated: bool = False
    depth_m: float = np.nan


def bends(frames: Frames, air: Array, moves: Moves, taken: Array) -> Iterator[Repetition]:
    """Yield those whose lowest moment is not `taken`. They need a sensor on a thigh or on the pelvis."""
    pelvis = known_mean(frames.pitch[:, PELVIS])
    found = list(_by_the_pelvis(frames) if frames.lone_pelvis else _by_the_thighs(frames, air, moves, pelvis))
    found = [each for each in found if not taken[each.dip.leave]]
    for number, (dip, otherwise, _, _) in enumerate(found):
        if _seated_in_series(found, number):
            if not np.fmin(*frames.pitch[:, THIGH, dip.end]) > ACTIVITY.upright_deg:
                yield Repetition("sit_to_stand", _leaning(pelvis, dip), dip.end)
        elif dip.whole and np.fmin(*air[:, dip.leave]) != 1:
            yield otherwise


def descents(frames: Frames, sign: int = 1) -> Iterator[Excursion]:
    """Yield a lone pelvis' ways down, from `leave` to `end`, or with a `sign` of −1 its ways up."""
    for each in excursions(np.where(frames.seen, sign * frames.height, np.nan), REPETITION.least_rise_m):
        rows = slice(each.leave, each.end + 1)
        # In a lift the shanks do not turn.
        if not np.fmax(*np.ptp(frames.pitch[:, SHANK, rows], axis=1)) < REPETITION.shank_rocking_deg:
            yield each


def _by_the_pelvis(frames: Frames) -> Iterator[_Dip]:
    for dip in descents(frames, -1):
        if np.ptp(frames.pitch[:, SHANK, dip.leave]) > REPETITION.lunge_deg and dip.whole:
            yield _Dip(dip, Repetition("other", dip.start, dip.end))
        else:
            sits = _on_a_seat(frames, -frames.height, frames.pitch[0, PELVIS], dip)
            yield _Dip(dip, Repetition("squat", dip.start, dip.end), sits, dip.back)


def _by_the_thighs(frames: Frames, air: Array, moves: Moves, pelvis: Array) -> Iterator[_Dip]:
    down = ACTIVITY.leg_m / 2 * (1 - np.fmax(*frames.upright[:, THIGH]))
    may_sit = seated(frames)
    for dip in excursions(frames.bend, REPETITION.least_bend_deg):
        legs = np.flatnonzero(np.isfinite(frames.bends[:, dip.leave]))
        lying = (
            np.fmax(pelvis[dip.end], np.abs(frames.pitch[legs, THIGH, dip.end]).min()) > ACTIVITY.lying_deg
        )
        # A lone leg is as short when it is lifted.
        if lying or (len(legs) == 1 and _lifted(frames, air, legs[0], dip)):
            continue
        otherwise = _squat_or_lunge(frames, moves, legs, dip)
        if may_sit[dip.peak] or may_sit[dip.leave]:
            yield _Dip(dip, otherwise, _on_a_seat(frames, down, pelvis, dip), down[dip.leave])
        else:
            yield _Dip(dip, otherwise)


def _lifted(frames: Frames, air: Array, leg: int, dip: Excursion) -> bool:
    """Tell whether the hip fails to come up as the leg gets longer."""
    longer = ACTIVITY.leg_m * np.diff(np.cos(np.radians(frames.bend[[dip.leave, dip.end]])))[0]
    if np.isfinite(frames.ankle[leg, dip.leave]).all():
        return bool(frames.height[dip.end] - frames.height[dip.leave] < longer / 2)
    return bool(air[leg, dip.leave] == 1)


def _on_a_seat(frames: Frames, down: Array, pelvis: Array, dip: Excursion) -> bool:
    """A seat stops the hips, and lets trunk and shanks come upright while they are `down` by some metres."""
    first = max(frames.around(dip.leave).start, dip.leave - count(REPETITION.held_s))
    depth = down[first : dip.end + 1] - down[dip.leave]
    higher = np.flatnonzero(~(depth[: dip.leave - first] > depth[-1] / 2))
    since = first + int(higher.max(initial=-1)) + 1
    there = since + np.flatnonzero(depth[since - first :] > -REPETITION.still_m)

    def rocking(pitch: Array) -> float:
        upright = int(there[np.nan_to_num(pitch[there], nan=-np.inf).argmax()])
        return float(pitch[upright] - np.fmin.reduce(pitch[upright : dip.end + 1]))

    if dip.leave - since >= count(REPETITION.held_s):
        return not np.fmax.reduce(pelvis[there]) < pelvis[dip.end] - REPETITION.leaning_deg
    if frames.bend[dip.peak] > REPETITION.lowest_seat_deg:
        return False
    if np.isfinite(pelvis[dip.leave]):
        return rocking(pelvis) > REPETITION.rocking_deg
    shanks_rock = rocking(known_mean(frames.pitch[:, SHANK, : dip.end + 1])) > REPETITION.shank_rocking_deg
    return shanks_rock or len(there) >= count(REPETITION.seated_s)


def _seated_in_series(found: list[_Dip], number: int) -> bool:
    """A chair does not come and go, so dips of one depth that follow each other decide together."""
    own, votes = found[number], []
    for way in (-1, 1):
        for other in range(number + way, number + way * (_VOTERS + 1), way):
            if not 0 <= other < len(found):
                break
            earlier, later = (found[each].dip for each in sorted((other, other - way)))
            alike = abs(found[other].depth_m - own.depth_m) < REPETITION.same_depth * own.depth_m
            if not alike or later.leave - earlier.end > count(REPETITION.longest_rest_s):
                break
            votes.append(1 if found[other].seated else -1)
    return sum(votes) + (1.5 if own.seated else -1.5) > 0 or (own.seated and not own.dip.whole)


def _leaning(pelvis: Array, dip: Excursion) -> int:
    """Return the frame at which the pelvis starts to tip forwards, or else the hips to move."""
    first = max(dip.leave - count(_LEAN_S), dip.start if dip.out else 0)
    speed = np.nan_to_num(-np.diff(pelvis[first : dip.leave + 1]))
    if not speed.max(initial=0) > 0:
        return dip.leave
    slow = np.flatnonzero(speed[: speed.argmax()] < REPETITION.resting * speed.max())
    return first + int(slow.max(initial=-1)) + 1


def _squat_or_lunge(frames: Frames, moves: Moves, legs: Array, dip: Excursion) -> Repetition:
    pitch = frames.pitch[:, THIGH : SHANK + 1, dip.leave]
    lead, side = int(np.nanargmax(pitch[:, 0])), ""
    if len(legs) == 1:
        stepped = (moves.on > dip.start - count(0.5)) & (moves.on <= dip.peak + count(0.2))
        far = np.abs(moves.way) > REPETITION.lunge_stance * ACTIVITY.leg_m / 2
        kneels = pitch[lead, 0] < REPETITION.lunge_deg and pitch[lead, 1] < -2 * REPETITION.lunge_deg
        lunge = kneels or (stepped & far & (moves.leg == lead)).any()
        side = SIDES[1 - lead if kneels else lead] if lunge else ""
    elif lunge := np.fmax(np.ptp(pitch[:, 0]), np.ptp(pitch[:, 0] - pitch[:, 1])) > REPETITION.lunge_deg:
        ahead = np.sin(np.radians(np.nan_to_num(pitch))).mean(axis=1)
        upright = frames.upright[:, THIGH : SHANK + 1, dip.leave]
        aside = np.sqrt(np.maximum(1 - (upright / np.cos(np.radians(pitch))) ** 2, 0))
        apart = np.hypot(np.ptp(ahead), np.nan_to_num(aside).mean(axis=1).sum())
        # On one leg, the other hangs behind or is held out in front.
        held_out = pitch[lead, 1] > REPETITION.lunge_deg
        lunge = not held_out and (apart > REPETITION.lunge_stance or np.isnan(pitch).any())
        side = SIDES[1 - lead if held_out else lead]
    return Repetition("lunge" if lunge else "squat", dip.start, dip.end, side)
