"""The distribution of a subject's strides, and the tasks planned from it. Nothing is solved here."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from planar_gait import generated_strides
from scipy import stats
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.strides import join_strides
from opensim_synth.errors import InputError
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.export import export_skeleton
from opensim_synth.parallel.cache import key
from opensim_synth.signals.filtering import lowpass
from opensim_synth.synthesis.optimal_control.cycles import sample_cycle, unfilter
from opensim_synth.synthesis.optimal_control.distribution import fit_distribution
from opensim_synth.synthesis.optimal_control.model import segment_angles
from opensim_synth.synthesis.optimal_control.plane import Plane, fit_plane, planar_sensors
from opensim_synth.synthesis.optimal_control.problem import FORCE, MOMENT, POSE, VERTICAL
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import plan_solves


def closed_cycles(count, points=20):
    """Return cycles whose curves all grow by 0.5 per m/s, with noise of 0.1; speeds; durations."""
    rng = np.random.default_rng(0)
    speeds = rng.uniform(0.6, 2.0, count)
    curves = 0.5 * speeds[:, None, None] + rng.normal(0, 0.1, (count, points, 9))
    return np.concatenate([curves, curves[:, :1]], axis=1), speeds, 1.2 / speeds**0.4


def plan(strides, speeds, **changes):
    given = {"mass_kg": 70, "height_m": 1.75, "sensors": [], "settings": OptimalControl(), "count": 12}
    return plan_solves(strides, speeds, rng=np.random.default_rng(0), **given | changes)


def test_with_nothing_missing_it_is_the_sample_mean_and_covariance():
    cycles, speeds, durations = closed_cycles(8)
    fitted = fit_distribution(cycles, speeds, durations)
    vectors = np.c_[speeds, np.log(durations), cycles[:, :-1].reshape(8, -1)]
    np.testing.assert_allclose(fitted.mean, vectors.mean(axis=0))
    np.testing.assert_allclose(fitted.components.T @ fitted.components, np.cov(vectors.T), atol=1e-12)


@pytest.mark.parametrize("limit", [None, 1.0])
def test_draws_have_the_covariance_of_low_rank_or_its_truncation(limit):
    fitted = fit_distribution(*closed_cycles(5))
    unbounded = replace(fitted, limits=np.array([[-np.inf] * 2, [np.inf] * 2]))
    rng = np.random.default_rng(1)
    draws = np.array([unbounded.draw(rng, tail_limit_sd=limit).curves.ravel() for _ in range(1500)])
    scores, misfit, rank, _ = np.linalg.lstsq(fitted.components[:, 2:].T, (draws - fitted.mean[2:]).T)
    assert rank == 4
    assert misfit.max() < 1e-20
    variance = stats.truncnorm.var(-limit, limit) if limit else 1
    np.testing.assert_allclose(np.cov(scores), variance * np.eye(4), atol=0.12 * variance)
    assert (np.abs(scores).max() <= 1) == bool(limit)


def test_no_draw_is_far_outside_the_recorded_speeds():
    cycles, speeds, durations = closed_cycles(10)
    fitted, rng = fit_distribution(cycles, speeds, durations), np.random.default_rng(2)
    drawn = [fitted.draw(rng).speed_m_s for _ in range(300)]
    assert 0.9 * speeds.min() <= min(drawn) < speeds.min() < speeds.max() < max(drawn) <= 1.1 * speeds.max()


def test_forces_known_in_a_fifth_of_the_strides_keep_their_mean_spread_and_tie_to_speed():
    cycles, speeds, durations = closed_cycles(100)
    whole = fit_distribution(cycles, speeds, durations)
    cycles[20:, :13, FORCE] = np.nan  # the stance missed the plates
    cycles[:, -2:, FORCE] = np.nan  # and so did the next
    partial = fit_distribution(cycles, speeds, durations)
    np.testing.assert_allclose(partial.centre.curves, whole.centre.curves, atol=0.08)
    assert partial.sd[:, FORCE].mean() == pytest.approx(whole.sd[:, FORCE].mean(), rel=0.1)
    with_speed = (partial.components[:, 0] @ partial.components[:, 2:]).reshape(-1, 9)
    assert with_speed[:, FORCE].mean() / speeds.var(ddof=1) == pytest.approx(0.5, rel=0.15)


def test_one_measured_stance_is_enough_and_none_is_not_tracked():
    cycles, speeds, durations = closed_cycles(6)
    cycles[1:, :, FORCE] = cycles[..., MOMENT] = np.nan
    fitted = fit_distribution(cycles, speeds, durations)
    np.testing.assert_allclose(fitted.draw(np.random.default_rng(0)).curves[:, FORCE], cycles[0, :-1, FORCE])
    assert np.isinf(fitted.sd[:, MOMENT]).all()
    assert np.isfinite(fitted.sd[:, FORCE]).all()


def test_a_cycle_is_filtered_as_a_long_recording_is_and_unfiltering_restores_most():
    time = np.arange(100) / 100
    curves = np.tile(np.sin(np.pi * np.minimum(time / 0.4, 1))[:, None], 9)
    recorded = lowpass(np.tile(curves, (5, 1)), 100, 6)[200:300]
    np.testing.assert_allclose(sample_cycle(curves, 1.0, time, 6), recorded, atol=2e-3)
    restored = unfilter(recorded, 1.0, 6)
    assert np.abs(restored - curves).mean() < 0.5 * np.abs(recorded - curves).mean()
    assert restored[:, VERTICAL].min() == 0


def test_the_plane_recovers_pelvic_tilt_sole_angle_and_toeing_out():
    pose = plan(*generated_strides(["walking"] * 4))[0].mean.curves[:, POSE]
    offsets = np.array([-0.2, 0.2, 0, 0.05])
    toe_out = Rotation.from_euler("y", -15, degrees=True)
    real = [
        Rotation.from_rotvec(np.outer(angle, [0, 0, 1])) * (toe_out if segment == 3 else Rotation.identity())
        for segment, angle in enumerate(segment_angles(pose).T)
    ]
    orientations = np.stack([rotation.as_quat(scalar_first=True) for rotation in real], axis=1)
    plane = fit_plane(np.c_[pose + offsets, np.zeros((100, 5))], (pose + offsets)[None], orientations[None])
    np.testing.assert_allclose(plane.offsets_rad, offsets, atol=2e-3)
    feet = planar_sensors([SensorPose("r", "calcn_r"), SensorPose("l", "calcn_l")], plane)
    np.testing.assert_allclose(
        [s.rotation for s in feet], [toe_out.as_matrix(), toe_out.inv().as_matrix()], atol=2e-3
    )


def test_sensors_on_gait2354_are_measured_from_its_joints(data):
    skeleton = export_skeleton(data / "opensim" / "gait2354" / "gait2354_simbody.osim")
    plane = Plane(np.zeros(4), np.tile(np.eye(3), (4, 1, 1)))
    pelvis, heel = planar_sensors([SensorPose("a", "pelvis"), SensorPose("b", "calcn_l")], plane, skeleton)
    np.testing.assert_allclose(pelvis.position[:2], [0.0707, 0.0661], atol=1e-4)
    np.testing.assert_allclose(heel.position[:2], [-0.04877, -0.04195], atol=1e-4)


def test_gaits_are_told_apart_without_forces_and_drawn_in_proportion(caplog):
    strides, speeds = generated_strides(["running", "walking", "walking"] * 4)
    tasks = plan(strides.with_variables(strides.variables[:3]), speeds, settings=OptimalControl(batch_size=5))
    assert [(t.gait, t.first, len(t.draws)) for t in tasks] == [
        ("walking", 0, 5),
        ("walking", 5, 3),
        ("running", 0, 4),
    ]
    assert all((draw.speed_m_s > 2) == (task.gait == "running") for task in tasks for draw in task.draws)
    assert "no running stride has ground forces" in caplog.text


def test_tasks_survive_pickling_and_a_larger_count_repeats_them():
    recorded = generated_strides(["walking"] * 5)
    few, many = plan(*recorded, count=8), pickle.loads(pickle.dumps(plan(*recorded, count=24)))
    assert key(few[0]) == key(many[0]) != key(many[1])
    assert few[0].mean == many[2].mean != few[0].draws[0]
    assert plan(*recorded, count=0) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"height_m": 175}, "kilograms and metres"),
        ({"mass_kg": None}, "kilograms and metres"),
        ({"mass_kg": np.nan}, "kilograms and metres"),
        ({"count": -1}, "0 or more"),
        ({"speeds": [1.2]}, "one speed each"),
        ({"speeds": [1.2, np.nan, 0, 1.3]}, "but 2 of all 4"),
        ({"speeds": [1200, 1300, 1250, 1100]}, "metres per second"),
    ],
)
def test_bad_input_is_explained(changes, message):
    strides, speeds = generated_strides(["walking"] * 4)
    with pytest.raises(InputError, match=message):
        plan(**{"strides": strides, "speeds": speeds} | changes)


def test_several_subjects_missing_angles_and_stance_phases_are_refused():
    strides, speeds = generated_strides(["walking"] * 4)
    with pytest.raises(InputError, match="one subject"):
        plan(join_strides([strides, generated_strides(["walking"], subject="other")[0]]), np.ones(5))
    with pytest.raises(InputError, match="knee_flexion"):
        plan(strides.with_variables(["hip_flexion"]), speeds)
    stances = replace(
        strides,
        table=strides.table.assign(frames=65),
        imu=strides.imu[: 4 * 65],
        labels=np.concatenate([stride[:65] for stride in strides.split(strides.labels)]),
    )
    with pytest.raises(InputError, match="whole strides"):
        plan(stances, speeds)
