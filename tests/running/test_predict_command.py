"""The command's flags against the functions that they stand for, on a generated person."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import recording

import opensim_synth as oss
from opensim_synth.cli import main


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    oss.write_imu("lab/walk.csv", recording(1, 9, rate_hz=60))


def run(line):
    return main(["predict", *line.split()])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_flags_mean_what_predict_takes_and_the_written_setup_repeats_them_after_a_move():
    flags = "--pose 1:3 --pose-angles knee_flexion_r=12 --height 1,6 --time-range 4:8"
    assert run(f"general --quiet lab/walk.csv {flags} --out lab/out/a.csv --strides lab/out/s.csv") == 0
    expected = oss.predict(
        "general", "lab/walk.csv", pose=(1, 3), pose_angles_deg={"knee_flexion_r": 12}, height_m=1.6
    )
    table, within = pd.read_csv("lab/out/a.csv"), np.abs(expected.time - 6) < 2.001
    np.testing.assert_allclose(
        table["knee_flexion_r"], np.degrees(expected["knee_flexion_r"][within]), atol=1e-3
    )
    first = contents("lab/out")
    Path("lab").rename("moved")
    for name in ("a.csv", "s.csv"):
        Path("moved/out", name).unlink()
    assert oss.run_prediction("moved/out/a_predict.xml").problem == ""
    assert contents("moved/out") == first


def test_a_setup_s_activities_and_repetitions_are_files_or_a_folder_s_endings():
    oss.write_imu("lab/walk.csv", recording(24, 37, rate_hz=50).select(["thigh_r", "shank_r"]))
    tags = "<estimator>general</estimator><activities>did.csv</activities><repetitions>reps.csv</repetitions>"
    for imu, out, start in (("lab/walk.csv", "a.csv", ""), ("lab", "out", "out/walk_")):
        Path("p.xml").write_text(f"<PredictSetup>{tags}<imu>{imu}</imu><out>{out}</out></PredictSetup>")
        assert run("--setup p.xml") == 0
        assert "exercise" in set(pd.read_csv(f"{start}did.csv")["activity"])
        assert pd.read_csv(f"{start}reps.csv")["kind"].tolist() == ["squat"] * 3


def test_a_folder_goes_on_a_model_and_a_rerun_finds_no_new_recording():
    assert run("general lab --out lab --mass 60 --orientations orientations.sto") == 0
    first = contents("lab")
    assert {"walk_angles.mot", "walk_angles_inverse_dynamics.xml", "predict.xml"} <= first.keys()
    forces = oss.read_forces("lab/walk_angles_forces.mot")
    assert forces.force[30:120, :, 1].sum(axis=1).mean() == pytest.approx(60 * 9.81, rel=0.02)
    assert run("--setup lab/predict.xml") == 0
    assert contents("lab") == first


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("general lab/walk.csv", "Give --out"),
        ("general --out a.csv", "No recording is given"),
        ("general lab --out lab/walk.csv", "is the recording itself"),
        ("general x.csv --pose lab/walk.csv --out a.mot --strides lab/walk.csv", "another input"),
        ("general lab --out a.mot --height 175", "--height: is 175"),
        ("general lab --out a.mot --pose 3:1", "--pose: must end after it starts"),
        ("general lab --out a.mot --plot a.jpg", "a.jpg: cannot be written"),
        ("general lab --out a.mot --model gone.osim", "gone.osim: there is no such model"),
        ("general lab --out a.mot --pose-angles knee_flexion_r=1 knee_flexion_r=2", "twice"),
        ("general lab --out a.mot --sensors gone.xml", "gone.xml"),
        ("general lab --out a.mot --time-range 20:30", "runs from 1 to"),
    ],
)
def test_a_wrong_command_is_refused_and_writes_nothing(line, said, capsys):
    before = contents("lab")
    assert run(line) == 2
    assert said in capsys.readouterr().err
    assert contents("lab") == before and not contents(".")
