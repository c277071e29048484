"""Gradient descent for every estimator: the rule of one step, and the learning rate of each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, tf
from opensim_synth.signals.series import Array

Tensor = Any
_WARM_UP_SHARE = 0.05
_MOMENTUM = 0.9
_ADAM_SHARE = 0.3  # of the learning rate, beside Muon


class DivergenceError(InputError):
    """The loss is no longer a number."""


class Descent:
    """AdamW on some models' weights. `apply` is called inside a TensorFlow function.

    With `muon`, hidden layers take the steps of Muon (Jordan et al. 2024), of which far fewer are needed.
    `beta_2` is how slowly Adam forgets the size of the gradients.
    """

    def __init__(
        self, models: Sequence[keras.Model], weight_decay: float, *, beta_2: float = 0.999, muon: bool = False
    ) -> None:
        self._variables = [weight for model in models for weight in model.trainable_variables]
        self.weights = [weight.value for weight in self._variables]
        self._moments = [[tf.Variable(tf.zeros_like(weight)) for _ in range(2)] for weight in self.weights]
        self._weight_decay, self._beta_2, self._muon = weight_decay, beta_2, muon

    def apply(self, gradients: Sequence[Tensor], rate: Tensor, step: Tensor) -> None:
        """Take the `step`-th step, counted from 1. There is a gradient, or None, for each of `weights`."""
        shrink, powers = 1 - rate * self._weight_decay, (_MOMENTUM**step, self._beta_2**step)
        for variable, gradient, (mean, square) in zip(self._variables, gradients, self._moments, strict=True):
            if gradient is None:
                continue
            weight, is_kernel = variable.value, variable.path.endswith("kernel")
            with tf.control_dependencies([gradient]):
                if is_kernel and self._weight_decay:
                    weight.assign(weight * shrink, read_value=False)
                if self._muon and is_kernel and not variable.path.startswith(("out", "direct")):
                    momentum = mean.assign(_MOMENTUM * mean + (1 - _MOMENTUM) * gradient)
                    ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
                    matrix = tf.reshape(ahead, (-1, weight.shape[-1]))  # a convolution's has more axes
                    direction = tf.reshape(_orthogonal(matrix), weight.shape)
                    weight.assign_sub(rate * 0.2 * max(matrix.shape) ** 0.5 * direction)
                    continue
                tf.raw_ops.ResourceApplyAdam(
                    var=weight.handle,
                    m=mean.handle,
                    v=square.handle,
                    beta1_power=powers[0],
                    beta2_power=powers[1],
                    lr=_ADAM_SHARE * rate if self._muon else rate,
                    beta1=_MOMENTUM,
                    beta2=self._beta_2,
                    epsilon=1e-8 if self._muon else 1e-7,
                    grad=gradient,
                )


def _orthogonal(matrix: Tensor) -> Tensor:
    """Bring all singular values near to 1, by Newton and Schulz' iteration with Jordan's coefficients."""
    if matrix.shape[0] > matrix.shape[1]:
        return tf.transpose(_orthogonal(tf.transpose(matrix)))
    matrix /= tf.norm(matrix) + 1e-8
    for _ in range(4):
        gram = tf.matmul(matrix, matrix, transpose_b=True)
        matrix = 3.4445 * matrix + (-4.775 * gram + 2.0315 * gram @ gram) @ matrix
    return matrix


def phased(values: Any, steps: int) -> Array:
    """Return the value at each step, when the steps are shared evenly among the values."""
    return np.asarray(values)[np.arange(steps) * len(values) // max(steps, 1)]


def learning_rates(plan: dict[str, Any], steps: int, highest: float) -> Array:
    """Return the learning rate of each step under the schedule of `Training.for_network`."""
    step = np.arange(steps)
    if plan["schedule"] == "cosine":
        warm_up = np.minimum((step + 1) / max(_WARM_UP_SHARE * steps, 1), 1)
        return highest * warm_up * (1 + np.cos(np.pi * step / steps)) / 2
    phase = phased(range(len(plan["batch_size"])), steps)
    return highest * 0.5 ** (phase * (plan["schedule"] == "phases"))
