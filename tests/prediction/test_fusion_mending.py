"""Faults put into real recordings: each is mended and reported with its size, or withheld with its cause."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from generated_day import LENGTH_S, coordinates, flexions, recording, skeleton, speed_over_feet, walking_speed
from support import sensor_faults as f
from validation.faults import compared, first_seconds
from validation.zeros import worn

from opensim_synth import Status, load_estimator, predict, read_imu
from opensim_synth.prediction import spans
from opensim_synth.skeleton.kinematics import body_poses

general = cache(lambda: load_estimator("general"))
SHANK = "shank_r"


@pytest.fixture(scope="module")
def walk(data):
    return first_seconds(data / "pittsburgh-treadmill" / "Sub01" / "normal_imu.csv", 16)


@pytest.fixture(scope="module")
def sound(walk):
    return predict(general(), walk)


def said(prediction):
    return " ".join([*(fault.message for fault in prediction.faults), *prediction.notes])


@pytest.mark.parametrize("late_s", [0.05, 0.2, -0.5])
def test_a_late_clock_is_undone_on_the_file_s_own_times(walk, sound, late_s):
    found = predict(general(), f.late(walk, SHANK, late_s))
    kept, error = compared(sound, found)
    assert kept > 0.9 and error < 1.5
    assert [(fault.kind, fault.sensors) for fault in found.faults] == [("clock", (SHANK,))]
    assert found.body.clock_offset_s[SHANK] - sound.body.clock_offset_s[SHANK] == pytest.approx(
        late_s, abs=0.01
    )
    np.testing.assert_array_equal(found.time, walk.time)


def with_copy(imu, source, target, channels=slice(None)):
    values = imu.channels
    values[:, imu.names.index(target), channels] = values[:, imu.names.index(source), channels]
    return replace(imu, acc=values[..., :3], gyro=values[..., 3:])


@pytest.mark.parametrize(
    ("source", "target", "channels", "dropped"),
    [
        (SHANK, "foot_r", slice(None), {"foot_r"}),
        (SHANK, "foot_r", slice(3, 6), {"foot_r"}),
        ("foot_r", SHANK, slice(None), {SHANK, "foot_r"}),
    ],
)
def test_a_copy_of_another_sensor_is_named_and_measures_nothing(
    walk, sound, source, target, channels, dropped
):
    found = predict(general(), with_copy(walk, source, target, channels))
    assert [(fault.kind, {*fault.sensors}) for fault in found.faults] == [("copied", dropped)]
    assert not found.measured("ankle_flexion_r").any() and found.measured("ankle_flexion_l").mean() > 0.9
    assert found.measured("knee_flexion_r").any() == (SHANK not in dropped) and compared(sound, found)[1] < 3


def test_a_locked_ankle_is_warned_of_and_keeps_its_angles():
    q = coordinates(np.arange(6, 14, 0.01), skeleton().coordinates)
    q[:, [name.startswith("ankle") and name.endswith("_r") for name in skeleton().coordinates]] = 0
    found = predict(general(), worn(skeleton(), q, np.random.default_rng(0), 0))
    assert [(fault.kind, fault.sensors) for fault in found.faults] == [("rigid", (SHANK, "foot_r"))]
    assert found.estimated("r").all() and np.degrees(found["ankle_flexion_r"].std()) < 2
    assert not found.measured("ankle_flexion_r").any() and found.measured("knee_flexion_r").all()


@pytest.mark.public_data
def test_a_late_shank_among_slow_real_sensors_is_not_taken_for_the_foot(data):
    walk = read_imu(data / "geneva-walking" / "P01" / "Gait_01_imu.csv")
    found = predict(general(), f.late(walk, SHANK, 0.25))
    assert [(fault.kind, fault.sensors) for fault in found.faults] == [("clock", (SHANK,))]
    assert found.body.clock_offset_s[SHANK] == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(
    ("spoil", "words", "least_kept"),
    [
        (lambda imu: f.scaled(imu, None, bias_deg_s=5), "bias is undone", 1),
        (lambda imu: f.scaled(imu, SHANK, gyro=2), f"of {SHANK} reads 2.0", 1),
        (lambda imu: f.scaled(imu, SHANK, gyro=1.15), f"of {SHANK} reads 1.1", 1),
        (lambda imu: f.in_bursts(imu, 10), "come in bursts", 1),
        (lambda imu: f.held(imu, SHANK, 8, 0.12), "repeats its last sample", 1),
        (lambda imu: f.held(imu, None, 8, 1), "repeats its last sample", 0.9),
        (lambda imu: f.slipped(imu, SHANK, [0, 12, 16], 8), f"{SHANK} slipped by", 0.8),
        (lambda imu: f.scaled(imu, SHANK, gyro=-1), "has its sign reversed", 0.6),
        (lambda imu: f.exchanged_axes(imu, SHANK), "exchanged axes", 0.6),
        (lambda imu: f.scaled(imu, SHANK, acc=-1), "mirror image of its neighbours", 0.6),
    ],
)
def test_a_fault_is_named_and_what_stays_measured_is_right(walk, sound, spoil, words, least_kept):
    found = predict(general(), spoil(walk))
    kept, error = compared(sound, found)
    assert words in said(found)
    assert kept >= least_kept and error < 3
    assert found.estimated("l").mean() > 0.9


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda imu: f.at_wrong_rate(imu, 1.28), "Either their range is wrong, or the rate"),
        (lambda imu: f.scaled(imu, None, gyro=-1), "has its sign reversed"),
        (lambda imu: f.scaled(imu, None, acc=-1), "accelerations have the wrong sign"),
        (f.exchanged_legs, "have each other's names"),
    ],
)
def test_a_fault_of_all_sensors_is_withheld_with_its_cause(walk, spoil, words):
    found = predict(general(), spoil(walk))
    assert {*found.status["r"], *found.status["l"]} == {Status.SENSOR_FAULT}
    assert words in found.why_empty()


def test_where_the_mirror_image_cannot_be_told_that_is_said(walk, sound):
    assert "exchanged" not in said(sound)
    assert "cannot show if legs were exchanged" in said(
        predict(general(), walk.select(["shank_r", "shank_l"]))
    )


@pytest.mark.parametrize(
    ("sway_rad_s", "status"), [(0, Status.NOT_WORN), (0.05, Status.UNCERTAIN)], ids=["table", "side"]
)
def test_lying_costs_only_its_own_time(walk, sound, sway_rad_s, status):
    sideways = [sound.mounting[name][2] for name in walk.names]
    found = predict(general(), f.after_lying(walk, 30, sideways, sway_rad_s))
    kept, error = compared(sound, found)
    assert set(found.status["r"][:3000]) == {status}
    assert kept > 0.85 and error < 1.5


def test_a_clock_that_jumps_is_followed_or_withheld(walk, sound):
    found = predict(general(), f.late(walk, SHANK, 0.1, from_s=9))
    assert SHANK in said(found) and compared(sound, found)[1] < 3
    assert found.estimated("l").all()


def test_a_drift_is_measured_and_undone():
    imu = recording(0, 2 * LENGTH_S).select(["thigh_r", SHANK, "foot_r"])
    found = predict(general(), f.late(imu, SHANK, 0, drift=0.002))
    assert found.body.clock_drift_ppm[SHANK] == pytest.approx(2000, rel=0.15) and "drifts by" in said(found)
    assert compared(predict(general(), imu), found)[1] < 1.5


def test_a_change_of_posture_is_no_slip():
    assert not predict(general(), recording(0, LENGTH_S)).faults


def test_a_slip_in_one_span_of_a_long_recording_does_not_spoil_the_next(monkeypatch):
    imu = recording(0, 75).select(["thigh_r", SHANK, "foot_r"])
    monkeypatch.setattr(spans, "SPAN_S", 25)
    monkeypatch.setattr(spans, "MARGIN_S", 3)
    sound, found = (predict(general(), each) for each in (imu, f.slipped(imu, SHANK, [20, 0, 0], 49)))
    assert np.nanmax(np.abs(flexions(found) - flexions(sound))[5600:7200, 1].mean()) < 3


@pytest.mark.parametrize(
    "name",
    [
        "nijmegen-stroke/S02/walk_1",
        "nijmegen-stroke/S01/walk_2",
        "stanford-parkinson/pt5",
        "delaware-exercises/DropJumpDL",
        "delaware-exercises/HeelRaise",
        "erlangen-feet/stairs_down",
    ],
)
def test_a_sound_recording_raises_no_alarm(data, name):
    found = predict(general(), first_seconds(data / f"{name}_imu.csv"))
    assert not found.faults and min(found.estimated(side).mean() for side in "rl") > 0.95


@pytest.mark.parametrize("span_s", [600, 8])
def test_the_body_s_segments_are_where_the_model_s_are(span_s, monkeypatch):
    monkeypatch.setattr(spans, "SPAN_S", span_s)
    monkeypatch.setattr(spans, "MARGIN_S", 4)
    imu = recording(6, 23)  # with a quarter turn
    body = predict(
        general(), replace(imu, time=imu.time + 100), mounting=dict.fromkeys(imu.names, "x,y")
    ).body
    bodies = ["pelvis", *(f"{name}_{side}" for side in "rl" for name in ("femur", "tibia", "calcn"))]
    rotation, origin = body_poses(skeleton(), coordinates(body.time - 100, skeleton().coordinates))
    rotation, origin = (each[:, skeleton().body_indices(bodies)] for each in (rotation, origin))
    onto = body.orientations[0, 0] @ rotation[0, 0].T
    cosine = (np.einsum("tsij,tsij->ts", onto @ rotation, body.orientations) - 1) / 2
    assert np.degrees(np.arccos(cosine.clip(-1, 1))).mean() < 4
    true = (origin - origin[:1, [1, 4]].mean(axis=1)) @ onto.T
    true[..., ::2] += true[:, 1:2, ::2] * (speed_over_feet() / walking_speed() - 1)
    assert np.abs(body.positions - true)[..., 1:, ::2].max() < 0.05 * np.ptp(true[..., 0])
    from_hip = (body.positions - body.positions[:, 1:2]) - (true - true[:, 1:2])
    assert np.abs(from_hip[:, 1:]).mean() < 0.025
    assert np.linalg.norm(np.subtract(*body.joint_centres[SHANK].values())) == pytest.approx(0.44, abs=0.02)


def test_a_wrong_rate_is_not_taken_for_several_wrong_ranges(data):
    stiff = first_seconds(data / "pittsburgh-treadmill" / "Sub04" / "stiff_knee_imu.csv", 30)
    found = predict(general(), f.at_wrong_rate(stiff, 1.28))
    assert "the rate, which would then be" in found.why_empty()
