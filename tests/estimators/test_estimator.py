import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from swinging_leg import relative_error, swinging_strides

from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, layers
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.runtime.model_files import read_model

FIXTURE = Path(__file__).parents[1] / "fixtures" / "estimator_v1"
TEST = swinging_strides(20, seed=1)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "schätzer 1"))


def test_an_estimator_of_format_version_1_gives_the_estimates_that_it_gave_when_saved():
    estimator = load_estimator(FIXTURE)
    predicted = estimator.predict_strides(TEST)
    np.testing.assert_allclose(predicted.labels[:50:10, 0], estimator.profile["first_estimates"], atol=1e-5)
    assert relative_error(TEST, predicted) < 0.3


def test_saving_replaces_an_estimator_but_nothing_else(folder, tmp_path):
    replace(load_estimator(folder), profile={"note": "é"}).save(folder)
    assert load_estimator(folder / "estimator.json").profile == {"note": "é"}
    with pytest.raises(InputError, match="is not an estimator"):
        load_estimator(folder).save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [folder.name]


def test_missing_sensors_are_named_and_no_strides_give_no_estimates():
    estimator = load_estimator(FIXTURE)
    with pytest.raises(InputError, match="foot_r"):
        estimator.predict_strides(replace(TEST, sensors=TEST.sensors[:3], imu=TEST.imu[:, :3]))
    assert estimator.predict_strides(TEST.take([])).labels.shape == (0, 1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda stored: stored.update(format_version=99), "Upgrade"),
        (lambda stored: stored.pop("format"), "not an estimator"),
        (lambda stored: stored.pop("layout"), "damaged"),
        (lambda stored: stored.update(outputs=["hip_flexion"]), "outputs"),
        (lambda stored: stored["encoding"]["input_scale"].pop(), "scaling"),
        (lambda stored: stored["parts"][0]["columns"].pop(), "does not suit"),
        (lambda stored: stored["network"].update(ensemble=2), "network-1-2.keras"),
    ],
)
def test_a_damaged_description_is_refused(folder, edit, message):
    stored = json.loads((folder / "estimator.json").read_text())
    edit(stored)
    (folder / "estimator.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        load_estimator(folder)


@pytest.mark.parametrize("name", ["estimator.json", "network-1-1.keras"])
def test_a_file_cut_short_or_missing_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:500])
    with pytest.raises(InputError, match=name):
        load_estimator(folder)
    (folder / name).unlink()
    with pytest.raises(InputError, match=name):
        load_estimator(folder)


def test_a_network_that_carries_code_is_refused_and_the_code_is_not_run(folder):
    mark = folder / "ran"

    def marking(path):
        return lambda values: (open(path, "w").close(), values)[1]  # noqa: PTH123

    keras.Sequential([keras.Input((8, 25)), layers.Lambda(marking(str(mark)), output_shape=(8, 25))]).save(
        folder / "network-1-1.keras"
    )
    mark.unlink(missing_ok=True)
    with pytest.raises(InputError, match="Lambda"):
        load_estimator(folder)
    assert not mark.exists()


@pytest.mark.parametrize(
    "entry",
    [
        {"module": "pathlib", "class_name": "Path", "config": {}},
        {"module": "keras.utils", "class_name": "function", "config": "set_random_seed"},
        {"module": "keras.layers", "class_name": "TFSMLayer", "config": {"filepath": "absent"}},
    ],
)
def test_a_network_that_names_anything_but_numerical_layers_is_refused(folder, entry):
    with zipfile.ZipFile(folder / "network-1-1.keras") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    config = json.loads(members["config.json"])
    config["config"]["layers"][-1]["config"]["activation"] = entry
    with zipfile.ZipFile(folder / "network-1-1.keras", "w") as archive:
        for name, content in {**members, "config.json": json.dumps(config)}.items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match="could run code"):
        load_estimator(folder)


def test_a_layer_of_ones_own_loads_only_where_it_is_registered(tmp_path):
    @keras.saving.register_keras_serializable("tests")
    class Doubled(layers.Layer):
        def call(self, values):
            return 2 * values

    model = keras.Sequential([keras.Input((3, 2)), Doubled(), layers.Dense(1)])
    model.compile("adam", "mse")
    model.save(tmp_path / "mine.keras")
    np.testing.assert_array_equal(
        read_model(tmp_path / "mine.keras")(np.ones((1, 3, 2))), model(np.ones((1, 3, 2)))
    )
    del keras.saving.get_custom_objects()["tests>Doubled"]
    with pytest.raises(InputError, match="tests>Doubled"):
        read_model(tmp_path / "mine.keras")
