import json
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from generated_day import flexions, recording

from opensim_synth import InputError, Status, load_estimator, predict
from opensim_synth.estimators.fusion.inference.marks import judge
from opensim_synth.resources import model_file

general = cache(lambda: load_estimator("general"))
plain = cache(lambda: flexions(predict(general(), recording())))
SHANK = recording().names.index("shank_r")


def change(prediction):
    return np.nanmean(np.abs(flexions(prediction) - plain()), axis=0).max()


@pytest.mark.parametrize("sensors", [slice(None), SHANK])
def test_estimates_stop_for_a_dropout_and_are_back_at_once(sensors):
    imu = recording()
    imu.acc[500:550, sensors] = np.nan
    prediction = predict(general(), imu)
    assert set(prediction.status["r"][502:548]) == {Status.NO_SIGNAL}
    assert prediction.estimated("r")[np.r_[:495, 555:1000]].all()
    assert prediction.estimated("l").all() == (sensors == SHANK)
    assert change(prediction) < 1


def lost(imu):
    imu.acc[400:, SHANK] = np.nan


def frozen(imu):
    imu.acc[400:, SHANK], imu.gyro[400:, SHANK] = imu.acc[400, SHANK], imu.gyro[400, SHANK]


def come_off(imu):
    frozen(imu)
    imu.acc[400:, SHANK] += np.random.default_rng(0).normal(0, 0.02, (600, 3))


def flickering(imu):
    imu.acc[np.arange(1000) % 100 < 25, SHANK] = np.nan


def in_degrees(imu):
    imu.gyro[:, SHANK] *= 57.3


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lost, "was out for 60%"),
        (frozen, "repeats its last sample"),
        (come_off, "lies still"),
        (flickering, "drops out"),
        (in_degrees, "deg/s"),
    ],
)
def test_the_other_sensors_stand_in_for_one_that_fails(spoil, said):
    spoil(imu := recording())
    prediction = predict(general(), imu)
    assert said in " ".join([*prediction.notes, *(fault.message for fault in prediction.faults)])
    assert prediction.estimated("r").mean() > 0.95
    assert change(prediction) < 7


def test_one_garbled_sample_is_bridged():
    imu = recording()
    imu.gyro[500, SHANK] = 1e6
    assert np.abs(flexions(predict(general(), imu)) - plain()).max() < 0.5


@pytest.mark.parametrize(
    ("pair", "lost_sides"),
    [
        (("shank_r", "thigh_r"), "r"),
        (("foot_l", "shank_l"), "l"),
        (("shank_l", "shank_r"), "rl"),
        (("pelvis", "thigh_l"), "rl"),
    ],
)
def test_swapped_sensors_are_named_and_their_legs_withheld(pair, lost_sides):
    imu = recording()
    imu = replace(imu, names=tuple(dict([pair, pair[::-1]]).get(name, name) for name in imu.names))
    prediction = predict(general(), imu)
    assert [(fault.kind, fault.sensors) for fault in prediction.faults] == [("swapped", pair)]
    for side in "rl":
        assert set(prediction.status[side]) == {
            Status.SENSOR_FAULT if side in lost_sides else Status.ESTIMATED
        }
    assert "swapped" not in [fault.kind for fault in predict(general(), imu, trust_sensors=True).faults]


def test_a_thigh_and_a_shank_of_different_legs_are_no_knee():
    imu = replace(recording().select(["thigh_r", "shank_l"]), names=("thigh_r", "shank_r"))
    assert "as if one knee joined them" in predict(general(), imu).why_empty()


def test_wrong_units_in_every_sensor_are_an_error_that_names_them():
    imu = recording()
    with pytest.raises(InputError, match="seem to be in g"):
        predict(general(), replace(imu, acc=imu.acc / 9.81))


def test_clipped_impacts_cost_no_sample_but_a_clipped_swing_does():
    imu = recording()
    limit = np.quantile(np.abs(imu.acc[:, SHANK + 1]), 0.99)
    prediction = predict(general(), replace(imu, acc=imu.acc.clip(-limit, limit)))
    assert {fault.kind for fault in prediction.faults} == {"saturated"}
    assert np.abs(flexions(prediction) - plain()).max() < 1.5
    imu.gyro[:, SHANK] = imu.gyro[:, SHANK].clip(-3, 3)
    prediction = predict(general(), imu)
    assert set(prediction.status["r"]) == {Status.SATURATED}
    assert prediction.estimated("l").all()


def test_an_impossible_pose_is_withheld_with_its_surroundings_and_a_deep_squat_is_not():
    values = np.tile(np.radians([120, 0, 0, 150, 0, 0, 40, 0, 0]), (100, 1))
    values[50, 3] = np.radians(-40)
    status = judge(values, np.zeros_like(values), [True] * 4, around=5)
    np.testing.assert_array_equal(np.flatnonzero(status), np.arange(45, 56))
    assert status[50] == Status.IMPOSSIBLE


def test_a_mounting_that_bends_the_knees_backwards_gives_no_estimate():
    imu = recording()
    prediction = predict(general(), imu, mounting=dict.fromkeys(imu.names, "-x,y"))
    assert prediction.estimated("r").mean() < 0.05


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-2000])


def without_a_layer(path):
    with np.load(path) as arrays:
        kept = {name: arrays[name] for name in arrays if "correcting/0/in" not in name}
    np.savez(path, **kept)


def with_entry(**entries):
    return lambda path: path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | entries))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("weights.npz", cut_short),
        ("weights.npz", lambda path: path.unlink()),
        ("weights.npz", lambda path: path.write_text("version https://git-lfs")),
        ("weights.npz", without_a_layer),
        ("estimator.json", cut_short),
        ("estimator.json", with_entry(scale=[1.0, 2.0])),
        ("estimator.json", with_entry(centre=None)),
        ("estimator.json", with_entry(profile={"subsets": {"pelvis thigh shank foot": [{"a": 1}]}})),
        ("estimator.json", with_entry(profile={"normal_gait": {"knee_flexion": [[1], [1, 2]]}})),
    ],
)
def test_a_damaged_estimator_is_a_clear_error(tmp_path, name, damage):
    folder = shutil.copytree(model_file("general"), tmp_path / "copy")
    damage(folder / name)
    with pytest.raises(InputError, match=r"damaged.*Copy or train"):
        predict(folder, recording(6, 9))
