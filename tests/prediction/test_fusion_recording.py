from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from generated_day import LENGTH_S, SPANS, errors, flexions, recording
from scipy.spatial.transform import Rotation

from opensim_synth import InputError, Status, load_estimator, predict, read_imu
from opensim_synth.estimators.accuracy import LEVELS
from opensim_synth.inertial.legs import SUBSETS

general = cache(lambda: load_estimator("general"))
plain = cache(lambda: predict(general(), recording()))


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def turned(imu, turns):
    acc, gyro = (np.einsum("sij,tsj->tsi", turns, each) for each in (imu.acc, imu.gyro))
    return replace(imu, acc=acc, gyro=gyro)


def test_quarter_turns_change_nothing_and_any_turn_hardly_changes_the_curves():
    quarters = Rotation.create_group("O").as_matrix()[[3, 7, 11, 14, 17, 20, 23]]
    assert rms(flexions(predict(general(), turned(recording(), quarters))) - flexions(plain())).max() < 1
    anyhow = predict(general(), turned(recording(), Rotation.random(7, rng=0).as_matrix()))
    assert (flexions(anyhow) - flexions(plain())).std(axis=0).max() < 1.5


def test_the_mounting_that_is_found_is_the_true_one_and_gives_the_same_angles_when_given():
    turns = Rotation.create_group("O").as_matrix()[[5, 2, 9, 13, 22, 16, 8]]
    imu = turned(recording(), turns)
    found = predict(general(), imu)
    for name, turn in zip(imu.names, turns, strict=True):
        assert np.degrees(Rotation.from_matrix(found.mounting[name] @ turn).magnitude()) < 25
    again = predict(general(), imu, mounting=found.mounting)
    np.testing.assert_allclose(flexions(again), flexions(found), atol=0.01)


def test_standing_alone_cannot_settle_the_mounting_and_says_so_but_is_estimated_once_it_is_given():
    imu = turned(recording(0, 3.5), np.tile([[0, -1, 0], [0, 0, -1], [1, 0, 0]], (7, 1, 1)))
    unknown = predict(general(), imu)
    assert {*unknown.status["r"], *unknown.status["l"]} == {Status.UNCERTAIN}
    assert "does not show the mounting" in unknown.why_empty()
    assert not unknown.mounting
    assert np.abs(errors(predict(general(), imu, mounting=dict.fromkeys(imu.names, "z,-x")))).max() < 6


@pytest.mark.parametrize(
    ("mounting", "message"),
    [
        ({"thigh_r": "x,x"}, "no rotation"),
        ({"thigh_r": "x"}, "no rotation"),
        ({"thigh_r": "x,y or so"}, "no rotation"),
        ({"thigh_r": "x,up"}, "no rotation"),
        ({"thigh_r": "proximal,y"}, "no rotation"),
        ({"thigh_r": np.diag([1, 1, -1])}, "no rotation"),
        ({"thigh_r": [[1, 0], [0]]}, "no rotation"),
        ({"tigh_r": "x,y"}, "thigh_r"),
    ],
)
def test_a_mounting_that_means_nothing_is_refused(mounting, message):
    with pytest.raises(InputError, match=message):
        predict(general(), recording(), mounting=mounting)


@pytest.mark.parametrize("segments", [subset for subset in SUBSETS if subset != ("pelvis",)], ids="+".join)
def test_any_sensors_of_one_leg_give_that_leg_and_say_that_the_other_has_none(segments):
    names = [segment if segment == "pelvis" else f"{segment}_l" for segment in segments]
    prediction = predict(general(), recording(6, 12).select(names))
    assert set(prediction.status["r"]) == {Status.NO_SENSOR}
    assert prediction.estimated("l").mean() > 0.9
    assert np.nanstd(errors(prediction)[:, 4]) < (3 if {"thigh", "shank"} <= {*segments} else 10)


def test_sensors_are_known_by_their_usual_names_and_others_are_named_as_unused():
    imu = recording().select(["pelvis", "foot_l", "shank_r", "thigh_r"])
    prediction = predict(general(), replace(imu, names=("WAIST", "L_FOOT", "Right Shin", "head")))
    np.testing.assert_array_equal(
        flexions(prediction), flexions(predict(general(), imu.select(imu.names[:3])))
    )
    assert "head" in prediction.summary()
    with pytest.raises(InputError, match=r"none of the sensors \(a, b, c, d\)"):
        predict(general(), replace(imu, names=tuple("abcd")))


@pytest.mark.parametrize(("rate_hz", "most_deg"), [(25, 6), (60, 3), (1000, 3)])
def test_three_seconds_at_any_rate_are_estimated_from_end_to_end(rate_hz, most_deg):
    assert errors(predict(general(), recording(8, 11, rate_hz))).std(axis=0).max() < most_deg


def test_a_long_mix_of_movements_is_one_estimate_that_does_not_drift():
    prediction = predict(general(), recording(0, 5 * LENGTH_S))
    days = errors(prediction).reshape(5, -1, 6)
    assert np.isfinite(days).all()
    assert not prediction.faults
    assert np.abs(np.diff(days, axis=1)).max() < 3
    for start, stop in SPANS.values():
        assert days[:, 100 * start : 100 * stop].std(axis=1).max() < 4
        assert np.abs(days[:, 100 * start : 100 * stop, 1].mean(axis=1)).max() < 7
    assert np.ptp(days.mean(axis=1), axis=0).max() < 0.5


def test_a_night_between_two_walks_on_a_unix_clock_changes_neither():
    imu = recording()
    later = 1.7e9 + imu.time + 40_000 * (imu.time >= 11)
    prediction = predict(general(), replace(imu, time=later))
    np.testing.assert_array_equal(prediction.time, later)
    assert np.isfinite(flexions(prediction)).mean() > 0.99
    assert np.nanmean(np.abs(flexions(prediction) - flexions(plain()))) < 1
    assert prediction.strides()["duration_s"].max() < 1.2


def test_the_accuracy_and_the_intervals_are_those_of_the_sensors_in_use():
    def tested(rmse):
        known = {"subjects": 3, "rmse": rmse, "half_widths": [60 * rmse] * len(LEVELS), "coverage": []}
        return [{"knee_flexion": known}] * 2

    subsets = {"thigh shank": tested(0.05), "shank": tested(0.1)}
    estimator = replace(general(), profile={"subsets": subsets})
    imu = recording().select(["thigh_r", "shank_r", "shank_l"])
    prediction = predict(estimator, imu, interval=0.9)
    assert prediction.accuracy["knee_flexion"].rmse == 0.1
    assert predict(estimator, imu.select(imu.names[:2])).accuracy["knee_flexion"].rmse == 0.05
    table = prediction.table()
    right, left = (table[f"knee_flexion_{s}_high"] - table[f"knee_flexion_{s}_low"] for s in "rl")
    assert 0 < 2 * right.mean() < left.mean()
    with pytest.raises(InputError, match="not tested on held-out subjects with these sensors"):
        predict(estimator, recording(), interval=0.9)


def test_other_labs_sensors_are_estimated_as_recorded(data):
    files = sorted(data.glob("vermont-walking/*/MC10/f36.*"))
    for imu, sides in (
        (read_imu(files), "r"),
        (read_imu(data / "pittsburgh-treadmill" / "Sub04" / "stiff_knee_imu.csv"), "rl"),
    ):
        prediction = predict(general(), imu)
        assert not prediction.faults
        assert min(prediction.estimated(side).mean() for side in sides) > 0.95
