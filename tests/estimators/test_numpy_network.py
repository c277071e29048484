"""Stored networks run by NumPy, held to Keras."""

import json
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from swinging_leg import swinging_strides

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, layers, quiet_masks
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.networks.kinds import KINDS
from opensim_synth.estimators.runtime.ensembles import StoredEnsemble, mean_answer, numpy_networks
from opensim_synth.estimators.runtime.keras_archive import read_archive
from opensim_synth.estimators.runtime.model_files import read_model
from opensim_synth.estimators.settings import SEQUENCE_KINDS, Network
from opensim_synth.estimators.strides.encoding import Timing
from opensim_synth.estimators.strides.parts import Part
from opensim_synth.estimators.strides.training.building import build_models

FIXTURE = Path(__file__).parents[1] / "fixtures" / "estimator_v1"
TEST = swinging_strides(5, seed=1)


@pytest.fixture
def network_file(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "estimator"), "network-1-1.keras")


def rewrite(path, member, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if member.endswith(".json"):
        content = json.loads(members[member])
        edit(content)
        members[member] = json.dumps(content)
    else:
        members[member] = edit(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def stored(model, folder):
    rng = np.random.default_rng(0)  # new networks start near zero, which would hide mistakes
    model.set_weights([rng.normal(0, 0.2, weight.shape) for weight in model.get_weights()])
    model.save(folder / "model.keras")
    return StoredEnsemble([read_archive(folder / "model.keras")])


@pytest.mark.parametrize(("kind", "causal"), [*((kind, False) for kind in KINDS), ("conv1d", True)])
def test_every_built_in_network_gives_the_values_of_keras(kind, causal, tmp_path):
    sizes = {"filters": (3, 4), "kernel": 4} if kind in ("conv1d", "cnn2d", "image_cnn") else {}
    network = Network(kind=kind, units=(5, 6), dropout=0.1, l2=0.01, **sizes)
    timing = Timing(None, 2, False) if kind in SEQUENCE_KINDS else Timing(11, 1, True)
    part = Part("all", (0, 1, 2, 3, 5, 7), ("a", "b"))
    (model,) = build_models(network, part, timing, causal=causal, rng=np.random.default_rng(0))
    ensemble = stored(model, tmp_path)
    inputs = np.random.default_rng(1).normal(size=(3, 11, model.inputs[0].shape[2])).astype(np.float32)
    inputs[1, 7:] = 0
    with quiet_masks():
        expected = model(inputs, training=False).numpy()
    for (runner,) in (numpy_networks(ensemble), numpy_networks([model])):
        np.testing.assert_allclose(runner(inputs), expected, atol=1e-5)
    assert expected.std() > 0.01
    assert not ensemble.built


@pytest.mark.parametrize(
    ("make", "known"),
    [
        (lambda: [layers.Conv1D(3, 2, strides=2, activation="tanh")], True),
        (lambda: [layers.Dense(3, activation="gelu")], False),
        (lambda: [layers.Dense(3, use_bias=False)], False),
        (lambda: [layers.Dense(3, dtype="float64")], False),
        (lambda: [layers.LSTM(3, return_sequences=True, go_backwards=True)], False),
        (lambda: [layers.GRU(3, return_sequences=True), layers.LayerNormalization()], False),
        (lambda: [layers.TimeDistributed(layers.Dense(3, kernel_constraint="non_neg"))], False),
    ],
)
def test_keras_runs_what_numpy_does_not_know(make, known, tmp_path):
    model = keras.Sequential([keras.Input((7, 4)), *make(), layers.Dense(2)])
    ensemble, inputs = stored(model, tmp_path), np.random.default_rng(1).normal(size=(2, 7, 4))
    np.testing.assert_allclose(mean_answer(ensemble, inputs.astype(np.float32)), model(inputs), atol=1e-5)
    assert ensemble.built != known


def test_a_script_gets_keras_models_and_its_changes_to_them_count(network_file):
    estimator = load_estimator(network_file.parent)
    before = estimator.predict_strides(TEST).labels
    network_file.unlink()
    model = estimator.models[0][0]
    assert isinstance(model, keras.Model)
    np.testing.assert_array_equal(estimator.predict_strides(TEST).labels, before)
    model.layers[-1].bias.assign_add([1.0])
    estimator.save(network_file.parent)
    for changed in (estimator, load_estimator(network_file.parent)):
        shift = changed.predict_strides(TEST).labels - before
        np.testing.assert_allclose(shift, estimator.encoding.label_scale[0], atol=1e-5)


@pytest.mark.parametrize(
    ("version", "message"), [("3.99.0", "saved by Keras 3.99.0.*too old"), ("3.0.1", "install that version")]
)
def test_an_estimator_outlives_the_keras_that_can_read_it(network_file, version, message):
    rewrite(network_file, "metadata.json", lambda metadata: metadata.update(keras_version=version))
    rewrite(network_file, "config.json", lambda c: c["config"]["layers"][-1]["config"].update(novelty=None))
    estimator = load_estimator(network_file.parent)
    expected = load_estimator(FIXTURE).predict_strides(TEST).labels
    np.testing.assert_array_equal(estimator.predict_strides(TEST).labels, expected)
    with pytest.raises(InputError, match=message):
        estimator.models[0][0]
    # A setting that is switched on may change the arithmetic, so it is never passed over.
    rewrite(network_file, "config.json", lambda c: c["config"]["layers"][-1]["config"].update(novelty=2))
    with pytest.raises(InputError, match=message):
        load_estimator(network_file.parent)


@pytest.mark.parametrize(
    "names",
    [
        {"module": "keras", "class_name": "layers.Lambda"},
        {"module": "keras", "class_name": "layers.TFSMLayer"},
        {"module": "keras", "class_name": "Dense"},
        {"module": "keras.layers", "class_name": "Dense", "registered_name": "Lambda"},
        {"module": "keras.src.ops.numpy", "class_name": "KerasTensor"},
        {"module": "keras.activations", "class_name": "function", "config": "deserialize"},
        {"module": None, "class_name": "TFSMLayer"},
    ],
)
def test_only_exact_pairs_of_module_and_class_are_loaded(network_file, names):
    rewrite(network_file, "config.json", lambda config: config["config"]["layers"][-1].update(names))
    for load, path in ((read_model, network_file), (load_estimator, network_file.parent)):
        with pytest.raises(InputError, match="could run code"):
            load(path)


def test_weights_that_point_to_another_file_are_refused(network_file, tmp_path):
    def linked(content):
        for name in ("own.h5", "other.h5"):
            (tmp_path / name).write_bytes(content)
        with h5py.File(tmp_path / "own.h5", "r+") as file:
            del file["layers"]
            file["layers"] = h5py.ExternalLink(tmp_path / "other.h5", "layers")
        return (tmp_path / "own.h5").read_bytes()

    rewrite(network_file, "model.weights.h5", linked)
    with pytest.raises(InputError, match="point to other files"):
        load_estimator(network_file.parent)
