"""Networks for sequences of any length. Padding, which is all zeros, never affects an estimate."""

from opensim_synth.estimators.backend import layers, ops
from opensim_synth.estimators.networks.shape import Shape, Tensor, dropped, output_layer


def bilstm(signals: Tensor, shape: Shape) -> Tensor:
    """Sharifi Renani et al. (2021): bidirectional LSTM, dense layer, dropout, output layer.

    Departures: padding is masked, in the LSTM and in the loss, so strides may be of any length; inputs and
    labels are standardised; the paper does not give the first dense layer, which here is as wide as the LSTM
    and has a ReLU; joints other than hip and knee, which the paper does not have, get 64 units; the preset's
    7,000 updates are the paper's 100 epochs of its measured set, whatever the size of the training set.
    """
    hidden, mask = signals, _unpadded(signals)
    for units in shape.units:
        hidden = layers.Bidirectional(layers.LSTM(units, return_sequences=True))(hidden, mask=mask)
    hidden = layers.Dense(shape.units[-1], activation="relu")(hidden)
    return output_layer(dropped(hidden, shape), shape, shape.outputs)


def lstm(signals: Tensor, shape: Shape) -> Tensor:
    """Mundt et al. (2021) and Rapp et al. (2021): stacked one-directional LSTMs and an output layer.

    Departures from Mundt: one leg is estimated at a time; dropout follows each layer; a fixed number of
    updates stands for the 40 epochs. From Rapp: he gives no sizes for the LSTM, so the preset takes two
    layers like his convolutions, and orientations are quaternions.
    """
    hidden = signals
    for units in shape.units:
        hidden = dropped(layers.LSTM(units, return_sequences=True)(hidden), shape)
    return output_layer(hidden, shape, shape.outputs)


def conv1d(signals: Tensor, shape: Shape) -> Tensor:
    """Rapp et al. (2021): convolutions along time with ReLUs, and an output layer.

    Departures: the paper gives only bounds (two or three layers of over 50 filters), within which the preset
    lies; sequences are padded so that every frame has an estimate; orientations are quaternions. The causal
    form looks only back, and dilates each layer `frame_step` times more than the one before.
    """
    network, hidden = shape.network, signals
    for depth, filters in enumerate(network.filters):
        hidden = layers.Conv1D(
            filters,
            network.kernel,
            padding="causal" if shape.causal else "same",
            dilation_rate=network.frame_step**depth if shape.causal else 1,
            activation="relu",
        )(hidden)
        if not shape.causal:
            hidden = hidden * ops.cast(ops.expand_dims(_unpadded(signals), -1), "float32")
    return output_layer(dropped(hidden, shape), shape, shape.outputs)


def _unpadded(signals: Tensor) -> Tensor:
    return ops.any(ops.not_equal(signals, 0.0), axis=-1)
