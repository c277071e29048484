"""The kernel's inverse kinematics, against OpenSim's tool and against known motions."""

from dataclasses import replace

import numpy as np
import pytest
from kernel_models import constrained_rig
from scipy.spatial.transform import Rotation
from validation.ik import Trial, compare, gait2354, marker_cost, moco_3d_walk, subject_trials

from opensim_synth.errors import InputError
from opensim_synth.osim.export import export_skeleton
from opensim_synth.signals.series import Markers
from opensim_synth.skeleton.ik import IkTasks, solve_ik, undetermined
from opensim_synth.skeleton.kinematics import marker_positions
from opensim_synth.skeleton.model import apply_couplers


@pytest.fixture(scope="module")
def example(data):
    return gait2354(data)


@pytest.fixture(scope="module")
def walk(data, tmp_path_factory):
    return subject_trials(data / "geneva-walking/P01", tmp_path_factory.mktemp("walk"))[0]


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    return subject_trials(data / "fukuchi-running/RBDS002", tmp_path_factory.mktemp("run"))[1]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Noisy markers of a chain with a lock, two couplers and a clamp that the motion runs into."""
    path, rng = constrained_rig().save(tmp_path_factory.mktemp("rig")), np.random.default_rng(0)
    skeleton, time = export_skeleton(path), np.arange(8) / 10
    q = 0.3 * np.sin(4 * time[:, None] + np.arange(len(skeleton.coordinates)))
    positions = marker_positions(skeleton, q) + rng.normal(0, 0.005, (len(time), len(skeleton.markers), 3))
    weights = dict(zip(skeleton.markers, rng.uniform(1, 5, len(skeleton.markers)), strict=True))
    return Trial("rig", "rig", path, skeleton, Markers(time, skeleton.markers, positions), IkTasks(weights))


def solve(trial, positions=None):
    markers = trial.markers if positions is None else replace(trial.markers, positions=positions)
    return solve_ik(trial.skeleton, markers, trial.tasks)


def hide(trial, frames, bodies):
    skeleton, positions = trial.skeleton, trial.markers.positions.copy()
    names = np.compress(np.isin(skeleton.marker_bodies, bodies), skeleton.markers)
    positions[frames, np.isin(trial.markers.names, names)] = np.nan
    return trial._replace(markers=replace(trial.markers, positions=positions))


def assert_agrees(trial):
    result = compare(trial)
    assert result["open_frames"] == 0
    assert result["rms_deg"] < 0.02
    assert result["rms_mm"] < 0.02


@pytest.mark.parametrize(("name", "frames"), [("example", 30), ("walk", 60), ("run", 15)])
def test_public_trials_agree_with_opensim(request, name, frames):
    assert_agrees(request.getfixturevalue(name).first(frames))


def test_a_model_with_arms_and_patellae_agrees_with_opensim(data):
    assert_agrees(moco_3d_walk(data).first(3))


def test_coordinate_tasks_and_missing_markers_are_weighed_as_in_opensim(example):
    trial = example.first(10)
    positions = trial.markers.positions.copy()
    positions[3:7, [trial.markers.names.index(name) for name in ("R.Heel", "L.ASIS")]] = np.nan
    weights = {**trial.tasks.coordinate_weights, "ankle_angle_r": 0.002, "pelvis_ty": 0.5}
    tasks = IkTasks(trial.tasks.marker_weights, weights, {"ankle_angle_r": 0.5, "pelvis_ty": 0.9})
    pulled = trial._replace(markers=replace(trial.markers, positions=positions), tasks=tasks)
    assert_agrees(pulled)
    assert np.abs(solve(pulled) - solve(trial)).max() > 0.1


def test_locks_clamps_and_couplers_agree_with_opensim(rig):
    assert_agrees(rig)
    q = dict(zip(rig.skeleton.coordinates, solve(rig).T, strict=True))
    assert q["stop"].min() == -0.2
    assert set(q["held"]) == {0.4}


def test_a_coupled_coordinate_keeps_to_its_clamp(rig):
    c, ranges = rig.skeleton.coordinates.index("b"), rig.skeleton.ranges.copy()
    ranges[c] = -1, 0.1
    skeleton = replace(
        rig.skeleton, ranges=ranges, clamped=rig.skeleton.clamped | (np.arange(len(ranges)) == c)
    )
    assert solve(rig)[:, c].max() > 0.15
    assert solve(rig._replace(skeleton=skeleton))[:, c].max() < 0.1001


def test_targets_can_change_from_frame_to_frame(rig):
    target = np.linspace(-0.1, 0.2, len(rig.markers.time))
    q = solve(rig._replace(tasks=IkTasks(rig.tasks.marker_weights, {"stop": 1e4}, {"stop": target})))
    np.testing.assert_allclose(q[:, rig.skeleton.coordinates.index("stop")], target, atol=1e-4)


@pytest.mark.parametrize("name", ["example", "walk", "run"])
def test_any_frame_is_solved_cold_from_any_heading_and_place(request, name):
    trial, rng = request.getfixturevalue(name).first(150), np.random.default_rng(0)
    expected, joints = solve(trial), [not c.startswith("pelvis") for c in trial.skeleton.coordinates]
    for frame, heading in zip(range(0, 150, 2), np.linspace(-np.pi, np.pi, 75), strict=True):
        turn = Rotation.from_rotvec([0, heading, 0]).as_matrix()
        positions = trial.markers.positions[frame, None] @ turn.T + rng.uniform(-20, 20, 3) * [1, 0, 1]
        q = solve_ik(trial.skeleton, Markers(np.zeros(1), trial.markers.names, positions), trial.tasks)[0]
        np.testing.assert_allclose(q[joints], expected[frame, joints], atol=1e-3)
        assert abs(q[trial.skeleton.coordinates.index("pelvis_list")]) < 0.7


@pytest.mark.parametrize("name", ["example", "walk", "run"])
def test_squatting_and_lying_poses_are_found_cold(request, name):
    trial, rng = request.getfixturevalue(name), np.random.default_rng(0)
    skeleton, tasks = trial.skeleton, IkTasks(trial.tasks.marker_weights)
    q = rng.uniform(-0.5, 0.5, (60, len(skeleton.coordinates)))
    for c, coordinate in enumerate(skeleton.coordinates):
        if coordinate.startswith(("hip_flexion", "knee_flexion", "knee_angle")):
            q[:, c] = rng.uniform(0, 2, len(q)) * (-1 if "angle" in coordinate else 1)
        elif coordinate in ("pelvis_tilt", "pelvis_rotation"):
            q[:, c] = rng.uniform(-np.pi, np.pi, len(q))
    for positions in marker_positions(skeleton, q):
        pose = trial._replace(markers=Markers(np.zeros(1), skeleton.markers, positions[None]), tasks=tasks)
        assert marker_cost(pose, solve(pose))[0] < 1e-10


@pytest.mark.parametrize("clamped", [False, True])
def test_walking_in_circles_gives_a_continuous_heading(walk, clamped):
    c, frames = walk.skeleton.coordinates.index("pelvis_rotation"), len(walk.markers.time)
    ranges = np.tile([-np.pi, np.pi], (len(walk.skeleton.ranges), 1))
    skeleton = replace(walk.skeleton, ranges=ranges, clamped=clamped & (np.arange(len(ranges)) == c))
    turns = Rotation.from_rotvec(np.outer(np.linspace(0, 4 * np.pi, frames), [0, 1, 0])).as_matrix()
    heading = solve(walk._replace(skeleton=skeleton), walk.markers.positions @ turns.swapaxes(1, 2))[:, c]
    assert np.abs(np.diff(heading)).max() < 0.1
    assert heading[-1] - heading[0] == pytest.approx(4 * np.pi, abs=0.4)


@pytest.mark.parametrize(
    ("bodies", "affected"),
    [
        (["calcn_r"], ("ankle_flexion_r", "ankle_inversion_r", "ankle_rotation_r")),
        (["femur_l", "tibia_l", "calcn_l"], "_l"),
        (["pelvis", "torso", "femur_l", "tibia_l", "calcn_l", "femur_r", "tibia_r", "calcn_r"], ""),
    ],
)
@pytest.mark.parametrize("frames", [slice(0, 45), slice(100, 160)])
def test_a_gap_gives_nan_where_it_must_and_no_trace_afterwards(walk, bodies, affected, frames):
    trial = hide(walk, frames, bodies)
    q, expected = solve(trial), solve(walk)
    open_values = np.zeros(q.shape, dtype=bool)
    open_values[frames] = [name.endswith(affected) for name in walk.skeleton.coordinates]
    np.testing.assert_array_equal(np.isnan(q), open_values)
    np.testing.assert_array_equal(undetermined(trial.skeleton, trial.markers, trial.tasks), open_values)
    whole = ~open_values.any(axis=1)
    np.testing.assert_allclose(q[whole], expected[whole], atol=1e-4)


def test_scrambled_markers_leave_no_trace_afterwards(run):
    trial, rng = run.first(400), np.random.default_rng(0)
    positions, intact = trial.markers.positions.copy(), np.arange(400) % 50 > 4
    for start in range(0, 400, 50):
        positions[start : start + 5] = positions[start : start + 5, rng.permutation(positions.shape[1])]
    np.testing.assert_allclose(solve(trial, positions)[intact], solve(trial)[intact], atol=1e-3)


def test_random_dropouts_never_fit_worse_than_the_complete_solution(run):
    trial, rng = run.first(600), np.random.default_rng(0)
    positions = trial.markers.positions.copy()
    positions[np.repeat(rng.random((60, positions.shape[1])) < 0.3, 10, axis=0)] = np.nan
    sparse = trial._replace(markers=replace(trial.markers, positions=positions))
    q = solve(sparse)
    whole = np.isfinite(q).all(axis=1)
    assert 0.2 < whole.mean() < 1
    assert np.all(marker_cost(sparse, q)[whole] <= marker_cost(sparse, solve(trial))[whole] + 1e-9)


def test_a_coordinate_that_no_task_reaches_keeps_its_default(rig):
    weights = {name: 1 for name in rig.skeleton.markers if not name.startswith("body5")}
    q = solve(rig._replace(tasks=IkTasks(weights)))
    assert set(q[:, rig.skeleton.coordinates.index("stop")]) == {0}
    np.testing.assert_array_equal(q, apply_couplers(rig.skeleton, q))


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (IkTasks({"RASI": 1}), "No marker with a weight"),
        (IkTasks({"body0_m0": -1}), "zero or a positive"),
        (IkTasks({"body0_m0": 1}, {"stpo": 1}), "Did you mean 'stop'"),
        (IkTasks({"body0_m0": 1}, {"stop": 1}, {"stop": np.zeros(3)}), "one for each"),
    ],
)
def test_unusable_tasks_are_refused(rig, tasks, message):
    with pytest.raises(InputError, match=message):
        solve_ik(rig.skeleton, rig.markers, tasks)
