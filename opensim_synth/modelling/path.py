"""The way of the body's mass centre: one least-squares fit to the standing feet and to the forces.

The feet tell where the body goes, but their errors are far too rough to differentiate twice. Forces tell how
it accelerates, but drift when they are integrated. Each axis is a banded system that weighs them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.stance import Stance, between
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array

_STENCILS = ((1.0,), (-1.0, 1.0), (1.0, -2.0, 1.0))


class Told(NamedTuple):
    """What is known of something: values, and their weights as one over the variance."""

    values: Array
    weights: Array


class Way(NamedTuple):
    """How far to `shift` the body (frames, 3), and the `floors` (frames, 2) that its feet last stood on."""

    shift: Array
    floors: Array


def find_way(stance: Stance, down: Array, acceleration: Told, step_s: float) -> Way:
    """Return the way on which the feet are still while they are `down` (frames, 2; 0 to 1).

    The first foot to stand is at a height of 0.
    """
    moving = _mean(np.diff(stance.centre, axis=0)[:, None] - stance.steps, between(down)[..., None] ** 2)
    speed = Told(moving.values, moving.weights[:, 0] / (MODELLING.slip_m_s * step_s) ** 2)
    bend = Told(acceleration.values[1:-1] * step_s**2, acceleration.weights[1:-1] / step_s**4)
    centre = np.zeros_like(stance.centre)
    for axis in range(3):
        steps = _fit(
            Told(speed.values[:, axis], speed.weights), Told(bend.values[:, axis], bend.weights[:, axis])
        )
        centre[1:, axis] = np.cumsum(steps)
    below = stance.centre[:, None, 1] - stance.lowest[..., 1]
    floors = _floors(centre[:, None, 1] - below, down)
    height = _mean(floors + below, down**2 / MODELLING.height_m**2)
    centre[:, 1] = _fit(
        height, Told(speed.values[:, 1], speed.weights), Told(bend.values[:, 1], bend.weights[:, 1])
    )
    return Way(centre - stance.centre, floors)


def _mean(values: Array, weights: Array) -> Told:
    """Join what both feet tell. A trace of each counts even in the air, so that there is always an answer."""
    weights = weights + 1e-6
    return Told((values * weights).sum(axis=1) / weights.sum(axis=1), weights.sum(axis=1))


def _fit(*told: Told) -> Array:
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


def _floors(heights: Array, down: Array) -> Array:
    """Return the level (frames, 2) of each foot's nearest stance, from heights that drift.

    The floor is level unless a foot lands well above or below both the last stance and its own last.
    """
    stances = sorted((run.start, run.stop, leg) for leg in range(2) for run in true_runs(down[:, leg] > 0.5))
    floors, step_m = np.zeros_like(heights), MODELLING.least_step_m
    last: dict[int, tuple[float, float]] = {}  # by foot: its height as it left, and its floor
    for start, stop, leg in stances:
        own = heights[start:stop, leg]
        landing, leaving = (float(np.median(part)) for part in (own[:25], own[-25:]))
        rises = [(landing - last[foot][0], last[foot][1]) for foot in (1 - leg, leg) if foot in last]
        rise, floor = min(rises, key=lambda each: abs(each[0]), default=(0.0, 0.0))
        if abs(rise) > step_m:
            floor = floor + rise if abs(floor + rise) > step_m else 0.0
        before = np.flatnonzero(down[max(start - 50, 0) : start, leg] > 0.5)
        swing = min(start, 50) - (before[-1] + 1 if len(before) else 0)
        floors[start - swing // 2 :, leg] = floor
        last[leg] = leaving, floor
    return floors
