"""Solutions are held to mechanics, and to what OpenSim computes from the model file."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from planar_gait import first_solution, generated_strides, without_opensim
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.runtime import load_model, opensim
from opensim_synth.resources import model_file
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GRAVITY
from opensim_synth.skeleton.kinematics import sensor_signals
from opensim_synth.skeleton.model import SEGMENT_BODIES
from opensim_synth.synthesis.optimal_control import model as planar
from opensim_synth.synthesis.optimal_control.problem import FORCE, MOMENT, VERTICAL
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import as_stride, plan_solves

pytestmark = pytest.mark.usefixtures("warm_workers")

MASS_KG, HEIGHT_M = 64.0, 1.76  # legs about as long as the 3-D model's
WEIGHT_N = MASS_KG * GRAVITY
BODIES = sorted({body.format(side=side) for body in SEGMENT_BODIES.values() for side in "rl"})
SENSORS = [
    SensorPose(f"on_{body}", body, np.array([0.06, -0.04, 0.05]), Rotation.random(rng=seed).as_matrix())
    for seed, body in enumerate(BODIES)
]
build = runpy.run_path(str(model_file("build_planar.py")))["build"]


@pytest.fixture(scope="module")
def both_gaits():
    tasks = plan_solves(
        *generated_strides(["walking"] * 6 + ["running"] * 6),
        mass_kg=MASS_KG,
        height_m=HEIGHT_M,
        sensors=SENSORS,
        settings=OptimalControl(),
        count=2,
        rng=np.random.default_rng(1),
    )
    return {t.gait: (t, s) for t, s in zip(tasks, without_opensim(first_solution, tasks), strict=True)}


@pytest.fixture(params=["walking", "running"])
def solved(request, both_gaits):
    task, solution = both_gaits[request.param]
    assert solution.failure is None
    assert solution.violation < 1e-3
    return task, task.draws[0], solution


def splined(draw, solution, time):
    """Return coordinates, speeds and accelerations from a spline, independent of the solver's differences."""
    nodes = np.linspace(0, draw.duration_s, len(solution.coordinates) + 1)
    progress = draw.speed_m_s * (np.array(planar.COORDINATES) == "pelvis_tx")
    lead = solution.coordinates - np.outer(nodes[:-1], progress)
    spline = CubicSpline(nodes, np.vstack([lead, lead[0]]), bc_type="periodic")
    return spline(time) + np.outer(time, progress), spline(time, 1) + progress, spline(time, 2)


def node_times(draw):
    return np.linspace(0, draw.duration_s, len(draw.curves), endpoint=False)


def states(model, q, qd):
    state = model.initSystem()
    for values, speeds in zip(q, qd, strict=True):
        for name, value, speed in zip(planar.COORDINATES, values, speeds, strict=True):
            model.getCoordinateSet().get(name).setValue(state, value, False)
            model.getCoordinateSet().get(name).setSpeedValue(state, speed)
        yield state


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def test_the_shipped_model_opens_and_is_the_one_that_the_script_builds():
    shipped, built = load_model(model_file("planar.osim")), build()
    assert shipped.getTotalMass(shipped.initSystem()) == pytest.approx(planar.REFERENCE_MASS_KG)
    assert (shipped.getNumBodies(), shipped.getMuscles().getSize()) == (7, 16)
    assert tuple(coordinate.getName() for coordinate in shipped.getCoordinateSet()) == planar.COORDINATES
    assert shipped.dump() == built.dump()


def test_the_cycle_closes_and_is_symmetric(solved):
    _, draw, solution = solved
    q = solution.coordinates
    again = q + np.eye(9)[1] * draw.speed_m_s * draw.duration_s
    bends = np.abs(np.diff(np.vstack([q, again[:2]]), 2, axis=0))
    seams = [48, 49, 98, 99]
    assert np.all(bends[seams] <= 1.5 * np.delete(bends, seams, axis=0).max(axis=0))
    np.testing.assert_array_equal(q[:50, 3:6], q[50:, 6:])


def test_the_body_passes_its_planted_foot_at_the_asked_speed(solved):
    _, draw, solution = solved
    q, qd, _ = splined(draw, solution, node_times(draw))
    assert q[50, 1] - q[0, 1] == pytest.approx(draw.speed_m_s * draw.duration_s / 2)
    model = build(MASS_KG, HEIGHT_M)
    ankle = model.getBodySet().get("calcn_r")
    speeds = []
    for state in states(model, q[12:20], qd[12:20]):
        model.realizeVelocity(state)
        speeds.append(ankle.getLinearVelocityInGround(state)[0])
    assert abs(np.mean(speeds)) < 0.06 * draw.speed_m_s


def test_the_mean_force_carries_body_weight_and_does_not_brake(solved):
    _, _, solution = solved
    np.testing.assert_allclose(2 * solution.curves[:, FORCE].mean(axis=0), [0, 1], atol=2e-3)


def test_the_draw_is_followed(solved):
    task, draw, solution = solved
    assert np.all(rms(solution.curves - draw.curves)[:6] < [0.1, 0.1, 0.15, 0.15, 0.1, 0.25])
    both_feet = solution.curves[:, VERTICAL].reshape(2, -1).sum(axis=0)
    assert (both_feet.min() < 0.1) == (task.gait == "running")


def test_opensims_inverse_dynamics_reproduces_the_moments(solved):
    _, draw, solution = solved
    model = build(MASS_KG, HEIGHT_M)
    for muscle in model.getMuscles():
        model.updForceSet().get(muscle.getName()).set_appliesForce(False)

    numbered = model.initSystem()
    numbered.setU(opensim.Vector(np.arange(9.0)))
    places = [round(coordinate.getSpeedValue(numbered)) for coordinate in model.getCoordinateSet()]

    def inverse_dynamics(q, qd, qdd):
        loads = []
        for state, accelerations in zip(states(model, q, qd), qdd[:, np.argsort(places)], strict=True):
            load = opensim.InverseDynamicsSolver(model).solve(state, opensim.Vector(accelerations.tolist()))
            loads.append(load.to_numpy()[places])
        return np.array(loads) / WEIGHT_N

    q, step_s = solution.coordinates, draw.duration_s / len(draw.curves)
    wrap = np.eye(9)[1] * draw.speed_m_s * draw.duration_s
    before, after = np.vstack([q[-1] - wrap, q[:-1]]), np.vstack([q[1:], q[0] + wrap])
    qd, moments = (after - before) / (2 * step_s), solution.curves[:, MOMENT]
    exact = inverse_dynamics(q, qd, (after - 2 * q + before) / step_s**2)
    np.testing.assert_allclose(exact[:, :3], 0, atol=3e-4)
    np.testing.assert_allclose(exact[:, 3:6] / HEIGHT_M, moments, atol=5e-5)

    # A spline's derivatives show the error of the discretisation, most of which the labels' filter removes.
    error = inverse_dynamics(*splined(draw, solution, node_times(draw)))[:, 3:6] / HEIGHT_M - moments
    filtered = lowpass(np.tile(error, (3, 1)), 1 / step_s, 6)[100:200]
    assert np.all(rms(error) < 0.1 * np.ptp(moments, axis=0))
    assert np.all(rms(filtered) < 0.03 * np.ptp(moments, axis=0))


def test_opensims_muscles_are_in_balance_and_give_the_moments(solved):
    _, draw, solution = solved
    model = build(MASS_KG, HEIGHT_M)
    q, step_s = solution.coordinates, draw.duration_s / len(draw.curves)
    qd = (np.roll(q, -1, axis=0) - np.roll(q, 1, axis=0)) / (2 * step_s)
    rates = (solution.muscles - np.roll(solution.muscles, 1, axis=0)) / step_s
    muscles = [opensim.DeGrooteFregly2016Muscle.safeDownCast(m) for m in model.getMuscles()][:8]
    for node, state in zip(range(1, 99, 7), states(model, q[1:99:7], qd[1:99:7]), strict=True):
        excitation, activation, tension = solution.muscles[node]
        for muscle, active, tense in zip(muscles, activation, tension, strict=True):
            muscle.setActivation(state, active)
            muscle.setNormalizedTendonForce(state, tense)
        model.realizeVelocity(state)
        model.setControls(state, opensim.Vector(np.r_[excitation, np.zeros(8)]))
        model.realizeAcceleration(state)
        moments = np.zeros(3)
        for i, muscle in enumerate(muscles):
            length, speed = muscle.getLength(state), muscle.getLengtheningSpeed(state)
            balance = muscle.calcEquilibriumResidual(
                length, speed, activation[i], tension[i], rates[node, 2, i]
            )
            assert abs(balance) < 1e-3
            rate = muscle.getStateVariableDerivativeValue(state, "activation")
            assert rate == pytest.approx(rates[node, 1, i], abs=0.01)
            arms = [
                muscle.computeMomentArm(state, model.getCoordinateSet().get(f"{j}_r")) for j in planar.JOINTS
            ]
            moments += np.array(arms) * muscle.getTendonForce(state)
        np.testing.assert_allclose(moments / (WEIGHT_N * HEIGHT_M), solution.curves[node, MOMENT], atol=1e-6)


@pytest.mark.parametrize("side", ["r", "l"])
def test_signals_are_those_of_the_3d_model_moving_through_the_labels(solved, side):
    task, draw, solution = solved
    raw = replace(
        task, first="rl".index(side), preprocessing=Preprocessing(lowpass_hz=None), label_lowpass_hz=None
    )
    stride = as_stride(raw, raw.first, solution)
    assert stride.table["side"].tolist() == [side]

    skeleton = export_skeleton(model_file())
    own, other = (side, "rl".replace(side, ""))
    names = [*planar.COORDINATES[:3], *(f"{joint}_{leg}" for leg in (own, other) for joint in planar.JOINTS)]
    columns = [skeleton.coordinates.index(name) for name in names]
    motion = np.zeros((3, 1, stride.lengths[0], len(skeleton.coordinates)))
    motion[:, 0][..., columns] = splined(draw, solution, np.arange(stride.lengths[0]) / 100)
    tilt, *joints = task.plane.offsets_rad
    motion[0, 0][:, columns] += [tilt, 0, 0, *joints, *joints]
    positions, rotations = (
        np.array([[s.position for s in SENSORS]]),
        np.array([[s.rotation for s in SENSORS]]),
    )
    expected = sensor_signals(skeleton, *motion, BODIES, positions, rotations)[0]

    np.testing.assert_allclose(stride.labels[:, :3], motion[0, 0][:, columns[3:6]], atol=3e-3)
    for part in (slice(0, 3), slice(3, 6)):
        error = rms(np.linalg.norm(lowpass((stride.imu - expected)[..., part], 100, 10)[5:-5], axis=-1))
        assert np.all(error < 0.05 * rms(np.linalg.norm(expected[..., part], axis=-1)))
    assert np.isnan(stride.with_variables(["hip_adduction"]).labels).all()


@pytest.mark.parametrize("segmentation", ["stride", "stance", "window"])
def test_a_solution_is_cut_as_the_recordings_are(both_gaits, segmentation):
    task, solution = both_gaits["walking"]
    preprocessing = Preprocessing(segmentation=segmentation, rate_hz=50, causal=segmentation == "window")
    stride = as_stride(replace(task, preprocessing=preprocessing), 0, solution)
    cycle = 50 * task.draws[0].duration_s
    frames = {"stride": cycle + 1, "stance": 0.62 * cycle + 1, "window": 100}[segmentation]
    assert stride.lengths[0] == pytest.approx(frames, abs=2 if segmentation == "stance" else 0.5)
    assert np.isfinite(stride.imu).all()


def test_a_lagging_sensor_reports_late_and_one_on_the_torso_is_unknown(both_gaits):
    task, solution = both_gaits["walking"]
    foot = task.sensors[0]
    sensors = (foot, replace(foot, name="late", lag_s=0.03), SensorPose("chest", "torso"))
    imu = as_stride(replace(task, sensors=sensors), 0, solution).imu
    np.testing.assert_allclose(imu[3:, 1], imu[:-3, 0], atol=1e-3)
    assert np.isnan(imu[:, 2]).all()
