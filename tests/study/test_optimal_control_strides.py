"""Optimal control from a process that has imported opensim: workers, failures, resuming, real people."""

from dataclasses import replace

import numpy as np
import pytest
from planar_gait import first_solution, generated_strides, without_opensim

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.errors import InputError
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.runtime import opensim  # noqa: F401  (as in a user's script)
from opensim_synth.parallel.cache import Cache
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.workers import Workers
from opensim_synth.study.commands import prepare_subjects
from opensim_synth.study.config import Study
from opensim_synth.study.experiment.optimal_control_solves import optimal_control_strides, solve_tasks
from opensim_synth.synthesis.optimal_control.problem import MOMENT
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import plan_solves, solve_task

pytestmark = pytest.mark.usefixtures("warm_workers")


def coarse_tasks(count, **settings):
    return plan_solves(
        *generated_strides(["walking"] * 5),
        mass_kg=70,
        height_m=1.75,
        sensors=[SensorPose("shank_r", "tibia_r")],
        settings=OptimalControl(nodes=20, batch_size=2, **settings),
        count=count,
        rng=np.random.default_rng(0),
    )


@pytest.mark.usefixtures("own_workers")
def test_results_do_not_depend_on_workers_or_on_stopping_and_resuming(tmp_path):
    tasks = coarse_tasks(4)
    with Workers(2) as workers:
        together, failures = solve_tasks(tasks, CachedPool(Cache(tmp_path / "a"), workers))
    with Workers(1) as workers:
        solve_tasks(tasks[1:], CachedPool(Cache(tmp_path / "b"), workers))
        (finished,) = (tmp_path / "b").rglob("strides.h5")
        written = finished.stat().st_mtime_ns
        resumed, _ = solve_tasks(tasks, CachedPool(Cache(tmp_path / "b"), workers))
    assert finished.stat().st_mtime_ns == written
    assert not failures
    assert together.table["side"].tolist() == ["r", "l", "r", "l"]
    np.testing.assert_array_equal(resumed.imu, together.imu)
    np.testing.assert_array_equal(resumed.labels, together.labels)


def test_a_failed_solve_is_counted_and_left_out(tmp_path, caplog):
    (task,) = coarse_tasks(2)
    broken = replace(task, draws=(replace(task.draws[0], curves=task.mean.curves * np.nan), task.draws[1]))
    with Workers(1) as workers:
        strides, failures = solve_tasks([broken], CachedPool(Cache(tmp_path), workers))
        with pytest.raises(InputError, match=r"made no stride.*maximum iterations"):
            solve_tasks(coarse_tasks(1, max_iterations=1), CachedPool(Cache(tmp_path), workers))
    assert strides.table["trial"].tolist() == ["walking_1"]
    assert len(failures) == 1
    assert "walking draw 0" in failures[0]
    assert "1 of 2 solves failed" in caplog.text


def test_solving_beside_opensim_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="optimal_control_strides"):
        solve_task(coarse_tasks(1)[0])


def test_smoothing_calms_the_moments():
    tasks = [coarse_tasks(1, moment_smoothing=weight)[0] for weight in (0, 1)]
    free, smooth = (
        np.diff(s.curves[:, MOMENT], 2, axis=0).std() for s in without_opensim(first_solution, tasks)
    )
    assert smooth < 0.8 * free


WALKERS = {
    "markers": "{subject}/{trial}.c3d",
    "exclude": ["P01", "P04", "P05", "P08", "P10", "P02/Gait_0*", "*/Slow*", "*/Fast*"],
}
RUNNERS = {
    "markers": "{subject}/*run{trial}.c3d",
    "static": "{subject}/*static.c3d",
    "exclude": [*(f"RBDS01{n}" for n in range(1, 7)), "*/T25"],
}


@pytest.mark.parametrize(
    ("gait", "folder", "files"),
    [("walking", "geneva-walking", WALKERS), ("running", "fukuchi-running", RUNNERS)],
)
def test_real_people_give_strides_like_their_own(data, tmp_path, gait, folder, files):
    *_, subject = prepare_subjects(Study(data=files), data=data / folder, cache=tmp_path, jobs=1)
    recorded = cut_strides(subject, source="simulated")
    made, failures = optimal_control_strides(
        subject, ratio=3 / len(recorded), rng=np.random.default_rng(0), jobs=1
    )

    assert not failures
    assert made.table["trial"].tolist() == [f"{gait}_{number}" for number in range(3)]
    assert set(made.table["source"] + made.table["recipe"]) == {"syntheticoptimal_control"}
    assert (made.sensors, made.variables) == (recorded.sensors, recorded.variables)

    def likeness(ours, theirs):
        mean = np.nanmean(theirs, axis=0)
        return 1 - np.sum((ours.mean(axis=0) - mean) ** 2) / np.sum((mean - mean.mean()) ** 2)

    for name in ("hip_flexion", "knee_flexion", "ankle_flexion", "grf_vertical", "ankle_flexion_moment"):
        assert likeness(*(s.cycles(s.with_variables([name]).labels) for s in (made, recorded))) > 0.8, name
    left = [s.take(s.table["side"] == "l") for s in (made, recorded)]
    for sensor in ("thigh_l", "shank_l", "foot_l", "foot_r"):
        assert likeness(*(s.cycles(s.imu[:, s.sensors.index(sensor), 5]) for s in left)) > 0.8, sensor
