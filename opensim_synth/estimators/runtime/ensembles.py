"""The networks of one part of an estimator. Keras is imported only for what NumPy cannot do."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.estimators.runtime.keras_archive import MODELS, KerasArchive, Weights
from opensim_synth.estimators.runtime.numpy_network import NumpyNetwork, numpy_network
from opensim_synth.signals.series import Array

Ensemble = Sequence[Any]  # of keras.Model


class StoredEnsemble(Ensemble):
    """The Keras models of some files, which are built when one is first asked for.

    From then on they are the ensemble, so that a script's changes to them count.
    """

    def __init__(self, archives: Sequence[KerasArchive]) -> None:
        self.archives = archives
        self.networks = [numpy_network(archive.config, archive.weights) for archive in archives]

    @property
    def built(self) -> bool:
        """Whether the Keras models exist."""
        return "_models" in vars(self)

    @cached_property
    def _models(self) -> tuple[Any, ...]:
        from opensim_synth.estimators.runtime.model_files import build_model

        return tuple(map(build_model, self.archives))

    def __len__(self) -> int:
        return len(self.archives)

    def __getitem__(self, index: Any) -> Any:
        return self._models[index]


def numpy_networks(ensemble: Ensemble) -> list[NumpyNetwork] | None:
    """Return the members as they are now, for NumPy to run, or None if one of them needs Keras."""
    unbuilt = _unbuilt(ensemble)
    networks = unbuilt.networks if unbuilt else [_from_keras(model) for model in ensemble]
    known = [network for network in networks if network]
    return known if len(known) == len(networks) else None


def mean_answer(ensemble: Ensemble, inputs: Array) -> Array:
    """Return the mean of the members' outputs for a batch."""
    if networks := numpy_networks(ensemble):
        return np.mean([network(inputs) for network in networks], axis=0)
    from opensim_synth.estimators.runtime.fused_lstm import fused_lstms

    with fused_lstms(ensemble):
        return np.mean([model(inputs, training=False) for model in ensemble], axis=0)


def shapes(ensemble: Ensemble) -> list[tuple[Any, Any]]:
    """Return the shapes of each member's input and output."""
    if networks := numpy_networks(ensemble):
        return [(network.input_shape, network.output_shape) for network in networks]
    return [(model.inputs[0].shape, model.outputs[0].shape) for model in ensemble]


def save_member(ensemble: Ensemble, member: int, path: Path) -> str:
    """Write one member as a `.keras` file, and return the version of Keras that made it."""
    if unbuilt := _unbuilt(ensemble):
        path.write_bytes(unbuilt.archives[member].content)
        return unbuilt.archives[member].keras_version
    from opensim_synth.estimators.backend import keras

    ensemble[member].save(path)
    return keras.__version__


def _unbuilt(ensemble: Ensemble) -> StoredEnsemble | None:
    return ensemble if isinstance(ensemble, StoredEnsemble) and not ensemble.built else None


def _from_keras(model: Any) -> NumpyNetwork | None:
    """A model in memory takes the same way as its file, so that saving changes no estimate."""
    from opensim_synth.estimators.backend import keras

    try:
        config = json.loads(json.dumps(keras.saving.serialize_keras_object(model)))
    except (NotImplementedError, TypeError, ValueError):  # a layer that cannot describe itself
        return None
    return numpy_network({**config, "compile_config": None}, lambda: _weights(model))


def _weights(model: Any) -> Weights:
    return {
        layer.name: _weights(layer) if type(layer).__name__ in MODELS else layer.get_weights()
        for layer in model.layers
    }
