"""The one interface to every kind of network: a Keras model from (points, channels) to (points, outputs)."""

import random
from collections.abc import Callable

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, quiet_masks
from opensim_synth.estimators.networks import cycle, sequence
from opensim_synth.estimators.networks.shape import Shape, Tensor
from opensim_synth.estimators.runtime.model_files import read_model
from opensim_synth.estimators.settings import SEQUENCE_KINDS, Network

KINDS: dict[str, Callable[[Tensor, Shape], Tensor]] = {
    "mixer": cycle.mixer,
    "mlp": cycle.mlp,
    "cnn2d": cycle.cnn2d,
    "image_cnn": cycle.image_cnn,
    "bilstm": sequence.bilstm,
    "lstm": sequence.lstm,
    "conv1d": sequence.conv1d,
}


def points_of(network: Network) -> int | None:
    """Return how many time points a network takes, or None for any. Your own model's input decides."""
    if network.model_file:
        return _own_model(network).inputs[0].shape[1] or (network.points if network.cycles else None)
    return network.points if network.cycles or network.kind not in SEQUENCE_KINDS else None


def build_ensemble(shape: Shape, rng: np.random.Generator) -> list[keras.Model]:
    """Build the untrained members of an ensemble. The generator fixes their weights and dropout."""
    state = random.getstate()  # Keras draws its layers' seeds from the random module
    random.seed(int(rng.integers(2**63)))
    try:
        with quiet_masks():
            return [_build(shape, member) for member in range(shape.network.ensemble)]
    finally:
        random.setstate(state)


def _build(shape: Shape, member: int) -> keras.Model:
    if not shape.network.model_file:
        signals = keras.Input((shape.points, shape.channels))
        return keras.Model(signals, KINDS[shape.network.kind](signals, shape))
    model = _own_model(shape.network)
    given = model.inputs[0].shape[1:], model.outputs[0].shape[1:]
    needed = (given[0][0], shape.channels), (given[0][0], shape.outputs)
    if given != needed:
        raise InputError(
            f"{shape.network.model_file}: maps {given[0]} to {given[1]}, but the chosen channels and outputs "
            f"need {needed[0]} to {needed[1]}. Change the model's first or last layer, or those choices."
        )
    return keras.models.clone_model(model) if member else model


def _own_model(network: Network) -> keras.Model:
    assert network.model_file is not None
    model = read_model(network.model_file)
    ends = [getattr(model, end, None) or () for end in ("inputs", "outputs")]
    if [[len(tensor.shape) for tensor in end] for end in ends] != [[3], [3]]:
        raise InputError(
            f"{network.model_file}: needs one input, keras.Input((time points or None, channels)), and one "
            "output of (time points, outputs). Build it as a functional or Sequential model."
        )
    return model
