"""The kernel and its fallback against OpenSim, from the same coordinates, speeds and accelerations."""

import pickle

import numpy as np
import pytest
from kernel_models import (
    PLAIN_JOINTS,
    Rig,
    constrained_rig,
    cubic,
    linear,
    opensim_answers,
    random_sensors,
    scaled,
    spline,
)

from opensim_synth.errors import InputError
from opensim_synth.osim.evaluator import OpenSimEvaluator
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.export_joints import derivative
from opensim_synth.osim.runtime import load_model, opensim
from opensim_synth.resources import model_file
from opensim_synth.signals.series import GroundForces, Markers
from opensim_synth.skeleton.dynamics import inverse_dynamics, net_wrench
from opensim_synth.skeleton.ik import IkTasks, solve_ik
from opensim_synth.skeleton.kinematics import body_motion, marker_positions, sensor_signals
from opensim_synth.skeleton.model import apply_couplers
from opensim_synth.skeleton.store import skeleton_from_arrays, skeleton_to_arrays

NO_MOVE = ("", None)


def consistent(path, skeleton, motion):
    """Meet a model's locks and couplers with OpenSim's own functions."""
    q, qd, qdd = motion = motion.copy()
    for index in np.flatnonzero(skeleton.locked):
        motion[:, index] = skeleton.defaults[index], 0, 0
    model = load_model(path)
    for coupler in 2 * [
        opensim.CoordinateCouplerConstraint.safeDownCast(c) for c in model.getConstraintSet()
    ]:
        if coupler:
            source = skeleton.coordinates.index(coupler.getIndependentCoordinateNames().get(0))
            scale = float(coupler.getPropertyByName("scale_factor").toString())
            f = [scale * derivative(coupler.getFunction(), [q[source]], by) for by in ((), (0,), (0, 0))]
            values = f[0], f[1] * qd[source], f[1] * qdd[source] + f[2] * qd[source] ** 2
            motion[:, skeleton.coordinates.index(coupler.getDependentCoordinateName())] = values
    return motion


def check(path, *, compiled=True, frames=3):
    skeleton, rng = export_skeleton(path), np.random.default_rng(0)
    assert skeleton.compiled == compiled
    sensors = random_sensors(skeleton, rng)
    motion = rng.uniform(-1.5, 1.5, (3, frames, len(skeleton.coordinates))) * [[[1]], [[4]], [[30]]]
    loads = rng.uniform(-1, 1, (3, frames, 1, 3)) * np.reshape([500, 1, 20], (3, 1, 1, 1))
    poses = [s.position for s in sensors], [s.rotation for s in sensors]
    signals = sensor_signals(skeleton, *motion[:, None], skeleton.bodies, *poses)[0]
    forces = GroundForces(np.arange(frames), ("load",), *loads)
    efforts = inverse_dynamics(skeleton, *motion, forces, skeleton.bodies[-1:])
    markers = marker_positions(skeleton, motion[0])
    for frame in range(frames):
        state = consistent(path, skeleton, motion[:, frame])
        expected = opensim_answers(path, skeleton, sensors, *state, loads[:, frame, 0])
        np.testing.assert_allclose(apply_couplers(skeleton, motion[0, frame]), state[0], rtol=0, atol=1e-12)
        np.testing.assert_allclose(signals[frame], expected[0], rtol=0, atol=1e-9)
        np.testing.assert_allclose(markers[frame], expected[1], rtol=0, atol=1e-12)
        np.testing.assert_allclose(efforts[frame], expected[2], rtol=0, atol=1e-8)
    return skeleton


def test_our_model():
    check(model_file())


@pytest.mark.parametrize(
    "name",
    ["gait2354/subject01_simbody.osim", "moco_3d_walk/subject_walk_scaled.osim", "moco_2d_gait/2D_gait.osim"],
)
def test_public_models(data, name):
    check(data / "opensim" / name, frames=2)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("kind", PLAIN_JOINTS)
def test_plain_joints(tmp_path, kind, backwards):
    rig = Rig()
    rig.add("Gimbal")
    rig.add(kind, backwards=backwards)
    rig.add("Pin")
    check(rig.save(tmp_path))


FUNCTIONS = {
    "linear": lambda: linear(0.7, 0.2),
    "reflected": lambda: linear(-1, 0.2),
    "polynomial": cubic,
    "simm": lambda: spline("SimmSpline"),
    "gcv3": lambda: spline("GCVSpline", 3),
    "gcv5": lambda: spline("GCVSpline", 5),
    "piecewise linear": lambda: spline("PiecewiseLinearFunction"),
    "scaled": lambda: scaled(spline("SimmSpline"), 1.3),
}


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("kind", FUNCTIONS)
def test_custom_joint_functions(tmp_path, kind, backwards):
    rig, function = Rig(), FUNCTIONS[kind]
    rig.add("Gimbal")
    turns = [("a", linear()), ("a", function()), ("b", function())]
    slides = [("a", function()), ("", opensim.Constant(0.1)), ("c", linear())]
    rig.add_custom(turns + slides, backwards=backwards)
    check(rig.save(tmp_path), frames=6)


@pytest.mark.parametrize("drivers", ["a a a", "a b a", "a b b", "- a b", "a - b", "- - a"])
@pytest.mark.parametrize("backwards", [False, True])
def test_rotations_that_share_or_skip_coordinates(tmp_path, drivers, backwards):
    rig = Rig()
    rig.add("Gimbal")
    turns = [NO_MOVE if name == "-" else (name, linear(0.8)) for name in drivers.split()]
    rig.add_custom([*turns, ("c", linear()), NO_MOVE, NO_MOVE], backwards=backwards)
    check(rig.save(tmp_path))


def test_locks_and_chained_couplers(tmp_path):
    skeleton = check(constrained_rig().save(tmp_path), frames=6)
    assert np.compress(~skeleton.free, skeleton.coordinates).tolist() == ["b", "c", "held"]


def ellipsoid(rig):
    rig.add("Ellipsoid", opensim.Vec3(0.1, 0.2, 0.3))
    return "joint 'body6_joint' (EllipsoidJoint)"


def sine(rig):
    rig.add_custom([("d", linear()), NO_MOVE, NO_MOVE, ("d", opensim.Sine(0.1, 2, 0.3)), NO_MOVE, NO_MOVE])
    return "joint 'body6_joint' (Sine)"


def sine_coupler(rig):
    rig.add("Pin", coordinates=["d"])
    rig.couple("d", "a", opensim.Sine(0.1, 2, 0.0))
    return "coupler 'd_coupler' (Sine)"


@pytest.mark.parametrize("extend", [ellipsoid, sine, sine_coupler])
def test_other_models_go_through_opensim(tmp_path, caplog, extend):
    rig = constrained_rig()
    part = extend(rig)
    path = rig.save(tmp_path)
    skeleton = check(path, compiled=False)
    assert part in caplog.text

    path.unlink()
    motion = np.random.default_rng(2).normal(size=(3, 2, len(skeleton.coordinates)))
    motion[0, 1, 0] = np.nan
    expected = body_motion(skeleton, *motion).acceleration
    assert np.isfinite(expected[0]).all() and np.isnan(expected[1]).all()
    for copy in (
        pickle.loads(pickle.dumps(skeleton)),
        skeleton_from_arrays(skeleton_to_arrays(skeleton), OpenSimEvaluator),
    ):
        np.testing.assert_array_equal(body_motion(copy, *motion).acceleration, expected)
    still = net_wrench(skeleton, motion[0, 0], *np.zeros_like(motion[1:, 0]))[0]
    np.testing.assert_allclose(still, -skeleton.masses.sum() * skeleton.gravity, atol=1e-9)
    with pytest.raises(InputError, match="OpenSim's IK"):
        solve_ik(skeleton, Markers(np.zeros(1), ("body0_m0",), np.zeros((1, 1, 3))), IkTasks({"body0_m0": 1}))


def test_a_closed_loop_goes_through_opensim(tmp_path, caplog):
    rig = Rig()
    rig.add("Free")
    rig.add("Ball")
    link = opensim.PointConstraint(rig.model.getGround(), rig.vector(), rig.last, rig.vector())
    link.setName("link")
    rig.model.addConstraint(link)
    check(rig.save(tmp_path), compiled=False)
    assert "constraint 'link' (PointConstraint)" in caplog.text


def assert_derivatives_match_the_poses(skeleton):
    q, qd, qdd = np.random.default_rng(0).normal(size=(3, len(skeleton.coordinates)))
    time = np.array([[-1e-4], [0], [1e-4]])
    motion = body_motion(skeleton, q + qd * time + qdd * time**2 / 2, qd + qdd * time, qdd + 0 * time)
    np.testing.assert_allclose(
        np.diff(motion.position, 2, axis=0)[0] / 1e-8, motion.acceleration[1], atol=1e-5
    )


def test_a_coupler_of_two_coordinates_goes_through_opensim(tmp_path, caplog):
    rig = Rig()
    rig.add("Gimbal", coordinates=["a", "b", "c"])
    rig.couple(
        "c", "a b", opensim.MultivariatePolynomialFunction(opensim.Vector([0, 0.1, 0.2, 0.3, 0.4, 0.5]), 2, 2)
    )
    assert_derivatives_match_the_poses(export_skeleton(rig.save(tmp_path)))
    assert "coupler 'c_coupler'" in caplog.text


def test_a_constant_turn_ahead_of_a_moving_one_is_differentiated_truly(tmp_path):
    """OpenSim's pose is the reference here, as its own velocities overlook the constant."""
    rig = Rig()
    rig.add_custom([("", opensim.Constant(0.5)), ("a", linear()), *[NO_MOVE] * 4])
    path = rig.save(tmp_path)
    skeleton, frame = export_skeleton(path), np.ones((3, 1))
    sensors = random_sensors(skeleton, rig.rng)
    signals, markers, _ = opensim_answers(path, skeleton, sensors, *frame, np.zeros((3, 3)))
    np.testing.assert_allclose(marker_positions(skeleton, frame[0]), markers, atol=1e-12)
    assert_derivatives_match_the_poses(skeleton)
    mount = sensors[0].position, sensors[0].rotation
    ours = sensor_signals(skeleton, *frame[:, None, None], skeleton.bodies, *mount)
    assert np.abs(ours[0, 0] - signals).max() > 0.1


def test_joints_that_form_a_loop_go_through_opensim(tmp_path, caplog):
    rig = Rig()
    rig.add("Free")
    rig.add("Gimbal")
    rig.model.addJoint(
        opensim.BallJoint("closing", rig.model.getGround(), rig.model.getBodySet().get("body1"))
    )
    skeleton = export_skeleton(rig.save(tmp_path))
    assert not skeleton.compiled
    assert "OpenSim evaluates this model" in caplog.text
    assert_derivatives_match_the_poses(skeleton)


def test_couplers_in_a_circle_are_refused(tmp_path):
    rig = Rig()
    rig.add("Universal", coordinates=["a", "b"])
    rig.couple("a", "b", linear())
    rig.couple("b", "a", linear())
    with pytest.raises(InputError, match=r"rig\.osim.*circle"):
        export_skeleton(rig.save(tmp_path))
