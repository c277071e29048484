"""Finding how a leg's sensors are mounted, from windows of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.inputs.anatomy import Anatomy
from opensim_synth.estimators.fusion.inputs.features import Features, placed
from opensim_synth.estimators.fusion.inputs.housing import edge_alignment, housing_products, usual_alignment
from opensim_synth.estimators.fusion.inputs.windows import Evidence, anatomy_of
from opensim_synth.estimators.fusion.networks import Weights, aligner, perceptron, run, zeroer
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.legs import THIGH
from opensim_synth.inertial.mountings import ANGLE_AXES, joint_errors
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.signals.rotations import nearest_rotation, rotation_vectors, rotations_of
from opensim_synth.signals.series import Array

ALIGNMENT_SCALE = 0.3  # radians in one unit of the network's output
SQUARE = np.tile(np.eye(3, dtype=np.float32), (4, 1, 1))  # housings with their edges along the axes
# An angle is about a segment's z, x and y in turn, and a knee flexes the other way.
_CHANGES = np.kron(np.eye(4, 3) - np.eye(4, 3, -1), np.eye(3)[:, ANGLE_AXES]).astype(np.float32)
_CHANGES[:, ANGLES.index("knee_flexion")] *= -1
_FLIPS = np.array([(False, *flags) for flags in product((False, True), repeat=3)])


class Mounting(NamedTuple):
    """A leg's sensors: `rotations` (4, 3, 3) from each to its segment, and how well they are known.

    `uncertainty` (4, 3) is the expected absolute error about each of the segment's axes, in radians,
    and `odds` (4,) the logarithm of the odds that forwards has been told from backwards. `zeros` (9,) is the
    expected error that this leaves in each of `ANGLES`, and `measured` (4, 3) the share of each turn that the
    landmarks decided; housings and usual postures decided the rest.
    """

    rotations: Array
    uncertainty: Array
    odds: Array
    zeros: Array
    measured: Array


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Ensembles that tell from `Features` which way each segment faces, and how to align the rough guess.

    `usual` (4, 3, 3) is the mean mounting of the training subjects. `aligning` are `zeroer`s if it
    `uses_landmarks`, and else `aligner`s.
    """

    facing: Sequence[Weights]
    aligning: Sequence[Weights]
    usual: Array = field(default_factory=SQUARE.copy)
    uses_landmarks: bool = True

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

    def faced(self, evidence: Evidence) -> tuple[Features, Array]:
        """Return the windows' features facing forwards, and the `Mounting.odds` of that."""
        features, weight = evidence.features, _weights(evidence)
        sideways = features.mounting[:, :, 2]
        verdict = np.einsum("ws,wsi->si", self.forwards(features, evidence.present) * weight, sideways)
        total = weight.sum(axis=0) + 1e-9
        odds = np.linalg.norm(verdict, axis=1) / np.minimum(total, np.sqrt(total))
        odds[0] = odds[THIGH]
        return features.turned_round(np.einsum("wsi,si->ws", sideways, verdict) < 0), odds

    def landmarks(self, evidence: Evidence, features: Features) -> tuple[Array, Anatomy]:
        """Return a few windows from all over the recording, and their anatomy in the `faced` axes."""
        kinds = evidence.present @ 2 ** np.arange(4)
        groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        rows = np.concatenate([each[:: -(-len(each) // FUSION.most_landmark_windows)] for each in groups])
        windows = [evidence.windows[row] for row in rows]
        return rows, anatomy_of(windows, features.mounting[rows], evidence.present[rows])

    def mounting(self, evidence: Evidence) -> Mounting:
        """Combine a recording's windows."""
        (features, odds), present, weight = self.faced(evidence), evidence.present, _weights(evidence)
        if self.uses_landmarks:
            rows, anatomy = self.landmarks(evidence, features)
            features, present, weight = features.take(rows), present[rows], weight[rows]
            network, seen = zeroer, with_anatomy(features, anatomy, present, self.usual)
        else:
            network, seen = aligner, with_housing(features, present, self.usual)
        members = np.array([run(network, weights, seen, units=0) for weights in self.aligning])
        found = members.mean(axis=0)
        rotations = rotations_of(ALIGNMENT_SCALE * found[:, :12].reshape(-1, 4, 3)) @ features.mounting
        uncertainty = _expected_error(found[:, 12:24]).reshape(-1, 4, 3)
        # Windows of one recording share most of their error, so their number earns no more certainty.
        trust = weight[..., None] / uncertainty**2 + 1e-9
        trust /= trust.sum(axis=0)
        mean = nearest_rotation(np.einsum("ws,wsij->sij", trust.mean(axis=-1), rotations))
        mean = rotations_of((trust * rotation_vectors(rotations @ mean.swapaxes(-1, -2))).sum(axis=0)) @ mean
        uncertainty = (trust * uncertainty).sum(axis=0)
        if not self.uses_landmarks:
            return Mounting(mean, uncertainty, odds, joint_errors(uncertainty), np.zeros((4, 3)))
        # Members that disagree have met something new.
        zeros = np.hypot(
            _expected_error(found[:, 24:33]), ALIGNMENT_SCALE * angle_changes(members[..., :12]).std(axis=0)
        )
        alike = np.minimum(weight[:, 1:], weight[:, :-1]).repeat(3, axis=1) / zeros**2 + 1e-9
        measured = (trust * found[:, 33:].reshape(-1, 4, 3)).sum(axis=0)
        known = placed(present.max(axis=0))
        joined, alone = (known[1:] & known[:-1]).repeat(3), joint_errors(uncertainty * known[:, None])
        zeros = np.where(joined, np.average(zeros, axis=0, weights=alike), alone)
        zeros = np.hypot(zeros, np.radians(ZEROS.anatomical_error_deg))
        return Mounting(mean, uncertainty, odds, zeros, measured)


def angle_changes(turns: Any) -> Any:
    """Return what small turns (..., 12) of a right leg's four mountings add to its `ANGLES` in standing."""
    return turns @ _CHANGES


def _weights(evidence: Evidence) -> Array:
    return (evidence.activity.max(axis=1, keepdims=True) + 1e-3) * evidence.present


def _expected_error(logarithm: Array) -> Array:
    return ALIGNMENT_SCALE * np.exp(logarithm.clip(-4, 2))


def with_anatomy(features: Features, anatomy: Anatomy, present: Array, usual: Array) -> Array:
    """Return all that a `zeroer` sees.

    Its guesses are the landmarks', the housing's edge that is nearest to theirs, the `usual` mounting, and
    the edge that is most upright.
    """
    known, turns = placed(present)[..., None], anatomy.turns(present)
    measured = rotations_of(turns)
    edge = rotation_vectors(rotations_of(edge_alignment(measured @ features.mounting)) @ measured)
    seen = with_housing(features, present, usual)
    guesses = [(part * known).reshape(len(seen), -1) / ALIGNMENT_SCALE for part in (turns, edge)]
    # How far the guesses disagree tells which of them to doubt.
    apart = [np.minimum(np.abs(other - guesses[0]), 2) for other in (guesses[1], seen[:, -24:-12])]
    return np.hstack(
        [seen[:, :-24], anatomy.seen(placed(present)), *apart, *guesses, seen[:, -24:]], dtype=np.float32
    )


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
