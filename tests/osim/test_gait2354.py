"""OpenSim's own example, with its setups as they are."""

import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from calibration_walker import PLUG_IN_GAIT, edited

from opensim_synth.errors import InputError
from opensim_synth.formats.common.sto import read_sto, write_sto
from opensim_synth.formats.mocap.forces import read_forces
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.osim.dynamics import inverse_dynamics
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.runtime import opensim
from opensim_synth.osim.scaling import scale_model

JOINTS = ("hip_flexion", "hip_adduction", "hip_rotation", "knee_angle", "ankle_angle")
LEGS = [f"{joint}_{side}" for side in "rl" for joint in JOINTS]


@pytest.fixture
def example(data, tmp_path):
    folder = tmp_path / "marche à pied"
    shutil.copytree(data / "opensim" / "gait2354", folder, copy_function=shutil.copyfile)
    return folder


@pytest.fixture
def motion(example):
    return read_motion(example / "OutputReference" / "subject01_walk1_ik.mot")


def rms(ours, reference):
    return np.array([np.sqrt(np.mean((ours[name] - reference[name]) ** 2)) for name in LEGS])


def reference_moments(example):
    table = read_sto(example / "OutputReference" / "ResultsInverseDynamics" / "inverse_dynamics.sto")
    return {name: table.values[:, table.names.index(f"{name}_moment")] for name in LEGS}


def test_ik_reproduces_the_reference(example, motion):
    result = inverse_kinematics(None, None, example / "subject01_Setup_IK.xml")
    assert np.degrees(rms(result.motion, motion)).max() < 0.05


def test_scaling_then_ik_equals_opensims_tools_and_leaves_no_trace(data, example, motion, tmp_path, capfd):
    def snapshot():
        return {path: path.read_bytes() for path in example.rglob("*") if path.is_file()}

    before = snapshot()
    with chdir(example):
        model = scale_model("subject01_Setup_Scale.xml", tmp_path / "scaled.osim").model
        ours = inverse_kinematics(model, None, "subject01_Setup_IK.xml").motion
        inverse_dynamics(model, ours, None, "subject01_Setup_InverseDynamics.xml")
        assert Path.cwd() == example.resolve()
    assert snapshot() == before
    assert capfd.readouterr() == ("", "")

    with chdir(example):
        assert opensim.ScaleTool("subject01_Setup_Scale.xml").run()
        assert opensim.InverseKinematicsTool("subject01_Setup_IK.xml").run()
    assert np.degrees(rms(ours, read_motion(example / "subject01_walk1_ik.mot"))).max() < 0.05
    # The reference's markers were placed with the left subtalar joint at 15°, which its setup holds at 0°.
    assert np.degrees(rms(ours, motion))[: len(JOINTS)].max() < 1


def test_id_reproduces_the_reference_even_with_nan_in_swing(example, motion):
    path = example / "subject01_walk1_grf.mot"
    table = read_sto(path)
    swing = table.values[:, table.names.index("ground_force_vy")] == 0
    assert swing.any()
    table.values[swing, table.names.index("ground_force_px")] = np.nan
    write_sto(path, table.time, table.names, table.values, title="forces")
    result = inverse_dynamics(None, motion, None, example / "subject01_Setup_InverseDynamics.xml")
    assert rms(result, reference_moments(example)).max() < 0.05


def test_id_filters_ground_forces_as_its_setup_says_and_masks_unknown_ones(example, motion, tmp_path):
    model, setup = example / "subject01_simbody.osim", PLUG_IN_GAIT.id_setup
    forces = replace(read_forces(example / "subject01_walk1_grf.mot"), names=("r", "l"))
    matched = inverse_dynamics(model, motion, forces, setup)
    assert 0.1 < rms(matched, reference_moments(example)).max() < 5
    sharper = inverse_dynamics(model, motion, forces, edited(setup, tmp_path, (">6<", ">15<")))
    assert rms(sharper, matched).max() > 1

    forces.force[(forces.time > 0.9) & (forces.time < 1.1), 1] = np.nan
    masked = inverse_dynamics(model, motion, forces, setup)
    gap = (motion.time > 0.91) & (motion.time < 1.09)
    assert np.isnan(masked["knee_angle_l"][gap]).all()
    assert np.isnan(masked["pelvis_ty"][gap]).all()
    assert np.isfinite(masked["knee_angle_l"][motion.time < 0.89]).all()
    np.testing.assert_allclose(masked["knee_angle_r"], matched["knee_angle_r"], atol=1e-6)


def test_id_refuses_loads_that_do_not_fit(example, motion):
    setup = example / "subject01_Setup_InverseDynamics.xml"
    for old, new, message in [
        ("calcn_r", "calc_r", "'calcn_r'"),
        ("> ground_force_p", "> grund_force_p", "grund"),
    ]:
        with pytest.raises(InputError, match=message):
            inverse_dynamics(
                None, motion, edited(example / "subject01_walk1_grf.xml", example, (old, new)), setup
            )
