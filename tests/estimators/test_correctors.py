"""Every kind of network on calibrated inputs, beside the calibrator of `general`."""

from dataclasses import replace

import keras
import numpy as np
import pytest
from overground_walker import walker
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.dataset.clips import recorded_clips, simulated_recording
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import PROGRESS
from opensim_synth.estimators.fusion.correctors import corrections
from opensim_synth.estimators.fusion.training.correcting import train_round, with_scaling
from opensim_synth.estimators.fusion.training.examples import ClipSource, Sequences
from opensim_synth.estimators.runtime.ensembles import numpy_networks

SMALL = {
    "mixer": {"units": 16},
    "bilstm": {"units": 12},
    "lstm": {"units": 16},
    "conv1d": {"filters": 16},
    "mlp": {"units": 32},
    "cnn2d": {"filters": 2, "units": 32},
    "image_cnn": {"filters": 4, "units": 32, "image_size": 16},
    "custom": {},
}


@pytest.fixture(scope="module")
def lessons():
    source = ClipSource(list(recorded_clips(walker(), "simulated", {})), None, 1.0)
    sequences = Sequences.of(source.recorded * 3, np.random.default_rng(0))
    blank = replace(
        oss.load_estimator("general"),
        outputs=ANGLES,
        labels=ANGLES + PROGRESS,
        correcting=(),
        history=[],
        profile={},
    )
    return with_scaling(blank, sequences), sequences, source


def trained(lessons, network, steps=30):
    blank, sequences, source = lessons
    plan = oss.Training(steps=steps, batch_size=4, checks=3).for_network(network)
    rates, rng = np.full(steps, plan["learning_rate"]), np.random.default_rng(0)
    return train_round(
        replace(blank, network=network), sequences, sequences, source, plan, rates, range(steps), rng
    )


@pytest.mark.parametrize("kind", SMALL)
def test_a_kind_learns_and_its_file_gives_what_keras_does(kind, lessons, tmp_path):
    sizes = SMALL[kind]
    if kind == "custom":
        sizes = {"model_file": tmp_path / "mine.keras"}
        keras.Sequential([keras.Input((None, 168)), keras.layers.Dense(39)]).save(sizes["model_file"])
    estimator = trained(lessons, oss.Network(kind=kind, preset="calibrated", **sizes))
    assert estimator.history[-1]["validation_loss"] < estimator.history[0]["validation_loss"]
    estimator.save(tmp_path / "saved")
    (network,), (model,) = (
        numpy_networks(oss.load_estimator(tmp_path / "saved").correcting),
        estimator.correcting,
    )
    steps = np.random.default_rng(0).normal(size=(2, model.inputs[0].shape[1] or 9, 168)).astype("f4")
    np.testing.assert_allclose(network(steps), model(steps), atol=1e-4)


@pytest.mark.parametrize("steps", [3, 8, 21])
def test_windows_of_a_network_that_sees_each_step_alone_join_without_a_trace(steps):
    model = keras.Sequential([keras.Input((8, 5)), keras.layers.Dense(2)])
    inputs = np.random.default_rng(0).normal(size=(2, steps, 5)).astype("f4")
    kernel, bias = model.get_weights()
    found = corrections(oss.Network(kind="mlp"), [model], inputs)
    np.testing.assert_allclose(found, inputs @ kernel + bias, atol=1e-5)


def test_a_bilstm_takes_any_mounting_and_checks_the_recording(lessons, tmp_path):
    trained(lessons, oss.Network(kind="bilstm", preset="calibrated", units=12), 150).save(tmp_path / "bilstm")
    trial = walker().trials[0]
    imu = simulated_recording(walker(), trial)
    turns = Rotation.create_group("O").as_matrix()[3 : 3 + len(imu.names)]
    turned = oss.ImuSignals(imu.time, imu.names, np.matvec(turns, imu.acc), np.matvec(turns, imu.gyro))
    true = trial.q[:, walker().skeleton.coordinates.index("knee_flexion_r")]
    knees = [oss.predict(tmp_path / "bilstm", each)["knee_flexion_r"] for each in (imu, turned)]
    np.testing.assert_allclose(*np.degrees(knees), atol=0.1)
    assert np.corrcoef(knees[0], true)[0, 1] > 0.97
    turned.gyro[:, imu.names.index("foot_r")] = 0
    assert any("foot_r" in fault.sensors for fault in oss.predict(tmp_path / "bilstm", turned).faults)
    with pytest.raises(oss.InputError, match="calibrated inputs"):
        oss.export_onnx(tmp_path / "bilstm", tmp_path / "bilstm.onnx")
