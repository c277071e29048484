"""Finding how a leg's sensors are mounted, from windows of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import Features, placed
from opensim_synth.estimators.fusion.inputs.housing import edge_alignment, housing_products, usual_alignment
from opensim_synth.estimators.fusion.networks import Weights, aligner, perceptron, run
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.legs import THIGH, leg_sensors, mirror_mounting
from opensim_synth.signals.rotations import nearest_rotation, rotation_vectors, rotations_of
from opensim_synth.signals.series import Array, Side

ALIGNMENT_SCALE = 0.3  # radians in one unit of the network's output
SQUARE = np.tile(np.eye(3, dtype=np.float32), (4, 1, 1))  # housings with their edges along the axes
_FLIPS = np.array([(False, *flags) for flags in product((False, True), repeat=3)])


class Mounting(NamedTuple):
    """A leg's sensors: `rotations` (4, 3, 3) from each to its segment, and how well they are known.

    `uncertainty` (4, 3) is the expected absolute error about each of the segment's axes, in radians,
    and `odds` (4,) the logarithm of the odds that forwards has been told from backwards.
    """

    rotations: Array
    uncertainty: Array
    odds: Array


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Ensembles that tell from `Features` which way each segment faces, and how to align the rough guess.

    `usual` (4, 3, 3) is the mean mounting of the training subjects.
    """

    facing: Sequence[Weights]
    aligning: Sequence[Weights]
    usual: Array = field(default_factory=SQUARE.copy)

    def forwards(self, features: Features, present: Array) -> Array:
        """Return (windows, 4): the logarithm of the odds that each rough segment faces forwards."""
        odds = np.zeros((len(present), 4))
        for flips in _FLIPS:  # averaging over the ways round makes the answer independent of the first guess
            turned = features.turned_round(np.broadcast_to(flips, present.shape))
            seen = with_housing(turned, present, SQUARE)
            found = np.mean([run(perceptron, weights, seen, units=0) for weights in self.facing], axis=0)
            odds[:, 1:] += found * (1 - 2 * flips[1:]) / len(_FLIPS)
        # The network may not know this movement, but a joint ties its two segments together in any.
        signs, sensors = 1 - 2 * _FLIPS[:, THIGH:], present[:, THIGH:]
        tied = FUSION.joint_log_odds * features.agreement * (sensors[:, 1:] & sensors[:, :-1])
        votes = FUSION.most_log_odds * np.tanh(odds[:, THIGH:] / FUSION.most_log_odds) * sensors
        likelihood = np.exp((votes @ signs.T + tied @ (signs[:, 1:] * signs[:, :-1]).T) / 2)
        odds[:, THIGH:] = np.log(likelihood @ (signs > 0) / (likelihood @ (signs < 0)))
        odds[:, 0] = odds[:, THIGH]
        return odds

    def align(self, features: Features, present: Array) -> tuple[Array, Array]:
        """Return rotations (windows, 4, 3, 3) and their uncertainties, from features that face forwards."""
        seen = with_housing(features, present, self.usual)
        found = np.mean([run(aligner, weights, seen, units=0) for weights in self.aligning], axis=0)
        misalignment, log_uncertainty = found.reshape(-1, 2, 4, 3).swapaxes(0, 1)
        uncertainty = ALIGNMENT_SCALE * np.exp(log_uncertainty.clip(-4, 2))
        return rotations_of(ALIGNMENT_SCALE * misalignment) @ features.mounting, uncertainty

    def mounting(self, features: Features, present: Array, activity: Array) -> Mounting:
        """Combine a recording's windows. `activity` (windows, 4) is how much each sensor moves."""
        weight = (activity.max(axis=1, keepdims=True) + 1e-3) * present
        votes = self.forwards(features, present)
        sideways = features.mounting[:, :, 2]
        verdict = np.einsum("ws,wsi->si", votes * weight, sideways)
        features = features.turned_round(np.einsum("wsi,si->ws", sideways, verdict) < 0)
        rotations, uncertainty = self.align(features, present)
        # Windows of one recording share most of their error, so their number earns no more certainty.
        trust = weight[..., None] / uncertainty**2 + 1e-9
        trust /= trust.sum(axis=0)
        mean = nearest_rotation(np.einsum("ws,wsij->sij", trust.mean(axis=-1), rotations))
        mean = rotations_of((trust * rotation_vectors(rotations @ mean.swapaxes(-1, -2))).sum(axis=0)) @ mean
        total = weight.sum(axis=0) + 1e-9
        odds = np.linalg.norm(verdict, axis=1) / np.minimum(total, np.sqrt(total))
        odds[0] = odds[THIGH]
        return Mounting(mean, (trust * uncertainty).sum(axis=0), odds)


def with_housing(features: Features, present: Array, usual: Array) -> Array:
    """Return `Features.seen` with what the housings say. Last come the turns to `usual` and to an edge."""
    known, rough = placed(present)[..., None], features.mounting
    parts = (
        4 * housing_products(rough),
        usual_alignment(rough, usual) / ALIGNMENT_SCALE,
        edge_alignment(rough) / ALIGNMENT_SCALE,
    )
    return np.hstack(
        [features.seen(present), *((part * known).reshape(len(rough), -1) for part in parts)],
        dtype=np.float32,
    )


def with_given(found: Mounting, given: Mapping[str, Array], side: Side) -> Mounting:
    """Put a leg's given rotations in the place of those that were found."""
    rotations, uncertainty, odds = (part.copy() for part in found)
    for place, name in enumerate(leg_sensors(side)):
        if name in given:
            rotations[place], uncertainty[place], odds[place] = mirror_mounting(given[name], side), 0, np.inf
    return Mounting(rotations, uncertainty, odds)
