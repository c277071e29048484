from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import MEDIAL, PLUG_IN_GAIT, SIZE, angle_errors, edited, turn, walk

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.scaling import scale_model

SETUP = PLUG_IN_GAIT.scale_setup


@pytest.fixture
def out(tmp_path):
    return tmp_path / "scaled é.osim"


def errors_of(out, markers, truth, marker_set=PLUG_IN_GAIT, **options):
    scale_model(marker_set.scale_setup, out, trials=[markers], **SIZE, **options)
    return angle_errors(inverse_kinematics(out, markers, marker_set.ik_setup, solver="kernel").motion, truth)


@pytest.mark.parametrize(
    "lacking", [(), ("RPSI", "LPSI", "C7", "T10", "CLAV", "STRN")], ids=["all", "fewest"]
)
def test_true_angles_are_recovered_without_a_static_trial(out, lacking):
    assert max(errors_of(out, *walk(without=MEDIAL + lacking)).values()) < 0.8


@pytest.mark.parametrize("marker_set", MARKER_SETS.values(), ids=MARKER_SETS)
def test_true_angles_are_recovered_with_a_static_trial(out, marker_set):
    static, _ = walk(marker_set, moving=False, without=())
    trial = walk(marker_set, without=(*MEDIAL, *marker_set.static_markers))
    assert max(errors_of(out, *trial, marker_set, static=static).values()) < 0.8


def test_the_functional_axis_undoes_a_misplaced_wand(out):
    trial = walk(moved={"RTHI": turn(y=16).apply([0, -0.3, 0.11])[0]})
    errors = {
        axis: errors_of(out, *trial, calibration={"knee_axis": axis})
        for axis in ("markers", "combined", "functional")
    }
    wrong = errors["markers"]["hip_rotation_r"]
    assert wrong > 15
    assert errors["combined"]["hip_rotation_r"] == pytest.approx(wrong / 2, abs=1.5)
    assert errors["functional"]["hip_rotation_r"] < 2
    assert errors["functional"]["knee_adduction_r"] < 0.3 * errors["markers"]["knee_adduction_r"]


def test_mid_stance_undoes_a_high_heel_marker_and_a_misplaced_shank_wand(out):
    trial = walk(moved={"RHEE": [-0.062, -0.005, 0], "LTIB": turn(y=12).apply([0, -0.2, -0.1])[0]})
    plain = errors_of(out, *trial, calibration={"foot_flat": False, "shank_axis": "ankle"})
    assert min(plain["ankle_flexion_r"], plain["knee_rotation_l"]) > 6
    shipped = errors_of(out, *trial)
    assert max(shipped["ankle_flexion_r"], shipped["knee_rotation_l"]) < 1


def test_a_toe_walker_is_not_taken_to_stand_flat(out):
    markers, _ = walk(moved={"RHEE": [-0.05, 0.04, 0]})
    assert any(
        "RHEE stays off the ground" in note for note in scale_model(SETUP, out, trials=[markers]).notes
    )


def test_size_and_mass_follow_the_person_despite_gaps_and_letter_case(out):
    markers, _ = walk()
    positions = 0.9 * markers.positions
    positions[20:70, markers.names.index("RKNE")] = np.nan
    small = replace(markers, positions=positions, names=tuple(name.lower() for name in markers.names))
    result = scale_model(SETUP, out, trials=[small], mass_kg=53, height_m=1.57)
    np.testing.assert_allclose(list(result.factors.values()), 0.9, atol=0.012)
    assert export_skeleton(out).masses.sum() == pytest.approx(53)
    assert result.marker_errors.acceptable
    assert result.untracked_bodies == ()


@pytest.mark.parametrize("moving", [True, False])
def test_markers_that_the_model_lacks_are_registered(out, moving):
    extra = {"A": ("tibia_l", [0.05, -0.25, 0]), "B": ("femur_r", [0.06, -0.25, 0.05])}
    markers, _ = walk(extra=extra, moving=moving)
    on_the_floor = np.zeros((len(markers.time), 1, 3)) + np.array([0, 0, 1])
    markers = replace(
        markers, names=(*markers.names, "C"), positions=np.hstack([markers.positions, on_the_floor])
    )
    scale_model(SETUP, out, **({"trials": [markers]} if moving else {"static": markers}), **SIZE)
    skeleton = export_skeleton(out)
    assert "C" not in skeleton.markers
    for name, (body, place) in extra.items():
        assert skeleton.marker_bodies[skeleton.markers.index(name)] == body
        np.testing.assert_allclose(skeleton.marker_positions[skeleton.markers.index(name)], place, atol=0.002)


def test_edits_to_the_setup_change_the_model(tmp_path, out):
    setup = edited(
        SETUP,
        tmp_path,
        ("<mass>-1", "<mass>61,5"),
        (
            "1 1 1</scales><segment>torso</segment><apply>false",
            "1 1.2 1</scales><segment>torso</segment><apply>true",
        ),
        ("<knee_width_m>", "<knee_width_m>0.08"),
        (">hara<", ">harrington<"),
    )
    result = scale_model(setup, out, trials=[walk()[0]])
    skeleton = export_skeleton(out)
    assert skeleton.masses.sum() == pytest.approx(61.5)
    np.testing.assert_allclose(result.factors["torso"], [1, 1.2, 1])
    assert skeleton.marker_positions[skeleton.markers.index("RKNE"), 2] == pytest.approx(0.047, abs=0.001)
    assert result.factors["pelvis"][2] == pytest.approx((0.33 * 0.244 + 0.0073) / 0.089, abs=0.001)


def test_what_cannot_be_scaled_is_refused_and_nothing_is_written(tmp_path, out):
    markers, _ = walk()
    for setup, options, message in [
        (SETUP, {}, "give a static trial or trials"),
        (SETUP, {"trials": [walk(without=(*MEDIAL, "LHEE"))[0]]}, "needs the marker 'LHEE'"),
        (SETUP, {"trials": [markers], "height_m": 174}, "174 m"),
        (SETUP, {"trials": [replace(markers, positions=3 * markers.positions)]}, "fits no person"),
        (SETUP, {"trials": [markers], "calibration": {"knee_axes": "markers"}}, "'knee_axis'"),
        (edited(SETUP, tmp_path, ("-1e6 1e6", "5 6")), {"static": markers}, "5 to 6 s"),
    ]:
        with pytest.raises(InputError, match=message):
            scale_model(setup, out, **options)
    assert not out.exists()
    with pytest.raises(InputError, match="is an input"):
        scale_model(SETUP, out, trials=[markers], model=out)


def test_a_marker_placer_works_without_a_static_trial(data, out):
    folder = data / "opensim" / "gait2354"
    result = scale_model(folder / "subject01_Setup_Scale.xml", out, trials=[walk(MARKER_SETS["gait2392"])[0]])
    solved = inverse_kinematics(out, walk(MARKER_SETS["gait2392"])[0], MARKER_SETS["gait2392"].ik_setup)
    assert solved.marker_errors.rms_m < 0.012 < result.marker_errors.rms_m


def test_geneva_walking_looks_like_normal_gait(data, out):
    trials = [read_markers(path) for path in sorted(data.glob("geneva-walking/P08/Gait_*.c3d"))]
    scale_model(SETUP, out, trials=trials, mass_kg=96, height_m=1.815)
    skeleton = export_skeleton(out)
    carriers = dict(zip(skeleton.markers, skeleton.marker_bodies, strict=True))
    for cluster, body in {"SA": "pelvis", "LT": "femur_l", "RS": "tibia_r", "RF": "calcn_r"}.items():
        assert {carriers[f"{cluster}{number}"] for number in range(1, 5)} == {body}
    assert "RELB" not in carriers
    result = inverse_kinematics(out, trials[0], PLUG_IN_GAIT.ik_setup, solver="kernel")
    assert result.marker_errors.acceptable
    usual = {
        "hip_flexion": (-10, 32),
        "knee_flexion": (2, 66),
        "knee_adduction": (-3, 5),
        "ankle_flexion": (-15, 13),
    }
    for angle, extremes in usual.items():
        found = np.degrees(np.percentile(result.motion[f"{angle}_r"], [2, 98]))
        np.testing.assert_allclose(found, extremes, atol=10, err_msg=angle)


def test_a_runner_without_trunk_markers_has_a_locked_torso(data, out):
    fukuchi, folder = MARKER_SETS["fukuchi"], data / "fukuchi-running" / "RBDS010"
    run = read_markers(folder / "RBDS010runT25.c3d")
    result = scale_model(fukuchi.scale_setup, out, static=folder / "RBDS010static.c3d", trials=[run])
    assert result.untracked_bodies == ("torso",)
    skeleton = export_skeleton(out)
    assert {name[:6] for name in np.compress(skeleton.locked, skeleton.coordinates)} == {"lumbar"}
    solved = inverse_kinematics(out, run, fukuchi.ik_setup, solver="kernel")
    assert np.isfinite(solved.motion.values).all()
    assert solved.marker_errors.rms_m < 0.01
    assert 75 < np.degrees(solved.motion["knee_flexion_l"].max()) < 115
    with pytest.raises(InputError, match=r"R\.Knee"):
        scale_model(fukuchi.scale_setup, out, trials=[run])
