"""What every kind of network must do."""

from typing import get_args

import keras
import numpy as np
import pytest
from swinging_leg import LAYOUT, relative_error, swinging_strides

from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.training.train import train_estimator

SMALL = {
    "mixer": {"units": 32},
    "bilstm": {"units": 16},
    "lstm": {"units": 24},
    "conv1d": {"filters": (24, 24)},
    "mlp": {"units": 64},
    "cnn2d": {"filters": (4, 8), "points": 16},
    "image_cnn": {"filters": (16, 16), "image_size": 32, "units": 64},
    "custom": {},
}


# Only a study trains `fusion`, and tests/study/test_fusion_study.py holds it to the same.
@pytest.mark.parametrize("kind", sorted({*get_args(Network.model_fields["kind"].annotation)} - {"fusion"}))
def test_fits_repeats_saves_and_loads(kind, tmp_path):
    sizes = SMALL[kind]
    if kind == "custom":
        sizes = {"model_file": tmp_path / "mine.keras"}
        keras.utils.set_random_seed(0)
        hidden = [keras.layers.Conv1D(24, 7, padding="same", activation="gelu"), keras.layers.Dropout(0.1)]
        keras.Sequential([keras.Input((20, 24)), *hidden, keras.layers.Dense(2)]).save(sizes["model_file"])
    test = swinging_strides(20, seed=1)
    first, second = (
        train_estimator(
            swinging_strides(200),
            layout=LAYOUT,
            outputs=["knee_flexion", "hip_flexion"],
            network=Network(kind=kind, **sizes),
            training=Training(steps=150, batch_size=16, learning_rate=0.01),
            seed=3,
        )
        for _ in range(2)
    )
    predicted = first.predict_strides(test)
    assert predicted.variables == ("knee_flexion", "hip_flexion")
    assert relative_error(test, predicted) < 0.5
    np.testing.assert_array_equal(second.predict_strides(test).labels, predicted.labels)

    first.save(tmp_path / "estimator")
    (tmp_path / "mine.keras").unlink(missing_ok=True)
    loaded = load_estimator(tmp_path / "estimator")
    np.testing.assert_array_equal(loaded.predict_strides(test).labels, predicted.labels)
    assert loaded.history == first.history

    shortest = int(test.lengths.argmin())  # alone, it has no padding
    alone = loaded.predict_strides(test.take([shortest])).labels
    np.testing.assert_allclose(alone, test.split(predicted.labels)[shortest], atol=1e-5)
