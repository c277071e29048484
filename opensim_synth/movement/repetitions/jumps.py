"""Jumps: the feet leave the ground together, and the body falls freely."""

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.movement.activities.frames import Frames, bridged, count
from opensim_synth.movement.activities.moves import Moves
from opensim_synth.movement.repetitions.excursions import Repetition
from opensim_synth.movement.repetitions.parameters import REPETITION
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import GRAVITY, SIDES, Array

_PUSH_S = 0.12  # the hips are fastest within so long before the feet leave
_TURNING_BACK_S = 0.4  # the body is slow for no longer at the bottom of a countermovement


def jumps(frames: Frames, air: Array, moves: Moves) -> list[Repetition]:
    """Return each from the start of its countermovement to the end of its landing."""
    flights: list[tuple[slice, Repetition]] = []
    for run in true_runs(np.fmin(*air) == 1):
        if jump := _flight(frames, air, moves, run):
            if flights and _rebounds(frames, flights[-1][0], run):
                jump = jump._replace(first=flights.pop()[1].first)
            flights.append((run, jump))
    found, reach = [jump for _, jump in flights], count(REPETITION.rebound_s)
    lively = np.abs(np.where(np.isnan(frames.rising), np.inf, frames.rising)) > REPETITION.settled_m_s
    settled = (
        np.flatnonzero(np.pad(~bridged(lively & frames.seen, _TURNING_BACK_S), 1, constant_values=True)) - 1
    )
    result = []
    for number, jump in enumerate(found):
        earliest = (found[number - 1].last + jump.first) // 2 if number else 0
        latest = (jump.last + found[number + 1].first) // 2 if number + 1 < len(found) else len(lively) - 1
        first = max(settled[np.searchsorted(settled, jump.first) - 1] + 1, jump.first - reach, earliest)
        last = min(settled[np.searchsorted(settled, jump.last, side="right")] - 1, jump.last + reach, latest)
        result.append(jump._replace(first=int(first), last=int(last)))
    return result


def _flight(frames: Frames, air: Array, moves: Moves, run: slice) -> Repetition | None:
    """Return the jump that some frames without contact are the flight of."""
    length = run.stop - run.start
    if not count(REPETITION.least_flight_s) <= length <= count(REPETITION.longest_flight_s):
        return None
    near = slice(*np.searchsorted(moves.off, [run.start - length, run.start + 1]))
    own = near.start + np.flatnonzero(
        (moves.on[near] >= run.stop) & (REPETITION.flying * (moves.on - moves.off)[near] <= length)
    )
    if not len(own):
        return None
    both, seconds = bool(np.isfinite(air[:, run]).all()), length / FRAME_RATE_HZ
    if np.isfinite(frames.rising[run]).all():
        path = frames.height[run.start - 1 : run.stop + 1]
        arc = (path - np.linspace(path[0], path[-1], len(path))).max()
        if arc < REPETITION.falling[both] * GRAVITY * seconds**2 / 8:
            return None
    elif not both:
        return None
    of_hips = bool(frames.of_hips[run].all())
    if not (both or of_hips) and np.abs(moves.way[own]).max() > REPETITION.most_lone_m_s * seconds:
        return None
    up_s, down_s = (_crossing(frames, frame) for frame in (run.start, run.stop))
    flight_s, rise_m = down_s - up_s, moves.rise[own].mean()
    # From a box or onto one, the way up is shorter or longer than half the flight.
    speed = GRAVITY * flight_s / 2 + rise_m / flight_s * (abs(rise_m) > REPETITION.drop_m)
    if of_hips:  # their own speed needs no network to say when the feet leave
        speed = np.fmax.reduce(frames.rising[max(run.start - count(_PUSH_S), 0) : run.stop])
    side = SIDES[moves.leg[own[0]]] if both and len(own) == 1 else ""
    return Repetition("jump", run.start, run.stop - 1, side, flight_s, max(speed, 0) ** 2 / (2 * GRAVITY))


def _crossing(frames: Frames, frame: int) -> float:
    """Return when, just before a frame, the last foot leaves the ground or the first reaches it."""
    before, after = np.fmax(*frames.contact[:, frame - 1 : frame + 1]) - 0.5
    share = before / (before - after) if before * after < 0 else 0.5
    return float(frames.time[frame] - (1 - share) / FRAME_RATE_HZ)


def _rebounds(frames: Frames, first: slice, second: slice) -> bool:
    dropped = frames.height[first.start - 1] - frames.height[first.stop] > REPETITION.drop_m
    return bool(dropped and second.start - first.stop < count(REPETITION.rebound_s))
