"""The layers of the built-in networks in NumPy, each as Keras computes it in use (not in training)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from opensim_synth.signals.series import Array

Config = dict[str, Any]

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda values: values,
    "relu": lambda values: np.maximum(values, 0, out=values),
    "tanh": np.tanh,
}
_ONLY_FOR_TRAINING = ("name", "trainable", "seed", "dropout", "recurrent_dropout", "unit_forget_bias")
_WINDOW_VALUES = 4_000_000  # bounds the memory of a convolution


@dataclass(frozen=True)
class Kind:
    """A layer's arithmetic, `run(config, weights, *inputs)`, and the settings under which that is right.

    `free` settings may have any value, and `needs` lists the values allowed for others. Any further setting,
    such as one that a later Keras adds, must be switched off.
    """

    run: Callable[..., Array]
    free: tuple[str, ...] = ()
    needs: dict[str, list[Any]] = field(default_factory=dict)

    def covers(self, config: Config) -> bool:
        """Say whether `run` computes a layer with these settings."""
        dtype = config.get("dtype") or "float32"
        return (
            (dtype["config"]["name"] if isinstance(dtype, dict) else dtype) == "float32"
            and all(config.get(key) in allowed for key, allowed in self.needs.items())
            and all(
                value is None
                or value is False
                or key.endswith(("_initializer", "_regularizer", "_constraint"))
                for key, value in config.items()
                if key not in (*self.free, *self.needs, *_ONLY_FOR_TRAINING, "dtype")
            )
        )


def _finished(config: Config, product: Array, bias: Array) -> Array:
    product += bias
    return _ACTIVATIONS[config["activation"]](product)


def _times(values: Array, kernel: Array) -> Array:
    """Multiply the last axis by a matrix, in one call of BLAS."""
    return (values.reshape(-1, values.shape[-1]) @ kernel).reshape(*values.shape[:-1], -1)


def _dense(config: Config, weights: list[Array], values: Array) -> Array:
    return _finished(config, _times(values, weights[0]), weights[1])


def _along_time(config: Config, weights: list[Array], values: Array) -> Array:
    return _finished(config, weights[0].T @ values, weights[1])


def _windows(config: Config, values: Array, sizes: list[int], fill: float) -> Array:
    """Return (batch, *places, channels, *sizes): what a kernel covers at each of its places."""
    strides, dilations = config["strides"], config.get("dilation_rate", [1] * len(sizes))
    spans = [(size - 1) * dilation + 1 for size, dilation in zip(sizes, dilations, strict=True)]
    padding = []
    for length, span, stride in zip(values.shape[1:-1], spans, strides, strict=True):
        total = max((math.ceil(length / stride) - 1) * stride + span - length, 0)
        same = (total // 2, total - total // 2)
        padding.append({"same": same, "causal": (span - 1, 0), "valid": (0, 0)}[config["padding"]])
    padded = np.pad(values, [(0, 0), *padding, (0, 0)], constant_values=fill)
    windows = sliding_window_view(padded, spans, tuple(range(1, values.ndim - 1)))
    return windows[tuple(slice(None, None, step) for step in (1, *strides, 1, *dilations))]


def _convolution(config: Config, weights: list[Array], values: Array) -> Array:
    kernel, bias = weights
    windows = np.moveaxis(_windows(config, values, config["kernel_size"], 0), values.ndim - 1, -1)
    size = max(1, _WINDOW_VALUES // windows[0].size)
    parts = [
        np.tensordot(windows[n : n + size], kernel, kernel.ndim - 1) for n in range(0, len(values), size)
    ]
    return _finished(config, np.concatenate(parts), bias)


def _max_pooling(config: Config, _: list[Array], values: Array) -> Array:
    windows = _windows(config, values, config["pool_size"], -np.inf)
    return np.max([windows[..., row, column] for row, column in np.ndindex(windows.shape[-2:])], axis=0)


def _resizing(config: Config, _: list[Array], values: Array) -> Array:
    for axis, size in ((1, config["height"]), (2, config["width"])):
        length = values.shape[axis]
        places = np.clip((np.arange(size) + 0.5) * length / size - 0.5, 0, length - 1)
        shares = np.maximum(1 - np.abs(places - np.arange(length)[:, None]), 0).astype(np.float32)
        values = np.moveaxis(_times(np.moveaxis(values, axis, -1), shares), -1, axis)
    return values


def halved_gates(weights: list[Array]) -> list[Array]:
    """Prepare an LSTM's weights for `lstm_step`, which writes sigmoids as (1 + tanh(x / 2)) / 2."""
    halves = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), len(weights[1]))
    return [array * halves for array in weights]


def lstm_step(drive: Any, cell: Any, units: int, xp: Any = np) -> tuple[Any, Any]:
    """Return an LSTM's next output and cell, given (batch, 4 × units) summed inputs of its gates."""
    signed = xp.tanh(drive)
    gates = 0.5 * signed + 0.5
    cell = gates[:, units : 2 * units] * cell + gates[:, :units] * signed[:, 2 * units : 3 * units]
    return gates[:, 3 * units :] * xp.tanh(cell), cell


def _lstm(_: Config, weights: list[Array], values: Array, mask: Array | None = None) -> Array:
    """Masked time points leave the state as it is, and give zeros."""
    kernel, recurrent, bias = halved_gates(weights)
    drives = _times(values.swapaxes(0, 1), kernel) + bias
    hidden = cell = np.zeros((len(values), len(recurrent)), np.float32)
    outputs = np.empty((*values.shape[:2], len(recurrent)), np.float32)
    for point, drive in enumerate(drives):
        after = lstm_step(drive + hidden @ recurrent, cell, len(recurrent))
        hidden, cell = after if mask is None else np.where(mask[:, point, None], after, (hidden, cell))
        outputs[:, point] = hidden
    return outputs if mask is None else outputs * mask[..., None]


def _bidirectional(config: Config, weights: list[Array], values: Array, mask: Array | None = None) -> Array:
    backward = _lstm(config, weights[3:], values[:, ::-1], None if mask is None else mask[:, ::-1])
    return np.concatenate([_lstm(config, weights[:3], values, mask), backward[:, ::-1]], axis=-1)


def covers(layer: Config) -> bool:
    """Say whether a layer of a model's description is one of `KINDS`, with settings that are known."""
    kind, config = KINDS.get((layer["module"], layer["class_name"])), layer["config"]
    if kind is None or not kind.covers(config):
        return False
    return kind.run is not _bidirectional or all(
        inner["class_name"] == "LSTM"
        and inner["config"]["go_backwards"] is backwards
        and covers({**inner, "config": {**inner["config"], "go_backwards": False}})
        for inner, backwards in ((config["layer"], False), (config["backward_layer"], True))
    )


_AFFINE: dict[str, list[Any]] = {"activation": list(_ACTIVATIONS), "use_bias": [True]}
_CHANNELS_LAST: dict[str, list[Any]] = {"data_format": ["channels_last"]}
_CONVOLUTION = Kind(
    _convolution,
    ("filters", "kernel_size", "strides", "dilation_rate", "padding"),
    {**_AFFINE, **_CHANNELS_LAST, "groups": [1]},
)
_LAYERS = {
    "Bidirectional": Kind(_bidirectional, ("layer", "backward_layer"), {"merge_mode": ["concat"]}),
    "Concatenate": Kind(lambda c, _, parts: np.concatenate(parts, c["axis"]), ("axis",)),
    "Conv1D": _CONVOLUTION,
    "Conv2D": _CONVOLUTION,
    "Dense": Kind(_dense, ("units",), _AFFINE),
    "Dropout": Kind(lambda c, _, x: x, ("rate", "noise_shape")),
    "EinsumDense": Kind(
        _along_time,
        ("output_shape",),
        {"equation": ["btc,ts->bsc"], "bias_axes": ["sc"], "activation": list(_ACTIVATIONS)},
    ),
    "Flatten": Kind(lambda c, _, x: x.reshape(len(x), -1), (), _CHANNELS_LAST),
    "InputLayer": Kind(lambda c, _, x: x, ("batch_shape",)),
    "LSTM": Kind(
        _lstm,
        ("units", "zero_output_for_mask", "unroll"),
        {
            "activation": ["tanh"],
            "recurrent_activation": ["sigmoid"],
            "use_bias": [True],
            "return_sequences": [True],
        },
    ),
    "MaxPooling2D": Kind(_max_pooling, ("pool_size", "strides", "padding"), _CHANNELS_LAST),
    "Reshape": Kind(lambda c, _, x: x.reshape(len(x), *c["target_shape"]), ("target_shape",)),
    "Resizing": Kind(
        _resizing,
        ("height", "width", "fill_mode", "fill_value"),
        {**_CHANNELS_LAST, "interpolation": ["bilinear"]},
    ),
}
_OPERATIONS = {
    "Add": Kind(lambda c, _, x, y: x + y),
    "Any": Kind(lambda c, _, x: x.any(axis=-1), (), {"axis": [-1, [-1]]}),
    "ExpandDims": Kind(lambda c, _, x: np.expand_dims(x, c["axis"]), ("axis",)),
    "GetItem": Kind(lambda c, _, x, key: x[tuple(key) if isinstance(key, list) else key]),
    "Multiply": Kind(lambda c, _, x, y: x * y),
    "NotEqual": Kind(lambda c, _, x, y: x != y),
    "Pad": Kind(lambda c, _, x: np.pad(x, c["pad_width"]), ("pad_width",), {"mode": ["constant"]}),
    "Take": Kind(lambda c, _, x, indices: np.take(x, indices, c["axis"]), ("axis",)),
}
KINDS = {
    **{("keras.layers", name): kind for name, kind in _LAYERS.items()},
    **{("keras.src.ops.numpy", name): kind for name, kind in _OPERATIONS.items()},
    ("keras.src.ops.core", "Cast"): Kind(lambda c, _, x: x.astype(np.float32)),
}
