"""The one interface to every kind of network: a Keras model from (points, channels) to (points, outputs)."""

import random
from collections.abc import Callable, Sequence

import numpy as np

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, quiet_masks
from opensim_synth.estimators.settings import SEQUENCE_KINDS, Network
from opensim_synth.estimators.strides.encoding import Timing
from opensim_synth.estimators.strides.networks import cycle, sequence
from opensim_synth.estimators.strides.networks.shape import Shape, Tensor
from opensim_synth.estimators.strides.parts import Part, joint_of, uses_strapdown
from opensim_synth.estimators.strides.runtime.model_files import read_model

KINDS: dict[str, Callable[[Tensor, Shape], Tensor]] = {
    "mixer": cycle.mixer,
    "mlp": cycle.mlp,
    "cnn2d": cycle.cnn2d,
    "image_cnn": cycle.image_cnn,
    "bilstm": sequence.bilstm,
    "lstm": sequence.lstm,
    "conv1d": sequence.conv1d,
}


def timing_of(network: Network, roles: Sequence[str], preprocessing: Preprocessing) -> Timing:
    """Return the time points that a network works on. Your own model decides by its input shape."""
    points = network.points if network.cycles or network.kind not in SEQUENCE_KINDS else None
    if network.model_file:
        points = _own_model(network).inputs[0].shape[1] or (network.points if network.cycles else None)
    frame_step = 1 if preprocessing.causal else network.frame_step
    strapdown_roles = len(roles) * uses_strapdown(network, roles, preprocessing)
    return Timing(points, frame_step, network.duration and points is not None, strapdown_roles)


def build_models(
    network: Network, part: Part, timing: Timing, *, causal: bool, rng: np.random.Generator
) -> list[keras.Model]:
    """Build the untrained members of one part's ensemble. The generator fixes their weights and dropout."""
    units = {str(joint): sizes for joint, sizes in network.joint_units.items()}
    shape = Shape(
        network,
        timing,
        part.columns,
        len(part.targets),
        units.get(joint_of(part.name), network.units),
        causal,
    )
    state = random.getstate()  # Keras draws its layers' seeds from the random module
    random.seed(int(rng.integers(2**63)))
    try:
        with quiet_masks():
            return [_build(shape, member) for member in range(network.ensemble)]
    finally:
        random.setstate(state)


def _build(shape: Shape, member: int) -> keras.Model:
    if not shape.network.model_file:
        signals = keras.Input((shape.timing.points, shape.channels))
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
