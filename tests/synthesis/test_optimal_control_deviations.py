"""Solved gait shows the deviation that it was to track, and stands on the ground."""

from dataclasses import replace

import numpy as np
import pytest
from planar_gait import first_solution, generated_strides, without_opensim
from pydantic import ValidationError

from opensim_synth.synthesis.motion.deviations import CLINICAL
from opensim_synth.synthesis.optimal_control.deviated import with_deviation
from opensim_synth.synthesis.optimal_control.model import planar_model, segment_angles
from opensim_synth.synthesis.optimal_control.problem import CURVES, POSE, VERTICAL
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import plan_solves

pytestmark = pytest.mark.usefixtures("warm_workers")

KINDS = {kind.name: kind for kind in CLINICAL}
SOLVED = ("crouch", "equinus", "drop foot")
RESTING_M = 0.007  # the smooth contact law bears body weight this far above the floor
SIZE = {"mass_kg": 70, "height_m": 1.75}


def plan(count=1, **settings):
    settings = OptimalControl(nodes=25, batch_size=100, **settings)
    strides, rng = generated_strides(["walking"] * 6), np.random.default_rng(0)
    return plan_solves(*strides, **SIZE, sensors=[], settings=settings, count=count, rng=rng)[0]


@pytest.fixture(scope="module")
def solved():
    task = plan(deviations=[KINDS["crouch"]])
    draws = [task.mean, *(with_deviation(task.mean, KINDS[name].terms(), "walking") for name in SOLVED)]
    solutions = without_opensim(first_solution, [replace(task, draws=(draw,)) for draw in draws])
    assert [solution.failure for solution in solutions] == [None] * len(draws)
    return dict(zip(("plain", *SOLVED), solutions, strict=True))


def sphere_bottoms(solution):
    """Return (points, spheres, 2): x and y of the right foot's contact spheres' lowest points."""
    model, (_, *angles) = planar_model(**SIZE), segment_angles(solution.curves[:, POSE]).T
    thigh, shank, foot = np.exp(1j * np.array(angles))
    ankle = solution.coordinates[:, 1:3] @ [1, 1j] - 1j * (model.leg[0].length_m * thigh)
    ankle -= 1j * model.leg[1].length_m * shank
    points = np.stack([ankle + foot * complex(*s.centre_m) - 1j * s.radius_m for s in model.spheres], axis=1)
    return np.stack([points.real, points.imag], axis=-1)


@pytest.mark.parametrize("name", SOLVED)
def test_the_solved_gait_has_the_deviation_and_its_loaded_foot_is_on_the_ground(solved, name):
    kind, solution = KINDS[name], solved[name]
    change = np.degrees(solution.curves - solved["plain"].curves)
    for angle, amount in kind.offset_deg.items():
        assert change[:, CURVES.index(angle)].mean() == pytest.approx(amount, rel=0.2)
    for angle, amount in kind.swing_deg.items():
        assert change[38:43, CURVES.index(angle)].mean() == pytest.approx(amount, rel=0.3)
    bottoms, loaded = sphere_bottoms(solution), solution.curves[:, VERTICAL] > 0.3
    lowest = bottoms[..., 1].min(axis=1)
    assert 0.4 < loaded.mean() < 0.7
    assert np.abs(lowest[loaded] - RESTING_M).max() < 0.005 and lowest.min() > 0
    assert np.ptp(bottoms[8:22, 1, 0]) < 0.015  # the ball, which may roll, in mid-stance
    assert solution.curves[:, VERTICAL].mean() == pytest.approx(0.5, abs=0.005)


def test_crouch_loads_the_knees_extensors_and_equinus_stands_on_the_toes(solved):
    knee = CURVES.index("knee_flexion_moment")
    assert solved["crouch"].curves[5:25, knee].mean() < solved["plain"].curves[5:25, knee].mean() - 0.02
    plain, equinus = (sphere_bottoms(solved[name])[7:13, 0, 1] - RESTING_M for name in ("plain", "equinus"))
    assert plain.max() < 0.01 and equinus.min() > 0.03  # the heel


def test_the_setting_deviates_its_share_of_draws_and_a_larger_count_repeats_them():
    few, many = (plan(count, deviations={"share": 0.5}) for count in (10, 100))
    assert few.draws == many.draws[:10]
    deviated = [not np.array_equal(draw.sd, many.mean.sd) for draw in many.draws]
    assert np.mean(deviated) == pytest.approx(0.5, abs=0.15)


def test_short_steps_are_slower_and_a_tilt_is_forwards():
    mean = plan().mean
    short, tilted = (
        with_deviation(mean, KINDS[k].terms(), "walking") for k in ("shuffling", "anterior tilt")
    )
    assert 0.5 < short.speed_m_s / mean.speed_m_s < 0.7
    assert tilted.speed_m_s == pytest.approx(mean.speed_m_s)
    np.testing.assert_allclose(np.degrees(tilted.curves - mean.curves)[:, :2].mean(axis=0), [-10, 10])


def test_kinds_that_are_all_out_of_the_plane_are_refused():
    with pytest.raises(ValidationError, match="planar"):
        OptimalControl(deviations={"clinical": False, "own": [KINDS["in-toeing"]]})
