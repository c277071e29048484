"""The zeros of `general` for a generated patient, with and without what a user knows, and on real sensors."""

import logging
from functools import cache

import numpy as np
import pandas as pd
import pytest
from patient import (
    CROUCH,
    MOUNTING,
    NAMES,
    coordinates,
    general,
    joint_angles,
    signals,
    still,
    swinging,
    turned,
    walk,
)

from opensim_synth import ImuSignals, InputError, Status, Stream, predict, predict_folder, write_imu

FLEXIONS = [f"{joint}_flexion_{side}" for side in "rl" for joint in ("hip", "knee", "ankle")]
POSE = {"pose": still(CROUCH), "pose_angles_deg": joint_angles(CROUCH)}
KICKS = {"hip_flexion": 80, "knee_flexion": 70, "pelvis_tilt": 10}, {"knee_flexion": 18}


def offsets_deg(found, true, columns=FLEXIONS):
    return np.degrees([np.nanmean(found[name] - true[name]) for name in columns])


@cache
def crouch(posed):
    return predict(general(), walk(CROUCH)[0], interval=0.9, **(POSE if posed else {}))


def after_pose(imu):
    pose = POSE["pose"]
    time = np.append(pose.time, imu.time + 2)
    return ImuSignals(time, imu.names, np.vstack([pose.acc, imu.acc]), np.vstack([pose.gyro, imu.gyro]))


def test_a_knee_that_never_straightens_is_measured_with_no_pose():
    assert np.abs(offsets_deg(crouch(False), walk(CROUCH)[1], ["knee_flexion_r", "knee_flexion_l"])).max() < 4
    assert crouch(False).zeros["knee_flexion_r"].source == "movement"
    assert crouch(False).zeros["hip_flexion_r"].source == "assumption"


def test_a_pose_and_its_angles_give_every_flexion_its_zero_and_narrower_intervals():
    assert np.abs(offsets_deg(crouch(True), walk(CROUCH)[1])).max() < 2
    assert {crouch(True).zeros[name].source for name in FLEXIONS} == {"pose"}
    assert "Zeros from the pose: hip_flexion_r ±2°" in crouch(True).summary()
    for angle in ("hip_flexion", "ankle_flexion"):
        assert crouch(True).half_width(angle) < crouch(False).half_width(angle)


def test_a_pose_may_be_a_file_or_a_stretch_of_the_recording(tmp_path):
    imu, true = walk(CROUCH)
    write_imu(tmp_path / "pose.csv", POSE["pose"])
    from_file = predict(general(), imu, **POSE | {"pose": tmp_path / "pose.csv"})
    np.testing.assert_allclose(from_file.values["l"][:, :9], crouch(True).values["l"][:, :9], atol=2e-3)
    within = predict(general(), after_pose(imu), **POSE | {"pose": (0.2, 1.2)})
    assert np.abs(offsets_deg({name: within[name][150:] for name in FLEXIONS}, true)).max() < 2


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"pose": (1, 3)}, "1 to 3 s: the pose is not still"),
        ({"pose": (20, 21)}, "runs from 0 to 8 s"),
        ({"pose": (3, 1)}, "its start and then its end"),
        ({"pose_angles_deg": {"knee_flexion": 5}}, "but no pose"),
        ({"height_m": 172}, "in metres"),
    ],
)
def test_a_wrong_pose_or_height_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        predict(general(), walk()[0], **given)


def test_a_sensor_that_was_moved_after_the_pose_is_warned_of(caplog):
    imu, true = walk(mounting=turned("thigh_r", [0, 0, 30]))
    with caplog.at_level(logging.WARNING):
        prediction = predict(general(), imu, pose=still({}))
    assert "contradicts the movement" in caplog.text
    assert [fault.sensors for fault in prediction.faults] == [("thigh_r",)]
    assert abs(offsets_deg(prediction, true, ["knee_flexion_r"])[0]) < 5


@pytest.mark.parametrize("within", [False, True])
def test_a_stream_takes_a_pose(within):
    imu, true = walk(CROUCH, sensors=4)
    pose = still(CROUCH, sensors=4)
    stream = Stream(general(), imu.names, **POSE | {"pose": (0.2, 1.2) if within else pose}, height_m=1.74)
    assert (stream.push_many(pose.time, pose.channels)[1] != Status.ESTIMATED).all()
    values = stream.push_many(imu.time[:400:2] + 2, imu.channels[:400:2])[0][0, -75:]
    found = {name: values[:, stream.outputs.index(name[:-2])] for name in FLEXIONS[:3]}
    assert np.abs(offsets_deg(found, {name: true[name][250:400:2] for name in found}, found)).max() < 3
    assert stream.zeros["knee_flexion_r"].source == "pose"


def test_a_height_sets_the_lengths_that_the_movement_leaves_open():
    imu = swinging({"knee_flexion": 20}, {"knee_flexion": 15, "ankle_flexion": 10})[0]
    for height_m in (1.2, 1.9):
        given = dict(zip(NAMES[:7], MOUNTING, strict=False))
        centres = predict(general(), imu, height_m=height_m, mounting=given).body.joint_centres["thigh_r"]
        assert np.linalg.norm(centres["hip_r"] - centres["knee_r"]) == pytest.approx(
            0.245 * height_m, abs=0.02
        )


def test_a_thigh_that_rests_leaves_the_changes_and_no_angle():
    imu, true = swinging(*KICKS)
    prediction = predict(general(), imu)
    table = prediction.table()
    assert set(table["status_r"]) == {"zero_unknown"} and table["knee_flexion_r"].isna().all()
    assert np.std(table["knee_flexion_r_change"] - np.degrees(true["knee_flexion_r"])) < 3
    assert "--pose" in prediction.why_empty() and prediction.zeros["knee_flexion_r"].source == "unknown"


def test_a_standing_pose_serves_a_seated_exercise():
    imu, true = swinging(*KICKS)
    prediction = predict(general(), imu, pose=still({}))
    assert np.abs(offsets_deg(prediction, true)[1::3]).max() < 4
    assert not prediction.faults


def test_a_visit_s_walk_settles_its_seated_exercise_until_the_sensors_are_put_on_again(tmp_path):
    for visit, mounting in (("first", MOUNTING), ("second", turned("shank_r", [0, 0, 180]))):
        write_imu(tmp_path / "in" / visit / "seated.csv", swinging(*KICKS, mounting=mounting)[0])
        write_imu(tmp_path / "in" / visit / "walk.csv", walk()[0])
    table = predict_folder(general(), tmp_path / "in", tmp_path / "out").set_index("recording")
    seated = pd.read_csv(tmp_path / "out" / "first" / "seated_angles.csv")
    found = {name: np.radians(seated[name]) for name in FLEXIONS}
    assert np.abs(offsets_deg(found, swinging(*KICKS)[1])[1::3]).max() < 5
    assert table.loc["first/seated", "faults"] == ""
    assert (
        "shank_r" in table.loc["second/seated", "faults"]
        and "put on again" in table.loc["second/seated", "faults"]
    )


def test_each_visit_has_its_own_pose_of_that_name(tmp_path):
    for visit, degrees in (("a", 0), ("b", 10)):
        mounting = turned("foot_r", [0, 0, degrees])
        write_imu(tmp_path / "in" / visit / "pose.csv", still({}, mounting=mounting, sensors=4))
        write_imu(tmp_path / "in" / visit / "walk.csv", walk(mounting=mounting, sensors=4)[0])
    predict_folder(general(), tmp_path / "in", tmp_path / "out", pose="pose.csv")
    first, second = (pd.read_csv(tmp_path / "out" / visit / "walk_angles.csv") for visit in "ab")
    assert abs(first["ankle_flexion_r"].mean() - second["ankle_flexion_r"].mean()) < 1


def test_a_torso_s_sensor_gives_the_lumbar_angles_and_changes_no_leg():
    stooped = {"lumbar_extension": -20, "lumbar_bending": 6}
    imu, true = walk(stooped, sensors=8)
    prediction = predict(general(), imu, pose=still(stooped, sensors=8), pose_angles_deg=stooped)
    errors = np.degrees([prediction[name] - true[name] for name in (*stooped, "lumbar_rotation")])
    assert np.sqrt(np.mean(errors**2, axis=1)).max() < 2.5
    assert errors.std(axis=1).max() < 1
    assert prediction.table()["valid_trunk"].all()
    without = predict(general(), imu.select(NAMES[:7]), pose=still(stooped))
    np.testing.assert_allclose(prediction.values["r"][:, :9], without.values["r"][:, :9], atol=5e-3)


def test_a_torso_s_sensor_that_is_not_worn_gives_no_lumbar_angle():
    imu = walk(sensors=8)[0]
    lying = signals(np.tile(coordinates({}), (len(imu.time), 1)), sensors=8)
    imu.acc[:, 7], imu.gyro[:, 7] = lying.acc[:, 7], lying.gyro[:, 7]
    prediction = predict(general(), imu)
    assert prediction.lumbar is None or np.isnan(prediction.lumbar).all()
    assert [fault.sensors for fault in prediction.faults] == [("torso",)]


def test_foot_progression_is_the_markers(data):
    truth = pd.read_csv(data / "erlangen-feet" / "walk_strides.csv").groupby("side")["toe_out_deg"].median()
    strides = predict(general(), data / "erlangen-feet" / "walk_imu.csv").strides()
    assert (strides.groupby("side")["foot_progression_deg"].median() - truth).abs().max() < 4


def test_real_exercises_have_their_knee_from_the_pose(data):
    folder, errors = data / "delaware-exercises", []
    angles = pd.read_csv(folder / "Pose_angles.csv").drop(columns="time").mean().to_dict()
    for name in ("BulgSq", "StepUpH"):
        found = predict(
            general(), folder / f"{name}_imu.csv", pose=folder / "Pose_imu.csv", pose_angles_deg=angles
        )
        truth = pd.read_csv(folder / f"{name}_angles.csv")
        errors += [np.sqrt(np.nanmean((np.degrees(found[c]) - truth[c]) ** 2)) for c in FLEXIONS[1::3]]
    assert np.mean(errors) < 8
