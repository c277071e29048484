"""Finding how a leg's sensors are mounted, from windows of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import Clues, placed
from opensim_synth.estimators.fusion.inputs.housing import box_products, edge_lean, usual_lean
from opensim_synth.estimators.fusion.networks import Weights, leaner, perceptron, run
from opensim_synth.inertial.legs import THIGH
from opensim_synth.inertial.orientation import nearest_rotation, rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

LEAN_SCALE = 0.3  # radians in one unit of the network's output
SQUARE = np.tile(np.eye(3, dtype=np.float32), (4, 1, 1))  # boxes with their edges along the axes
_FLIPS = np.array([(False, *flags) for flags in product((False, True), repeat=3)])
_MOST_ODDS, _TIE = 6.0, 8.0  # logarithms of odds


class Mounting(NamedTuple):
    """A leg's sensors: `rotations` (4, 3, 3) from each to its segment, and how well they are known.

    `doubt` (4, 3) is the expected error about each of the segment's axes, in radians, and `odds` (4,) the
    logarithm of the odds that forwards has been told from backwards.
    """

    rotations: Array
    doubt: Array
    odds: Array


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Ensembles that tell from `Clues` which way each segment faces, and how it leans from the rough guess.

    `usual` (4, 3, 3) is the mean mounting of the training subjects.
    """

    facing: Sequence[Weights]
    leaning: Sequence[Weights]
    usual: Array = field(default_factory=SQUARE.copy)

    def forwards(self, clues: Clues, present: Array) -> Array:
        """Return (windows, 4): the logarithm of the odds that each rough segment faces forwards."""
        odds = np.zeros((len(present), 4))
        for flips in _FLIPS:  # averaging over the ways round makes the answer independent of the first guess
            turned = clues.turned_round(np.broadcast_to(flips, present.shape))
            seen = with_boxes(turned, present, SQUARE)
            found = np.mean([run(perceptron, weights, seen, units=0) for weights in self.facing], axis=0)
            odds[:, 1:] += found * (1 - 2 * flips[1:]) / len(_FLIPS)
        # The network may not know this movement, but a joint ties its two segments together in any.
        signs, sensors = 1 - 2 * _FLIPS[:, THIGH:], present[:, THIGH:]
        tied = _TIE * clues.agreement * (sensors[:, 1:] & sensors[:, :-1])
        votes = _MOST_ODDS * np.tanh(odds[:, THIGH:] / _MOST_ODDS) * sensors
        likelihood = np.exp((votes @ signs.T + tied @ (signs[:, 1:] * signs[:, :-1]).T) / 2)
        odds[:, THIGH:] = np.log(likelihood @ (signs > 0) / (likelihood @ (signs < 0)))
        odds[:, 0] = odds[:, THIGH]
        return odds

    def leans(self, clues: Clues, present: Array) -> tuple[Array, Array]:
        """Return each window's rotations (windows, 4, 3, 3) and doubts (windows, 4, 3). It faces forwards."""
        seen = with_boxes(clues, present, self.usual)
        found = np.mean([run(leaner, weights, seen, units=0) for weights in self.leaning], axis=0)
        lean, log_doubt = found.reshape(-1, 2, 4, 3).swapaxes(0, 1)
        return rotations_of(LEAN_SCALE * lean) @ clues.mounting, LEAN_SCALE * np.exp(log_doubt.clip(-4, 2))

    def mounting(self, clues: Clues, present: Array, activity: Array) -> Mounting:
        """Combine a recording's windows. `activity` (windows, 4) is how much each sensor moves."""
        weight = (activity.max(axis=1, keepdims=True) + 1e-3) * present
        votes = self.forwards(clues, present)
        sideways = clues.mounting[:, :, 2]
        verdict = np.einsum("ws,wsi->si", votes * weight, sideways)
        clues = clues.turned_round(np.einsum("wsi,si->ws", sideways, verdict) < 0)
        rotations, doubt = self.leans(clues, present)
        # Windows of one recording share most of their error, so their number earns no more certainty.
        trust = weight[..., None] / doubt**2 + 1e-9
        trust /= trust.sum(axis=0)
        mean = nearest_rotation(np.einsum("ws,wsij->sij", trust.mean(axis=-1), rotations))
        mean = rotations_of((trust * rotation_vectors(rotations @ mean.swapaxes(-1, -2))).sum(axis=0)) @ mean
        total = weight.sum(axis=0) + 1e-9
        odds = np.linalg.norm(verdict, axis=1) / np.minimum(total, np.sqrt(total))
        odds[0] = odds[THIGH]
        return Mounting(mean, (trust * doubt).sum(axis=0), odds)


def with_boxes(clues: Clues, present: Array, usual: Array) -> Array:
    """Return `Clues.seen` with what the boxes say. Last come the leans to `usual` and to an edge."""
    known, rough = placed(present)[..., None], clues.mounting
    parts = 4 * box_products(rough), usual_lean(rough, usual) / LEAN_SCALE, edge_lean(rough) / LEAN_SCALE
    return np.hstack(
        [clues.seen(present), *((part * known).reshape(len(rough), -1) for part in parts)], dtype=np.float32
    )
