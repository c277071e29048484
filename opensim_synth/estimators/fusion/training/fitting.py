"""Building the networks in Keras, and gradient descent on one of them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from opensim_synth.estimators.backend import keras, layers, ops, tf
from opensim_synth.estimators.fusion.networks import Tensor, Weights
from opensim_synth.signals.series import Array

_ADAM_SHARE = 0.3  # of the learning rate
_BETAS, _EPSILON, _LARGEST_GRADIENT = (0.9, 0.99), 1e-8, 1.0


def build(
    network: Callable[..., Tensor],
    shape: tuple[int, ...],
    rng: np.random.Generator,
    start: Weights | None = None,
    **sizes: Any,
) -> keras.Model:
    """Return a Keras model with the weights of `start`, or new ones. Layers named `…out` start at zero."""

    def dense(name: str, values: Tensor, units: int) -> Tensor:
        # TensorFlow multiplies one tall matrix much faster than a batch of small ones.
        rows = ops.reshape(values, (-1, values.shape[-1]))
        return ops.reshape(
            layers.Dense(units, name=name, kernel_initializer="zeros")(rows), (-1, *values.shape[1:-1], units)
        )

    inputs = keras.Input(shape)
    model = keras.Model(inputs, network(inputs, dense, ops, **sizes))
    if start:
        set_weights(model, start)
    else:
        renew(model, rng)
    return model


def renew(model: keras.Model, rng: np.random.Generator) -> None:
    """Give a model fresh weights."""
    drawn = {}
    for name, values in weights_of(model).items():
        sd = 0 if name.endswith(("out.kernel", "bias")) else len(values) ** -0.5
        drawn[name] = rng.normal(0, sd, values.shape)
    set_weights(model, drawn)


def weights_of(model: keras.Model) -> dict[str, Array]:
    """Return a model's weights by name."""
    return {f"{layer.name}.{w.name}": w.numpy() for layer in model.layers for w in layer.weights}


def set_weights(model: keras.Model, weights: Weights) -> None:
    """Give a model the named weights."""
    for layer in model.layers:
        for weight in layer.weights:
            weight.assign(weights[f"{layer.name}.{weight.name}"].astype(np.float32))


class Descent:
    """Muon (Jordan et al. 2024) on hidden layers, which needs far fewer steps, and AdamW on the rest.

    `loss(outputs, *targets)` is a number; a batch is the input and then the targets.
    """

    def __init__(self, model: keras.Model, loss: Callable[..., Tensor], weight_decay: float) -> None:
        self._model, self._loss, self._decay = model, loss, weight_decay
        self._weights = [weight.value for weight in model.trainable_variables]
        self._hidden = [
            len(w.shape) > 1 and not w.path.startswith(("out", "direct")) for w in model.trainable_variables
        ]
        self._moments = [[tf.Variable(tf.zeros_like(weight)) for _ in range(2)] for weight in self._weights]
        # XLA takes a third off the time. Keras does not rely on it on Windows, so nor do we.
        self._step = tf.function(self._update, autograph=False, jit_compile=sys.platform != "win32")
        self._done = 0

    def run(self, batches: Iterator[Sequence[Array]], rates: Array) -> float:
        """Take a step at each learning rate, and return the mean loss."""
        total = 0.0
        for rate, batch in zip(rates, batches, strict=False):
            self._done += 1
            total += float(self._step(np.array([rate, self._done], np.float32), *batch))
        return total / max(len(rates), 1)

    def _update(self, schedule: Tensor, inputs: Tensor, *targets: Tensor) -> Tensor:
        rate, step = schedule[0], schedule[1]
        with tf.GradientTape() as tape:
            loss = self._loss(self._model(inputs), *targets)
        gradients = tf.clip_by_global_norm(tape.gradient(loss, self._weights), _LARGEST_GRADIENT)[0]
        for weight, gradient, (mean, square), hidden in zip(
            self._weights, gradients, self._moments, self._hidden, strict=True
        ):
            first = mean.assign(_BETAS[0] * mean + (1 - _BETAS[0]) * gradient)
            if hidden:
                change = (
                    _orthogonal(_BETAS[0] * first + (1 - _BETAS[0]) * gradient)
                    * 0.2
                    * max(weight.shape) ** 0.5
                )
            else:
                second = square.assign(_BETAS[1] * square + (1 - _BETAS[1]) * gradient**2) / (
                    1 - _BETAS[1] ** step
                )
                change = _ADAM_SHARE * first / (1 - _BETAS[0] ** step) / (tf.sqrt(second) + _EPSILON)
            weight.assign(weight * (1 - rate * self._decay * (len(weight.shape) > 1)) - rate * change)
        return loss


def _orthogonal(matrix: Tensor) -> Tensor:
    """Bring all singular values near to 1, by Newton and Schulz' iteration with Jordan's coefficients."""
    if matrix.shape[0] > matrix.shape[1]:
        return tf.transpose(_orthogonal(tf.transpose(matrix)))
    matrix /= tf.norm(matrix) + _EPSILON
    for _ in range(4):
        gram = tf.matmul(matrix, matrix, transpose_b=True)
        matrix = 3.4445 * matrix + (-4.775 * gram + 2.0315 * gram @ gram) @ matrix
    return matrix


def laplace_loss(estimate: Tensor, log_scale: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Return the absolute error, with a term that makes exp(`log_scale`) its expected size.

    Easy cases weigh more than hard ones, though less so than by their likelihood (Seitzer et al. 2022).
    """
    error = tf.sqrt((estimate - target) ** 2 + 1e-4)
    log_scale = tf.maximum(log_scale, -5.0)
    fit = error * tf.stop_gradient(tf.exp(-tf.maximum(log_scale, -3.0) / 2))
    spread = tf.stop_gradient(error) * tf.exp(-log_scale) + log_scale
    return tf.reduce_mean(weight * (fit + 0.1 * spread))
