"""Landmarks and poses, against the model that the signals came from and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from overground_walker import walker
from patient import BODIES, CROUCH, MOUNTING, NAMES, PLACES, joint_angles, still, turned, walk
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.errors import InputError
from opensim_synth.estimators.fusion.inputs.anatomy import find_anatomy
from opensim_synth.estimators.given import read_pose_angles
from opensim_synth.inertial.body.landmarks import find_landmarks
from opensim_synth.inertial.legs import AT_REST
from opensim_synth.inertial.mountings import Mountings, Zero, disagreeing, joints_among, pooled
from opensim_synth.inertial.pose import still_pose, with_pose
from opensim_synth.signals.rotations import rotation_vectors, rotations_of
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.sensors.soft_tissue import skin_signals

TRUE = dict(zip(NAMES[:7], MOUNTING, strict=False))


def guessed(turns_deg, error_deg=4):
    """Return the mounting off by rotation vectors (7, 3), as a calibrator might have found it."""
    found = Mountings(
        {n: rotations_of(np.radians(t)) @ m for (n, m), t in zip(TRUE.items(), turns_deg, strict=True)}
    )
    found.errors = dict.fromkeys(found, np.radians([error_deg] * 3))
    found.zeros = dict.fromkeys(joints_among(found), (Zero("assumption", 0.1),) * 3)
    return found


def off_deg(found):
    return np.degrees(rotation_vectors(np.array([found[name] @ true.T for name, true in TRUE.items()])))


def pose(degrees, **how):
    return still_pose(still(degrees, **how), read_pose_angles(joint_angles(degrees)), "pose.csv")


@pytest.mark.parametrize("pitches_deg", [(0, 20, -25, 0), (0, -40, 50, 0)])
def test_joint_centres_give_the_long_axes_of_a_crouching_leg(pitches_deg):
    signals = walk(CROUCH)[0].channels[:500, :4].swapaxes(0, 1)[None]
    turns = np.radians(pitches_deg)[:, None] * [0, 0, 1]
    present = np.ones((1, 4), bool)
    found = find_anatomy(signals, (rotations_of(-turns) @ MOUNTING[:4])[None], present, 100.0).turns(present)
    np.testing.assert_allclose(np.degrees(found[0, 1:3, 2]), pitches_deg[1:3], atol=2.5)


@pytest.mark.parametrize("lowest_deg", [0, 25])
def test_the_ball_is_the_point_that_stays_whether_or_not_the_heel_comes_down(lowest_deg):
    ball, time = np.array([0.07, -0.05, 0]), np.arange(502) / 100
    turns = Rotation.from_euler("z", -lowest_deg - 35 * np.sin(2.5 * time)[:, None] ** 4, degrees=True)
    force = np.diff(-turns.apply(ball), 2, axis=0) * 100**2 + [0, 9.81, 0]
    signals = np.tile(AT_REST, (1, 4, 500, 1))
    signals[0, 3] = np.hstack(
        [turns[1:-1].apply(force, inverse=True), (turns[:-2].inv() * turns[2:]).as_rotvec() * 50]
    )
    found = find_landmarks(signals, np.arange(4)[None] == 3, 100.0)
    np.testing.assert_allclose(found.rockers[0, 0], ball[:2], atol=0.008)


@pytest.mark.parametrize(
    "degrees",
    [
        {},
        CROUCH,
        {"knee_flexion_r": 12, "ankle_flexion_r": -20, "knee_adduction_l": 9, "ankle_inversion_l": 8},
        {"hip_flexion": 70, "knee_flexion": 90, "pelvis_tilt": 20},
        {"pelvis_tilt": 88},
    ],
)
def test_a_pose_takes_the_error_out_of_every_flexion_however_the_pelvis_tilts(degrees):
    before = guessed(np.random.default_rng(0).normal(0, 5, (7, 3)) * [1, 0, 1])
    after, faults = with_pose(before, pose(degrees), set())
    between = np.array(
        [[1, -1, 0, 0, 0, 0, 0], [0, 1, -1, 0, 0, 0, 0], [0, 0, 1, -1, 0, 0, 0], [0, 0, 0, 0, 1, -1, 0]]
    )
    assert (
        np.abs(between @ off_deg(after)[:, 2]).max() < 0.7 < 3 < np.abs(between @ off_deg(before)[:, 2]).max()
    )
    assert not faults
    assert {zeros[0].source for zeros in after.zeros.values()} == {"pose"}


def test_a_pose_leaves_the_heading_and_a_stated_angle_is_surer_than_a_neutral_one():
    after, _ = with_pose(guessed(np.tile([0, 9, 0], (7, 1))), pose({"knee_flexion_r": 5}), set())
    np.testing.assert_allclose(off_deg(after)[:, 1], 9, atol=0.5)
    assert [zero.source for zero in after.zeros["knee_r"]] == ["pose", "pose", "assumption"]
    assert after.zeros["knee_r"][0].error < after.zeros["knee_l"][0].error


def test_a_sensor_that_was_moved_after_the_pose_is_named_and_spoils_no_other():
    after, faults = with_pose(
        guessed(np.zeros((7, 3)), 3), pose({}, mounting=turned("shank_l", [0, 0, 30])), set()
    )
    assert [(fault.kind, fault.sensors) for fault in faults] == [("pose", ("shank_l",))]
    assert np.abs(off_deg(after)).max() < 1
    assert [after.zeros[joint][0].source for joint in ("hip_l", "knee_l")] == ["pose", "assumption"]


def test_a_tremor_and_getting_into_the_pose_are_no_movement():
    imu = still({}, seconds=3)
    imu.gyro[:, 2, 0] += 0.5 * np.sin(2 * np.pi * 5 * imu.time)
    imu.gyro[:50, 1, 2], imu.acc[:50, 1] = 1, imu.acc[:50, 1, ::-1]
    found = still_pose(imu, read_pose_angles({}), "pose.csv")
    np.testing.assert_allclose([TRUE[name] @ found.ups[name] for name in TRUE], [[0, 1, 0]] * 7, atol=0.005)


def test_what_is_no_still_pose_is_refused():
    imu, leaning = still({}), still({})
    leaning.acc[:, 1] = Rotation.from_rotvec(np.outer(imu.time, [0.1, 0.1, 0.1])).apply(imu.acc[:, 1])
    for spoilt, said in (
        (walk()[0], r"pose.csv: the pose is not still. foot_\w turns at \d+°/s at"),
        (leaning, "not still. thigh_r leans by"),
        (replace(imu, acc=imu.acc / 9.81), "reads 0.10 g"),
        (still({}, seconds=0.1), "has no 0.2 s"),
        (replace(imu, names=tuple("abcdefg")), "the sensors' names"),
    ):
        with pytest.raises(InputError, match=said):
            still_pose(spoilt, read_pose_angles({}), "pose.csv")


def test_pose_angles_are_checked_and_a_side_overrules_both():
    angles = read_pose_angles({"knee_flexion_l": 20, "knee_flexion": 10})
    np.testing.assert_allclose(np.degrees([angles["r"][3], angles["l"][3]]), [10, 20])
    for wrong, said in (
        ({"knee_flexon_r": 3}, "knee_flexion_r"),
        ({"knee_flexion_r": -90}, "from -25 to 170"),
        ({"hip_flexion": np.nan}, "is nan"),
    ):
        with pytest.raises(InputError, match=said):
            read_pose_angles(wrong)


def test_recordings_pool_by_their_errors_and_a_sensor_put_on_again_shows():
    sure, unsure = guessed(np.zeros((7, 3)), 2), guessed(np.full((7, 3), 10), 6)
    assert not disagreeing(sure, unsure)
    assert np.abs(off_deg(pooled([unsure, sure]))).max() < 0.5
    again = guessed(np.outer(np.arange(7) == 4, [0, 0, 35]), 2)
    assert disagreeing(sure, again) == {"thigh_l": pytest.approx(35)}


def test_named_axes_take_the_place_of_found_ones_and_of_their_zeros():
    both = guessed(np.zeros((7, 3))) | {"R_THIGH": "x,y", "shank_r": "x,y"}
    assert both["thigh_r"] == "x,y"
    assert [both.zeros[joint][0].source for joint in ("knee_r", "knee_l")] == ["named axes", "assumption"]


def test_synthetic_soft_tissue_makes_the_landmarks_read_a_walking_knee_too_straight_as_real_ones_do():
    model, q, legs = walker().skeleton, walker().trials[0].q[:300], 24
    bodies = model.body_indices(BODIES[:4])
    poses = (np.repeat(v[None, :, bodies].swapaxes(1, 2), legs, axis=0) for v in body_poses(model, q))
    flexions = np.tile(angle_labels(walker(), q, "r")[:, ::3], (legs, 1, 1))
    places, rng = np.tile(PLACES[:4], (legs, 1, 1)), np.random.default_rng(0)
    present = np.ones((legs, 4), bool)
    signals = skin_signals(*poses, places, flexions, np.full(legs, 0.6), rng)
    turns = find_anatomy(signals, np.tile(np.eye(3), (legs, 4, 1, 1)), present, 100.0).turns(present)
    assert -10 < np.degrees(np.median(turns[:, 2, 2] - turns[:, 1, 2])) < -1.5
