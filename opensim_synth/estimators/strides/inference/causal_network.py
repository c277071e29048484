"""An estimator's networks and scaling as one function; for causal ones, with explicit memory.

`xp` is the array library: NumPy for streaming, where a call into TensorFlow would cost more than the whole
network, or `keras.ops` for export.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.runtime.ensembles import Ensemble, numpy_networks
from opensim_synth.estimators.runtime.numpy_layers import halved_gates, lstm_step
from opensim_synth.estimators.runtime.numpy_network import NumpyNetwork, Step
from opensim_synth.estimators.strides.estimator import Estimator

Tensor = Any
_NOT_CAUSAL = "cannot be run frame by frame. Train a causal lstm or conv1d."


def run_networks(
    estimator: Estimator,
    ensembles: Sequence[Ensemble],
    inputs: Tensor,
    run: Callable[[Any, Tensor], Tensor],
    xp: ModuleType,
) -> Tensor:
    """Take unscaled (batch, time points, channels) to the outputs' labels, calling each member by `run`."""
    encoding = estimator.encoding
    scaled = (inputs - encoding.input_centre) / encoding.input_scale
    labels: list[Tensor] = []
    targets: list[str] = []
    for part, models in zip(estimator.parts, ensembles, strict=True):
        seen = xp.take(scaled, np.array(encoding.timing.channels(part.columns)) % inputs.shape[2], axis=2)
        answer = sum(run(model, seen) for model in models) / len(models)
        index = [encoding.targets.index(target) for target in part.targets]
        labels.append(answer * encoding.label_scale[index] + encoding.label_centre[:, index])
        targets += part.targets
    order = np.array([targets.index(name) for name in estimator.outputs])
    return xp.take(xp.concatenate(labels, axis=2), order, axis=2)


class CausalNetwork:
    """Runs a causal estimator on a few frames at a time, with the result that it gives on all at once.

    All that the layers remember is one vector of `memory_size` for each sequence; it starts as zeros.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._chains = [_chains(ensemble) for ensemble in estimator.models]
        self.memory_size = sum(step.memory_size for part in self._chains for chain in part for step in chain)

    def __call__(self, frames: Tensor, memory: Tensor, xp: ModuleType = np) -> tuple[Tensor, Tensor]:
        """Return the labels for float32 (sequences, frames, roles × 6), and the memory after them."""
        after: list[Tensor] = []
        used = 0

        def run(chain: "Chain", values: Tensor) -> Tensor:
            nonlocal used
            for step in chain:
                values, kept = step(values, memory[:, used : used + step.memory_size], xp)
                used += step.memory_size
                after.extend([kept] if step.memory_size else [])
            return values

        labels = run_networks(self._estimator, self._chains, frames, run, xp)
        return labels, xp.concatenate(after, axis=1) if after else memory


class _Convolution:
    """A causal convolution, which remembers its last inputs. A dense layer is one with a single tap."""

    def __init__(self, step: Step) -> None:
        kernel, self._bias = step.weights
        self._taps, self._channels = len(kernel) if kernel.ndim == 3 else 1, kernel.shape[-2]
        self._kernel = kernel.reshape(-1, kernel.shape[-1])
        self._dilation = step.config["dilation_rate"][0] if kernel.ndim == 3 else 1
        self._rectify = step.config["activation"] == "relu"
        self.memory_size = (self._taps - 1) * self._dilation * self._channels

    def __call__(self, values: Tensor, memory: Tensor, xp: ModuleType) -> tuple[Tensor, Tensor]:
        if self.memory_size:
            frames, reach = values.shape[1], (self._taps - 1) * self._dilation
            past = xp.concatenate([xp.reshape(memory, (-1, reach, self._channels)), values], axis=1)
            taps = [past[:, first : first + frames] for first in range(0, reach + 1, self._dilation)]
            values, memory = (
                xp.concatenate(taps, axis=2),
                xp.reshape(past[:, frames:], (-1, self.memory_size)),
            )
        output = values @ self._kernel + self._bias
        return xp.maximum(output, 0.0) if self._rectify else output, memory


class _Lstm:
    """An LSTM, which remembers its output and its cell."""

    def __init__(self, step: Step) -> None:
        self._kernel, self._recurrent, self._bias = halved_gates(step.weights)
        self._units = len(self._recurrent)
        self.memory_size = 2 * self._units

    def __call__(self, values: Tensor, memory: Tensor, xp: ModuleType) -> tuple[Tensor, Tensor]:
        hidden, cell = memory[:, : self._units], memory[:, self._units :]
        drive, outputs = values @ self._kernel + self._bias, []
        for frame in range(values.shape[1]):
            hidden, cell = lstm_step(drive[:, frame] + hidden @ self._recurrent, cell, self._units, xp)
            outputs.append(hidden)
        return xp.stack(outputs, axis=1), xp.concatenate([hidden, cell], axis=1)


Chain = list[_Convolution | _Lstm]


def _chains(ensemble: Ensemble) -> list[Chain]:
    networks = numpy_networks(ensemble)
    if not networks:
        raise InputError(f"The network has a layer that {_NOT_CAUSAL}")
    return [_chain(network) for network in networks]


def _chain(network: NumpyNetwork) -> Chain:
    """Return a network's layers in order, refusing any that looks ahead or aside."""
    chain: Chain = []
    previous = network.input_name
    for step in network.steps:
        causal = step.kind == "Conv1D" and (step.config["padding"], step.config["strides"]) == ("causal", [1])
        affine = (causal or step.kind == "Dense") and step.config["activation"] in ("linear", "relu")
        if step.sources != [previous] or not (affine or step.kind in ("LSTM", "Dropout")):
            raise InputError(f"The layer '{step.name}' {_NOT_CAUSAL}")
        if step.kind != "Dropout":
            chain.append(_Convolution(step) if affine else _Lstm(step))
        previous = step.name
    return chain
