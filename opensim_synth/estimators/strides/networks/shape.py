"""What every kind of network is built from, and the layers that they share."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from opensim_synth.estimators.backend import keras, layers
from opensim_synth.estimators.settings import Network
from opensim_synth.estimators.strides.encoding import Timing

Tensor: TypeAlias = keras.KerasTensor


@dataclass(frozen=True)
class Shape:
    """The settings and sizes of one network, from (points, channels) to (points, outputs).

    The input channels are `columns` of the flattened (roles × 6), then those that `timing` adds.
    """

    network: Network
    timing: Timing
    columns: tuple[int, ...]
    outputs: int
    units: tuple[int, ...]
    causal: bool

    @property
    def channels(self) -> int:
        """The number of input channels."""
        return len(self.timing.channels(self.columns))


def dropped(values: Tensor, shape: Shape) -> Tensor:
    """Apply the network's dropout, if it has any."""
    return layers.Dropout(shape.network.dropout)(values) if shape.network.dropout else values


def output_layer(values: Tensor, shape: Shape, *sizes: int) -> Tensor:
    """Map features linearly to `sizes` values, which start near zero."""
    penalty = keras.regularizers.L2(shape.network.l2) if shape.network.l2 else None
    small = keras.initializers.RandomNormal(stddev=0.02)
    return layers.Dense(math.prod(sizes), kernel_initializer=small, kernel_regularizer=penalty)(values)


def cycle_head(features: Tensor, shape: Shape) -> Tensor:
    """Flatten the features of a whole stride, and estimate all its time points through dense layers."""
    sizes = (shape.timing.points or 0, shape.outputs)
    hidden = layers.Flatten()(features)
    for units in shape.units:
        hidden = dropped(layers.Dense(units, activation="relu")(hidden), shape)
    return layers.Reshape(sizes)(output_layer(hidden, shape, *sizes))
