"""What every kind of network is built from, and the layers that they share."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from opensim_synth.estimators.backend import keras, layers
from opensim_synth.estimators.settings import Network

Tensor: TypeAlias = keras.KerasTensor


@dataclass(frozen=True)
class Shape:
    """The settings and sizes of one network, from (points, channels) to (points, outputs).

    Without `points` it takes sequences of any length. The first channels are `columns` of some vectors laid
    end to end, and with `duration` the last is a stride's.
    """

    network: Network
    points: int | None
    channels: int
    columns: tuple[int, ...]
    outputs: int
    units: tuple[int, ...]
    duration: bool = False
    causal: bool = False


def dropped(values: Tensor, shape: Shape) -> Tensor:
    """Apply the network's dropout, if it has any."""
    return layers.Dropout(shape.network.dropout)(values) if shape.network.dropout else values


def output_layer(values: Tensor, shape: Shape, *sizes: int) -> Tensor:
    """Map features linearly to `sizes` values, which start near zero."""
    penalty = keras.regularizers.L2(shape.network.l2) if shape.network.l2 else None
    small = keras.initializers.RandomNormal(stddev=0.02)
    layer = layers.Dense(math.prod(sizes), kernel_initializer=small, kernel_regularizer=penalty, name="out")
    return layer(values)


def cycle_head(features: Tensor, shape: Shape) -> Tensor:
    """Flatten the features of a whole stride, and estimate all its time points through dense layers."""
    sizes = (shape.points or 0, shape.outputs)
    hidden = layers.Flatten()(features)
    for units in shape.units:
        hidden = dropped(layers.Dense(units, activation="relu")(hidden), shape)
    return layers.Reshape(sizes)(output_layer(hidden, shape, *sizes))
