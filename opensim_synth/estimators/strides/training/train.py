"""Training an estimator on stride sets."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.dataset.variables import ANGLES, expand_variables
from opensim_synth.errors import InputError
from opensim_synth.estimators.descent import DivergenceError, learning_rates, phased
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.encoding import fit_encoding
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.parts import plan_parts
from opensim_synth.estimators.strides.refinement import blend_weight, pseudo_calibrate, refinement_changes
from opensim_synth.estimators.strides.training.batches import (
    Batches,
    Examples,
    Source,
    arrange,
    arranged_sets,
)
from opensim_synth.estimators.strides.training.building import build_models, timing_of
from opensim_synth.estimators.strides.training.fitting import Fitting
from opensim_synth.estimators.unused_keys import stated, unused_keys, warn_of_unused
from opensim_synth.progress import progress
from opensim_synth.signals.series import Array

_STEPS_PER_CALL = 50
_SCALING_STRIDES, _BLEND_STRIDES = 4096, 512


def train_estimator(
    strides: Source,
    *,
    layout: SensorLayout,
    outputs: Sequence[str],
    network: Network | None = None,
    training: Training | None = None,
    seed: int = 0,
    validation: StrideSet | None = None,
    fine_tune: Source | None = None,
    preprocessing: Preprocessing | None = None,
) -> Estimator:
    """Train networks to estimate `outputs` (variables, or groups such as `angles`) from IMU signals.

    `strides` hold raw sensor signals, cut as `preprocessing` says. They may be a set in memory, a set from
    `open_strides`, which is streamed, or a function that makes a fresh set for each epoch from a random
    generator. Unknown labels do not count in the loss. The first epoch decides the scaling.

    With `fine_tune`, `strides` pre-train and the last `fine_tune_share` of the steps go to that set.
    `validation` strides, which should be of other subjects, give the validation loss, early stopping and the
    blend weights of refinement.

    The same seed gives the same weights on the same machine with the same number of threads.
    """
    network, training = network or Network(), training or Training()
    preprocessing = preprocessing or Preprocessing()
    warn_of_network(network, training, preprocessing)
    return fit_estimator(
        strides, layout, outputs, network, training, preprocessing, seed, validation, fine_tune
    )


def warn_of_network(network: Network, training: Training, preprocessing: Preprocessing) -> None:
    """Name the stated keys that have no effect on a network."""
    unused = unused_keys(network, causal=preprocessing.causal)
    warn_of_unused(stated(network, training) & unused, f"a {network.kind} network")


def fit_estimator(
    strides: Source,
    layout: SensorLayout,
    outputs: Sequence[str],
    network: Network,
    training: Training,
    preprocessing: Preprocessing,
    seed: int,
    validation: StrideSet | None = None,
    fine_tune: Source | None = None,
) -> Estimator:
    """Do as `train_estimator`, for a search or a study, which has warned of unused keys once already."""
    if network.kind == "fusion":
        raise InputError("A fusion network learns from whole trials, not strides. Train it with run_study.")
    outputs = expand_variables([outputs] if isinstance(outputs, str) else outputs)
    parts = plan_parts(network, layout.roles, outputs, preprocessing)
    timing, plan = timing_of(network, layout.roles, preprocessing), training.for_network(network)
    if plan["patience"] and not validation:
        raise InputError("Early stopping needs validation subjects. Set some aside, or leave patience out.")
    if plan["sequence_s"] and timing.points:
        raise InputError("This network needs whole strides, so they cannot be cut. Set sequence_s: [].")
    data_rng, batch_rng, weight_rng = np.random.default_rng(seed).spawn(3)
    sources = [strides] if fine_tune is None else [strides, fine_tune]
    stages = [
        Batches(arranged_sets(source, layout, preprocessing, data_rng), batch_rng) for source in sources
    ]

    targets = tuple(dict.fromkeys(target for part in parts for target in part.targets))
    sample = join_strides([_sample(stage.strides, _SCALING_STRIDES, data_rng) for stage in stages])
    means = _angle_means(sample, outputs) if network.pseudo_calibration else {}
    encoding = fit_encoding(pseudo_calibrate(sample, means), timing, targets, network.scaling)
    del sample
    models = tuple(
        tuple(build_models(network, p, timing, causal=preprocessing.causal, rng=weight_rng)) for p in parts
    )
    estimator = Estimator(
        layout, outputs, preprocessing, network, Training(**plan), seed, encoding, parts, models, means
    )

    held_out = arrange(validation, layout, preprocessing) if validation else None
    run = _Run(estimator, plan, held_out)
    tuning_steps = 0 if fine_tune is None else math.ceil(plan["steps"] * plan["fine_tune_share"])
    run.stage("training", stages[0], plan["steps"] - tuning_steps, plan["learning_rate"])
    run.stage("fine-tuning", stages[-1], tuning_steps, plan["learning_rate"] * plan["fine_tune_rate"])
    blend = {}
    if network.refine:
        blend = _fit_blend(estimator, _sample(held_out or stages[-1].strides, _BLEND_STRIDES, data_rng))
    return replace(estimator, history=run.history, blend=blend)


class _Run:
    """Trains an estimator's networks in place, stage by stage, and keeps the `history`."""

    def __init__(self, estimator: Estimator, plan: dict[str, Any], validation: StrideSet | None) -> None:
        self.history: list[dict[str, Any]] = []
        self._estimator, self._plan = estimator, plan
        self._fitting = Fitting(estimator, loss=plan["loss"], weight_decay=plan["weight_decay"])
        self._validation = Examples.of(validation, estimator) if validation else None

    def stage(self, name: str, batches: Batches, steps: int, rate: float) -> None:
        """Train for some steps, or until no network improves any more."""
        after, patience = self.history[-1]["step"] if self.history else 0, self._plan["patience"]
        rates = learning_rates(self._plan, steps, rate)
        checks = math.ceil(self._plan["checks"] * steps / self._plan["steps"])
        ends = np.unique(np.linspace(0, steps, checks + 1).round().astype(int)).tolist()
        best = _Best(self._fitting.models)
        for start, end in progress(list(itertools.pairwise(ends)), name.capitalize()):
            loss = float(np.mean(sum(self._updates(batches, rates, start, end)))) / (end - start)
            if not math.isfinite(loss):
                raise DivergenceError(f"Training diverged by step {after + end}. Lower the learning_rate.")
            self.history.append({"step": after + end, "stage": name, "loss": loss, "validation_loss": None})
            if self._validation is None:
                continue
            losses = self._fitting.losses(self._validation)
            if np.isnan(losses).all():
                raise InputError("No validation stride has a label for any output. Choose other subjects.")
            self.history[-1]["validation_loss"] = float(np.nanmean(losses))
            if patience:
                best.note(losses)
                if best.waited.min() >= patience:
                    break
        best.restore()

    def _updates(self, batches: Batches, rates: Array, step: int, end: int) -> Iterator[Array]:
        estimator = self._estimator
        points_per_s = estimator.preprocessing.rate_hz / estimator.encoding.timing.frame_step
        pieces = [math.ceil(seconds * points_per_s) for seconds in self._plan["sequence_s"]] or [0]
        sizes, pieces_at = (phased(values, len(rates)) for values in (self._plan["batch_size"], pieces))
        while step < end:
            ahead = slice(step, min(end, step + _STEPS_PER_CALL))
            alike = np.cumprod((sizes[ahead] == sizes[step]) & (pieces_at[ahead] == pieces_at[step])).sum()
            dealt = batches.deal(estimator, int(alike), sizes[step], pieces_at[step] or None)
            yield self._fitting.update(dealt, rates[step : step + len(dealt.counts)])
            step += len(dealt.counts)


class _Best:
    """The weights with which each network had its lowest validation loss."""

    def __init__(self, models: Sequence[Any]) -> None:
        self._models = models
        self._weights: dict[int, list[Array]] = {}
        self._losses = np.full(len(models), np.inf)
        self.waited = np.zeros(len(models), int)

    def note(self, losses: Array) -> None:
        self.waited += 1
        for place in np.flatnonzero(~(losses >= self._losses)).tolist():  # NaN, for no labels, never stops
            self._weights[place] = self._models[place].get_weights()
            self._losses[place], self.waited[place] = losses[place], 0

    def restore(self) -> None:
        for place, weights in self._weights.items():
            self._models[place].set_weights(weights)


def _sample(strides: StrideSet, most: int, rng: np.random.Generator) -> StrideSet:
    return strides if len(strides) <= most else strides.take(rng.choice(len(strides), most, replace=False))


def _angle_means(strides: StrideSet, outputs: Sequence[str]) -> dict[str, float]:
    angles = [output for output in outputs if output in ANGLES]
    means = np.ma.masked_invalid(strides.with_variables(angles).labels.astype(float)).mean(axis=0)
    return dict(zip(angles, means.filled(0).tolist(), strict=True))


def _fit_blend(estimator: Estimator, strides: StrideSet) -> dict[str, float]:
    blend = {}
    for estimates in estimator.part_estimates(strides):
        for angle, change in refinement_changes(estimates).items():
            error = strides.with_variables([angle]).labels - estimates.with_variables([angle]).labels
            blend[angle] = blend_weight(change, error[:, 0])
    return blend
