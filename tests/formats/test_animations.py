"""Reading BVH and ASF/AMC files, and fitting them to models."""

import re

import numpy as np
import pytest
from arm_models import Y_UP, save_arm, save_full_body, swaying, write_bvh
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.formats.mocap.acclaim import read_amc
from opensim_synth.formats.mocap.animation import AnimationOptions
from opensim_synth.formats.mocap.bvh import read_bvh
from opensim_synth.gait.feet import locate_feet
from opensim_synth.osim.animations.fit import read_model_motion
from opensim_synth.skeleton.model import coordinate_values

Z_UP = Rotation.from_euler("x", 90, degrees=True).as_matrix() @ Y_UP
ASF = """# two bones
:units
  length 0.45
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  orientation 0 0 0
:bonedata
  begin
    name upper
    direction 0 -1 0
    length 2
    axis 0 90 0 XYZ
    dof rx ry
    limits (-160.0 20.0)
           (-70.0 70.0)
  end
  begin
    name lower
    direction 0 0 1
    length 1
    axis 0 0 0 XYZ
  end
:hierarchy
  begin
    root upper
    upper lower
  end
"""
AMC = ":FULLY-SPECIFIED\n:DEGREES\n1\nroot 1 2 3 0 0 0\nupper 90 0\n2\nroot 0 0 0 90 90 0\nupper 0 0\n"


@pytest.fixture(scope="module")
def body(tmp_path_factory):
    folder = tmp_path_factory.mktemp("body")
    skeleton = oss.export_skeleton(save_full_body(folder))
    motion = swaying(skeleton, 2, rate_hz=30)
    for name in skeleton.coordinates:
        if re.match("pelvis|lumbar|knee_[ar]", name) and name[-2:] not in ("tx", "ty", "tz"):
            motion[name][:] = 0.2 * (motion[name] - motion[name].mean()) * (not name.startswith("knee"))
    return skeleton, motion, write_bvh(folder / "sway.bvh", skeleton, motion)


def worst_deg(fitted, motion, names):
    return max(np.degrees(np.abs(fitted[name] - motion[name])).max() for name in names)


def joint_angles(motion):
    return [name for name in motion.names if not name.startswith("pelvis")]


@pytest.mark.parametrize(
    ("up", "how"), [("y", {}), ("z", {"world": Z_UP, "per_metre": 39.37, "order": "XYZ"})]
)
def test_a_fit_finds_the_motion_whatever_the_axes_and_unit(body, tmp_path, caplog, up, how):
    skeleton, motion, _ = body
    fitted = read_model_motion(skeleton, write_bvh(tmp_path / "a.bvh", skeleton, motion, **how))
    assert fitted.names == skeleton.coordinates and fitted.rate_hz == pytest.approx(30)
    assert worst_deg(fitted, motion, joint_angles(motion)) < 0.01
    assert (
        worst_deg(fitted, motion, ["pelvis_tilt", "pelvis_list", "pelvis_rotation"]) < 0.5
    )  # it faces x on average
    for name in ("pelvis_tx", "pelvis_ty", "pelvis_tz"):
        assert np.ptp(fitted[name] - motion[name]) < 0.002
    assert f"a.bvh: {up} is taken as up" in caplog.text and "unit of length" in caplog.text


def test_a_rest_pose_that_is_no_person_is_said_and_hinges_give_the_axes(body, tmp_path, caplog):
    skeleton, motion, _ = body
    fitted = read_model_motion(skeleton, write_bvh(tmp_path / "a.bvh", skeleton, motion, own_axes=True))
    assert "rest pose is no standing person" in caplog.text
    assert (
        worst_deg(fitted, motion, ["knee_flexion_r", "knee_flexion_l", "elbow_flex_r", "elbow_flex_l"]) < 0.01
    )
    assert worst_deg(fitted, motion, [name for name in motion.names if name.startswith("hip")]) < 10


def test_an_arm_on_the_ground_follows_the_arm_on_the_trunk(body, tmp_path, caplog):
    fitted = read_model_motion(oss.export_skeleton(save_arm(tmp_path)), body[2])
    assert len(fitted.names) == 4 and worst_deg(fitted, body[1], fitted.names) < 0.01
    assert "relative to the torso" in caplog.text


def test_unknown_joints_are_said_until_they_are_named(body, tmp_path, caplog):
    skeleton, motion, path = body
    text = path.read_text().replace("RightForeArm", "Bone 7")
    (tmp_path / "a.bvh").write_text(text)
    assert "elbow_flex_r" not in read_model_motion(skeleton, tmp_path / "a.bvh").names
    assert "no joint is recognised for upper_arm_r, forearm_r" in caplog.text
    named = read_model_motion(
        skeleton, tmp_path / "a.bvh", options=AnimationOptions(joints={"forearm_r": "bone 7"})
    )
    assert worst_deg(named, motion, joint_angles(motion)) < 0.01
    (tmp_path / "a.bvh").write_text(text.replace("Leg", "Bein"))
    with pytest.raises(oss.InputError, match=r"a\.bvh: neither both legs .* RightUpBein.*--joints"):
        read_model_motion(skeleton, tmp_path / "a.bvh")


def test_a_person_who_is_never_upright_needs_the_up_axis(body, tmp_path):
    skeleton, motion, _ = body
    lying = oss.Motion(motion.time, motion.names, motion.values.copy(), motion.rotational)
    lying["pelvis_tilt"][:] += 1.4
    write_bvh(tmp_path / "a.bvh", skeleton, lying)
    with pytest.raises(oss.InputError, match="not clear which axis is up"):
        read_model_motion(skeleton, tmp_path / "a.bvh")
    fitted = read_model_motion(skeleton, tmp_path / "a.bvh", options=AnimationOptions(up_axis="y"))
    assert worst_deg(fitted, lying, ["pelvis_tilt"]) < 1


def test_a_first_frame_in_the_rest_pose_is_not_smoothed_into_the_motion(body, tmp_path):
    head, frames = re.split(r"(?<=0\.033333\n)", body[2].read_text())
    first, rest = frames.split("\n", 1)
    (tmp_path / "a.bvh").write_text(f"{head}{'0 ' * len(first.split())}\n{rest}")
    unknown = np.isnan(read_model_motion(body[0], tmp_path / "a.bvh").values).any(axis=1)
    assert np.flatnonzero(unknown).tolist() == [0, 1]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(".", ",").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: text.replace("\n{", " {").replace("\n", " \n\n").upper().encode(),
    ],
)
def test_a_bvh_file_reads_the_same_however_it_was_saved(body, tmp_path, saved):
    (tmp_path / "a.bvh").write_bytes(saved(body[2].read_text()))
    np.testing.assert_array_equal(read_bvh(tmp_path / "a.bvh").positions, read_bvh(body[2]).positions)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-40], r"line \d+: a frame needs 39 numbers"),
        (lambda text: text.rsplit(" ", 1)[0] + " nan", "holds 'nan' in place of a number"),
        (lambda text: text.replace("}\n", "", 1), "'MOTION' does not belong here"),
        (lambda text: text.replace("CHANNELS 3", "CHANNELS 4"), "line 9: CHANNELS needs a count"),
        (lambda text: text.replace("0.033333", "33.3"), "Frame Time of 33.3 s"),
        (lambda text: text.replace("Right", "?").replace("Left", "Right").replace("?", "Left"), "mirrored"),
    ],
)
def test_a_damaged_bvh_file_is_refused(body, tmp_path, damage, words):
    (tmp_path / "a.bvh").write_text(damage(body[2].read_text()))
    with pytest.raises(oss.InputError, match=words):
        read_model_motion(body[0], tmp_path / "a.bvh")


def acclaim(folder, asf=ASF, amc=AMC):
    for name, text in (("1.asf", "of another person"), ("12.ASF", asf), ("12_01.amc", amc)):
        (folder / name).write_text(text)
    return read_amc(folder / "12_01.amc")


def test_amc_turns_each_bone_about_its_own_axes_and_x_first(tmp_path, caplog):
    animation = acclaim(tmp_path)
    assert animation.names == ("root", "upper", "lower", "") and "read at 120 Hz" in caplog.text
    # The upper bone's own x is the world's -z, so a quarter turn swings it from -y to -x.
    np.testing.assert_allclose(animation.positions[0, 2:], [[-1, 2, 3], [-1, 2, 4]], atol=1e-9)
    np.testing.assert_allclose(animation.positions[1, 2:], [[-2, 0, 0], [-2, -1, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"amc": AMC.replace("upper 0 0\n", "")}, "line 6: this frame lacks 'upper'"),
        ({"amc": AMC.replace("upper 90 0", "upper 90")}, "line 5: by 12.ASF, 'upper' needs 2 numbers"),
        ({"amc": AMC.replace("upper", "femur")}, "has no moving bone 'femur'"),
        ({"amc": AMC.replace("\n2\n", "\n4\n")}, "frame 4 follows frame 1"),
        ({"asf": ASF.replace("    length 2\n", "")}, "line 10: this bone has no 'length'"),
        ({"asf": ASF.replace("    upper lower\n", "")}, "leaves out lower"),
    ],
)
def test_damaged_acclaim_files_are_refused(tmp_path, files, words):
    with pytest.raises(oss.InputError, match=words):
        acclaim(tmp_path, **files)


@pytest.mark.parametrize(
    "name", ["cmu-everyday/02/02_01.amc", "formats/bvh/mixamo_names.bvh", "formats/bvh/plain_names.bvh"]
)
def test_in_real_files_a_standing_foot_is_flat_and_on_the_floor(data, body, name):
    skeleton = body[0]
    motion = read_model_motion(skeleton, data / name)
    feet = locate_feet(skeleton, coordinate_values(skeleton, motion))
    still = np.linalg.norm(np.gradient(feet.heel, motion.time, axis=0), axis=-1) < 0.15
    assert still.mean(axis=0).min() > 0.15
    assert (
        abs(np.median(feet.heel[still, 1])) < 0.04 and abs(np.median((feet.tip - feet.heel)[still, 1])) < 0.03
    )
    assert motion["elbow_flex_r"].min() > 0 and np.abs(np.degrees(motion["arm_add_l"])).max() < 80
