"""Training a `fusion` estimator on subjects' whole trials and on synthetic clips.

The calibrator learns the mounting, and with it the angles' zeros. The corrector learns their shape and all
else. It does so in rounds, each on fresh clips, so that memory depends neither on the number of steps nor on
the number of subjects.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.clips import LegClips
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import FRAME_LABELS
from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import tf
from opensim_synth.estimators.descent import DivergenceError, learning_rates
from opensim_synth.estimators.fusion.calibration import Calibrator
from opensim_synth.estimators.fusion.estimator import FEATURES_VERSION, FusionEstimator, load_fusion
from opensim_synth.estimators.fusion.inputs import version_1
from opensim_synth.estimators.fusion.inputs.channels import ANGLE_CHANNELS, ANGLE_SCALE, CHANNELS
from opensim_synth.estimators.fusion.networks import (
    FRAMES_PER_STEP,
    Tensor,
    Weights,
    corrector,
)
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.fusion.training.calibrating import train_calibrator
from opensim_synth.estimators.fusion.training.examples import Mounted, Sequences
from opensim_synth.estimators.fusion.training.fitting import build, fitter, laplace_loss, weights_of
from opensim_synth.progress import progress
from opensim_synth.signals.series import Array


@dataclass(frozen=True)
class ClipSource:
    """What is trained on: `recorded` clips, and `synthetic(legs, rng)` for fresh ones, if any.

    With both, the recorded ones make up `recorded_share` of each of the corrector's batches. With
    `fine_tune` they make up all of its last batches. `posture_share` is that of the synthetic ones.
    """

    recorded: Sequence[LegClips]
    synthetic: Callable[[int, np.random.Generator], Iterable[LegClips]] | None
    recorded_share: float = 0.0
    fine_tune: bool = False
    posture_share: float = 0.0

    def draw(self, legs: int, rng: np.random.Generator) -> Iterator[LegClips]:
        """Yield synthetic clips in half precision, and then the recorded ones."""
        for clips in self.synthetic(legs, rng) if self.synthetic else ():
            yield clips._replace(
                signals=clips.signals.astype(np.float16), labels=clips.labels.astype(np.float16)
            )
        yield from self.recorded

    def odds(self, legs: int, share: float) -> Array:
        """Return how often each of the `legs` of a draw is used, for this `share` of recorded ones."""
        recorded = np.arange(legs) >= legs - len(self.recorded)
        odds = np.where(
            recorded, (share + 1e-9) / max(recorded.sum(), 1), (1 - share + 1e-9) / max((~recorded).sum(), 1)
        )
        return odds / odds.sum()


def train_fusion(
    blank: FusionEstimator,
    source: ClipSource,
    *,
    validation: Sequence[LegClips] = (),
    progress_folder: Path | None = None,
) -> FusionEstimator:
    """Return an estimator with trained weights. If it comes with some, they are fine-tuned.

    The work is saved in `progress_folder` after each round, and carried on from there if it was stopped.
    """
    if blank.features_version == 1:
        correcting = [version_1.widened(weights) for weights in blank.correcting]
        blank = replace(blank, correcting=correcting)
    if not blank.calibrator.uses_landmarks:
        blank = replace(blank, calibrator=Calibrator(blank.calibrator.facing, ()))
    blank = replace(blank, features_version=FEATURES_VERSION)
    plan = blank.training.for_network(blank.network)
    steps, estimator = plan["steps"], blank
    ends = np.linspace(0, steps, math.ceil(steps / FUSION.round_steps) + 1).round().astype(int).tolist()
    rates = learning_rates(
        plan, steps, plan["learning_rate"] * (plan["fine_tune_rate"] if blank.correcting else 1)
    )
    if progress_folder and progress_folder.is_dir():
        estimator = load_fusion(progress_folder)
    done = estimator.history[-1]["step"] if estimator.history else 0
    for start, end in pairwise(ends):
        if end <= done:
            continue
        rng = np.random.default_rng([blank.seed, start])
        legs = FUSION.legs_per_step * (end - start)
        if start == 0 and len(ends) > 2:  # too many clips to keep: only their features are
            estimator = _calibrated(estimator, source, steps)
        clips = list(source.draw(legs, rng))
        if not clips:
            raise InputError("No trial has a second of motion and signals to train on. Choose other trials.")
        if start == 0 and len(ends) == 2:
            estimator = _calibrated(estimator, source, steps, clips)
        sequences = Sequences.of(clips * (1 if source.synthetic else FUSION.recorded_repeats), rng)
        del clips
        if not estimator.correcting:
            estimator = _with_scaling(estimator, sequences)
        held_out = Sequences.of(validation, rng) if validation else None
        estimator = _round(estimator, sequences, held_out, source, plan, rates, range(start, end), rng)
        if progress_folder and end < steps:
            estimator.save(progress_folder)
    return estimator


def _calibrated(
    estimator: FusionEstimator, source: ClipSource, steps: int, clips: Sequence[LegClips] = ()
) -> FusionEstimator:
    rng = np.random.default_rng([estimator.seed, 0, 1])
    legs = min(FUSION.legs_per_step * steps, FUSION.most_calibration_legs)
    mounted = Mounted.of(clips or source.draw(legs, rng), rng)
    # Each recorded leg has just one mounting, which is soon learned by heart.
    odds, units = source.odds(len(mounted), source.recorded_share / 2), 2 * estimator.network.units[0]
    return replace(
        estimator,
        calibrator=train_calibrator(
            estimator.calibrator, mounted, odds, source.posture_share, units, steps, rng
        ),
    )


def _with_scaling(estimator: FusionEstimator, sequences: Sequences) -> FusionEstimator:
    labels = np.ma.masked_invalid(sequences.labels[::7, _columns(estimator)].astype(float))
    angle = np.array([name in ANGLES or name.startswith("pelvis") for name in estimator.labels])
    centre = np.where(angle, 0, labels.mean(axis=0).filled(0))
    return replace(
        estimator, centre=centre, scale=np.where(angle, ANGLE_SCALE, 2 * labels.std(axis=0).filled(1) + 1e-4)
    )


def _columns(estimator: FusionEstimator) -> list[int]:
    return [FRAME_LABELS.index(name) for name in estimator.labels]


def _round(
    estimator: FusionEstimator,
    sequences: Sequences,
    held_out: Sequences | None,
    source: ClipSource,
    plan: dict[str, Any],
    rates: Array,
    steps: range,
    rng: np.random.Generator,
) -> FusionEstimator:
    count, size, columns = len(estimator.labels), plan["batch_size"][-1], _columns(estimator)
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
            known = np.isfinite(target)
            yield inputs, np.where(known, target, 0), known * importance

    def loss(found: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        return laplace_loss(
            tf.reshape(found[..., :-count], tf.shape(target)), found[:, :, None, -count:], target, weight
        )

    sizes = {"units": estimator.network.units, "outputs": (FRAMES_PER_STEP + 1) * count}
    earlier: Sequence[Weights | None] = estimator.correcting or [None] * estimator.network.ensemble
    models = [
        build(
            corrector,
            (FUSION.crop_frames // FRAMES_PER_STEP, FRAMES_PER_STEP * CHANNELS),
            rng,
            weights,
            **sizes,
        )
        for weights in earlier
    ]
    fitters, history = (
        [fitter(model, loss, plan["weight_decay"], len(steps)) for model in models],
        list(estimator.history),
    )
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
            row["validation_loss"] = float(np.mean([loss(model(inputs), *targets) for model in models]))
        history.append(row)
    return replace(estimator, correcting=[weights_of(model) for model in models], history=history)
