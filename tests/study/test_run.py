"""Whole studies on generated walkers. They share one cache, so each test pays only for what it changes."""

import shutil
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

import opensim_synth as oss
from opensim_synth.study.demo.generated_cohort import generate_cohort

pytestmark = pytest.mark.usefixtures("warm_workers")

DATA = {"markers": "{subject}/{trial}.trc", "imus": "{subject}/{trial}_imu.csv", "generated": True}
STUDY = {
    "data": DATA,
    "split": {"test": ["generated_3"]},
    "synthesis": {"ratio": 2},
    "training_sets": ["measured", "combined"],
    "networks": [{"units": [8]}],
    "training": {"steps": 20},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab") / "my lab é"
    generate_cohort(folder / "data", np.random.default_rng(0), subjects=3, trials=2, duration_s=4)
    return folder


@pytest.fixture(scope="module")
def first(lab):
    return run(lab, lab / "first")


@pytest.fixture
def copy(lab, first, tmp_path):
    return shutil.copytree(lab / "data", tmp_path / "data")


def run(lab, out, *, folder=None, jobs=1, **changes):
    oss.run_study(
        oss.Study(**STUDY | changes), out, data=folder or lab / "data", cache=lab / "cache", jobs=jobs
    )
    return out


def stages(lab):
    return {
        stage.name: sum(entry.is_dir() for entry in stage.iterdir()) for stage in (lab / "cache").iterdir()
    }


def weights(out, name="mixer-combined"):
    estimator = oss.load_estimator(out / "estimators" / name)
    arrays = [
        *estimator.models[0][0].get_weights(),
        estimator.encoding.input_scale,
        *estimator.layout.mounting.values(),
    ]
    return np.concatenate([array.ravel() for array in arrays])


def test_the_results_follow_the_contract(first):
    metrics = pd.read_csv(first / "metrics.csv")
    assert (
        " ".join(metrics)
        == "network training_set seed subject variable unit strides rmse nrmse r rmse_offset_free"
    )
    assert metrics.groupby(["network", "training_set"]).size().to_dict() == {
        ("mixer", "combined"): 9,
        ("mixer", "measured"): 9,
        ("none", "mean_curve"): 9,
    }
    assert set(metrics["subject"]) == {"generated_3"} and metrics["rmse"].between(0.1, 15).all()
    simulation = pd.read_csv(first / "simulation.csv")
    assert len(simulation) == 3 * 7 * 6 and simulation["r"].median() > 0.95
    assert "generated" in (first / "report.html").read_text(encoding="utf-8")
    assert len(oss.model_sensors(first / "models" / "generated_1.osim")) == 7


def test_an_unchanged_rerun_computes_nothing_and_touches_no_input(lab, first):
    before, inputs = stages(lab), {path: path.stat().st_mtime_ns for path in (lab / "data").rglob("*")}
    again = run(lab, lab / "again")
    assert stages(lab) == before
    assert {path: path.stat().st_mtime_ns for path in (lab / "data").rglob("*")} == inputs
    assert (again / "report.html").read_bytes() == (first / "report.html").read_bytes()


def test_a_test_subjects_data_leaves_the_trained_weights_unchanged(lab, first, copy, tmp_path):
    generate_cohort(tmp_path / "others", np.random.default_rng(1), subjects=1, trials=3, duration_s=4)
    shutil.rmtree(copy / "generated_3")
    shutil.copytree(tmp_path / "others" / "generated_1", copy / "generated_3")
    shutil.rmtree(lab / "cache" / "train")  # so that the networks are really trained again
    changed = run(lab, tmp_path / "out", folder=copy)
    for name in ("mixer-measured", "mixer-combined"):
        np.testing.assert_array_equal(weights(changed, name), weights(first, name))
    assert (changed / "metrics.csv").read_bytes() != (first / "metrics.csv").read_bytes()


def test_editing_the_imu_setup_repeats_neither_scaling_nor_ik(lab, first, tmp_path):
    text = oss.setup_file("imus.xml").read_text(encoding="utf-8")
    (tmp_path / "imus.xml").write_text(text.replace('name="pelvis"', 'name="sacrum"'), encoding="utf-8")
    before = stages(lab)
    study = oss.Study(**STUDY, sensors={"setup": tmp_path / "imus.xml"})
    subjects = oss.prepare_subjects(study, data=lab / "data", cache=lab / "cache", jobs=1)
    assert subjects[0].sensor_names[0] == "sacrum"
    assert stages(lab) == before | {"subject": before["subject"] + 3}


def test_bad_trials_and_a_subject_without_imus_do_not_end_the_run(lab, copy, tmp_path):
    for path in copy.glob("generated_1/*_imu.csv"):
        path.unlink()
    (copy / "generated_2" / "torn.trc").write_bytes((copy / "generated_2" / "walk_1.trc").read_bytes()[:9000])
    markers = oss.read_markers(copy / "generated_3" / "walk_2.trc")
    markers.positions[150:190] = np.nan
    oss.write_trc(copy / "generated_3" / "walk_2.trc", markers)
    sweeps = {"ratios": [0, 2], "sensors": [["shank"]]}
    results = oss.load_results(
        run(lab, tmp_path / "out", folder=copy, training_sets=["combined"], sweeps=sweeps)
    )
    left_out = {(o.subject, o.trial): o for o in results.omissions}
    assert "cut short" in left_out["generated_2", "torn"].reason
    assert left_out["generated_3", ""].strides <= 2
    assert set(results.runs[0].reference.table["trial"]) == {"walk_1", "walk_2"}
    assert "torn.trc" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "out" / "sweeps.csv")) == 3 * 9


def test_a_wrong_clock_and_an_upside_down_sensor_are_named_and_a_clock_can_be_found(lab, copy, caplog):
    for path in copy.glob("generated_1/*_imu.csv"):
        imu = oss.read_imu(path)
        for values in (imu.acc, imu.gyro):
            values[:, imu.names.index("shank_r")] *= [-1, -1, 1]
        oss.write_imu(path, imu)
    late = copy / "generated_2" / "walk_1_imu.csv"
    oss.write_imu(late, replace(oss.read_imu(late), time=oss.read_imu(late).time + 0.3))
    subjects = oss.prepare_subjects(oss.Study(**STUDY), data=copy, cache=lab / "cache", jobs=1)
    assert [trial.name for trial in subjects[1].trials] == ["walk_2"]
    assert "do not follow the motion" in caplog.text and "generated_1: Sensor 'shank_r' sits 1" in caplog.text
    study = oss.Study(**STUDY, sensors={"synchronise": True})
    found = oss.prepare_subjects(study, data=copy, cache=lab / "cache", jobs=1)[1].trials[0]
    true = oss.prepare_subjects(oss.Study(**STUDY), data=lab / "data", cache=lab / "cache")[1].trials[0]
    np.testing.assert_allclose(found.measured[30:-30, :, 3:], true.measured[30:-30, :, 3:], atol=0.2)


def test_scaled_models_with_ik_results_and_no_imus_are_tested_on_simulated_signals(lab, first, tmp_path):
    for subject in oss.prepare_subjects(oss.Study(**STUDY), data=lab / "data", cache=lab / "cache"):
        for trial in subject.trials:
            motion = oss.Motion(
                trial.time, subject.skeleton.coordinates, trial.q, subject.skeleton.rotational
            )
            oss.write_motion(tmp_path / "data" / subject.name / f"{trial.name}_ik.mot", motion)
        shutil.copy(
            first / "models" / f"{subject.name}.osim", tmp_path / "data" / subject.name / "scaled.osim"
        )
    study = oss.load_study(oss.init_study(tmp_path / "data", tmp_path / "study.yaml"))
    changes = {
        "training_sets": ["measured"],
        "split": {"folds": 2},
        "preprocessing": {"segmentation": "stance"},
    }
    out = run(lab, tmp_path / "out", folder=tmp_path / "data", data=study.data, **changes)
    metrics = pd.read_csv(out / "metrics.csv")
    assert set(metrics["training_set"]) == {"simulated", "mean_curve"} and metrics["subject"].nunique() == 3
    assert oss.load_results(out).tested_on_simulated
    assert [path.name for path in (out / "estimators").iterdir()] == ["mixer-simulated"]


def test_results_never_replace_the_models_that_a_study_was_given(lab, first, copy):
    shutil.copytree(first / "models", copy / "models")
    with pytest.raises(oss.InputError, match="is an input"):
        run(lab, copy, folder=copy, data=DATA | {"model": "models/{subject}.osim"})


def test_a_search_chooses_the_settings_of_the_saved_estimator(lab, first, tmp_path):
    network = {
        "units": [8],
        "search": {"method": "grid", "folds": 2, "space": {"learning_rate": [1e-9, 0.01]}},
    }
    results = oss.load_results(run(lab, tmp_path, training_sets=["measured"], networks=[network]))
    trials = results.tables["Hyperparameter search"].astype({"learning_rate": float, "error": float})
    chosen = oss.load_estimator(tmp_path / "estimators" / "mixer-measured").training.learning_rate
    assert chosen == trials.sort_values("error")["learning_rate"].iloc[0]


def test_a_run_killed_twice_resumes_on_a_cluster_to_the_same_result(lab, first, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "study.yaml").write_text(yaml.safe_dump(STUDY), encoding="utf-8")
    out = tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "opensim_synth",
        "run",
        tmp_path / "study.yaml",
        "--data",
        lab / "data",
        "--out",
        out,
    ]
    for sign in ("ik/*.json", "train/*.part"):
        with subprocess.Popen([*command, "--jobs", "1"]) as process:
            while not any((out / "cache").glob(sign)):
                assert process.poll() is None
                time.sleep(0.01)
            for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
                each.kill()
        assert not (out / "metrics.csv").exists()
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        subprocess.run([*command, "--scheduler", cluster.scheduler_address], check=True)
    for name in ("metrics.csv", "simulation.csv"):
        assert (out / name).read_bytes() == (first / name).read_bytes()


def test_the_check_lists_all_problems_at_once(lab, tmp_path):
    (tmp_path / "ik.xml").write_text(
        "<OpenSimDocument><InverseKinematicsTool><acuracy>1</acuracy></InverseKinematicsTool></OpenSimDocument>"
    )
    changes = {
        "split": {"test": ["generated_9"]},
        "inputs": {"sensors": ["thihg"]},
        "training": {"patience": 2},
    }
    with pytest.raises(oss.InputError) as error:
        oss.check_study(
            oss.Study(**STUDY | changes, mocap={"ik_setup": tmp_path / "ik.xml"}), data=lab / "data", jobs=1
        )
    for words in ("'accuracy'", "'generated_9'", "'thigh_r'", "needs validation subjects"):
        assert words in str(error.value)
