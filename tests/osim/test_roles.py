from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import MEDIAL, PLUG_IN_GAIT, SIZE, angle_errors, turn, walk

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.roles.recognise import recognise_roles
from opensim_synth.osim.roles.setups import IK, SCALE, setup_texts, shipped_set, unusable
from opensim_synth.osim.scaling import scale_model
from opensim_synth.osim.segments import take

LANDMARKS = {
    "asis": "ASI",
    "psis": "PSI",
    "knee_lateral": "KNE",
    "ankle_lateral": "ANK",
    "heel": "HEE",
    "toe": "TOE",
}
CLUSTERS = {
    f"{side.upper()}{body[0]}{index}": (f"{body}_{side}", np.multiply(place, [1, 1, sign]))
    for side, sign in (("r", 1), ("l", -1))
    for body in ("femur", "tibia")
    for index, place in enumerate([(0.04, -0.15, 0.07), (0.05, -0.26, 0.05), (-0.03, -0.22, 0.07)])
}


def nameless(*recordings):
    """Return the recordings with meaningless names, reordered and facing elsewhere, and the old names."""
    names = sorted({name for markers in recordings for name in markers.names})
    new = {name: f"point {number}" for number, name in enumerate(np.random.default_rng(0).permutation(names))}
    spin = turn(y=130).as_matrix()[0]
    changed = [
        replace(each, names=tuple(new[n] for n in each.names[::-1]), positions=each.positions[:, ::-1] @ spin)
        for each in recordings
    ]
    return changed, {renamed.replace(" ", "_"): name for name, renamed in new.items()}


def solved(folder, trial, static=None):
    for name, text in setup_texts(recognise_roles(static, [trial])).items():
        (folder / name).write_text(text, encoding="utf-8")
    scaled = scale_model(folder / SCALE, folder / "scaled.osim", static=static, trials=[trial], **SIZE)
    result = inverse_kinematics(scaled.model, trial, folder / IK, solver="kernel")
    assert scaled.notes == result.notes == ()
    return result.motion


@pytest.mark.parametrize("size", [0.65, 1.1])
@pytest.mark.parametrize("frames", [0, 1])
def test_landmarks_are_found_without_names(size, frames):
    both = walk(moving=False, apart_deg=9, without=())[0], walk()[0]
    (static, trial), old = nameless(*(replace(each, positions=size * each.positions) for each in both))
    roles = recognise_roles(take(static, slice(1)) if frames else None, [take(trial, slice(37, None))])
    expected = LANDMARKS | ({"knee_medial": "KNM", "ankle_medial": "MED"} if frames else {})
    found = {role: [old[name] for name in names] for role, names in roles.landmarks.items()}
    assert found == {role: [f"R{name}", f"L{name}"] for role, name in expected.items()}
    bodies = {old[name]: body for name, body in roles.bodies.items()}
    assert (bodies["RTHI"], bodies["LTIB"], bodies["C7"]) == ("femur_r", "tibia_l", "torso")


@pytest.mark.parametrize("name", ["fukuchi", "gait2392"])
def test_written_setups_give_the_true_angles_when_landmarks_are_only_in_the_static_trial(tmp_path, name):
    known = MARKER_SETS[name]
    moving, truth = walk(known, without=known.static_markers)
    (static, trial), _ = nameless(walk(known, moving=False, apart_deg=9, without=())[0], moving)
    errors = angle_errors(solved(tmp_path, trial, static), truth)
    assert max(error for angle, error in errors.items() if "flexion" in angle) < 1


def test_a_shank_needs_no_marker_but_the_ankle(tmp_path):
    trial, truth = walk(without=("RTIB", "LTIB"))
    errors = angle_errors(solved(tmp_path, trial), truth)
    assert max(error for angle, error in errors.items() if "flexion" in angle) < 1


def test_geometry_overrules_swapped_sides(tmp_path):
    markers, truth = walk()
    names = tuple({"R": "L", "L": "R"}.get(name[0], name[0]) + name[1:] for name in markers.names)
    swapped = replace(markers, names=names)
    roles = recognise_roles(None, [swapped])
    assert "other side of the body" in roles.doubts[0]
    assert shipped_set(roles, names, names) is None
    assert shipped_set(recognise_roles(None, [markers]), names, names) is PLUG_IN_GAIT
    assert max(angle_errors(solved(tmp_path, swapped), truth).values()) < 1
    with pytest.raises(InputError, match="are swapped"):
        scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "wrong.osim", trials=[swapped])


def test_computed_points_are_no_markers():
    origin = np.array([0.02, -0.2, 0.06])
    points = [origin, *(origin + 0.07 * np.eye(3)), [0, -0.4222, 0]]
    markers, _ = walk(extra={f"p{index}": ("femur_r", place) for index, place in enumerate(points)})
    assert not [name for name in recognise_roles(None, [markers]).bodies if name.startswith("p")]


def test_a_missing_landmark_is_named():
    markers, _ = walk(without=(*MEDIAL, "RPSI", "LPSI", "SACR"))
    assert "posterior iliac spines (PSIS) or sacrum" in unusable(recognise_roles(None, [markers]))


def test_landmarks_called_wands_do_not_bend_the_knee(tmp_path):
    moved = {"RTHI": [-0.025, -0.01, 0.08], "RTIB": [0.05, -0.07, 0.01]}  # trochanter and tibial tuberosity
    markers, truth = walk(moved=moved)
    model = scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", trials=[markers], **SIZE).model
    motion = inverse_kinematics(model, markers, PLUG_IN_GAIT.ik_setup, solver="kernel").motion
    assert angle_errors(motion, truth)["knee_flexion_r"] < 2


def test_clusters_carry_a_leg_whose_landmarks_come_off_and_a_high_heel_marker_stands_flat(tmp_path):
    wands, options = (
        ("RTHI", "LTHI", "RTIB", "LTIB"),
        {"extra": CLUSTERS, "moved": {"RHEE": [-0.06, 0.02, 0]}},
    )
    static, _ = walk(moving=False, apart_deg=9, without=wands, **options)
    trial, truth = walk(without=(*MEDIAL, *wands, "RKNE", "LKNE", "RANK", "LANK"), **options)
    model = scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", static=static, trials=[trial]).model
    assert set(CLUSTERS) <= set(export_skeleton(model).markers)
    (tmp_path / "ik.xml").write_text("<InverseKinematicsTool/>")
    motion = inverse_kinematics(model, trial, tmp_path / "ik.xml", solver="kernel").motion
    assert max(angle_errors(motion, truth).values()) < 1


def test_the_default_axis_leaves_little_of_a_misplaced_wand(tmp_path):
    markers, truth = walk(moved={"RTHI": turn(y=20).apply([0, -0.3, 0.11])[0]})
    model = scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", trials=[markers], **SIZE).model
    motion = inverse_kinematics(model, markers, PLUG_IN_GAIT.ik_setup, solver="kernel").motion
    assert angle_errors(motion, truth)["hip_rotation_r"] < 7
    assert np.degrees(np.ptp(motion["knee_adduction_r"])) < 5


def test_a_real_lab_without_its_names(data):
    folder = data / "schreiber-walking" / "2014001"
    (static, trial), old = nameless(*(read_markers(folder / f"2014001_{n}.c3d") for n in ("ST", "C4_05")))
    roles = recognise_roles(static, [trial])
    found = {role: old[names[0]] for role, names in roles.landmarks.items()}
    assert found == {
        **{"asis": "R_IAS", "psis": "R_IPS", "knee_lateral": "R_FLE", "knee_medial": "R_FME"},
        **{"ankle_lateral": "R_FAL", "ankle_medial": "R_TAM", "heel": "R_FCC", "toe": "R_FM2"},
    }
    thigh = {old[name] for name, body in roles.bodies.items() if body == "femur_l"}
    assert thigh == {"L_FTC", "L_FLE", "L_FME"}
