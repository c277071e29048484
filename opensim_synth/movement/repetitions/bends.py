"""The hips come up from low down: out of a chair, a squat or a lunge."""

from collections.abc import Iterator

import numpy as np

from opensim_synth.inertial.legs import PELVIS, SHANK, THIGH
from opensim_synth.movement.activities.frames import Frames, count, known_mean
from opensim_synth.movement.activities.moves import Moves
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.movement.repetitions.excursions import Excursion, Repetition, excursions
from opensim_synth.movement.repetitions.parameters import REPETITION
from opensim_synth.signals.series import SIDES, Array

_LEAN_S = 1.5  # the longest that the trunk takes to lean forwards before a rise


def bends(frames: Frames, air: Array, moves: Moves, taken: Array) -> Iterator[Repetition]:
    """Yield those whose lowest moment is not `taken`. They need a sensor on a thigh."""
    pelvis = known_mean(frames.pitch[:, PELVIS])
    for dip in excursions(frames.bend, REPETITION.least_bend_deg):
        low = dip.leave
        legs = np.flatnonzero(np.isfinite(frames.bends[:, low]))
        thighs = frames.pitch[legs, THIGH, low]
        lying = (
            pelvis[dip.end] > ACTIVITY.lying_deg
            or abs(frames.pitch[legs, THIGH, dip.end]).min() > ACTIVITY.lying_deg
        )
        # A lone leg is as short when it is lifted.
        if taken[low] or lying or (len(legs) == 1 and _lifted(frames, air, legs[0], dip)):
            continue
        if thighs.min() > ACTIVITY.seated_deg and _on_a_seat(frames, pelvis, dip):
            if frames.pitch[legs, THIGH, dip.end].min() < ACTIVITY.upright_deg:
                yield Repetition("sit_to_stand", _leaning(pelvis, dip), dip.end)
        elif dip.whole:
            yield _squat_or_lunge(frames, moves, legs, dip)


def _lifted(frames: Frames, air: Array, leg: int, dip: Excursion) -> bool:
    """Tell whether the hip fails to come up as the leg gets longer."""
    longer = ACTIVITY.leg_m * np.diff(np.cos(np.radians(frames.bend[[dip.leave, dip.end]])))[0]
    if np.isfinite(frames.ankle[leg, dip.leave]).all():
        return bool(frames.height[dip.end] - frames.height[dip.leave] < longer / 2)
    return bool(air[leg, dip.leave] == 1)


def _on_a_seat(frames: Frames, pelvis: Array, dip: Excursion) -> bool:
    """A seat stops the thighs, and lets the trunk come upright over hips that are behind the feet."""
    first = max(frames.around(dip.leave).start, dip.leave - count(2 * REPETITION.held_s))
    thigh = np.fmin(*frames.pitch[:, THIGH, first : dip.end + 1])
    low = first + int(np.flatnonzero(~(thigh[: dip.leave - first] > ACTIVITY.seated_deg)).max(initial=-1)) + 1
    there = thigh[low - first :]
    down = low + np.flatnonzero(there > thigh[dip.leave - first] - REPETITION.still_deg)
    if np.isnan(pelvis[dip.leave]):
        return len(down) >= count(REPETITION.seated_s) or (low == first and not dip.out)
    upright = int(down[np.nanargmax(pelvis[down])])
    rocks = pelvis[upright] - np.nanmin(pelvis[upright : dip.end + 1]) > REPETITION.rocking_deg
    leans = pelvis[upright] < pelvis[dip.end] - REPETITION.leaning_deg
    return not leans and (rocks or dip.leave - low >= count(REPETITION.held_s))


def _leaning(pelvis: Array, dip: Excursion) -> int:
    """Return the frame at which the pelvis starts to tip forwards, or else the thighs to move."""
    first = max(dip.leave - count(_LEAN_S), dip.start)
    speed = -np.diff(pelvis[first : dip.leave + 1])
    if not len(speed) or not speed.max() > 0:
        return dip.leave
    slow = np.flatnonzero(speed[: speed.argmax()] < REPETITION.resting * speed.max())
    return first + int(slow.max(initial=-1)) + 1


def _squat_or_lunge(frames: Frames, moves: Moves, legs: Array, dip: Excursion) -> Repetition:
    pitch = frames.pitch[:, THIGH : SHANK + 1, dip.peak]
    stepped = (moves.on > dip.start - count(0.5)) & (moves.on <= dip.peak + count(0.2))
    far = np.abs(moves.way) > REPETITION.lunge_stance * ACTIVITY.leg_m / 2
    lead, side = int(np.nanargmax(pitch[:, 0])), ""
    if len(legs) == 1:
        thigh, shank = pitch[lead]
        kneels = thigh < REPETITION.lunge_deg and shank < -2 * REPETITION.lunge_deg
        lunge = kneels or (stepped & far & (moves.leg == lead)).any()
        side = SIDES[1 - lead if kneels else lead] if lunge else ""
    elif lunge := np.ptp(pitch[:, 0]) > REPETITION.lunge_deg:
        ahead = np.sin(np.radians(np.nan_to_num(pitch))).mean(axis=1)
        upright = frames.upright[:, THIGH : SHANK + 1, dip.peak]
        aside = np.sqrt(np.maximum(1 - (upright / np.cos(np.radians(pitch))) ** 2, 0))
        apart = np.hypot(np.ptp(ahead), np.nan_to_num(aside).mean(axis=1).sum())
        # On one leg, the other hangs behind or is held out in front.
        held_out = pitch[lead, 1] > REPETITION.lunge_deg
        lunge = not held_out and (apart > REPETITION.lunge_stance or np.isnan(pitch).any())
        side = SIDES[1 - lead if held_out else lead]
    return Repetition("lunge" if lunge else "squat", dip.start, dip.end, side)
