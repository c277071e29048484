"""Children who walk on their toes or in crouch: generated ones with known angles, and clinical labs'."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from calibration_walker import MEDIAL, PLUG_IN_GAIT, SIZE, angle_errors, turn, walk

from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.roles.recognise import recognise_roles
from opensim_synth.osim.roles.setups import IK, SCALE, setup_texts
from opensim_synth.osim.scaling import scale_model
from opensim_synth.osim.segments import typical

PLAIN = {"asis": "ASI", "knee_lateral": "KNE", "ankle_lateral": "ANK", "heel": "HEE", "toe": "TOE"}


def errors_of(folder, markers, truth, **options):
    scaled = scale_model(PLUG_IN_GAIT.scale_setup, folder / "m.osim", trials=[markers], **SIZE, **options)
    motion = inverse_kinematics(scaled.model, markers, PLUG_IN_GAIT.ik_setup, solver="kernel").motion
    return angle_errors(motion, truth), scaled


def test_the_median_is_numpys():
    values = np.random.default_rng(0).normal(size=(9, 40, 3))
    values[values > 1] = np.nan
    np.testing.assert_allclose(typical(values), np.nanmedian(values, axis=0))
    assert np.isnan([*typical(values[:0, 0]), *typical(values[:, 0] * np.nan)]).all()


@pytest.mark.parametrize("equinus_deg", [(12, 0), (14, 25)], ids=["one foot", "both"])
def test_equinus_is_kept_without_a_static_trial(tmp_path, equinus_deg):
    errors, scaled = errors_of(tmp_path, *walk(equinus_deg=equinus_deg))
    assert max(errors["ankle_flexion_r"], errors["ankle_flexion_l"]) < 1.5
    assert sum("stays off the ground" in note for note in scaled.notes) == np.count_nonzero(equinus_deg)


def test_the_flatter_of_standing_and_mid_stance_sets_the_zero(tmp_path):
    static, _ = walk(moving=False, without=(), equinus_deg=(15, 0))
    errors, _ = errors_of(tmp_path, *walk(equinus_deg=(0, 6)), static=static)
    assert max(errors["ankle_flexion_r"], errors["ankle_flexion_l"]) < 1.5


def test_high_heel_markers_in_a_static_trial_are_doubted_if_no_heel_strikes(tmp_path):
    static, _ = walk(moving=False, without=(), equinus_deg=(15, 15))
    _, scaled = errors_of(tmp_path, *walk(equinus_deg=(15, 15)), static=static)
    assert any("never lands on its heel" in doubt for doubt in scaled.doubts)


def test_a_knee_that_never_straightens_shows_its_axis_despite_the_wand(tmp_path):
    trial = walk(crouch_deg=60, moved={"RTHI": turn(y=18).apply([0, -0.3, 0.11])[0]})
    errors, _ = errors_of(tmp_path, *trial)
    assert errors["hip_rotation_r"] < 5  # the walker's 3° of varus counts as rotation
    assert errors["knee_flexion_r"] < 3


def test_a_deep_crouch_on_the_toes_is_recognised():
    roles = recognise_roles(None, [walk(crouch_deg=70, equinus_deg=(35, 20))[0]])
    assert {role: roles.landmarks.get(role) for role in PLAIN} == {
        role: [f"R{name}", f"L{name}"] for role, name in PLAIN.items()
    }
    assert (roles.bodies["RTHI"], roles.bodies["LTIB"]) == ("femur_r", "tibia_l")


def test_a_pelvis_that_is_not_rigid_is_never_accepted(tmp_path):
    markers, _ = walk()
    swing = np.outer(np.sin(6 * markers.time), [0.06, 0, 0.05])  # as of a forearm
    markers.positions[:, markers.names.index("LASI")] += swing
    assert "LASI" not in recognise_roles(None, [markers]).landmarks.get("asis", ())
    with pytest.raises(InputError, match="not both on the pelvis"):
        scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", trials=[markers])


def test_a_foot_whose_markers_are_in_line_gives_flexion_but_no_inversion(tmp_path):
    markers, truth = walk(moved={"RHEE": [-0.06, -0.004, 0], "RTOE": [0.13, -0.004, 0]}, without=MEDIAL)
    noise = np.random.default_rng(0).normal(0, 0.0015, markers.positions.shape)
    errors, scaled = errors_of(tmp_path, replace(markers, positions=markers.positions + noise), truth)
    assert errors["ankle_flexion_r"] < 3
    assert ["ankle_inversion_r" in doubt for doubt in scaled.doubts] == [True]
    assert "ankle_inversion" not in angle_coordinates(export_skeleton(scaled.model), {})


@pytest.mark.public_data
@pytest.mark.parametrize("child", ["basel/child", "vienna/child", "lisbon/crouch_1"])
def test_children_agree_with_their_labs(data, tmp_path, child):
    folder = data / "clinical-gait" / child
    trial = read_markers(folder / "walk.trc")
    static = read_markers(folder / "static.trc") if (folder / "static.trc").exists() else None
    for name, text in setup_texts(recognise_roles(static, [trial])).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    model = scale_model(tmp_path / SCALE, tmp_path / "m.osim", static=static, trials=[trial]).model
    motion = inverse_kinematics(model, trial, tmp_path / IK, solver="kernel").motion
    lab = pd.read_csv(folder / "walk_lab_angles.csv")
    for name in lab.filter(regex="knee|ankle|rotation"):
        ours = np.interp(lab["time"], motion.time, np.degrees(motion[name]))
        assert np.isfinite(motion[name]).mean() > 0.95
        assert np.sqrt(((ours - lab[name]) ** 2).mean()) < 10, name


@pytest.mark.public_data
def test_a_split_stance_is_recognised_without_a_static_trial(data):
    roles = recognise_roles(None, [read_markers(data / "uiprmd-exercises/s06/inline_lunge_1.trc")])
    assert all(roles.landmarks[role] == [f"R{name}", f"L{name}"] for role, name in PLAIN.items())
