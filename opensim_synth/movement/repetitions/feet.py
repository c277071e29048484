"""Steps and heel raises, and movements of a leg that are of no known kind but are repeated."""

from collections.abc import Iterator

import numpy as np

from opensim_synth.inertial.legs import SHANK, THIGH
from opensim_synth.movement.activities.frames import Frames, count
from opensim_synth.movement.activities.moves import Moves
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.movement.repetitions.excursions import Repetition, excursions
from opensim_synth.movement.repetitions.parameters import REPETITION
from opensim_synth.signals.series import SIDES, Array

_SETTLING_S = 0.2  # of weight shifting before a foot leaves the ground, and after it lands


def step_ups(frames: Frames, moves: Moves, taken: Array) -> list[Repetition]:
    """Return each step onto something or off it. Up and straight down again is one."""
    found: list[Repetition] = []
    reach, margin, way = count(REPETITION.following_s), count(_SETTLING_S), 0.0
    for number in np.flatnonzero(np.abs(moves.rise) > REPETITION.least_step_m):
        leg, off, on, rise = (each[number] for each in (moves.leg, moves.off, moves.on, moves.rise))
        if taken[off : on + 1].any() or np.minimum(*frames.pitch[:, THIGH, off]) > ACTIVITY.seated_deg:
            continue
        seen = frames.around(off)
        first, last = max(off - margin, seen.start), min(on + margin, seen.stop - 1)
        near = bool(found) and seen.start <= found[-1].last and off - found[-1].last < reach
        if near and (rise < 0 or way > 0):
            found[-1], way = found[-1]._replace(last=max(last, found[-1].last)), rise
            continue
        followed = (frames.height[on : min(on + reach, seen.stop)] - frames.height[first]) / rise
        bears = not frames.bends[leg, on : on + len(followed)].min() > ACTIVITY.upright_deg
        if bears and followed.max() > REPETITION.following:
            last = max(last, on + int(np.argmax(followed > 0.9 * followed.max())))
            found.append(Repetition("step", max(first, found[-1].last if found else 0), last, SIDES[leg]))
            way = rise
    return found


def knee_lifts(frames: Frames, air: Array, taken: Array) -> Iterator[Repetition]:
    """Yield the steps on the spot or over a hurdle, in which a bent leg is lifted from standing."""
    for leg, (_, thigh, shank, _) in enumerate(frames.pitch):
        for lift in excursions(thigh, REPETITION.knee_lift_deg):
            bent = thigh[lift.peak] - shank[lift.peak] > REPETITION.knee_lift_deg
            stands = np.fmax(frames.bends[1 - leg, lift.peak], thigh[lift.end]) < ACTIVITY.upright_deg
            lifted = np.ptp(frames.ankle[leg, lift.frames, 1]) > REPETITION.least_step_m
            lifted |= (air[leg, lift.frames] == 1).any()
            if lift.whole and bent and stands and lifted and not taken[lift.peak]:
                yield Repetition("step", lift.start, lift.end, SIDES[leg])


def heel_raises(frames: Frames, air: Array, taken: Array) -> list[Repetition]:
    """Return each time that the ankle rises over a foot that stays, under a shank that hardly turns."""
    found = []
    for leg, (_, thigh, shank, foot) in enumerate(frames.pitch):
        by_foot, ankle = np.isfinite(foot).any(), frames.ankle[leg]
        curve, least = (
            (-foot, REPETITION.least_heel_deg) if by_foot else (ankle[:, 1], REPETITION.least_heel_m)
        )
        for lift in excursions(np.where(taken, np.nan, curve), least):
            turned = lift.back / least * REPETITION.least_heel_deg
            moved = ankle[lift.peak] - ankle[lift.start], ankle[lift.end] - ankle[lift.start]
            rises = not moved[0][1] < REPETITION.least_heel_m / 2
            stays = (
                not np.hypot(*moved[1][::2]) > ACTIVITY.least_stride_m
                and (air[leg, lift.frames] == 1).mean() < 0.5
            )
            quiet = not np.ptp(shank[lift.frames]) > REPETITION.quiet_shank * turned
            if lift.whole and rises and stays and quiet and not thigh[lift.peak] > ACTIVITY.upright_deg:
                found.append(Repetition("heel_raise", lift.start, lift.end, SIDES[leg]))
    # One heel is lifted once for many reasons.
    found = _once(found)
    return sorted(
        {*_in_series(found), *(each for each in found if not each.side)}, key=lambda each: each.first
    )


def others(frames: Frames, air: Array, taken: Array) -> list[Repetition]:
    """Return the series of large movements of a thigh or, failing those, of a shank."""
    found: list[Repetition] = []
    taken, thighless = taken.copy(), not frames.of_hips.any()
    for segment in (THIGH, SHANK):
        own: list[Repetition] = []
        for leg, pitch in enumerate(frames.pitch[:, segment]):
            free = np.where(taken, np.nan, pitch)
            least = REPETITION.least_lean_deg if thighless else REPETITION.least_other_deg
            # Out is away from where the segment rests, which is where it spends more of its time.
            ways = [
                [
                    Repetition("other", each.start, each.end, SIDES[leg])
                    for each in excursions(sign * free, least)
                    if each.whole
                    and (each.back > REPETITION.least_other_deg or _stands(air, each.frames, sign))
                ]
                for sign in (1, -1)
            ]
            series = min(
                map(_in_series, ways), key=lambda way: (-len(way), sum(r.last - r.first for r in way))
            )
            own.extend(series)
        for repetition in (merged := _once(own)):
            taken[repetition.frames] = True
        found += merged
    return found


def _stands(air: Array, rows: slice, sign: int) -> bool:
    return sign < 0 and not (air[:, rows] == 1).any()


def _in_series(found: list[Repetition]) -> list[Repetition]:
    firsts, lasts = (np.array([each[place] for each in found], int) for place in (1, 2))
    series = np.cumsum(firsts - np.append(0, lasts)[:-1] > count(REPETITION.longest_rest_s))
    return [
        r
        for r, size in zip(found, np.bincount(series)[series], strict=True)
        if size >= REPETITION.least_series
    ]


def _once(found: list[Repetition]) -> list[Repetition]:
    """Make one of what both legs do together."""
    result: list[Repetition] = []
    for each in sorted(found, key=lambda each: each.first):
        if result and each.side != result[-1].side and each.first < (result[-1].first + result[-1].last) / 2:
            result[-1] = result[-1]._replace(last=max(each.last, result[-1].last), side="")
        else:
            result.append(each)
    return result
