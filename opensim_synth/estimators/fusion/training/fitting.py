"""Building the networks in Keras, and gradient descent on one of them."""

import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from opensim_synth.estimators.backend import keras, layers, ops, tf
from opensim_synth.estimators.descent import Descent
from opensim_synth.estimators.fusion.networks import Tensor, Weights
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.runtime.fused_lstm import fused_lstms
from opensim_synth.signals.series import Array

_WORTH_COMPILING = 500  # steps
_DENSE_KINDS = ("fusion", "mlp", "mixer")  # XLA slows convolutions and recurrent layers down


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


def fitter(
    model: keras.Model, loss: Callable[..., Tensor], weight_decay: float, planned: int, kind: str = "fusion"
) -> Callable[[Iterator[Sequence[Array]], Array], float]:
    """Return a function that takes a step at each of some learning rates, and returns the mean loss.

    `loss(outputs, *targets)` is a number; a batch is the input and then the targets. About `planned` steps
    will be taken in all. Of a `custom` kind it is not known which layers are hidden ones, as Muon needs.
    """
    descent = Descent([model], weight_decay, beta_2=FUSION.beta_2, muon=kind != "custom")
    steps = itertools.count(1)
    compiled = sys.platform != "win32" and planned >= _WORTH_COMPILING and kind in _DENSE_KINDS

    # XLA takes a third off the time, once it has compiled. Like Keras, we do without it on Windows.
    @tf.function(autograph=False, jit_compile=compiled)
    def update(schedule: Tensor, inputs: Tensor, *targets: Tensor) -> Tensor:
        with tf.GradientTape() as tape:
            found = loss(model(inputs, training=True), *targets)
            objective = found + sum(model.losses)
        gradients = tf.clip_by_global_norm(tape.gradient(objective, descent.weights), FUSION.most_gradient)[0]
        descent.apply(gradients, schedule[0], schedule[1])
        return found

    def fit(batches: Iterator[Sequence[Array]], rates: Array) -> float:
        work = zip(rates, batches, strict=False)
        with fused_lstms([model]):
            total = sum(float(update(np.array([rate, next(steps)], np.float32), *b)) for rate, b in work)
        return total / max(len(rates), 1)

    return fit


def laplace_loss(estimate: Tensor, log_scale: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Return the absolute error, with a term that makes exp(`log_scale`) its expected size.

    Easy cases weigh more than hard ones, though less so than by their likelihood (Seitzer et al. 2022).
    """
    error = tf.sqrt((estimate - target) ** 2 + 1e-4)
    log_scale = tf.maximum(log_scale, -5.0)
    fit = error * tf.stop_gradient(tf.exp(-tf.maximum(log_scale, -3.0) / 2))
    spread = tf.stop_gradient(error) * tf.exp(-log_scale) + log_scale
    return tf.reduce_mean(weight * (fit + 0.1 * spread))
