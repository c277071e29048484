import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_walk import Walk, cut, trained
from matplotlib.image import imread

from opensim_synth.dataset.strides import join_strides
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import LEVELS, measure_accuracy
from opensim_synth.estimators.strides.inference.profile import read_profile
from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.osim.runtime import load_model, opensim
from opensim_synth.prediction.predict import predict
from opensim_synth.resources import model_file

WALK, TIME = Walk(start_s=2), np.arange(-1, 8, 0.025)


@pytest.fixture(scope="module")
def prediction(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    trained().save(folder / "estimator")
    write_imu(folder / "walk.csv", WALK.imu(TIME))
    return predict(folder / "estimator", folder / "walk.csv", interval=0.9)


def test_files_give_what_objects_give(prediction):
    np.testing.assert_allclose(
        prediction.values["l"], predict(trained(), WALK.imu(TIME)).values["l"], atol=1e-5
    )


def test_the_mot_file_poses_our_model_in_opensim(prediction, tmp_path):
    prediction.save(tmp_path / "angles.mot")
    model = load_model(model_file())
    state = model.initSystem()
    motion, states = opensim.Storage(str(tmp_path / "angles.mot")), opensim.Storage()
    model.getSimbodyEngine().convertDegreesToRadians(motion)
    model.formStateStorage(motion, states, False)
    trajectory = opensim.StatesTrajectory.createFromStatesStorage(model, states)
    knee, foot = model.getCoordinateSet().get("knee_flexion_l"), model.getBodySet().get("calcn_l")
    angles, heights = [], []
    for index in range(trajectory.getSize()):
        state = trajectory.get(index)
        model.realizePosition(state)
        angles.append(knee.getValue(state))
        heights.append(foot.getPositionInGround(state).get(1))
    np.testing.assert_allclose(angles, np.nan_to_num(prediction["knee_flexion_l"]), atol=1e-5)
    assert np.isfinite(heights).all()
    assert np.ptp(heights) > 0.05


def test_every_file_marks_the_samples_without_an_estimate(prediction, tmp_path):
    known = prediction.estimated("r")
    assert 0.4 < known.mean() < 0.8
    prediction.save(tmp_path / "a.csv")
    prediction.save(tmp_path / "a.mot")
    prediction.save(tmp_path / "nan.mot", unknown="nan")

    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table["time"], TIME, atol=1e-12)
    np.testing.assert_allclose(table["knee_flexion_r"], np.degrees(prediction["knee_flexion_r"]), atol=1e-4)
    np.testing.assert_allclose(table["grf_vertical_r"], prediction["grf_vertical_r"], atol=1e-4)
    np.testing.assert_array_equal(table["valid_r"], known)
    assert table["status_r"].iloc[[0, -1]].tolist() == ["still", "estimated"]
    reach = np.degrees(prediction.half_width("knee_flexion"))
    np.testing.assert_allclose(table["knee_flexion_r_high"], table["knee_flexion_r"] + reach, atol=1e-4)

    played = pd.read_csv(tmp_path / "a.mot", sep="\t", skiprows=6)
    np.testing.assert_array_equal(played[["valid_r", "status_r"]].T, [known, prediction.status["r"]])
    assert not played["knee_flexion_r"][~known].any()
    np.testing.assert_allclose(
        read_motion(tmp_path / "nan.mot")["knee_flexion_r"], prediction["knee_flexion_r"], atol=1e-5
    )


def test_a_wrong_target_is_refused(prediction, tmp_path):
    with pytest.raises(InputError, match="the recording itself"):
        prediction.save(prediction.files[0])
    with pytest.raises(InputError, match=r"ends in \.mot"):
        prediction.save(tmp_path / "angles.xlsx")


def test_the_plot_shows_both_legs(prediction, tmp_path):
    prediction.plot(tmp_path / "angles.png")
    pixels = np.rint(imread(tmp_path / "angles.png")[300:, :, :3] * 255)
    for colour in ([0x00, 0x72, 0xB2], [0xD5, 0x5E, 0x00]):
        assert (pixels == colour).all(axis=2).sum() > 300


def test_the_summary_reports_the_coverage_achieved(prediction):
    coverage = prediction.accuracy["knee_flexion"].coverage[LEVELS.index(0.9)]
    line = next(line for line in prediction.summary().splitlines() if line.startswith("knee_flexion"))
    assert "on 3 held-out subjects" in line
    assert line.endswith(f"covered {coverage:.0%}.")


def test_intervals_match_a_known_distribution_and_admit_when_people_differ():
    reference = join_strides([cut(Walk(), trained().preprocessing, name) for name in "ABCDE"])
    noise = np.random.default_rng(0).normal(0, 0.1, reference.labels.shape)
    noise[:, 1] = 0.01 * noise[:, 1] + np.repeat(np.arange(5), len(noise) // 5)
    noise[:, 2] = np.nan
    found = measure_accuracy(reference, replace(reference, labels=reference.labels + noise))

    np.testing.assert_allclose(
        found["hip_flexion"].half_widths, [0.067, 0.128, 0.164, 0.196, 0.258], rtol=0.06
    )
    np.testing.assert_allclose(found["hip_flexion"].coverage, LEVELS, atol=0.01)
    assert found["knee_flexion"].coverage[-1] == pytest.approx(0.8)  # the worst of five is never covered
    assert "grf_vertical" not in found


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("familiarity", "prototypes", [[1.0, 2.0]]),
        ("familiarity", "horizon", 10**9),
        ("familiarity", "most_novelty", "__import__('os')"),
        ("familiarity", "most_novelty", float("nan")),
        ("detector", "strike", None),
    ],
)
def test_a_damaged_profile_is_refused(part, key, value):
    profile = copy.deepcopy(trained().profile)
    profile[part][key] = value
    with pytest.raises(InputError, match="profile is damaged"):
        read_profile(replace(trained(), profile=profile))


def test_an_estimator_with_a_profile_of_format_1_still_predicts():
    found = predict(
        Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1", WALK.imu(TIME), interval=0.9
    )
    errors = (found["knee_flexion_r"] - WALK.labels(TIME, "r")[:, 1])[TIME > 3.5]
    assert np.degrees(np.abs(errors).max()) < 5
