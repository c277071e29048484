import json
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from opensim_synth import load_estimator
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import InputError
from opensim_synth.estimators.presets import PRESETS
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.parts import plan_parts
from opensim_synth.study.config import Study, load_study, part_of
from opensim_synth.study.experiment.check import warn_of_unused_keys
from opensim_synth.study.experiment.settings import Experiment

ROLES = ("pelvis", "thigh", "shank", "foot")


def parts(outputs=ANGLES, roles=ROLES, causal=False, **network):
    return plan_parts(Network(**network), roles, outputs, Preprocessing(causal=causal))


def test_settings_and_parts_do_not_load_keras():
    code = "import sys, opensim_synth.estimators.strides.parts; sys.exit('keras' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("preset", "kind"), [(p, kind) for p, kinds in PRESETS.items() for kind in kinds])
def test_every_preset_is_valid_when_spelt_out(preset, kind):
    network = Network(preset=preset, kind=kind, model_file="mine.keras" if kind == "custom" else None)
    assert set(network.published.network) <= set(Network.model_fields)
    assert dict(Network(**network.model_dump(mode="json"))) == dict(network)
    assert dict(Training(**Training().for_network(network))) == Training().for_network(network)


def test_given_settings_win_over_the_preset():
    paper = Network(preset="sharifi_renani")
    assert (paper.kind, paper.joint_units) == ("bilstm", {"hip": (32,), "knee": (128,)})
    mine = Network(Preset="sharifi_renani", UNITS=16)
    assert (mine.units, mine.joint_units, mine.dropout) == ((16,), {}, 0.5)
    plan = Training(steps=9).for_network(paper)
    assert (plan["steps"], plan["batch_size"], plan["learning_rate"]) == (9, (50,), 0.001)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"preset": "dorschki"}, "Did you mean 'dorschky'"),
        ({"preset": "rapp", "kind": "mlp"}, "conv1d or lstm"),
        ({"kind": "custom"}, "model_file"),
        ({"kind": "mlp", "weights_file": "a.keras"}, "image_cnn"),
        ({"refine": True, "orientations": False}, "refine needs orientations"),
        ({"adjacent": True}, "split: joint"),
    ],
)
def test_contradictions_are_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        Network(**given)


def test_rapp_has_a_network_for_each_joint_from_its_two_sensors():
    hip, knee, ankle = parts(preset="rapp")
    assert (hip.columns, ankle.columns) == (tuple(range(12)), tuple(range(12, 24)))
    assert knee.targets[:4] == ("knee_flexion", "knee_adduction", "knee_rotation", "thigh_qw")
    assert (len(knee.targets), knee.targets[-1]) == (11, "shank_qz")


def test_dorschky_has_a_network_for_each_output_from_twelve_sagittal_channels():
    found = parts(["knee_flexion", "grf_vertical"], preset="dorschky")
    assert [part.targets for part in found] == [("knee_flexion",), ("grf_vertical",)]
    assert found[0].columns == (0, 1, 5, 6, 7, 11, 12, 13, 17, 18, 19, 23)


def test_channels_of_single_sensors_can_be_chosen():
    assert parts(channels=["shank_gyro", "acc_y"], roles=("thigh", "shank"))[0].columns == (1, 7, 9, 10, 11)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"channels": "gyros"}, "Did you mean 'gyro'"),
        ({"causal": True, "kind": "bilstm"}, "cannot be causal"),
        ({"causal": True, "preset": "rapp"}, "refine: false"),
        ({"preset": "rapp", "channels": "acc"}, "gyroscope axes"),
        ({"split": "joint", "adjacent": True, "roles": ("foot",)}, "neither pelvis nor thigh"),
        ({"outputs": ()}, "nothing to estimate"),
    ],
)
def test_impossible_inputs_are_named(given, message):
    with pytest.raises(InputError, match=message):
        parts(**given)


@pytest.mark.parametrize(
    ("study", "said"),
    [
        (
            {
                "networks": [{"kind": "fusion", "channels": "gyro", "dropout": 0.1}],
                "training": {"loss": "mae"},
            },
            ["`channels`, `dropout`, `loss` have no effect on the fusion network. Remove them."],
        ),
        (
            {"networks": ["mixer", {"name": "tuned", "start_from": "general", "units": 8}]},
            ["`units` has no effect on the fusion network 'tuned'. Remove it."],
        ),
        (
            {"networks": [{"kind": "bilstm", "filters": 8, "points": 20, "frame_step": 2}]},
            ["`filters`, `points` have no effect on the bilstm network. Remove them."],
        ),
        (
            {"networks": ["fusion"], "synthesis": {"ratio": 3, "clips": {"ratio": 3}}},
            ["`synthesis: ratio` has no effect on calibrated inputs. Remove it."],
        ),
        (
            {"networks": [{"kind": "mlp", "points": 8, "channels": "gyro"}], "inputs": {"calibrated": True}},
            ["`channels` has no effect on the mlp network. Remove it."],
        ),
        ({"networks": ["fusion", {"kind": "mlp", "dropout": 0.3}], "synthesis": {"ratio": 3}}, []),
    ],
)
def test_a_study_is_warned_of_keys_with_no_effect(study, said, caplog):
    warn_of_unused_keys(part_of(Study(data={"markers": "{subject}/{trial}.c3d"}, **study), Experiment))
    assert caplog.messages == said


def test_no_example_study_has_a_key_with_no_effect(caplog):
    for path in (Path(__file__).parents[2] / "examples").rglob("*.yaml"):
        warn_of_unused_keys(part_of(load_study(path), Experiment))
        assert not caplog.messages, path


@pytest.mark.parametrize("fixture", ["estimator_v1", "estimator_v2"])
def test_the_version_of_the_features_is_recorded_and_a_newer_one_refused(fixture, tmp_path):
    load_estimator(Path(__file__).parents[1] / "fixtures" / fixture).save(tmp_path / "saved")
    path = tmp_path / "saved" / "estimator.json"
    stored = json.loads(path.read_text("utf-8"))
    assert stored["features_version"] == 1 and stored["format_version"] == int(fixture[-1])
    path.write_text(json.dumps(stored | {"features_version": 99}))
    with pytest.raises(InputError, match=r"estimator.json: .* version 99 of the input features.* Upgrade"):
        load_estimator(path)
