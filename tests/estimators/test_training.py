from dataclasses import replace

import numpy as np
import pytest
from swinging_leg import LAYOUT, relative_error, swinging_strides

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.store import open_strides, save_strides
from opensim_synth.errors import InputError
from opensim_synth.estimators.backend import keras
from opensim_synth.estimators.descent import learning_rates
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.training import batches
from opensim_synth.estimators.strides.training.fitting import Fitting
from opensim_synth.estimators.strides.training.train import train_estimator

STRIDES, TEST = swinging_strides(200), swinging_strides(20, seed=1)
SMALL = Network(kind="mlp", units=32, points=16, dropout=0)
BRIEF = Training(steps=200, batch_size=16, learning_rate=0.01)


def train(strides=STRIDES, *, network=SMALL, training=BRIEF, outputs=("knee_flexion",), **options):
    return train_estimator(
        strides, layout=LAYOUT, outputs=outputs, network=network, training=training, **options
    )


def error_of(estimator, test=TEST):
    return relative_error(test, estimator.predict_strides(test))


def test_updates_are_those_of_keras_adamw():
    estimator = train(training=Training(steps=1))
    model = estimator.models[0][0]
    twin = keras.models.clone_model(model)
    twin.set_weights(model.get_weights())
    optimiser = keras.optimizers.AdamW(0.001, weight_decay=5.0)
    optimiser.exclude_from_weight_decay(var_names=["bias"])
    twin.compile(optimiser, "mse")
    examples = batches.Examples.of(LAYOUT.apply(STRIDES), estimator)
    dealt = examples.take(np.arange(40).reshape(5, 8), None, np.random.default_rng(0))
    Fitting(estimator, loss="mse", weight_decay=5.0).update(dealt, np.full(5, 0.001))
    for inputs, labels in zip(dealt.inputs, dealt.labels, strict=True):
        twin.train_on_batch(inputs, labels)
    for ours, theirs in zip(model.get_weights(), twin.get_weights(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)


def test_unknown_labels_and_strides_without_a_sensor_are_left_out(caplog):
    labels, imu = STRIDES.labels.copy(), STRIDES.imu.copy()
    labels[np.random.default_rng(0).random(labels.shape) < 0.2] = np.nan
    labels[: STRIDES.starts[100], STRIDES.variables.index("grf_vertical")] = np.nan
    imu[3, 1] = np.nan
    holed = replace(STRIDES, labels=labels, imu=imu)
    estimator = train(holed, outputs=["grf_vertical", "knee_flexion"])
    assert error_of(estimator) < 0.3
    assert "1 of 200 strides" in caplog.text
    first, second = holed.split(estimator.predict_strides(holed).labels)[:2]
    assert np.isnan(first).all()
    assert np.isfinite(second).all()


def test_a_function_is_asked_for_fresh_strides_in_every_epoch():
    seeds = []

    def fresh(rng):
        seeds.append(int(rng.integers(10**9)))
        return STRIDES.take(rng.integers(200, size=320))

    assert error_of(train(fresh)) < 0.3
    assert len(set(seeds)) == 200 * 16 / 320


def test_a_set_on_disk_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "CHUNK_STRIDES", 70)
    save_strides(tmp_path / "strides.h5", STRIDES)
    with open_strides(tmp_path / "strides.h5") as strides:
        sets = batches.arranged_sets(strides, LAYOUT, Preprocessing(), np.random.default_rng(0))
        epoch = [next(sets).table["start_s"] for _ in range(3)]
        assert sorted(np.concatenate(epoch)) == list(range(200))
        assert error_of(train(strides)) < 0.3


def test_early_stopping_keeps_the_best_weights():
    mirrored = replace(TEST, imu=2 * STRIDES.imu.mean(axis=0) - TEST.imu)  # learning only does harm here
    estimator = train(training=BRIEF.model_copy(update={"patience": 3, "checks": 100}), validation=mirrored)
    losses = [row["validation_loss"] for row in estimator.history]
    assert np.argmin(losses) == len(losses) - 4 < 50
    examples = batches.Examples.of(LAYOUT.apply(mirrored), estimator)
    assert Fitting(estimator, loss="mse", weight_decay=0).losses(examples) == pytest.approx(min(losses))


def test_fine_tuning_takes_its_share_of_the_steps_and_moves_to_the_second_set():
    shifted, test = (replace(strides, labels=strides.labels + 0.2) for strides in (STRIDES, TEST))
    training = BRIEF.model_copy(update={"fine_tune_share": 0.5, "fine_tune_rate": 1})
    estimator = train(fine_tune=shifted, training=training)
    assert {row["stage"]: row["step"] for row in estimator.history} == {"training": 100, "fine-tuning": 200}
    assert error_of(estimator, test) < 0.5 < error_of(estimator)


def test_an_output_may_have_labels_only_in_the_set_to_fine_tune_on():
    unlabelled = replace(STRIDES, labels=STRIDES.labels * np.nan)
    training = BRIEF.model_copy(update={"fine_tune_share": 0.9, "fine_tune_rate": 1})
    assert error_of(train(unlabelled, fine_tune=STRIDES, training=training)) < 0.3


def test_an_ensemble_is_the_mean_of_different_networks_and_seeds_matter():
    ensemble = train(network=SMALL.model_copy(update={"ensemble": 2}))
    one, other = (replace(ensemble, models=((m,),)).predict_strides(TEST).labels for m in ensemble.models[0])
    assert np.abs(one - other).max() > 1e-3
    np.testing.assert_allclose(ensemble.predict_strides(TEST).labels, (one + other) / 2, atol=1e-6)
    assert np.abs(train(seed=1).predict_strides(TEST).labels - one).max() > 1e-3


def test_channels_that_are_not_chosen_have_no_effect():
    estimator = train(network=SMALL.model_copy(update={"channels": ("thigh_gyro", "shank_gyro")}))
    assert error_of(estimator) < 0.3
    imu = TEST.imu.copy()
    imu[..., :3], imu[:, [0, 3]] = 5, 7
    changed = estimator.predict_strides(replace(TEST, imu=imu))
    np.testing.assert_array_equal(changed.labels, estimator.predict_strides(TEST).labels)


def test_phases_and_stages_change_the_batches(monkeypatch):
    seen, update = [], Fitting.update

    def watched(self, dealt, rates):
        seen.extend((*dealt.inputs.shape[1:3], rate) for rate in rates)
        return update(self, dealt, rates)

    monkeypatch.setattr(Fitting, "update", watched)
    training = Training(
        steps=8, batch_size=(2, 4, 4, 8), sequence_s=(0.1, 0.2), learning_rate=8, schedule="phases"
    )
    train(network=Network(kind="conv1d", filters=2, frame_step=1), training=training)
    assert seen[::2] == seen[1::2] == [(2, 10, 8), (4, 10, 4), (4, 20, 2), (8, 20, 1)]


def test_the_cosine_schedule_warms_up_and_decays_to_nothing():
    rates = learning_rates({"schedule": "cosine"}, 1000, 2.0)
    assert rates[[0, 49, 500, 999]] == pytest.approx([0.04, 2, 1, 0], abs=0.02)


def test_a_causal_network_trained_on_windows_runs_on_a_longer_one():
    preprocessing = Preprocessing(segmentation="window", causal=True)
    estimator = train(network=Network(kind="conv1d", filters=(16, 16)), preprocessing=preprocessing)
    joined = replace(TEST, table=TEST.table[:1].assign(frames=TEST.lengths.sum()))
    truth = TEST.with_variables(["knee_flexion"]).labels
    assert np.corrcoef(estimator.predict_strides(joined).labels[:, 0], truth[:, 0])[0, 1] > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strides": STRIDES.take([])}, "None of the 0 strides"),
        ({"strides": replace(STRIDES, rate_hz=50.0)}, "sampled at 50 Hz"),
        ({"strides": replace(STRIDES, labels=STRIDES.labels * np.nan)}, "label for knee_flexion"),
        ({"outputs": ["knee_flexon"]}, "Did you mean 'knee_flexion'"),
        ({"training": Training(patience=2)}, "needs validation subjects"),
        ({"training": Training(sequence_s=1)}, "needs whole strides"),
        ({"training": Training(steps=50, learning_rate=1e20)}, "diverged"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        train(**options)
