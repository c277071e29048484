"""The way of the body's mass centre: one least-squares fit to the standing feet and to the forces.

The feet tell where the body goes, but their errors are far too rough to differentiate twice. Forces tell how
it accelerates, but drift when they are integrated. Each axis is a banded system that weighs them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from opensim_synth.modelling.estimates import Estimates, faded, second_differences
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.sharing import Learned
from opensim_synth.modelling.stance import UP, Stance, between, facing, in_flight, level_within
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import GRAVITY, Array

_SETTLING = 10  # the frames at each end of a stance that give its place
_STENCILS = ((1.0,), (-1.0, 1.0), (1.0, -2.0, 1.0))


class Told(NamedTuple):
    """What is known of something: values, and their weights as one over the variance."""

    values: Array
    weights: Array


class Way(NamedTuple):
    """How far to `shift` the body (frames, 3).

    For each foot (frames, 2), how surely it is `down` and still, and the `floors` that it stands on.
    """

    shift: Array
    down: Array
    floors: Array


def find_way(found: Estimates, stance: Stance, learned: Learned, floors: Array | None = None) -> Way:
    """Return the way on which standing feet are stillest. The first to stand is at a height of 0."""
    # A foot that bears little rolls and drags.
    bearing = 1 + learned.trust[:, None] * (np.clip(2 * learned.forces[..., 1], 0, 1) - 1)
    down, step_s = np.clip(2 * found.contact - 1, 0, 1) * bearing, found.step_s
    acceleration = _acceleration(found, stance, learned)
    moving = _mean(np.diff(stance.centre, axis=0)[:, None] - stance.steps, between(down)[..., None] ** 2)
    speed = Told(moving.values, moving.weights[:, 0] / (MODELLING.slip_m_s * step_s) ** 2)
    bend = Told(acceleration.values[1:-1] * step_s**2, acceleration.weights[1:-1] / step_s**4)
    centre = np.zeros_like(stance.centre)
    for axis in range(3):
        steps = fit_series(
            Told(speed.values[:, axis], speed.weights), Told(bend.values[:, axis], bend.weights[:, axis])
        )
        centre[1:, axis] = np.cumsum(steps)
    below = stance.centre[:, None, 1] - stance.lowest[..., 1]
    if floors is None:
        floors = _floors(stance.lowest + (centre - stance.centre)[:, None], down)
    height = _mean(floors + below, down**2 / MODELLING.height_m**2)
    centre[:, 1] = fit_series(
        height, Told(speed.values[:, 1], speed.weights), Told(bend.values[:, 1], bend.weights[:, 1])
    )
    return Way(centre - stance.centre, down, floors)


def _acceleration(found: Estimates, stance: Stance, learned: Learned) -> Told:
    """Return what the network's forces, the pelvis' sensor and flight tell of the body's acceleration."""
    by_network, flight = learned.trust[:, None] / np.square(MODELLING.network_m_s2), in_flight(found.contact)
    # The network's forces are smooth, and reach into the ends of a flight.
    flying = np.maximum(flight * (1 - learned.trust), faded(flight, MODELLING.fade_s / 2))[:, None]
    flying = flying / MODELLING.flight_m_s2**2
    pelvis_m_s2 = np.interp(learned.trust, [0, 1], MODELLING.pelvis_m_s2)
    by_pelvis = (faded(np.isfinite(found.acceleration[:, 0])) / pelvis_m_s2**2)[:, None]
    ahead, right = facing(found.heading)
    forwards, up, sideways = np.nan_to_num(found.acceleration).T[..., None]
    measured = forwards * ahead + up * UP + sideways * right
    measured += second_differences(stance.centre - stance.hips.mean(axis=1), found.step_s)
    weights = by_network + by_pelvis + flying + MODELLING.steady_m_s2**-2
    forced = GRAVITY * (by_network * (learned.forces.sum(axis=1) - UP) - flying * UP)
    return Told((forced + by_pelvis * measured) / weights, weights)


def _mean(values: Array, weights: Array) -> Told:
    """Join what both feet tell. A trace of each counts even in the air, so that there is always an answer."""
    weights = weights + 1e-6
    return Told((values * weights).sum(axis=1) / weights.sum(axis=1), weights.sum(axis=1))


def fit_series(*told: Told) -> Array:
    """Return the series that best fits what is told of it, and of its first and second differences."""
    count = len(told[0].values)
    bands, right = np.zeros((len(told), count)), np.zeros(count)
    for (values, weights), stencil in zip(told, _STENCILS, strict=False):
        for first, factor in enumerate(stencil):
            rows = slice(first, first + len(values))
            right[rows] += factor * weights * values
            for band, other in enumerate(stencil[first:]):
                bands[band, rows] += factor * other * weights
    return solveh_banded(bands, right, lower=True, check_finite=False)


def _floors(soles: Array, down: Array) -> Array:
    """Return the level (frames, 2) of each foot's nearest stance, from places of the soles that drift.

    A foot that lands about level with either foot's last stance is on the same floor as that.
    """
    stances = sorted((run.start, run.stop, leg) for leg in range(2) for run in true_runs(down[:, leg] > 0.5))
    floors = np.zeros(down.shape)
    last: dict[int, tuple[slice, float]] = {}  # by foot: its last stance and that one's floor
    for start, stop, leg in stances:
        landing, steps = soles[start : min(stop, start + _SETTLING)].mean(axis=0)[leg], []
        for foot, (run, floor) in last.items():
            end = min(run.stop, start + 1)
            apart = landing - soles[max(run.start, end - _SETTLING) : end, foot].mean(axis=0)
            steps.append((foot == leg, abs(apart[1]) > level_within(apart * (foot != leg)), floor, apart[1]))
        level = [floor for _, uneven, floor, _ in sorted(steps) if not uneven]
        _, _, floor, rise = min(steps, default=(0, 0, 0.0, 0.0))
        floor = level[0] if level else (floor + rise) * (abs(floor + rise) > MODELLING.least_step_m)
        lifted = (last[leg][0].stop + start) // 2 if leg in last else 0
        floors[lifted:, leg], last[leg] = floor, (slice(start, stop), floor)
    return floors
