"""Studies with the fusion network, on generated walkers and with little training."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from overground_walker import walker
from scipy.interpolate import CubicSpline

import opensim_synth as oss
from opensim_synth.dataset.clips import recorded_clips
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion import networks
from opensim_synth.estimators.fusion.training import train as training
from opensim_synth.estimators.fusion.training.fitting import build, weights_of
from opensim_synth.evaluate.splits import Fold
from opensim_synth.evaluate.unusual_gait import DEVIATIONS, WHOLE_TRIALS
from opensim_synth.study.config import part_of
from opensim_synth.study.demo.generated_cohort import generate_cohort
from opensim_synth.study.experiment.deviation_share import deviation_shares
from opensim_synth.study.experiment.plan import plan_jobs
from opensim_synth.study.experiment.settings import Experiment
from opensim_synth.study.experiment.training_clips import trained_fusion
from opensim_synth.study.experiment.zeros import training_subjects, zero_shifts
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.study.preparation.stage_files import SUBJECT, save_value

pytestmark = pytest.mark.usefixtures("warm_workers")

DATA = {"markers": "{subject}/{trial}.trc", "imus": "{subject}/{trial}_imu.csv", "generated": True}
STUDY = {
    "data": DATA,
    "inputs": {"sensors": ["thigh", "shank"]},
    "split": {"test": ["generated_3"]},
    "training_sets": ["combined"],
    "networks": [{"kind": "fusion", "units": [24, 24], "ensemble": 1}],
    "training": {"steps": 150},
    "movements": {"first": "*1"},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fusion")
    generate_cohort(folder / "data", np.random.default_rng(0), subjects=3, trials=2, duration_s=4)
    return folder


def run(lab, name, **changes):
    oss.run_study(oss.Study(**STUDY | changes), lab / name, data=lab / "data", cache=lab / "cache", jobs=1)
    return lab / name


@pytest.fixture(scope="module")
def first(lab):
    return run(lab, "first")


@pytest.fixture(scope="module")
def subjects(lab, first):
    return oss.prepare_subjects(oss.Study(**STUDY), data=lab / "data", cache=lab / "cache", jobs=1)


def learned(out):
    folder = out / "estimators" / "fusion-combined"
    stored = json.loads((folder / "estimator.json").read_text(encoding="utf-8"))
    with np.load(folder / "weights.npz") as arrays:
        return dict(arrays) | {
            name: stored[name] for name in ("centre", "scale", "usual_mounting", "lags_s", "rates_hz")
        }


def test_the_report_shows_fusion_alone_deviations_and_whole_trials(first):
    metrics, alone = (pd.read_csv(first / name) for name in ("metrics.csv", "fusion_alone.csv"))
    assert set(metrics["training_set"]) == {"combined", "mean_curve"}
    assert list(alone["variable"]) == ["knee_flexion", "knee_adduction", "knee_rotation"]
    knee = pd.concat([metrics, alone]).query("variable == 'knee_flexion'").set_index("training_set")
    assert knee.loc[["combined", "fusion_alone"], "rmse_offset_free"].max() < 3
    tables = oss.load_results(first).tables
    assert set(tables[WHOLE_TRIALS]["movement"]) == {"first", "other"}
    shares = tables[DEVIATIONS].set_index(["training_set", "deviation"])["share"]
    assert shares["fusion_alone", "stiff knee"] == pytest.approx(1, abs=0.15)
    report = (first / "report.html").read_text(encoding="utf-8")
    assert "Sensor fusion alone, with no network" in report and "is blind to" in report


def test_the_saved_estimator_has_an_accuracy_for_each_subset(lab, first):
    folder = first / "estimators" / "fusion-combined"
    assert set(oss.load_estimator(folder).profile["subsets"]) == {"thigh shank", "thigh", "shank"}
    imu = oss.read_imu(lab / "data" / "generated_3" / "walk_1_imu.csv")
    both, one = (oss.predict(folder, imu.select(names)) for names in (["thigh_r", "shank_r"], ["shank_r"]))
    assert both.accuracy["knee_flexion"].rmse < one.accuracy["knee_flexion"].rmse


def test_a_test_subjects_data_leaves_all_that_is_learned_unchanged(lab, first, tmp_path):
    data = shutil.copytree(lab / "data", tmp_path / "data")
    shutil.rmtree(data / "generated_3")
    generate_cohort(tmp_path / "others", np.random.default_rng(1), subjects=1, trials=1, duration_s=4)
    other = shutil.copytree(tmp_path / "others" / "generated_1", data / "generated_3")
    # Generated people all have the same rate and no lag, so a leak of those would not show.
    imu = oss.read_imu(other / "walk_1_imu.csv")
    time = np.arange(imu.time[0], imu.time[-1], 1 / 160)
    acc, gyro = (CubicSpline(imu.time + 0.02, values)(time.clip(0.02)) for values in (imu.acc, imu.gyro))
    oss.write_imu(other / "walk_1_imu.csv", oss.ImuSignals(time, imu.names, acc, gyro))
    # Without these stages the networks are really trained again, and from the start.
    trained = shutil.ignore_patterns("search", "calibrator", "train", "test", "estimator")
    cache = shutil.copytree(lab / "cache", tmp_path / "cache", ignore=trained)
    changed = tmp_path / "out"
    oss.run_study(oss.Study(**STUDY), changed, data=data, cache=cache, jobs=1)

    assert any(cache.glob("train/*/*/weights.npz"))
    np.testing.assert_equal(learned(changed), learned(first))
    assert (changed / "metrics.csv").read_bytes() != (first / "metrics.csv").read_bytes()


def test_a_study_starts_from_an_estimator_and_refuses_those_whom_it_has_seen(lab, first):
    start = {
        "networks": [{"start_from": first / "estimators" / "fusion-combined"}],
        "training": {"steps": 10},
    }
    tuned = run(lab, "tuned", **start)
    before, after = (pd.read_csv(out / "metrics.csv").set_index("training_set") for out in (first, tuned))
    np.testing.assert_allclose(after.loc["as it is", "rmse"], before.loc["combined", "rmse"])
    assert "own subjects" in (tuned / "report.html").read_text(encoding="utf-8")
    renamed = shutil.copytree(lab / "data", lab / "renamed")
    (renamed / "generated_1").rename(renamed / "stranger")
    study = oss.Study(**STUDY | start | {"split": {"test": ["stranger"]}})
    with pytest.raises(oss.InputError, match="was trained on stranger"):
        oss.check_study(study, data=renamed, cache=lab / "cache", jobs=1)


@pytest.fixture(scope="module")
def asked(lab, first):
    """One of the papers' networks on calibrated inputs, with both questions and no IMUs."""
    return run(
        lab,
        "asked",
        data={"markers": DATA["markers"]},
        inputs={"sensors": ["thigh", "shank"], "calibrated": True},
        networks=[{"kind": "mlp", "units": 8}],
        training_sets=["measured"],
        training={"steps": 8},
        how_many_people=True,
        which_sensors=True,
    )


def test_both_questions_get_a_picture_that_says_that_its_sensors_are_simulated(asked):
    swept, metrics = (
        pd.read_csv(asked / name).query("network == 'mlp'") for name in ("sweeps.csv", "metrics.csv")
    )
    assert set(swept["training_subjects"].dropna()) == {1, 2}
    assert set(swept["sensors"].dropna()) == {"thigh shank", "thigh", "shank"}
    for whole in ("training_subjects == 2", "sensors == 'thigh shank'"):
        np.testing.assert_allclose(swept.query(whole)["rmse"], metrics["rmse"])
    knee = swept.query("variable == 'knee_flexion'").set_index("sensors")["rmse_offset_free"]
    assert knee["thigh shank"] < 0.5 * knee["shank"]
    for name in ("learning-curves", "sensor-ablation"):
        (picture,) = asked.glob(f"report_files/*-{name}-angles.svg")
        assert "on simulated sensors" in picture.read_text(encoding="utf-8")


def test_compared_networks_share_a_calibrator_for_each_set_and_are_trained_once_for_all_sensors(tmp_path):
    study = oss.load_study(Path(__file__).parents[2] / "examples" / "geneva_walking" / "compare.yaml")
    experiment = replace(part_of(study, Experiment), which_sensors=True)
    everyone = Cohort({name: tmp_path / name for name in "ABC"})
    jobs = plan_jobs(experiment, everyone, [Fold(("A", "B"), (), ("C",))], ANGLES, "measured", "ABC")
    assert len(jobs) == 9 * 16
    assert len({job.spec.key for job in jobs}) == 9 and len({job.spec.calibrator_key for job in jobs}) == 3


def test_an_estimator_on_calibrated_inputs_knows_its_subsets_and_the_ordinary_walk(asked):
    mlp = oss.load_estimator(asked / "estimators" / "mlp-simulated")
    assert mlp.network.points == 6 and set(mlp.profile["subsets"]) == {"thigh shank", "thigh", "shank"}
    strides = oss.load_results(asked).runs[0].reference.with_variables(["knee_flexion"])
    usual = mlp.ordinary.usual[:, 3] @ [1, np.mean(strides.rate_hz / strides.lengths)]
    assert np.degrees(abs(usual - strides.labels.mean())) < 6


def test_training_goes_on_from_one_of_the_papers_networks_too(tmp_path):
    start = Path(__file__).parents[1] / "fixtures" / "estimator_v5"
    save_value(tmp_path / SUBJECT, walker())
    settings = {"networks": [{"start_from": start}], "training": {"steps": 3}, "ordinary_share": 0}
    experiment = part_of(oss.Study(data=DATA, training_sets=["simulated"], **settings), Experiment)
    everyone = Cohort({"A": tmp_path})
    job = plan_jobs(experiment, everyone, [Fold(("A",), (), ())], ANGLES, "simulated", "A")[0]
    before = oss.load_estimator(start)
    trained_fusion(job.spec, before.calibrator, tmp_path / "progress").save(tmp_path / "further")
    after = oss.load_estimator(tmp_path / "further")
    change = np.abs(after.correcting[0].get_weights()[0] - before.correcting[0].get_weights()[0]).max()
    assert after.network.kind == "mlp" and 0 < change < 0.02


def test_training_that_was_stopped_ends_with_the_same_weights(first, subjects, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "FUSION", replace(training.FUSION, round_steps=4))
    blank = oss.load_estimator(first / "estimators" / "fusion-combined")
    blank = replace(blank, training=oss.Training(steps=8), history=[])
    source = training.ClipSource(list(recorded_clips(subjects[0], "measured", {})), None, 1.0)
    whole = training.train_fusion(blank, source, progress_folder=tmp_path / "progress")
    assert oss.load_estimator(tmp_path / "progress").history[-1]["step"] == 4
    nothing = replace(blank, centre=np.zeros(0))  # it could not even begin
    resumed = training.train_fusion(nothing, source, progress_folder=tmp_path / "progress")
    for name, values in whole.correcting[0].items():
        np.testing.assert_allclose(resumed.correcting[0][name], values, atol=1e-6)
    assert not np.array_equal(blank.correcting[0]["out.kernel"], whole.correcting[0]["out.kernel"])


@pytest.mark.parametrize(
    ("network", "shape", "units"), [(networks.corrector, (20, 170), (8, 8, 8)), (networks.zeroer, (60,), 8)]
)
def test_numpy_gives_what_keras_does(network, shape, units):
    rng = np.random.default_rng(0)
    weights = weights_of(build(network, shape, rng, units=units, outputs=48))
    weights = {name: rng.normal(0, 0.2, values.shape).astype(np.float32) for name, values in weights.items()}
    inputs = rng.normal(size=(3, *shape)).astype(np.float32)
    expected = build(network, shape, rng, weights, units=units, outputs=48)(inputs)
    np.testing.assert_allclose(networks.run(network, weights, inputs, units=units), expected, atol=1e-3)


def test_the_share_of_a_deviation_is_the_gain_of_the_estimate(subjects):
    def half_of_the_truth(subject, strides):
        return 0.5 * oss.cut_strides(subject).with_variables(ANGLES).labels

    rows = deviation_shares(half_of_the_truth, subjects[0], oss.cut_strides(subjects[0]), ANGLES)
    assert len(rows) == 10
    np.testing.assert_allclose([row["share"] for row in rows], 0.5, atol=1e-3)


def test_an_archives_zeros_are_matched_and_its_people_keep_their_differences(subjects, tmp_path):
    habit = {
        "hip_flexion_r": 0.1,
        "hip_flexion_l": 0.1,
        "pelvis_tilt": -0.1,
        "knee_rotation_r": 0.2,
        "knee_rotation_l": 0.2,
    }
    folders = {}
    for subject in subjects:
        change = np.array([habit.get(name, 0) for name in subject.skeleton.coordinates])
        trials = tuple(replace(trial, q=trial.q + change) for trial in subject.trials)
        for each in (subject, replace(subject, name=f"far/{subject.name}", archive="far", trials=trials)):
            folders[each.name] = tmp_path / each.name
            folders[each.name].mkdir(parents=True)
            save_value(folders[each.name] / SUBJECT, each)
            oss.save_strides(folders[each.name] / "simulated.h5", oss.cut_strides(each, source="simulated"))
    far = [name for name in folders if "/" in name]
    cohort = Cohort(folders, motion_only=frozenset(far))
    matched = list(training_subjects(cohort, match_zeros=True))
    for own, other in zip(matched[::2], matched[1::2], strict=True):
        np.testing.assert_allclose(other.trials[0].q, own.trials[0].q, atol=0.003)
    assert not zero_shifts(cohort.of(set(folders) - {far[0]}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"sensors": ["shank", "shank_other"]}}, "cannot use shank_other"),
        ({"networks": [{"kind": "mlp", "points": 101}], "inputs": {"calibrated": True}}, "at most 60 time"),
        ({"how_many_people": 3}, "how_many_people can be at most 2"),
        ({"training": {"patience": 2}}, "no early stopping"),
        ({"networks": [{"start_from": "nowhere"}]}, "has no readable estimator.json"),
    ],
)
def test_what_fusion_cannot_do_is_named_by_the_check(lab, first, changes, message):
    with pytest.raises(oss.InputError, match=message):
        oss.check_study(
            oss.Study(**STUDY | changes), data=lab / "data", cache=lab / "cache", jobs=1, quick=True
        )


@pytest.mark.parametrize(("version", "tolerance"), [(2, 2e-4), (3, 2e-3), (4, 2e-3), (5, 2e-3)])
def test_a_stored_estimator_keeps_its_values(version, tolerance):
    folder = Path(__file__).parents[1] / "fixtures" / f"estimator_v{version}"
    assert json.loads((folder / "estimator.json").read_text(encoding="utf-8"))["format_version"] == version
    with np.load(folder.with_name(f"estimator_v{version}_walk.npz")) as kept:
        imu = oss.ImuSignals(kept["time"], tuple(kept["names"].tolist()), kept["acc"], kept["gyro"])
        np.testing.assert_allclose(oss.predict(folder, imu).values["r"], kept["angles"], atol=tolerance)
