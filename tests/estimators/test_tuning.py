import json
from pathlib import Path

import pytest
from pydantic import ValidationError
from swinging_leg import LAYOUT, swinging_strides

from opensim_synth.errors import InputError
from opensim_synth.estimators.settings import Network, Search, Training
from opensim_synth.estimators.strides.training import tuning
from opensim_synth.estimators.strides.training.tuning import tune

pytest.importorskip("optuna")
STRIDES = swinging_strides(60, subjects="ABCD")
FIXTURE = Path(__file__).parents[1] / "fixtures" / "search_v1.json"


def search_with(search, strides=STRIDES, **options):
    network, training = Network(kind="mlp", units=16, points=8), Training(steps=40)
    return tune(
        strides, layout=LAYOUT, outputs=["knee"], search=search, network=network, training=training, **options
    )


def test_a_broken_search_carries_on_and_never_trains_on_its_validation_subjects(tmp_path):
    search = Search(method="grid", space={"learning_rate": [1e-7, 0.02]}, folds=2)
    trained_on = []

    def training_set(subjects):
        def epoch(rng):
            if breaks and storage.exists():
                raise KeyboardInterrupt
            trained_on.append(subjects)
            return STRIDES.of_subjects(subjects)

        return epoch

    storage, breaks = tmp_path / "search.json", True
    with pytest.raises(KeyboardInterrupt):
        search_with(search, storage=storage, training_set=training_set)
    before, one_trial, breaks = json.loads(storage.read_text())["errors"], len(trained_on), False
    tuned = search_with(search, storage=storage, training_set=training_set)

    assert len(before) == 1
    assert len(trained_on) == 2 * one_trial
    assert sorted(subject for subjects in set(trained_on) for subject in subjects) == list("ABCD")
    assert float(*before.values()) == tuned.trials["error"][0]
    assert (tuned.training.learning_rate, tuned.training.steps, tuned.network.units) == (0.02, 40, (16,))


def bowl(values, share):
    return (values["dropout"] - 0.3) ** 2 + (values["units"] != [8, 8]) + 1 - share


@pytest.mark.parametrize("method", ["tpe", "hyperband"])
def test_methods_find_the_bottom_of_a_bowl_and_repeat_their_trials(method):
    search = Search(
        method=method, trials=40, space={"dropout": {"low": 0, "high": 0.9}, "units": [4, [8, 8]]}
    )
    trials = tuning._run(search, bowl, seed=1)
    best = min(trials, key=lambda trial: trial["error"])
    assert best["units"] == [8, 8]
    assert best["dropout"] == pytest.approx(0.3, abs=0.1)
    assert {trial["share_of_steps"] for trial in trials} == ({1} if method == "tpe" else {1 / 9, 1 / 3, 1})
    assert tuning._run(search.model_copy(update={"trials": 15}), bowl, seed=1) == trials[:15]


def test_stored_errors_are_reused_only_for_the_same_data():
    def error(values, share):
        raise KeyboardInterrupt

    assert tuning._remembered(error, FIXTURE, "0123456789abcdef")({"units": 8}, 1) == 0.25
    with pytest.raises(KeyboardInterrupt):
        tuning._remembered(error, FIXTURE, "another")({"units": 8}, 1)
    assert tuning._fingerprint([], STRIDES) != tuning._fingerprint(
        [], swinging_strides(60, 1, subjects="ABCD")
    )


def test_bad_searches_are_refused_before_any_training(tmp_path):
    with pytest.raises(ValidationError, match="Did you mean 'dropout'"):
        Search(space={"dropuot": [0.1]})
    with pytest.raises(ValidationError, match="needs a list"):
        Search(method="grid", space={"dropout": {"low": 0, "high": 0.5}})
    with pytest.raises(InputError, match="cannot try"):
        search_with(Search(space={"dropout": [0.1, 2]}))
    with pytest.raises(InputError, match="5 folds"):
        search_with(Search(space={"dropout": [0.1]}, folds=5))
    (tmp_path / "notes.json").write_text("[1]")
    with pytest.raises(InputError, match="not the record of a search"):
        search_with(Search(space={"dropout": [0.1]}), storage=tmp_path / "notes.json")
    assert (tmp_path / "notes.json").read_text() == "[1]"
