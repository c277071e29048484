"""Batches, gaps, sizes, storage and start-up of the kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opensim_synth
from opensim_synth.errors import InputError
from opensim_synth.osim.evaluator import OpenSimEvaluator
from opensim_synth.osim.export import export_skeleton
from opensim_synth.resources import model_file
from opensim_synth.signals.series import GroundForces, Motion
from opensim_synth.skeleton import sweep
from opensim_synth.skeleton.dynamics import inverse_dynamics, net_wrench
from opensim_synth.skeleton.kinematics import body_motion, body_poses, sensor_signals
from opensim_synth.skeleton.model import coordinate_values
from opensim_synth.skeleton.store import skeleton_from_arrays, skeleton_to_arrays

FEET = ("calcn_r", "calcn_l")
MOUNT = np.array([0.1, -0.02, 0.03]), np.eye(3)


@pytest.fixture(scope="module")
def skeleton():
    return export_skeleton(model_file())


def random_motion(skeleton, *shape):
    return np.random.default_rng(0).normal(size=(3, *shape, len(skeleton.coordinates)))


@given(count=st.integers(0, 3), length=st.integers(0, 70))
def test_a_batch_equals_its_frames(skeleton, count, length):
    motion, rng = random_motion(skeleton, count, length), np.random.default_rng(1)
    positions = rng.normal(size=(count, 2, 3))
    batch = sensor_signals(skeleton, *motion, FEET, positions, np.eye(3))
    assert batch.shape == (count, length, 2, 6)
    for n, frame in list(np.ndindex(count, length))[::-13]:
        single = sensor_signals(skeleton, *motion[:, n, frame, None, None], FEET, positions[n], np.eye(3))
        np.testing.assert_allclose(batch[n, frame], single[0, 0], atol=1e-12)


def test_rotations_stay_exact_over_many_turns(skeleton):
    q = np.zeros((2001, len(skeleton.coordinates)))
    q[:, skeleton.coordinates.index("pelvis_rotation")] = angle = np.linspace(-100, 100, len(q))
    forward = body_poses(skeleton, q)[0][:, skeleton.bodies.index("pelvis"), :, 0]
    np.testing.assert_allclose(forward[:, ::2], np.column_stack([np.cos(angle), -np.sin(angle)]), atol=5e-14)


def test_size_scales_accelerations_but_not_gravity_or_rotation(skeleton):
    q, qd, qdd = random_motion(skeleton, 2, 5)
    usual = sensor_signals(skeleton, q, qd, qdd, FEET, *MOUNT)
    gravity = sensor_signals(skeleton, q, 0 * qd, 0 * qdd, FEET, *MOUNT)
    sized = sensor_signals(skeleton, q, qd, qdd, FEET, *MOUNT, size=np.array([1.0, 1.2]))
    np.testing.assert_allclose(sized[0], usual[0])
    np.testing.assert_allclose(sized[1, ..., :3], (gravity + 1.2 * (usual - gravity))[1, ..., :3])
    np.testing.assert_allclose(sized[..., 3:], usual[..., 3:])


def test_an_unknown_angle_spoils_only_what_lies_beyond_it(skeleton):
    motion = random_motion(skeleton, 1, 40)
    motion[:, 0, 7, skeleton.coordinates.index("knee_flexion_r")] = np.nan
    signals = sensor_signals(skeleton, *motion, ("femur_r", *FEET, "ground"), *MOUNT)[0]
    assert np.argwhere(np.isnan(signals).any(axis=-1)).tolist() == [[7, 1]]
    np.testing.assert_allclose(signals[0, 3], [*-skeleton.gravity, 0, 0, 0])


def test_an_unknown_force_spoils_only_its_own_leg_and_the_pelvis(skeleton):
    force, point, torque = np.zeros((3, 2, 2, 3))
    force[1, 0], point[:] = np.nan, np.nan
    forces = GroundForces(np.arange(2), ("r", "l"), force, point, torque)
    efforts = inverse_dynamics(skeleton, *random_motion(skeleton, 2), forces, FEET)
    spoilt = [name.endswith("_r") or name.startswith("pelvis") for name in skeleton.coordinates]
    assert np.isnan(efforts).tolist() == [[False] * len(spoilt), spoilt]


def test_the_net_wrench_leaves_no_residual_at_the_pelvis(skeleton):
    motion = random_motion(skeleton, 40)
    force, moment = net_wrench(skeleton, *motion)
    ground = GroundForces(np.arange(40), ("r",), force[:, None], np.zeros((40, 1, 3)), moment[:, None])
    efforts = inverse_dynamics(skeleton, *motion, ground, ["calcn_r"])
    np.testing.assert_allclose(
        efforts[:, [name.startswith("pelvis") for name in skeleton.coordinates]], 0, atol=1e-9
    )


def test_any_array_is_taken_without_compiling_again(skeleton):
    q = random_motion(skeleton, 4)[0].astype(np.float32)
    frozen = q.astype(float)
    frozen.flags.writeable = False
    for same in (q, np.asfortranarray(q), frozen, q.tolist()):
        np.testing.assert_array_equal(body_poses(skeleton, same)[1], body_poses(skeleton, q.astype(float))[1])
    assert len(sweep.fill_states.signatures) == 1


def test_wrong_shapes_and_names_are_refused(skeleton):
    q = random_motion(skeleton, 1, 4)[0]
    with pytest.raises(InputError, match="27 coordinates"):
        body_poses(skeleton, q[..., 1:])
    with pytest.raises(InputError, match="one shape"):
        body_motion(skeleton, q, q[:, 1:], q)
    with pytest.raises(InputError, match="Did you mean 'femur_r'"):
        sensor_signals(skeleton, q, q, q, ["femor_r"], *MOUNT)
    with pytest.raises(InputError, match="Resample"):
        inverse_dynamics(
            skeleton, q, q, q, GroundForces(np.arange(3), ("r",), *np.zeros((3, 3, 1, 3))), FEET[:1]
        )


def test_columns_are_found_by_name_and_never_taken_as_zero(skeleton):
    q, names = random_motion(skeleton, 3)[0], skeleton.coordinates
    backwards = Motion(np.arange(3), names[::-1], q[:, ::-1], skeleton.rotational[::-1])
    np.testing.assert_array_equal(coordinate_values(skeleton, backwards), q)
    misspelt = tuple(name.replace("knee_flexion_l", "knee_flexoin_l") for name in names)
    with pytest.raises(InputError, match=r"'knee_flexion_l'.*'knee_flexoin_l'"):
        coordinate_values(skeleton, Motion(np.arange(3), misspelt, q, skeleton.rotational))


def test_a_skeleton_survives_hdf5(skeleton, tmp_path):
    with h5py.File(tmp_path / "skeleton.h5", "w") as file:
        file.update(skeleton_to_arrays(skeleton))
        copy = skeleton_from_arrays(file, OpenSimEvaluator)
    motion = random_motion(skeleton, 3)
    assert (copy.coordinates, copy.rotational) == (skeleton.coordinates, skeleton.rotational)
    np.testing.assert_array_equal(inverse_dynamics(copy, *motion), inverse_dynamics(skeleton, *motion))
    with pytest.raises(InputError, match="Upgrade"):
        skeleton_from_arrays(
            skeleton_to_arrays(skeleton) | {"format_version": np.array(99)}, OpenSimEvaluator
        )


def test_the_first_stored_format_still_opens():
    """The fixture is a mass of 2 kg, half a metre below a pin."""
    with np.load(Path(__file__).parents[1] / "fixtures/skeleton_v1.npz") as arrays:
        pendulum = skeleton_from_arrays(arrays, OpenSimEvaluator)
    held = inverse_dynamics(pendulum, np.array([[0.3]]), np.zeros((1, 1)), np.zeros((1, 1)))
    np.testing.assert_allclose(held, 2 * 9.80665 * 0.5 * np.sin(0.3))


START_UP = """
import numpy as np
from opensim_synth.signals import derivatives
time = np.arange(200) / 100
slope = derivatives.differentiate(time, 3 * time, lowpass_hz=6)[1][100]
print(round(slope, 6), sum(derivatives._filter.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder the Linux way")
def test_a_read_only_installation_compiles_once_and_works_without_any_cache(tmp_path):
    package = shutil.copytree(
        Path(opensim_synth.__file__).parent,
        tmp_path / "opensim_synth",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    blocked = package / "signals/__pycache__"
    blocked.touch()  # a file where the folder should be stops even an administrator

    def start(home):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
        environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", START_UP]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert start(tmp_path / "home") == ["3.0", "0"]
    assert start(tmp_path / "home") == ["3.0", "1"]
    assert start(blocked) == ["3.0", "0"]
