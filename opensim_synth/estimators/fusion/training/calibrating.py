"""Training the networks that find the mounting."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from opensim_synth.estimators.backend import tf
from opensim_synth.estimators.descent import learning_rates
from opensim_synth.estimators.fusion.calibration import SQUARE, Calibrator, angle_changes
from opensim_synth.estimators.fusion.inputs.housing import usual_mounting
from opensim_synth.estimators.fusion.networks import Tensor, Weights, perceptron, zeroer
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.fusion.training.examples import ClipSource, Mounted
from opensim_synth.estimators.fusion.training.fitting import build, fitter, laplace_loss, weights_of
from opensim_synth.signals.series import Array

_JOINT_IMPORTANCE = np.tile(np.array([2, 1, 1], np.float32), 3)  # flexions matter most


def train_calibrator(
    known: Calibrator, source: ClipSource, *, units: int, corrector_steps: int, seed: int
) -> Calibrator:
    """Train from the networks that are `known` already, or else new ones with `units`.

    It takes longer the more steps the correctors take. The greater the source's `posture_share`, the more
    often the alignment is learned from rare postures.
    """
    rng = np.random.default_rng([seed, 0, 1])
    legs = min(FUSION.legs_per_step * corrector_steps, FUSION.most_calibration_legs)
    mounted = Mounted.of(source.draw(legs, rng), rng)
    # Each recorded leg has just one mounting, which is soon learned by heart.
    odds = source.odds(len(mounted), source.recorded_share / 2)
    known = known if known.uses_landmarks else Calibrator(known.facing, ())
    steps = round(1000 * min((corrector_steps / FUSION.round_steps) ** 0.75, 8)) + 100
    usual = usual_mounting(mounted.mounting, (odds * mounted.usual)[:, None] * mounted.present)
    units = len(known.aligning[0]["first.bias"]) if known.aligning else units

    def fitted(
        network: Callable[..., Tensor], batches: Iterator[Sequence[Array]], earlier: Weights | None = None
    ) -> Weights:
        model = build(network, next(batches)[0].shape[1:], rng, earlier, units=units, outputs=3)
        loss, count = (_alignment_loss, steps) if network is zeroer else (_choice_loss, steps // 2)
        rate = FUSION.calibrator_learning_rate / (2 if earlier else 1)
        fit = fitter(model, loss, FUSION.calibrator_weight_decay, count)
        fit(batches, learning_rates({"schedule": "cosine"}, count, rate))
        return weights_of(model)

    flattened = odds * (1 + FUSION.rare_odds * source.posture_share * mounted.rarity())
    batches = mounted.batches(flattened, usual, FUSION.calibrator_batch, rng, facing=False)
    starts: Sequence[Weights | None] = known.aligning or [None for _ in range(FUSION.aligners)]
    aligning = [fitted(zeroer, batches, start) for start in starts]
    # What a lab's few people add to those that tell the facing is less than what they would make them forget.
    facing = known.facing or [
        fitted(perceptron, mounted.batches(odds, SQUARE, FUSION.calibrator_batch, rng, facing=True))
    ]
    return Calibrator(facing, aligning, usual)


def _choice_loss(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    return tf.reduce_mean(weight * tf.nn.sigmoid_cross_entropy_with_logits(0.998 * target + 0.001, logits))


def _alignment_loss(found: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Neighbours' errors can cancel or add up, so each joint's is learned beside each sensor's."""
    joined = weight[:, 3:] * weight[:, :-3] * _JOINT_IMPORTANCE
    of_joints = laplace_loss(angle_changes(found[:, :12]), found[:, 24:33], angle_changes(target), joined)
    return of_joints + laplace_loss(found[:, :12], found[:, 12:24], target, weight)
