"""What a new user does: the demo, then the other commands and the manual's examples on its files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from manual import PAGES, PICTURES, ROOT, code_blocks, furnish, picture_made, run_page, run_script

import opensim_synth as oss
from opensim_synth.cli import main

pytestmark = pytest.mark.usefixtures("warm_workers")

WITH_CODE = [page for page in PAGES if code_blocks(page, "sh|python") or page.name in PICTURES]


def call(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("home") / "demo"
    assert call("demo", "--out", out) == 0
    furnish(out.parent)
    # The manual checks a study of the same recordings with this cache, so they are not prepared twice.
    shutil.copytree(out / "cache", out.parent / "results" / "cache")
    return out


def test_the_demo_says_that_it_is_generated_and_its_networks_beat_the_mean_curve(demo):
    page = (demo / "report.html").read_text(encoding="utf-8")
    assert "proves nothing about real sensors" in page and "compare.yaml" in page
    errors = pd.read_csv(demo / "metrics.csv").groupby("training_set")["rmse_offset_free"].mean()
    assert set(errors.index) == {"mean_curve", "measured", "synthetic", "combined"}
    assert errors["combined"] < errors["mean_curve"]


def test_predict_keeps_the_clock_and_follows_the_markers(demo, tmp_path):
    walk = demo / "generated_data" / "generated_6" / "walk_1"
    arguments = ["--out", tmp_path / "angles.csv", "--plot", tmp_path / "angles.png"]
    assert call("predict", demo / "estimators" / "mixer-combined", f"{walk}_imu.csv", *arguments) == 0
    angles = pd.read_csv(tmp_path / "angles.csv").rename(columns=lambda name: name.split()[0])
    setup = oss.setup_file("ik_plug_in_gait.xml")
    solved = oss.inverse_kinematics(
        demo / "models" / "generated_6.osim", f"{walk}.trc", setup, solver="kernel"
    ).motion
    np.testing.assert_allclose(angles["time"], solved.time, atol=1e-6)
    error = angles["knee_flexion_r"] - np.degrees(solved["knee_flexion_r"])
    assert error.notna().mean() > 0.7 and np.sqrt((error**2).mean()) < 5
    assert (tmp_path / "angles.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("walk", [1, 3])
def test_a_walk_is_walking_though_the_fit_loses_the_floor_under_its_sliding_feet(demo, walk):
    prediction = oss.predict("general", demo / "generated_data" / "generated_6" / f"walk_{walk}_imu.csv")
    assert set(prediction.activities()["activity"]) == {"walking"} and len(prediction.strides()) >= 8


def test_simulate_uses_the_models_own_sensors(demo, tmp_path):
    model = demo / "models" / "generated_1.osim"
    skeleton = oss.export_skeleton(model)
    still = oss.Motion(
        np.arange(50) / 100, skeleton.coordinates, np.tile(skeleton.defaults, (50, 1)), skeleton.rotational
    )
    oss.write_motion(tmp_path / "q.mot", still)
    assert (
        call(
            "simulate",
            "--model",
            model,
            "--motion",
            tmp_path / "q.mot",
            "--out",
            tmp_path / "imu.csv",
            "--lowpass",
            "none",
        )
        == 0
    )
    signals = pd.read_csv(tmp_path / "imu.csv")
    assert signals.columns[[0, 1, -1]].tolist() == ["time", "pelvis_acc_x (m/s^2)", "foot_l_gyro_z (rad/s)"]
    np.testing.assert_allclose(np.linalg.norm(signals.iloc[:, 1:4], axis=1), 9.80665, atol=1e-4)


def test_convert_renames_a_sensor(demo, tmp_path):
    imu = demo / "generated_data" / "generated_1" / "walk_1_imu.csv"
    assert call("convert", imu, "--out", tmp_path / "new.csv", "--sensors", "pelvis=sacrum") == 0
    assert oss.read_imu(tmp_path / "new.csv").names[0] == "sacrum"


def test_the_step_by_step_example_runs_on_the_demos_data(demo):
    script = ROOT / "examples" / "step_by_step.py"
    (demo / "quick.yaml").write_text(
        (demo / "demo_study.yaml").read_text().replace("steps: 400", "steps: 30")
    )
    run_script(script, demo / "quick.yaml", demo)
    assert oss.load_estimator(demo / "knee").layout.roles == ("thigh", "shank")


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_a_pages_examples_run_and_make_its_picture(page, demo, monkeypatch, capsys):
    monkeypatch.chdir(demo.parent)
    before = set(demo.parent.iterdir())
    run_page(page)
    printed = capsys.readouterr().out
    assert printed or set(demo.parent.iterdir()) - before
    if any("opensim-synth check" in block for block in code_blocks(page, "sh")):
        assert "can run" in printed
    if page.name in PICTURES:
        name = PICTURES[page.name][0]
        assert f"{name})" in page.read_text(encoding="utf-8")
        made = picture_made(page, demo.parent)
        assert made.startswith(b"\x89PNG") if name.endswith(".png") else b"generated_6" in made


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run absent.yaml --out out", "absent.yaml"),
        ("init absent --out study.yaml", "absent"),
        ("convert absent.trc --out new.trc --rate -1", "--rate"),
        ("simulate --model absent.osim --motion q.mot --out imu.csv", "absent.osim"),
        ("predict absent imu.csv --out angles.mot", "absent"),
    ],
)
def test_bad_input_gives_status_2_and_a_message_and_leaves_nothing(
    arguments, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert call(*arguments.split()) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
