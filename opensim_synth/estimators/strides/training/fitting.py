"""Gradient descent on all of an estimator's networks at once, many updates to each call of TensorFlow.

On a CPU the networks are so small that `model.fit` spends much of its time between and around them: in
Python, in the loop of an LSTM over time, and in an optimiser of a dozen operations for each weight tensor.
"""

from typing import Any

import numpy as np

from opensim_synth.estimators.backend import keras, tf
from opensim_synth.estimators.descent import Descent
from opensim_synth.estimators.runtime.fused_lstm import fused_lstms
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.training.batches import Examples
from opensim_synth.signals.series import Array

_VALIDATION_BATCH = 256


class Fitting:
    """Trains an estimator's networks in place, with AdamW. Each has a loss of its own."""

    def __init__(self, estimator: Estimator, *, loss: str, weight_decay: float) -> None:
        encoding = estimator.encoding
        self._networks = [
            (
                model,
                np.array(encoding.timing.channels(part.columns)) % len(encoding.input_scale),
                np.array([encoding.targets.index(target) for target in part.targets]),
            )
            for part, models in zip(estimator.parts, estimator.models, strict=True)
            for model in models
        ]
        self.models: list[keras.Model] = [model for model, _, _ in self._networks]
        self._penalty = tf.square if loss == "mse" else tf.abs
        self._descent = Descent(self.models, weight_decay)
        sizes = len(encoding.input_scale), len(encoding.targets)
        self._done = 0
        self._points = encoding.timing.points
        batches = [tf.TensorSpec((None, None, self._points, size)) for size in sizes]
        schedule = [tf.TensorSpec([None], tf.int32), tf.TensorSpec([None]), tf.TensorSpec([None])]
        with fused_lstms(self.models):
            self._run = tf.function(self._updates, autograph=False).get_concrete_function(*batches, *schedule)

    def update(self, batches: Examples, rates: Array) -> Array:
        """Take one step on each batch, and return the networks' losses summed over the steps."""
        steps = self._done + 1 + np.arange(len(rates), dtype=np.float32)
        self._done += len(rates)
        lengths = batches.counts.max(axis=1).astype(np.int32)
        arrays = (batches.inputs, batches.labels, lengths, rates.astype(np.float32), steps)
        return self._run(*map(tf.constant, arrays)).numpy()

    def losses(self, examples: Examples) -> Array:
        """Return each network's loss on examples, without dropout; NaN if none of its labels is known."""
        totals = np.zeros((len(self.models), 2))
        with fused_lstms(self.models), np.errstate(invalid="ignore"):
            for first in range(0, len(examples.counts), _VALIDATION_BATCH):
                rows = slice(first, first + _VALIDATION_BATCH)
                totals += np.array(self._errors(examples.inputs[rows], examples.labels[rows], training=False))
            return totals[:, 0] / totals[:, 1]

    def _errors(self, inputs: Any, labels: Any, *, training: bool) -> list[tuple[Any, Any]]:
        """Return each network's summed error and the number of its known labels."""
        result = []
        for model, channels, targets in self._networks:
            wanted = _columns(labels, targets)
            known = tf.math.is_finite(wanted)
            weight = tf.cast(known, tf.float32)
            error = model(_columns(inputs, channels), training=training) - tf.where(known, wanted, 0.0)
            result.append((tf.reduce_sum(self._penalty(error) * weight), tf.reduce_sum(weight)))
        return result

    def _updates(self, inputs: Any, labels: Any, lengths: Any, rates: Any, steps: Any) -> Any:
        def update(place: Any, total: Any) -> tuple[Any, Any]:
            batch = [values[place] for values in (inputs, labels)]
            if not self._points:
                batch = [values[:, : lengths[place]] for values in batch]
            with tf.GradientTape() as tape:
                errors = self._errors(*batch, training=True)
                losses = tf.stack([tf.math.divide_no_nan(*pair) for pair in errors])
                objective = tf.reduce_sum(losses) + sum(sum(model.losses) for model in self.models)
            self._descent.apply(tape.gradient(objective, self._descent.weights), rates[place], steps[place])
            return place + 1, total + losses

        start = (0, tf.zeros(len(self.models)))
        return tf.while_loop(lambda place, _: place < tf.size(rates), update, start, parallel_iterations=1)[1]


def _columns(values: Any, index: Array) -> Any:
    return values if np.array_equal(index, np.arange(values.shape[2])) else tf.gather(values, index, axis=2)
