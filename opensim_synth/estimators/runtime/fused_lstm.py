"""LSTM layers through TensorFlow's fused kernel, which on a CPU is quicker than Keras's loop over time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from opensim_synth.estimators.backend import keras, quiet_masks, tf


@contextmanager
def fused_lstms(models: Sequence[keras.Model]) -> Iterator[None]:
    """Run the models' ordinary LSTM layers fused within a `with` block. Padding must be at the end.

    The layers and their weights stay those of Keras, so a saved model needs none of this code.
    """
    found = {id(layer): layer for model in models for layer in _layers(model) if _is_ordinary_lstm(layer)}
    for layer in found.values():
        vars(layer)["inner_loop"] = partial(_inner_loop, layer)
    try:
        with quiet_masks():
            yield
    finally:
        for layer in found.values():
            vars(layer).pop("inner_loop", None)


def _layers(layer: keras.Layer) -> Iterator[keras.Layer]:
    yield layer
    if isinstance(layer, keras.layers.Bidirectional):
        yield from (layer.forward_layer, layer.backward_layer)
    for inner in getattr(layer, "layers", ()):
        yield from _layers(inner)


def _is_ordinary_lstm(layer: keras.Layer) -> bool:
    return (
        type(layer) is keras.layers.LSTM
        and layer.activation is keras.activations.tanh
        and layer.recurrent_activation is keras.activations.sigmoid
        and layer.compute_dtype == "float32"
        and layer.use_bias
        and layer.return_sequences
        and not (layer.return_state or layer.stateful or layer.dropout or layer.recurrent_dropout)
    )


def _inner_loop(layer: keras.layers.LSTM, sequences: Any, initial_state: Any, mask: Any, **_: Any) -> Any:
    steps = tf.transpose(sequences, [1, 0, 2])
    mask = mask[0] if isinstance(mask, list | tuple) else mask

    def turned(values: Any) -> Any:
        if mask is None:
            return tf.reverse(values, [0])
        lengths = tf.reduce_max(tf.cast(mask, tf.int32) * tf.range(1, tf.shape(mask)[1] + 1), axis=1)
        return tf.reverse_sequence(values, lengths, seq_axis=0, batch_axis=1)

    no_peephole = tf.zeros(layer.units)
    # Not BlockLSTMV2, which has Keras's order of gates but is given this kernel's gradient, a wrong one.
    hidden = tf.raw_ops.BlockLSTM(
        seq_len_max=tf.shape(steps, out_type=tf.int64)[0],
        x=turned(steps) if layer.go_backwards else steps,
        h_prev=initial_state[0],
        cs_prev=initial_state[1],
        w=_reordered(tf.concat([layer.cell.kernel, layer.cell.recurrent_kernel], axis=0)),
        b=_reordered(layer.cell.bias),
        forget_bias=0.0,
        cell_clip=-1.0,
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
    ).h
    hidden = tf.transpose(turned(hidden) if layer.go_backwards else hidden, [1, 0, 2])
    if mask is not None:
        hidden *= tf.cast(mask, hidden.dtype)[..., None]
    # Keras gives a backward layer's outputs in reverse order.
    outputs = tf.reverse(hidden, [1]) if layer.go_backwards else hidden
    return outputs[:, -1], outputs, initial_state  # the last output and the state go unused


def _reordered(weights: Any) -> Any:
    entry, forget, cell, output = tf.split(weights, 4, axis=-1)
    return tf.concat([entry, cell, forget, output], axis=-1)
