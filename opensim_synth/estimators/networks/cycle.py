"""Networks that see a whole time-normalised stride, stance phase or window at once."""

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, layers, ops
from opensim_synth.estimators.networks.shape import Shape, Tensor, cycle_head, dropped, output_layer
from opensim_synth.estimators.runtime.model_files import read_model

_BASE_NAME = "convolutions"


def mixer(signals: Tensor, shape: Shape) -> Tensor:
    """The default: residual blocks that mix along time and then across channels, in the way of MLP-Mixer.

    Every time point sees the whole stride, and all the work is matrix products, which a CPU does quickly.
    Each block starts as the identity, which keeps it from adding more than the data asks for.
    It is from none of the five papers.
    """
    width, points = shape.units[0], shape.points
    hidden = layers.Dense(width)(signals)
    for units in shape.units:
        along_time = layers.EinsumDense(
            "btc,ts->bsc", (points, width), bias_axes="sc", kernel_initializer="zeros"
        )
        hidden = hidden + along_time(hidden)
        features = layers.Dense(units, activation="relu")(hidden)
        hidden = hidden + layers.Dense(width, kernel_initializer="zeros")(features)
    return output_layer(dropped(hidden, shape), shape, shape.outputs)


def mlp(signals: Tensor, shape: Shape) -> Tensor:
    """Mundt et al. (2020, 2021): dense layers on the unrolled stride.

    Departures: one leg is estimated at a time; labels are learned as differences from their mean curve. The
    2020 paper gives the batch size of each of its four phases but only the first learning rate, which is
    here halved at each new phase. A fixed number of updates stands for the 40 epochs of the 2021 paper.
    """
    return cycle_head(signals, shape)


def cnn2d(signals: Tensor, shape: Shape) -> Tensor:
    """Dorschky et al. (2020): convolutions over time and channels, each max-pooled, then dense layers.

    Departures: pooling keeps an odd last row or column, so that any number of channels works; the preset's
    7,000 updates are the paper's 1,000 epochs of its measured set, whatever the size of the training set.
    """
    hidden = layers.Reshape((shape.points, shape.channels, 1))(signals)
    for filters in shape.network.filters:
        hidden = layers.Conv2D(filters, (shape.network.kernel, 3), padding="same", activation="relu")(hidden)
        hidden = layers.MaxPooling2D(2, padding="same")(hidden)
    return cycle_head(hidden, shape)


def image_cnn(signals: Tensor, shape: Shape) -> Tensor:
    """Mundt et al. (2021): the stride as an RGB image, through CaffeNet's convolutions and dense layers.

    Rows are time, columns are each sensor's accelerometer and gyroscope, and colours are their axes.

    Departures: pixels are standardised signals and not bytes; CaffeNet's local response normalisation and
    its split into two groups are left out, and its layers are padded; no pre-trained weights are supplied;
    one leg is estimated at a time; a fixed number of updates stands for the 40 epochs.
    """
    vectors = sorted({column // 3 for column in shape.columns})
    places = {column: place for place, column in enumerate(shape.columns)}
    pixels = [places.get(3 * vector + axis, shape.channels) for vector in vectors for axis in range(3)]
    image = ops.take(ops.pad(signals, [[0, 0], [0, 0], [0, 1]]), pixels, axis=2)  # unused axes are zero
    image = layers.Reshape((shape.points, len(vectors), 3))(image)
    base = _frozen_base(shape) if shape.network.weights_file else _caffenet(shape)
    size = [length or shape.network.image_size for length in base.input_shape[1:3]]
    features = layers.Flatten()(base(layers.Resizing(*size)(image)))
    if shape.duration:
        features = layers.Concatenate()([features, signals[:, 0, -1:]])
    return cycle_head(features, shape)


def _caffenet(shape: Shape) -> keras.Model:
    network = shape.network
    hidden = image = keras.Input((network.image_size, network.image_size, 3))
    for depth, filters in enumerate(network.filters):
        kernel, stride = {0: (11, 4), 1: (5, 1)}.get(depth, (3, 1))
        hidden = layers.Conv2D(filters, kernel, strides=stride, padding="same", activation="relu")(hidden)
        if depth in (0, 1, len(network.filters) - 1):
            hidden = layers.MaxPooling2D(3, strides=2, padding="same")(hidden)
    return keras.Model(image, hidden, name=_BASE_NAME)


def _frozen_base(shape: Shape) -> keras.Model:
    """Return the named model's layers from its image to its last feature map, frozen."""
    path = shape.network.weights_file
    assert path is not None
    source = read_model(next(iter(sorted(path.glob("*.keras"))), path))
    source = next((layer for layer in source.layers if layer.name == _BASE_NAME), source)
    images = [tensor.shape for tensor in source.inputs]
    maps = [layer.output for layer in source.layers if len(getattr(layer.output, "shape", ())) == 4]
    if len(images) != 1 or len(images[0]) != 4 or images[0][3] != 3:
        raise InputError(
            f"{path}: is not a network for RGB images. Name a saved image_cnn estimator, "
            "or a .keras model whose input is (height, width, 3)."
        )
    base = keras.Model(source.inputs[0], maps[-1], name=_BASE_NAME)
    base.trainable = False
    return base
