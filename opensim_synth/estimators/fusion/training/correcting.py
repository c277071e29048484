"""Training the networks that correct the linked body's angles, and estimate all else."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import FRAME_LABELS
from opensim_synth.estimators.backend import keras, tf
from opensim_synth.estimators.descent import DivergenceError
from opensim_synth.estimators.fusion.estimator import FusionEstimator
from opensim_synth.estimators.fusion.inputs.channels import ANGLE_CHANNELS, ANGLE_SCALE, CHANNELS
from opensim_synth.estimators.fusion.networks import (
    FRAMES_PER_STEP,
    Tensor,
    corrector,
)
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.fusion.training.examples import CROP_STEPS, ClipSource, Sequences
from opensim_synth.estimators.fusion.training.fitting import build, fitter, laplace_loss, weights_of
from opensim_synth.estimators.networks.kinds import build_ensemble, points_of
from opensim_synth.estimators.networks.shape import Shape
from opensim_synth.estimators.runtime.fused_lstm import fused_lstms
from opensim_synth.progress import progress
from opensim_synth.signals.series import Array


def with_scaling(estimator: FusionEstimator, sequences: Sequences) -> FusionEstimator:
    """Return the estimator with the centre and the scale of its labels."""
    labels = np.ma.masked_invalid(sequences.labels[::7, _columns(estimator)].astype(float))
    angle = np.array([name in ANGLES or name.startswith("pelvis") for name in estimator.labels])
    centre = np.where(angle, 0, labels.mean(axis=0).filled(0))
    return replace(
        estimator, centre=centre, scale=np.where(angle, ANGLE_SCALE, 2 * labels.std(axis=0).filled(1) + 1e-4)
    )


def _columns(estimator: FusionEstimator) -> list[int]:
    return [FRAME_LABELS.index(name) for name in estimator.labels]


def _models(estimator: FusionEstimator, rng: np.random.Generator) -> list[keras.Model]:
    """Return the correctors as they are so far, or new ones."""
    network, channels = estimator.network, FRAMES_PER_STEP * CHANNELS
    outputs = (FRAMES_PER_STEP + 1) * len(estimator.labels)
    if network.kind == "fusion":
        shape = (CROP_STEPS, channels)
        return [
            build(corrector, shape, rng, weights, units=network.units, outputs=outputs)
            for weights in estimator.correcting or [None] * network.ensemble
        ]
    return list(estimator.correcting) or build_ensemble(
        Shape(network, points_of(network), channels, tuple(range(channels)), outputs, network.units), rng
    )


def _in_windows(crops: Array, points: int) -> Array:
    """Cut (legs, steps, ...) into as many (`points`, ...) as they hold."""
    return crops[:, : crops.shape[1] // points * points].reshape(-1, points, *crops.shape[2:])


def train_round(
    estimator: FusionEstimator,
    sequences: Sequences,
    held_out: Sequences | None,
    source: ClipSource,
    plan: dict[str, Any],
    rates: Array,
    steps: range,
    rng: np.random.Generator,
) -> FusionEstimator:
    """Take some `steps` of the whole training, whose learning `rates` are given, on these sequences."""
    count, size, columns = len(estimator.labels), plan["batch_size"][-1], _columns(estimator)
    models, kind = _models(estimator, rng), estimator.network.kind
    points = models[0].inputs[0].shape[1] or CROP_STEPS
    # Flexions matter most, and what only serves the table of strides least.
    importance = np.array(
        [
            1.5 if name.endswith("flexion") else 1 if name in estimator.outputs else 0.3
            for name in estimator.labels
        ],
        np.float32,
    )
    importance *= np.array(
        [0.4 if name.endswith("moment") and "flexion" not in name else 1 for name in estimator.labels],
        np.float32,
    )

    def batches(
        examples: Sequences, odds: Array | None, rng: np.random.Generator
    ) -> Iterator[tuple[Array, ...]]:
        while True:
            inputs, labels = examples.crops(rng.choice(len(examples.starts), size, p=odds), rng)
            target = (labels[..., columns] - estimator.centre) / estimator.scale
            target[..., : len(ANGLES)] -= inputs.reshape(size, FUSION.crop_frames, -1)[..., ANGLE_CHANNELS]
            target = target.reshape(size, -1, FRAMES_PER_STEP, count).astype(np.float32)
            inputs, target = _in_windows(inputs, points), _in_windows(target, points)
            known = np.isfinite(target)
            yield inputs, np.where(known, target, 0), known * importance

    def loss(found: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        return laplace_loss(
            tf.reshape(found[..., :-count], tf.shape(target)), found[:, :, None, -count:], target, weight
        )

    fitters = [fitter(model, loss, plan["weight_decay"], len(steps), kind) for model in models]
    history = list(estimator.history)
    checks = math.ceil(plan["checks"] * len(steps) / plan["steps"])
    warm = np.minimum(np.arange(1, len(steps) + 1) / 30, 1)  # each round starts without momentum
    for part in progress(np.array_split(np.array(steps), min(checks, len(steps))), "Training"):
        tuning = source.fine_tune and part[0] >= plan["steps"] * (1 - plan["fine_tune_share"])
        odds = source.odds(len(sequences.starts), 1 if tuning else source.recorded_share)
        found = np.mean(
            [fit(batches(sequences, odds, rng), rates[part] * warm[part - steps.start]) for fit in fitters]
        )
        if not np.isfinite(found):
            raise DivergenceError(f"Training diverged by step {part[-1] + 1}. Lower the learning_rate.")
        row = {
            "step": int(part[-1]) + 1,
            "stage": "fine-tuning" if tuning else "training",
            "loss": float(found),
            "validation_loss": None,
        }
        if held_out:
            inputs, *targets = next(batches(held_out, None, np.random.default_rng(0)))
            with fused_lstms(models):
                row["validation_loss"] = float(np.mean([loss(model(inputs), *targets) for model in models]))
        history.append(row)
    correcting = [weights_of(model) for model in models] if kind == "fusion" else models
    return replace(estimator, correcting=correcting, history=history)
