"""Joints, angles and mountings from simulated walking, against the model that the signals came from."""

from functools import cache

import numpy as np
import pytest
from overground_walker import walker
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.estimators.fusion.baseline import fusion_alone
from opensim_synth.estimators.fusion.inputs import features as features
from opensim_synth.estimators.fusion.inputs import housing as housings
from opensim_synth.inertial.joints import fit_joints
from opensim_synth.inertial.legs import mirror_mounting, mirror_signals
from opensim_synth.inertial.orientation import track
from opensim_synth.inertial.segments import joint_angles
from opensim_synth.skeleton.kinematics import body_poses, sensor_signals

PLACES = np.array([[-0.15, 0.05, 0], [0.03, -0.25, 0.07], [0.04, -0.2, 0.02], [0.08, 0, 0.01]])
QUARTER_TURNS = Rotation.create_group("O").as_matrix()
SQUARE = np.tile(np.eye(3), (4, 1, 1))


def bodies(side):
    return ["pelvis", f"femur_{side}", f"tibia_{side}", f"calcn_{side}"]


def signals(mounting=SQUARE, side="r", frames=None):
    """Return (4, frames, 6), a left leg's mirrored, of sensors at `PLACES`."""
    trial = walker().trials[0]
    motion = (values[None, :frames] for values in (trial.q, trial.qd, trial.qdd))
    places = PLACES * [1, 1, 1 if side == "r" else -1]
    raw = sensor_signals(walker().skeleton, *motion, bodies(side), places, mounting)[0]
    return mirror_signals(raw.swapaxes(0, 1), side)


def poses(q, side="r"):
    model = walker().skeleton
    return [values[:, model.body_indices(bodies(side))] for values in body_poses(model, q)]


@pytest.mark.parametrize("side", "rl")
def test_joint_angles_are_the_models_coordinates(side):
    q = np.random.default_rng(0).uniform(-1.2, 1.2, (200, len(walker().skeleton.coordinates)))
    rotation = mirror_mounting(poses(q, side)[0], side)
    found = joint_angles(rotation.swapaxes(0, 1)[None])[0]
    np.testing.assert_allclose(found, angle_labels(walker(), q, side), atol=1e-6)


@pytest.mark.parametrize("headings_deg", [(0, 0, 0, 0), (0, 40, -100, 75)])
def test_joint_centres_and_headings_are_found(headings_deg):
    mounting = Rotation.from_euler("y", np.c_[list(headings_deg)], degrees=True).as_matrix()
    joints = fit_joints(track(signals(mounting, frames=500)[None]))
    rotation, origin = poses(walker().trials[0].q[:500])
    upper = np.vecmat(origin[0, 1:] - origin[0, :-1], rotation[0, :-1]) - PLACES[:-1]
    found = np.stack([np.matvec(mounting[end : end + 3], joints.centres[0, :, end]) for end in (0, 1)])
    off_m = np.abs(found - [upper, -PLACES[1:]])
    assert off_m[:, 1:, :2].max() < 0.015  # a hinge leaves z open, and the pelvis hardly turns
    assert off_m[1, 0, :2].max() < 0.03
    sideways = (rotation @ mounting)[..., 2]
    facing = np.unwrap(np.arctan2(sideways[..., 0], sideways[..., 2]), axis=0).mean(axis=0)
    assert np.degrees(np.abs(np.angle(np.exp(1j * (joints.heading[0] - np.diff(facing)))))).max() < 3
    assert joints.misfit.max() < 0.03 < joints.speed.min()
    assert joints.certainty.min() > 0.7


def test_a_sensor_of_the_other_leg_does_not_fit():
    mixed = np.concatenate([signals(frames=500)[:2], signals(side="l", frames=500)[2:]])
    _, knee, ankle = fit_joints(track(mixed[None])).misfit[0]
    assert knee > 5 * ankle


@cache
def square_features():
    return features.find_features(track(signals(frames=500)[None]), 100.0)


def facing_alike(found, mounting):
    """Turn segments round to face as in `square_features`, since which way they face is left to chance."""
    wanted = square_features().mounting @ mounting
    return found.turned_round(np.vecdot(found.mounting[:, :, 2], wanted[:, :, 2]) < 0), wanted


@pytest.mark.parametrize("seed", range(6))
def test_features_are_the_same_however_the_sensors_are_turned(seed):
    mounting = Rotation.random(4, rng=seed).as_matrix()
    found, wanted = facing_alike(
        features.find_features(track(signals(mounting, frames=500)[None]), 100.0), mounting
    )
    np.testing.assert_allclose(found.mounting, wanted, atol=2e-3)
    np.testing.assert_allclose(found.values, square_features().values, atol=0.01)


@pytest.mark.parametrize("backwards", [(0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 0, 1, 1), (1, 1, 1, 1)])
def test_turning_features_round_equals_fusing_again(backwards, monkeypatch):
    backwards, plain = np.array([backwards], bool), features.plain_mounting
    expected = square_features().turned_round(backwards)
    half_turns = np.where(backwards[..., None], np.float32([-1, 1, -1]), np.float32(1))[..., None]
    monkeypatch.setattr(features, "plain_mounting", lambda tracks: plain(tracks) * half_turns)
    again = features.find_features(track(signals(frames=500)[None]), 100.0)
    assert np.abs(again.values - square_features().values).max() > 1
    np.testing.assert_allclose(again.mounting, expected.mounting, atol=2e-3)
    np.testing.assert_allclose(again.values, expected.values, atol=0.01)


@pytest.mark.parametrize("absent", range(4))
def test_what_is_seen_owes_nothing_to_an_absent_sensor(absent):
    other, present = signals(frames=500), (np.arange(4) != absent)[None]
    other[absent] = np.random.default_rng(0).normal([0, 9.8, 0, 0, 0, 0], 1, (500, 6))
    found = features.find_features(track(other[None]), 100.0)
    np.testing.assert_allclose(found.seen(present), square_features().seen(present), atol=1e-4)


def test_housings_say_the_same_after_quarter_turns():
    mounting, usual = Rotation.random(4, rng=1).as_matrix(), Rotation.random(4, rng=2).as_matrix()
    turned = mounting @ QUARTER_TURNS[:, None]
    for found in (
        housings.housing_products(turned),
        housings.edge_alignment(turned),
        housings.usual_alignment(turned, usual),
    ):
        assert np.abs(found[0]).max() > 0.1
        np.testing.assert_allclose(found, np.broadcast_to(found[0], found.shape), atol=1e-5)


def test_a_aligning_housing_is_set_upright_and_the_usual_mounting_is_the_mean():
    misalignment, usual = np.array([0.2, 0, -0.3]), Rotation.random(4, rng=2).as_matrix()
    aligning = Rotation.from_rotvec(misalignment).as_matrix()
    np.testing.assert_allclose(housings.edge_alignment(aligning @ QUARTER_TURNS[7]), -misalignment, atol=1e-9)
    pair = np.stack([aligning @ usual, aligning.T @ usual @ QUARTER_TURNS[5]])
    np.testing.assert_allclose(
        housings.usual_alignment(pair, usual),
        np.tile([[-misalignment], [misalignment]], (1, 4, 1)),
        atol=1e-5,
    )
    mean = housings.usual_mounting(np.concatenate([usual[None], pair]), np.ones((3, 4)))
    np.testing.assert_allclose(mean, usual, atol=1e-5)


@pytest.mark.parametrize("side", "rl")
def test_fusion_alone_follows_walking_with_housing_strapped_anywhere_round_the_leg(side):
    around = Rotation.from_euler("y", [[180], [70], [-40], [10]], degrees=True).as_matrix()
    mounting = around @ QUARTER_TURNS[[3, 8, 13, 21]]
    found = fusion_alone(signals(mounting, side), mirror_mounting(mounting, side))
    errors = np.degrees(found - angle_labels(walker(), walker().trials[0].q[::2], side))
    assert errors[:, ::3].std(axis=0).max() < 0.5
    # It takes the pelvis to be level, so the hip is off by the pelvis' tilt.
    tilt = np.degrees(walker().trials[0].q[:, walker().skeleton.coordinates.index("pelvis_tilt")].mean())
    np.testing.assert_allclose(errors[:, ::3].mean(axis=0), [tilt, 0, 0], atol=1)
    assert errors.std(axis=0).max() < 2


def test_fusion_alone_leaves_out_only_what_a_lost_sensor_takes():
    whole = signals()
    partial = whole.copy()
    partial[3, 400:] = np.nan
    found, expected = (fusion_alone(values, SQUARE) for values in (partial, whole))
    assert np.isnan(found[200:, 6:]).all() and np.isfinite(found[:200]).all()
    assert np.degrees(np.abs(found - expected)[:, :6:3]).mean() < 0.5
    assert np.isnan(fusion_alone(whole[:, :80], SQUARE)).all()
