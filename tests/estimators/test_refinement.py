from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from swinging_leg import LAYOUT, relative_error, swinging_strides

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.refinement import blend_weight, pseudo_calibrate, refinement_changes
from opensim_synth.estimators.strides.training.train import train_estimator

TEST = swinging_strides(20, seed=1)


def centred(strides):
    return pseudo_calibrate(strides, dict.fromkeys(ANGLES, 0.0))


@pytest.mark.parametrize("turn_deg", [0, 10])
def test_gyroscopes_undo_noise_in_angles_and_orientations_even_when_turned(turn_deg):
    turn = Rotation.from_euler("y", turn_deg, degrees=True).as_matrix()
    truth = replace(LAYOUT, mounting={**LAYOUT.mounting, "thigh_r": turn}).apply(TEST)
    noise = np.random.default_rng(0).normal(0, np.radians(2), truth.labels.shape)
    noisy = replace(truth, labels=truth.labels + noise)
    changes = refinement_changes(noisy)
    refined = noisy.labels[:, :9] + np.stack([changes[angle] for angle in ANGLES], axis=1)
    assert np.degrees((refined - truth.labels[:, :9]).std(axis=0)).max() < 1


def test_the_blend_weight_trusts_whichever_is_right():
    error, noise = np.random.default_rng(0).normal(size=(2, 5000))
    error[0] = np.nan
    change = np.nan_to_num(error)
    assert blend_weight(change, error) == pytest.approx(0)
    assert blend_weight(change + noise, error) == pytest.approx(0.5, abs=0.03)
    assert blend_weight(-change, error) == 1


def test_refinement_improves_rapps_networks_and_is_saved(tmp_path):
    estimator = train_estimator(
        swinging_strides(200),
        layout=LAYOUT,
        outputs=["knee_flexion", "hip_flexion"],
        network=Network(preset="rapp", filters=16, kernel=3),
        training=Training(steps=100, batch_size=16, learning_rate=0.01, sequence_s=(0.25, 0.5)),
    )
    estimator.save(tmp_path / "rapp")
    refined = load_estimator(tmp_path / "rapp").predict_strides(TEST)
    plain = replace(estimator, blend={}).predict_strides(TEST)
    errors = [relative_error(centred(TEST), centred(each)) for each in (refined, plain)]
    assert errors[0] < 0.5 * errors[1]


def test_pseudo_calibration_learns_shapes_and_gives_every_stride_the_training_mean():
    strides = swinging_strides(200)
    offsets = np.repeat(np.random.default_rng(0).normal(0.5, 0.3, 200), strides.lengths)[:, None]
    strides = replace(strides, labels=strides.labels + offsets)
    estimator = train_estimator(
        strides,
        layout=LAYOUT,
        outputs=["knee_flexion"],
        network=Network(kind="mlp", units=32, points=16, pseudo_calibration=True),
        training=Training(steps=200, learning_rate=0.01),
    )
    predicted = estimator.predict_strides(TEST)
    mean = strides.with_variables(["knee_flexion"]).labels.mean()
    np.testing.assert_allclose([each.mean() for each in TEST.split(predicted.labels)], mean, atol=1e-4)
    assert relative_error(centred(TEST), centred(predicted)) < 0.3
