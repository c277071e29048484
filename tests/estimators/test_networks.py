import numpy as np
import pytest
from swinging_leg import LAYOUT, relative_error, swinging_strides

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras, layers, quiet_masks, tf
from opensim_synth.estimators.runtime.fused_lstm import fused_lstms
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.encoding import Timing
from opensim_synth.estimators.strides.parts import plan_parts
from opensim_synth.estimators.strides.training.building import build_models, timing_of
from opensim_synth.estimators.strides.training.train import train_estimator


def built(outputs=("knee_flexion",), causal=False, **settings):
    network = Network(**settings)
    timing, rng = timing_of(network, LAYOUT.roles, Preprocessing(causal=causal)), np.random.default_rng(0)
    parts = plan_parts(network, LAYOUT.roles, outputs, Preprocessing(causal=causal))
    return [build_models(network, part, timing, causal=causal, rng=rng)[0] for part in parts]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_the_published_bilstms_have_32_units_at_the_hip_and_128_at_the_knee():
    models = built(("hip_flexion", "knee_flexion"), preset="sharifi_renani")
    found = [
        [each.forward_layer.units for each in m.layers if hasattr(each, "forward_layer")] for m in models
    ]
    assert found == [[32], [128]]


def test_dorschkys_layers_have_the_sizes_of_her_table():
    shapes = [layer.output.shape[1:] for layer in built(preset="dorschky")[0].layers]
    assert shapes[3:9] == [(50, 6, 64), (50, 6, 128), (25, 3, 128), (9600,), (100,), (100,)]


def test_mundts_images_are_224_pixels_wide_with_an_axis_for_each_colour():
    (model,) = built(preset="mundt_2021", kind="image_cnn", units=4, channels=["acc_x", "gyro_z"])
    resizing = next(layer for layer in model.layers if isinstance(layer, layers.Resizing))
    signals = np.tile(np.float32([1, 2]), (1, 101, 4))
    image = keras.Model(model.input, resizing.output)(signals).numpy()[0]
    assert image.shape == (224, 224, 3)
    np.testing.assert_allclose(image[100, [0, -1]], [[1, 0, 0], [0, 0, 2]])


@pytest.mark.parametrize("kind", ["bilstm", "lstm"])
def test_fused_lstms_give_the_values_and_gradients_of_keras(kind):
    (model,) = built(kind=kind, units=(5, 4))
    signals = noise(3, 7, 24)
    signals[1, 4:] = 0

    def evaluate():
        with tf.GradientTape() as tape, quiet_masks():
            answers = model(signals)
            loss = tf.reduce_sum(answers**2)
        return [answers, *tape.gradient(loss, [weight.value for weight in model.trainable_variables])]

    expected = evaluate()
    with fused_lstms([model]):
        for fused, plain in zip(evaluate(), expected, strict=True):
            np.testing.assert_allclose(fused, plain, atol=1e-5)
        graph = tf.function(model, autograph=False).get_concrete_function(signals).graph
    assert "BlockLSTM" in {operation.type for operation in graph.get_operations()}


@pytest.mark.parametrize("kind", ["lstm", "conv1d"])
def test_a_causal_network_does_not_see_the_future(kind):
    (model,) = built(kind=kind, causal=True)
    signals = noise(1, 40, 24)
    changed = signals.copy()
    changed[:, 30:] += 1
    with fused_lstms([model]):
        difference = np.abs(model(changed) - model(signals))[0, :, 0]
    assert difference[:30].max() < 1e-6 < difference[30:].min()


@pytest.mark.parametrize("timing", [Timing(32, 3, True), Timing(None, 3, False), Timing(None, 1, False)])
def test_labels_survive_the_trip_to_the_time_points_and_back(timing):
    strides = swinging_strides(10, frames=(70, 180)).with_variables(["knee_flexion"])
    back = timing.frames(timing.labels(strides), strides)
    assert np.degrees(np.abs(back - strides.labels)).max() < 0.1


def test_vibration_does_not_alias_into_the_time_points():
    strides = swinging_strides(1, frames=(94, 94))
    strides.imu[:] = np.cos(2 * np.pi * np.arange(94) / 3)[:, None, None]  # 1 at every time point
    inputs = Timing(32, 3, True).inputs(strides)[0]
    assert np.abs(inputs[1:-1, :-1]).max() < 1e-5
    np.testing.assert_allclose(inputs[:, -1], 0.94)


def test_convolutions_pre_trained_on_simulated_strides_transfer_frozen(tmp_path):
    def trained(strides, **settings):
        network = Network(kind="image_cnn", units=64, **settings)
        training = Training(steps=150, batch_size=16, learning_rate=0.005)
        return train_estimator(strides, layout=LAYOUT, outputs=["knee"], network=network, training=training)

    source = trained(swinging_strides(200), filters=(16, 16), image_size=32)
    source.save(tmp_path / "source")
    target = trained(swinging_strides(60, seed=1), weights_file=tmp_path / "source")
    bases = [estimator.models[0][0].get_layer("convolutions").get_weights() for estimator in (source, target)]
    for before, after in zip(*bases, strict=True):
        np.testing.assert_array_equal(before, after)
    test = swinging_strides(20, seed=2)
    assert relative_error(test, target.predict_strides(test)) < 0.5


def test_an_image_classifier_gives_its_convolutions_and_another_model_is_refused(tmp_path):
    stack = [layers.Conv2D(2, 3), layers.GlobalAveragePooling2D(), layers.Dense(10)]
    keras.Sequential([keras.Input((20, 20, 3)), *stack]).save(tmp_path / "images.keras")
    (model,) = built(kind="image_cnn", weights_file=tmp_path / "images.keras")
    assert model.get_layer("convolutions").output_shape == (None, 18, 18, 2)
    keras.Sequential([keras.Input((None, 7)), layers.Dense(2)]).save(tmp_path / "other.keras")
    with pytest.raises(InputError, match="not a network for RGB images"):
        built(kind="image_cnn", weights_file=tmp_path / "other.keras")
    with pytest.raises(InputError, match=r"need \(None, 24\) to \(None, 1\)"):
        built(model_file=tmp_path / "other.keras")
