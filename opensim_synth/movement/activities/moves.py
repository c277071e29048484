"""Each time that a foot is taken from one place to another."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from opensim_synth.gait.steps import moving_mean
from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.movement.activities.frames import Frames, bridged, count, lasting
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_SWINGS_IN_A_STRIDE = 2.5
_STRIDES_S = 2.5  # in which sitting down does not go as far back as walking backwards does


class Moves(NamedTuple):
    """In the order of time: the `leg`, and the first frames with its foot `off` the ground and `on` it.

    `way` is the level metres as a complex number, forwards and to the left of where the foot points. `rise`
    is in metres and `turn` in degrees; both are 0 without a path. `speed` is the person's, by the network.
    `last` is the place in this list of the foot's move before, or −1 if that was not seen.
    """

    leg: Array
    off: Array
    on: Array
    way: Array
    rise: Array
    turn: Array
    speed: Array
    last: Array


def in_the_air(frames: Frames) -> Array:
    """Return (legs, frames): 1 where a foot is off the ground, 0 where it is on it, and NaN if unknown.

    The network says so, but it has learned from going forwards. Otherwise the ankle's speed does.
    """
    result, backwards = np.full(frames.contact.shape, np.nan), _backwards(frames)
    for leg, (contact, speed) in enumerate(zip(frames.contact, _ankle_speeds(frames), strict=True)):
        peak = sliding_window_view(np.pad(np.nan_to_num(speed), count(0.5)), 2 * count(0.5) + 1).max(axis=1)
        by_path = np.isfinite(speed) & (np.isnan(contact) | backwards)
        swings = speed > np.maximum(ACTIVITY.moving_m_s, ACTIVITY.moving_share * peak)
        off = bridged(np.where(by_path, swings, contact < 0.5), ACTIVITY.least_swing_s)
        result[leg] = np.where(by_path | np.isfinite(contact), lasting(off, ACTIVITY.least_swing_s), np.nan)
    return result


def find_moves(frames: Frames, air: Array) -> Moves:
    """Return those whose start and end are both seen, given what is `in_the_air`."""
    speeds = np.nan_to_num(_ankle_speeds(frames), nan=np.inf)
    reach, backwards, legs = np.arange(count(ACTIVITY.rest_s)), _backwards(frames), []
    for leg, own in enumerate(air):
        stances = np.array([(run.start, run.stop) for run in true_runs(own == 0)], int).reshape(-1, 2)
        lost = np.cumsum(np.isnan(own))
        whole = lost[stances[:-1, 0]] == lost[stances[1:, 0]]
        (first, off), (on, stop) = stances[:-1][whole].T, stances[1:][whole].T
        beside = (
            np.maximum(off[:, None] - 1 - reach, first[:, None]),
            np.minimum(on[:, None] + reach, stop[:, None] - 1),
        )
        before, after = (near[np.arange(len(near)), speeds[leg, near].argmin(axis=1)] for near in beside)
        # Where the fit has lost the floor, a foot is at rest for a moment too, as it turns round.
        sliding = np.array([_slides(speeds[leg, start:end]) for start, end in stances], bool)
        apart, facing = frames.ankle[leg, after] - frames.ankle[leg, before], frames.facing[leg]
        way = apart @ [1, 0, -1j] * np.exp(-1j * np.angle(facing[before] + facing[after]))
        covered = np.cumsum(np.nan_to_num(frames.speed[leg])) / FRAME_RATE_HZ
        speed = (covered[on] - covered[off]) * FRAME_RATE_HZ / (on - off)
        planted = np.minimum(speeds[leg, before], speeds[leg, after]) < ACTIVITY.planted_m_s
        planted &= ~(sliding[:-1] | sliding[1:])[whole]
        planted &= speed < ACTIVITY.running_m_s
        way = np.where(planted, way, _SWINGS_IN_A_STRIDE * (covered[on] - covered[off]))
        # A lone sensor may be taken the wrong way round, which the network sees through.
        way = np.where(backwards[(off + on) // 2] & (way.real > np.abs(way.imag)), -way, way)
        turn = np.degrees(np.angle(facing[after] * facing[before].conj()))
        follows = first == np.append(-1, on)[:-1]
        rise = np.where(planted, apart[:, 1], 0)
        legs.append((np.full(len(on), leg), off, on, way, rise, np.nan_to_num(turn), speed, follows))
    *columns, follows = map(np.concatenate, zip(*legs, strict=True))
    order = np.argsort(columns[1], kind="stable")
    last = np.where(follows, np.roll(np.argsort(order), 1), -1)
    return Moves(*(column[order] for column in (*columns, last)))


def _slides(speeds: Array) -> bool:
    """Tell whether a foot moves through three quarters of a stance. On stairs a heel rises for half of it."""
    known = speeds[np.isfinite(speeds)]
    return len(known) > count(2 * ACTIVITY.least_swing_s) and np.quantile(known, 0.25) > ACTIVITY.moving_m_s


def _backwards(frames: Frames) -> Array:
    """Return the frames in which the network has either leg go that way."""
    means = (moving_mean(frames.time, speed, _STRIDES_S) for speed in frames.speed)
    return np.minimum(*means) < -INERTIAL.least_speed_m_s


def _ankle_speeds(frames: Frames) -> Array:
    return np.linalg.norm(np.gradient(frames.ankle, axis=1), axis=2) * FRAME_RATE_HZ
