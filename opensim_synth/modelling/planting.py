"""Turning each leg a little at the hip, so that its standing foot stays where it is.

No smooth way of the body keeps both feet still, since the angles have errors of a few degrees. What is left
of the sliding is taken up by the hip, and the ankle turns back. The knee stays as it was estimated.
"""

import numpy as np

from opensim_synth.modelling.estimates import Estimates
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.modelling.path import Told, Way, fit_series
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.stance import Stance, between, facing
from opensim_synth.signals.series import Array


def plant_feet(person: Person, found: Estimates, q: Array, stance: Stance, way: Way) -> None:
    """Change `q` in place, for the `stance` that it has and the `way` that the body will take."""
    limbs, step_s, count = person.limbs, found.step_s, len(q)
    slips = stance.steps + np.diff(way.shift, axis=0)[:, None]
    small = Told(np.zeros(count), np.full(count, MODELLING.planting_m**-2))
    smooth = Told(np.zeros(count - 2), np.full(count - 2, (MODELLING.planting_m_s2 * step_s**2) ** -2))
    ahead, right = facing(found.heading)
    for leg in range(2):
        weights, move = (
            between(way.down[:, leg]) / (MODELLING.planted_m_s * step_s) ** 2,
            np.zeros((count, 3)),
        )
        for axis in (0, 2):
            move[:, axis] = fit_series(small, Told(-slips[:, leg, axis], weights), smooth)
        # Under a low hip, a turn would lift the foot more than move it.
        height = (stance.hips - stance.ankles)[:, leg, 1] / limbs.leg_m
        move *= (np.clip(2 * height - 0.8, 0, 1) / np.maximum(height, 0.4) / limbs.leg_m)[:, None]
        turn = np.column_stack([-np.vecdot(move, right), np.zeros(count), np.vecdot(move, ahead)])
        hip, ankle = limbs.turns[1 + 3 * leg], limbs.flexions[leg, 2]
        q[:, hip] += turn @ np.linalg.pinv(limbs.axes[hip])
        q[:, ankle] -= turn[:, 2] / limbs.axes[ankle, 2]
