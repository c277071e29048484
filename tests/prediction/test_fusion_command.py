import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import recording
from generated_walk import Walk

from opensim_synth import ImuOptions, predict, write_imu
from opensim_synth.cli import main
from opensim_synth.formats.imu.folders import find_recordings

RELEASED = Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1"
SLOW = {"keras", "tensorflow", "opensim", "matplotlib", "scipy.signal", "scipy.stats"}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_imu("walk.csv", recording(6, 10))


def run(line):
    return main(["predict", "general", *line.split()])


def test_a_short_recording_needs_none_of_the_slow_libraries():
    script = "import sys; from opensim_synth.cli import main; assert main() == 0; print(*sys.modules)"
    command = [sys.executable, "-c", script, "predict", "general", "walk.csv", "--out", "a.mot", "--quiet"]
    assert not SLOW & set(subprocess.check_output(command, text=True).split())


def test_one_call_writes_angles_strides_and_the_page():
    assert run("walk.csv --out a.csv --strides s.csv --report r.html") == 0
    expected = predict("general", "walk.csv")
    np.testing.assert_allclose(
        pd.read_csv("a.csv")["knee_flexion_l"], np.degrees(expected["knee_flexion_l"]), atol=1e-3
    )
    pd.testing.assert_frame_equal(pd.read_csv("s.csv"), expected.strides(), check_dtype=False)
    assert "Gait: walk.csv" in Path("r.html").read_text("utf-8")


def test_the_strides_replace_neither_the_recording_nor_the_angles():
    before = Path("walk.csv").read_bytes()
    assert run("walk.csv --out a.csv --strides walk.csv") == run("walk.csv --out a.csv --strides a.csv") == 2
    assert Path("walk.csv").read_bytes() == before


def test_standing_ends_with_status_2_and_the_remedies_that_it_names_work(capsys):
    write_imu("stand.csv", recording(0, 3.5).select(["thigh_r", "shank_r"]))
    assert run("stand.csv --out a.csv") == 2
    assert "--mounting-from" in capsys.readouterr().err
    for remedy in ("--mounting-from walk.csv", "--mounting thigh_r=x,y R_SHANK=+x,+y"):
        assert run(f"stand.csv --out a.csv {remedy}") == 0
        assert np.abs(pd.read_csv("a.csv")["knee_flexion_r"].to_numpy()).max() < 8
    assert run("walk.csv --out a.csv --mounting-from stand.csv") == 2
    assert "stand.csv: shows no mounting" in capsys.readouterr().err


def test_a_released_estimator_that_estimates_nothing_ends_with_status_2_and_a_cause(capsys):
    write_imu("still.csv", Walk(start_s=100).imu(np.arange(0, 5, 0.01)))
    assert main(["predict", str(RELEASED), "still.csv", "--out", "a.csv"]) == 2
    assert "hardly moves" in capsys.readouterr().err


def test_a_released_estimator_gives_strides_too():
    strides = predict(RELEASED, Walk().imu(np.arange(0, 8, 0.01))).strides()
    assert len(strides) > 6
    np.testing.assert_allclose(strides["duration_s"], 1.1, atol=0.05)
    assert strides["length_m"].isna().all()


def per_sensor(pattern, imu):
    for name in ("thigh_r", "shank_r"):
        write_imu(pattern.format(name), imu.select([name]))


def test_a_folder_is_estimated_recording_by_recording_past_a_faulty_one(capsys):
    imu = recording(6, 9)
    write_imu("data/P1/walk.csv", imu)
    write_imu("data/P2/walk.csv", replace(imu, names=tuple("abcdefg")))
    per_sensor("data/P3/{}.csv", imu)
    Path("data/subjects.csv").write_text("subject,mass_kg\nP1,70\n")
    for _ in range(2):  # its own results are no recordings
        assert run("data --out data/results --strides strides.csv") == 2
        assert "1 of 3 recordings have no estimate: P2/walk" in capsys.readouterr().err
    table = pd.read_csv("data/results/recordings.csv", index_col="recording")
    assert table["estimated_r"].to_dict() == {"P1/walk": 1, "P2/walk": 0, "P3": 1}
    assert Path("data/results/P3_strides.csv").exists()
    assert run("data/P1/walk.csv --out alone.csv") == run("data/P3 --out three.csv") == 0
    assert Path("alone.csv").read_bytes() == Path("data/results/P1/walk_angles.csv").read_bytes()
    assert Path("three.csv").read_bytes() == Path("data/results/P3_angles.csv").read_bytes()


@pytest.mark.parametrize(
    ("patterns", "names"),
    [
        (["{}.csv"], ["data"]),
        (["{}_walk1.csv", "{}_walk2.csv"], ["walk1", "walk2"]),
        (["a/{}/imu.csv", "b/{}/imu.csv"], ["a/imu", "b/imu"]),
    ],
)
def test_files_of_one_sensor_each_are_sorted_into_their_recordings(patterns, names):
    for pattern in patterns:
        per_sensor(f"data/{pattern}", recording(6, 8))
    assert find_recordings("data", ImuOptions()) == {
        name: [Path("data", pattern.format(sensor)) for sensor in ("shank_r", "thigh_r")]
        for name, pattern in zip(names, patterns, strict=True)
    }


def test_vermont_s_files_of_each_sensor_and_quantity_are_sorted_into_its_trials(data):
    found = find_recordings(sorted(data.glob("vermont-walking/*/MC10/f3*")), ImuOptions())
    assert {name[:3]: len(files) for name, files in found.items()} == {"f36": 4, "f38": 4}
