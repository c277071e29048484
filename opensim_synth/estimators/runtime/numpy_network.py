"""A Keras model run by NumPy from its description and weights.

It starts in milliseconds where TensorFlow takes seconds, and gives the same values under any Keras.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from opensim_synth.estimators.runtime.keras_archive import MODELS, Weights, named_objects
from opensim_synth.estimators.runtime.numpy_layers import KINDS, Config, covers
from opensim_synth.signals.series import Array

_TRIAL_POINTS, _LARGEST_TRIAL = 8, 10_000_000
_RECURRENT = ("LSTM", "Bidirectional")
_PLAIN_VALUES = ("__keras_tensor__", "__tuple__", "__slice__")
# What else the built-in networks name. None of it plays a part in an estimate.
_INERT = {
    ("keras", "DTypePolicy"),
    ("keras.regularizers", "L2"),
    ("keras.src.models.functional", "Functional"),
    ("keras", "Sequential"),
    *(("keras.initializers", name) for name in ("GlorotUniform", "Orthogonal", "RandomNormal", "Zeros")),
}


@dataclass(frozen=True, eq=False)
class Step:
    """One layer: its class, settings and weights, and its call as Keras describes it."""

    name: str
    kind: str
    config: Config
    weights: Any
    arguments: list[Any]
    keywords: dict[str, Any]
    run: Callable[..., Array]

    @property
    def sources(self) -> list[str]:
        """The names of the steps whose results this one takes."""
        named = named_objects([self.arguments, self.keywords])
        return [
            item["config"]["keras_history"][0] for item in named if item["class_name"] == _PLAIN_VALUES[0]
        ]


class NumpyNetwork:
    """A model with one input and one output. Get one from `numpy_network`."""

    def __init__(self, model: Config, weights: Weights) -> None:
        first, *layers = model["config"]["layers"]
        self.input_name, self.input_shape = first["config"]["name"], tuple(first["config"]["batch_shape"])
        self.output_shape: tuple[int | None, ...] = ()
        self.steps = list(_steps(self.input_name, layers, weights))
        ends = np.ravel(model["config"].get("output_layers", [self.steps[-1].name, 0, 0]))
        if not covers(first) or len(ends) != 3 or ends[0] != self.steps[-1].name:
            raise NotImplementedError("its input or output")
        # A mask would travel on unseen, and a plain LSTM repeats its output where `_lstm` gives zeros.
        masked = {(step.kind, "mask" in step.keywords) for step in self.steps if step.kind in _RECURRENT}
        if any(has_mask for _, has_mask in masked) and masked != {("Bidirectional", True)}:
            raise NotImplementedError("its masks")
        self._last_use = {source: step.name for step in self.steps for source in step.sources}

    def __call__(self, inputs: Array) -> Array:
        """Return the model's output for a batch."""
        results = {self.input_name: np.asarray(inputs, np.float32)}
        for step in self.steps:
            keywords = {key: _value(item, results) for key, item in step.keywords.items()}
            results[step.name] = step.run(*_value(step.arguments, results), **keywords)
            results = {name: kept for name, kept in results.items() if self._last_use.get(name) != step.name}
        return results[self.steps[-1].name].astype(np.float32, copy=False)


def numpy_network(model: Config, weights: Callable[[], Weights]) -> NumpyNetwork | None:
    """Return a described model as a `NumpyNetwork`, or None if anything in it is unknown or does not fit.

    Keras then either runs it or says what is wrong.
    """
    try:
        if not all(map(_familiar, named_objects(model))):
            return None
        network = NumpyNetwork(model, weights())
        trial = [1, *(size or _TRIAL_POINTS for size in network.input_shape[1:])]
        if np.prod(trial, dtype=float) > _LARGEST_TRIAL:
            return None
        network.output_shape = (None, *network(np.ones(trial)).shape[1:])
    except (RuntimeError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError, OSError):
        return None
    return network


def _familiar(item: Config) -> bool:
    module, name = pair = item.get("module"), item["class_name"]
    known = pair in KINDS or pair in _INERT or (module is None and name in _PLAIN_VALUES)
    return known and item.get("registered_name") in (None, name)


def _steps(previous: str, layers: list[Config], weights: Weights) -> Iterator[Step]:
    for layer in layers:
        kind, config = layer["class_name"], layer["config"]
        name, own = config["name"], weights.get(config["name"], [])
        if kind in MODELS:
            run: Callable[..., Array] = NumpyNetwork(layer, own)
        elif covers(layer) and kind != "InputLayer" and _weights_suit(kind, config, own):
            run = partial(KINDS[layer["module"], kind].run, config, own)
        else:
            raise NotImplementedError(name)
        # A Sequential model lists no calls. A layer that is called twice is left to Keras.
        chained = {"class_name": _PLAIN_VALUES[0], "config": {"keras_history": [previous]}}
        (call,) = layer.get("inbound_nodes", [{"args": [chained], "kwargs": {}}])
        keywords = {
            key: item for key, item in call["kwargs"].items() if item is not None and item is not False
        }
        yield Step(name, kind, config, own, call["args"], keywords, run)
        previous = name


def _weights_suit(kind: str, config: Config, weights: list[Array]) -> bool:
    size = config.get("units") or config.get("filters")
    return all(
        array.dtype == np.float32 and (not size or array.shape[-1] == size * (4 if kind == "LSTM" else 1))
        for array in weights
    )


def _value(item: Any, results: dict[str, Array]) -> Any:
    """Turn an argument, as Keras describes it, into its value."""
    if isinstance(item, list):
        return [_value(part, results) for part in item]
    if not isinstance(item, dict):
        return item
    kind, config = item["class_name"], item["config"]
    if kind == "__tuple__":
        return tuple(_value(config["value"], results))
    if kind == "__slice__":
        return slice(config["start"], config["stop"], config["step"])
    return results[config["keras_history"][0]]
