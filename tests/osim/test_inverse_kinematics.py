from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import PLUG_IN_GAIT, SIZE, angle_errors, edited, turn, walk

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.motion import write_motion
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.runtime import load_model, opensim, save_model
from opensim_synth.osim.scaling import scale_model
from opensim_synth.osim.segments import take
from opensim_synth.signals.series import Motion

SETUP = PLUG_IN_GAIT.ik_setup
both_solvers = pytest.mark.parametrize("solver", ["opensim", "kernel"])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("ik") / "scaled.osim"
    return scale_model(PLUG_IN_GAIT.scale_setup, path, trials=[walk()[0]], **SIZE).model


@pytest.fixture
def markers():
    return take(walk()[0], slice(30))


def with_task(folder, task, *more):
    return edited(SETUP, folder, ("<objects>", f"<objects>{task}"), *more)


def test_opensim_finds_the_angles_of_someone_who_walks_the_other_way(model):
    markers, truth = walk()
    turned = replace(markers, positions=markers.positions @ turn(y=175).as_matrix()[0] + [5, 0, 2])
    result = inverse_kinematics(model, turned, SETUP)
    assert max(angle_errors(result.motion, truth).values()) < 0.8
    assert result.marker_errors.acceptable
    assert result.notes == ()


@pytest.mark.parametrize("solver", ["opensim", "kernel", "outside the kernel"])
def test_a_gap_costs_only_the_angles_that_it_leaves_open(model, markers, solver, tmp_path):
    if solver not in ("opensim", "kernel"):
        loaded = load_model(model)
        loaded.updCoordinateSet().get("lumbar_bending").setPrescribedFunction(opensim.Constant(0))
        loaded.updCoordinateSet().get("lumbar_bending").setDefaultIsPrescribed(True)
        save_model(loaded, model := tmp_path / "prescribed.osim")
        solver = "kernel"
    whole = inverse_kinematics(model, markers, SETUP, solver=solver).motion
    markers.positions[10:20, [markers.names.index(name) for name in ("LHEE", "LTOE")]] = np.nan
    result = inverse_kinematics(model, markers, SETUP, solver=solver)
    expected = whole.values.copy()
    expected[10:20, [name.startswith("ankle") and name.endswith("_l") for name in whole.names]] = np.nan
    np.testing.assert_allclose(result.motion.values, expected, atol=0.01)
    assert "In 10 of 30 frames" in result.notes[0]


@both_solvers
def test_weights_decide_which_marker_gives_way(model, markers, solver, tmp_path):
    markers.positions[:, markers.names.index("RTOE"), 0] += 0.08
    setup = edited(
        SETUP, tmp_path, ('"RTOE"><apply>true</apply><weight>4', '"RTOE"><apply>true</apply><weight>400')
    )
    light, heavy = (inverse_kinematics(model, markers, path, solver=solver) for path in (SETUP, setup))
    assert light.marker_errors.worst_marker == "RTOE" != heavy.marker_errors.worst_marker
    assert "beyond OpenSim's usual limits" in light.notes[-1]


@both_solvers
def test_coordinate_tasks_follow_a_value_or_a_file(model, markers, solver, tmp_path):
    ramp = Motion(markers.time, ("lumbar_rotation",), markers.time[:, None], (True,))
    write_motion(tmp_path / "ramp.mot", ramp)
    task = "<IKCoordinateTask name='{}'><weight>100</weight><value_type>{}</value_type>{}</IKCoordinateTask>"
    tasks = task.format("lumbar_bending", "manual_value", "<value>0,2</value>")
    tasks += task.format("lumbar_rotation", "from_file", "")
    setup = with_task(
        tmp_path, tasks, ("<accuracy>", "<coordinate_file>ramp.mot</coordinate_file><accuracy>")
    )
    motion = inverse_kinematics(model, markers, setup, solver=solver).motion
    np.testing.assert_allclose(motion["lumbar_bending"], 0.2, atol=0.002)
    np.testing.assert_allclose(motion["lumbar_rotation"], markers.time, atol=0.002)


def test_mistaken_tasks_are_named(model, markers, tmp_path):
    result = inverse_kinematics(
        model, markers, edited(SETUP, tmp_path, ('"RKNE"', '"RKNEE"')), solver="kernel"
    )
    assert "Did you mean 'RKNE'" in result.notes[0]
    with pytest.raises(InputError, match="Did you mean 'knee_flexion_r'"):
        inverse_kinematics(model, markers, with_task(tmp_path, "<IKCoordinateTask name='knee_flexon_r'/>"))
    with pytest.raises(InputError, match="no marker with a weight"):
        inverse_kinematics(model, replace(markers, names=tuple(f"x{n}" for n in markers.names)), SETUP)
