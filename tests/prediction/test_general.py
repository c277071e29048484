"""The weights that ship, against their study file and on another lab's real sensors."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import recording
from threadpoolctl import threadpool_info, threadpool_limits

from opensim_synth import load_estimator, load_study, predict, read_forces, read_imu, read_motion
from opensim_synth.signals.filtering import lowpass

ROOT = Path(__file__).resolve().parents[2]
general = cache(lambda: load_estimator("general"))


@cache
def treadmill(data, subject, walk):
    return predict(general(), data / "pittsburgh-treadmill" / subject / f"{walk}_imu.csv")


def test_it_is_small_and_is_what_its_study_file_trains():
    study = load_study(ROOT / "examples" / "general" / "study.yaml")
    assert sum(path.stat().st_size for path in (ROOT / "models" / "general").iterdir()) < 10e6
    assert general().training == study.training
    assert general().network.model_dump().items() <= study.networks[0].model_dump().items()
    assert {name.partition("/")[0] for name in general().trained_on if "/" in name} == {
        archive.name for archive in study.archives
    }
    assert not set(study.split.test) & set(general().trained_on)


def test_its_flexions_are_those_of_the_authors_own_inverse_kinematics(data):
    folder = data / "pittsburgh-treadmill" / "Sub02"
    motion, imu = read_motion(folder / "normal_ik.mot"), read_imu(folder / "normal_imu.csv")

    def errors(prediction, angle, theirs):
        found = [np.interp(motion.time + 0.02, imu.time, prediction[f"{angle}_{side}"]) for side in "rl"]
        return np.degrees(np.subtract(found, [motion[f"{theirs}_{side}"] for side in "rl"]))

    whole, shanks = treadmill(data, "Sub02", "normal"), predict(general(), imu.select(["shank_r", "shank_l"]))
    names = {"hip_flexion": "hip_flexion", "knee_flexion": "knee_angle", "ankle_flexion": "ankle_angle"}
    assert np.mean([errors(whole, *pair).std(axis=1) for pair in names.items()]) < 3
    assert np.sqrt(np.mean(errors(whole, "knee_flexion", "knee_angle") ** 2)) < 5
    assert np.sqrt(np.mean(errors(shanks, "knee_flexion", "knee_angle") ** 2)) < 6


def test_its_vertical_force_follows_the_treadmill_s(data):
    folder, prediction = data / "pittsburgh-treadmill", treadmill(data, "Sub02", "normal")
    weight_n = 9.81 * pd.read_csv(folder / "subjects.csv", index_col="subject").loc["Sub02", "mass_kg"]
    forces = read_forces(folder / "Sub02" / "normal_forces.csv")
    for side in "rl":
        true = lowpass(forces.force[:, forces.names.index(side), 1], forces.rate_hz, 6.0) / weight_n
        found = np.interp(forces.time, prediction.time, prediction[f"grf_vertical_{side}"])
        assert np.sqrt(np.nanmean((found - true) ** 2)) < 0.15 * np.ptp(true)


@pytest.mark.parametrize("subject", ["Sub02", "Sub04"])
def test_it_sees_an_acted_stiff_knee(data, subject):
    normal, stiff = (
        treadmill(data, subject, walk).strides().groupby("side")["knee_flexion_range"].median()
        for walk in ("normal", "stiff_knee")
    )
    assert (stiff - normal).min() < -15


def test_a_long_recording_gives_the_same_on_two_threads_as_on_one():
    imu, found = recording(0, 420), {}
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            found[threads] = predict(general(), imu)["knee_flexion_l"]
            assert all(pool in threadpool_info() for pool in before)
    assert np.isfinite(found[1]).mean() > 0.9
    np.testing.assert_allclose(found[2], found[1], atol=1e-5)


def test_the_ankle_s_rotation_does_not_jump_as_a_walk_starts(data):
    prediction = treadmill(data, "Sub02", "normal")
    since = prediction.time - prediction.time[0]
    for side in "rl":
        angle = np.degrees(prediction[f"ankle_rotation_{side}"])
        assert np.nanmean(angle[since < 0.5]) == pytest.approx(np.nanmean(angle[since > 5]), abs=5)
