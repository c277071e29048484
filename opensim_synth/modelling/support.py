"""When something other than the feet may bear weight, so that the loads on the feet are not known."""

from enum import IntEnum

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from opensim_synth.modelling.estimates import Estimates, frames_in, slow, softened
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.path import Way
from opensim_synth.modelling.stance import Stance, balancing, between, facing, foot_axes, in_flight, stepping
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array


class Support(IntEnum):
    """Whether a sample has loads, and why not."""

    FEET = 0
    NO_ESTIMATE = 1
    EDGE = 2
    SEAT = 3
    OFF_BALANCE = 4
    STAIRS = 5
    OFF_THE_FEET = 6
    NO_FORCES = 7


REASONS = {
    Support.NO_ESTIMATE: "loads need an estimate of both legs and of the feet's contact",
    Support.EDGE: "accelerations are not known at the ends of an estimate",
    Support.SEAT: "a chair may bear weight",
    Support.OFF_BALANCE: "the body is not over the feet, so a wall, rail or aid may bear weight",
    Support.STAIRS: "the floor is not level, as on stairs, where a rail may bear weight",
    Support.OFF_THE_FEET: "the feet do not stand on a floor, as in lying or cycling",
    Support.NO_FORCES: "steps need the estimator's own forces to share the load, and it gives none here",
}


def seated(found: Estimates, stance: Stance, leg_m: float) -> Array:
    """Flag where a person may be on a seat: the thighs are raised, and the hips far back or at rest.

    A squat that is held cannot be told from sitting. The seat bears weight until the hips have left it.
    """
    hips = stance.hips.mean(axis=1)
    low = (stance.thighs[..., 1, 1] < np.cos(MODELLING.seated_thigh_rad)).all(axis=1)
    behind = np.vecdot(stance.ankles - hips[:, None], facing(found.heading)[0][:, None]).mean(axis=1)
    height, window = hips[:, 1] - stance.lowest[..., 1].min(axis=1), frames_in(MODELLING.resting_s)
    resting = maximum_filter1d(height, window) - minimum_filter1d(height, window) < MODELLING.seat_m / 3
    sits, flags = low & (resting | (behind > MODELLING.seated_behind_legs * leg_m)), np.zeros(len(low), bool)
    for run in true_runs(low):
        if sits[run].any():
            seat_m = np.median(height[run][resting[run]]) if resting[run].any() else height[run].min()
            flags[run] = resting[run] | (height[run] < seat_m + MODELLING.seat_m)
    return flags


def judge_support(found: Estimates, stance: Stance, way: Way, sits: Array) -> Array:
    """Return a `Support` for each frame."""
    down, steps = way.down, stepping(found.contact)
    support, stride = np.full(len(down), Support.FEET, np.int8), frames_in(MODELLING.stride_s)
    speed = np.hypot(*slow(np.gradient(way.shift[:, ::2], axis=0)).T) * MODELLING.rate_hz
    unshared = np.isnan(found.forces.sum(axis=(1, 2)) + found.moments[:, :, 2, 0].sum(axis=1))
    support[unshared & steps & (speed > MODELLING.gait_m_s)] = Support.NO_FORCES
    uneven = (way.floors[:, 0] != way.floors[:, 1]) & (down.max(axis=1) > 0.5)
    uneven |= steps & (np.abs(found.climb) > np.maximum(MODELLING.climb_m_s, MODELLING.climb_slope * speed))
    support[maximum_filter1d(uneven, stride)] = Support.STAIRS
    beyond = (
        softened(_beyond_soles(stance, found.contact) * ~sits, MODELLING.stride_s / 2)
        > MODELLING.off_balance_m
    )
    support[maximum_filter1d(beyond & balancing(found.contact) & ~sits, stride // 2)] = Support.OFF_BALANCE
    slips = np.linalg.norm(stance.steps + np.diff(way.shift, axis=0)[:, None], axis=-1) * MODELLING.rate_hz
    allowed = MODELLING.most_slip_m_s + MODELLING.most_slip * speed[1:]
    sliding = slow((slips * between(down)).sum(axis=1)) > allowed * slow(between(down).sum(axis=1)) + 1e-6
    lying = (stance.hips[..., 1] < stance.ankles[..., 1].min(axis=1, keepdims=True) + 0.1).all(axis=1)
    lifted = (found.contact < 0.5).all(axis=1) & ~in_flight(found.contact)
    support[maximum_filter1d(np.append(sliding, False) | lifted | lying, stride // 2)] = Support.OFF_THE_FEET
    support[sits & ~lying] = Support.SEAT
    return support


def _beyond_soles(stance: Stance, contact: Array) -> Array:
    """Return how far the mass centre is outside the box round the standing soles, along and across them."""
    along, across = foot_axes(stance.feet.sum(axis=1))
    standing = (contact > 0.5) | (contact < 0.5).all(axis=1, keepdims=True)
    beyond = np.zeros(len(contact))
    for axis in (along, across, -along, -across):
        reach = np.vecdot(stance.centre[:, None, None] - stance.soles, axis[:, None, None]).min(axis=2)
        beyond = np.maximum(beyond, np.where(standing, reach, np.inf).min(axis=1))
    return beyond
