"""The networks, each written once for both Keras, which trains it, and NumPy, which runs it.

A network is a function of its input, of `dense(name, values, units)` and of the array library.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from opensim_synth.estimators.fusion.inputs.channels import COARSENESS, FRAMES_PER_STEP
from opensim_synth.signals.series import Array

Tensor = Any
Dense = Callable[[str, Tensor, int], Tensor]
Weights = Mapping[str, Array]

GUESSES = 4
_DILATIONS = (1, 2, 4, 8)


def perceptron(features: Tensor, dense: Dense, ops: Any, *, units: int, outputs: int) -> Tensor:
    """From a clip's features to which way its sensors face, or to their alignment."""
    hidden = ops.maximum(dense("first", features, units), 0)
    hidden = ops.maximum(dense("second", hidden, units), 0)
    return dense("out", hidden, outputs) + dense("direct_out", features, outputs)


def aligner(features: Tensor, dense: Dense, ops: Any, *, units: int, outputs: int = 48) -> Tensor:
    """To the misalignment of four sensors about three axes, and the logarithms of their uncertainties.

    The last features are two guesses at the turns, and it decides how far to follow each.
    """
    found = perceptron(features, dense, ops, units=units, outputs=outputs)
    misalignment = found[:, :12] + found[:, 24:36] * features[:, -24:-12] + found[:, 36:] * features[:, -12:]
    return ops.concatenate([misalignment, found[:, 12:24]], axis=1)


def zeroer(features: Tensor, dense: Dense, ops: Any, *, units: int, outputs: int = 0) -> Tensor:
    """To what `aligner` gives, then the same uncertainty of nine angles, and the weights of the first guess.

    The last features are `GUESSES` at the turns, of which the first is the landmarks'. It corrects each a
    little and weighs them, with a free guess of its own. So a large turn that is well measured comes through.
    """
    found = perceptron(features, dense, ops, units=units, outputs=24 * (GUESSES + 1) + 21)
    parts = ops.reshape(found[:, 21:], (-1, 2, GUESSES + 1, 12))
    guesses = ops.reshape(features[:, -12 * GUESSES :], (-1, GUESSES, 12))
    guesses = ops.concatenate([guesses + 1.5 * ops.tanh(parts[:, 0, :-1] / 1.5), parts[:, 0, -1:]], axis=1)
    odds = ops.exp(8 * ops.tanh(parts[:, 1] / 8))
    weights = odds / ops.sum(odds, axis=1, keepdims=True)
    return ops.concatenate([ops.sum(weights * guesses, axis=1), found[:, :21], weights[:, 0]], axis=1)


def corrector(steps: Tensor, dense: Dense, ops: Any, *, units: tuple[int, ...], outputs: int) -> Tensor:
    """From (legs, steps, channels) to (legs, steps, outputs), by residual blocks of dilated convolutions.

    Each step sees about two thirds of a second either way, and from the middle block on the clip's mean too.
    """
    width = units[0]
    hidden = dense("in", steps, width)
    for block, size in enumerate(units):
        reach = _DILATIONS[block % len(_DILATIONS)]
        padded = ops.pad(hidden, [[0, 0], [reach, reach], [0, 0]])
        around = ops.concatenate([padded[:, : -2 * reach], hidden, padded[:, 2 * reach :]], axis=-1)
        features = ops.maximum(dense(f"block_{block}", around, size), 0)
        hidden = hidden + dense(f"block_{block}_out", features, width)
        if block == len(units) // 2:
            hidden = hidden + dense("mean_out", ops.mean(features, axis=1, keepdims=True), width)
    # Slow sensors need corrections of their own, which must not rub off on the others.
    slow = ops.minimum(4 * steps[..., COARSENESS : COARSENESS + 1], 1)
    hidden = ops.concatenate([hidden, steps], axis=-1)
    return dense("out", hidden, outputs) + slow * dense("direct_out", hidden, outputs)


def run(network: Callable[..., Tensor], weights: Weights, inputs: Array, **sizes: Any) -> Array:
    """Evaluate a network with NumPy. Its sizes are those of its weights."""

    def dense(name: str, values: Array, _: int) -> Array:
        kernel = weights[f"{name}.kernel"]
        return (values.reshape(-1, len(kernel)) @ kernel + weights[f"{name}.bias"]).reshape(
            *values.shape[:-1], -1
        )

    return network(np.asarray(inputs, np.float32), dense, np, outputs=0, **sizes)


def as_steps(channels: Array) -> Array:
    """Join the frames of (legs, frames, channels) in twos, to halve the work. An odd one is doubled."""
    if spare := -channels.shape[1] % FRAMES_PER_STEP:
        channels = np.pad(channels, [(0, 0), (0, spare), (0, 0)], mode="edge")
    return channels.reshape(len(channels), -1, FRAMES_PER_STEP * channels.shape[2])
