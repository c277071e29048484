"""`synthesise`: its labels against OpenSim, its files, and what it refuses."""

import shutil
from dataclasses import replace
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from arm_models import save_arm, save_reach, swaying
from kernel_models import Rig, cubic, linear, spline
from support.opensim_peers import analyze_tool

import opensim_synth as oss
from opensim_synth.cli import main
from opensim_synth.osim.runtime import opensim
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.windows.settings import WindowSetup, window_setup

ON = ["r_humerus", "r_ulna_radius_hand"]
ON_THE_BONE = {"soft_tissue": False, "impacts": False, "sensor_errors": False}
FIXTURE = Path(__file__).parents[1] / "fixtures" / "windows_v1.npz"


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    model = save_arm(tmp_path_factory.mktemp("arm"))
    return model, save_reach(model)


def poses_of(made, window):
    parts = zip(
        made["sensors"], made["sensor_positions"][window], made["sensor_rotations"][window], strict=True
    )
    return [
        oss.SensorPose(f"{body}_imu", str(body), p.astype(float), r.astype(float)) for body, p, r in parts
    ]


def test_opensim_gives_a_copys_signals_from_its_labels_with_splines_couplers_and_locks(tmp_path):
    rig = Rig()
    rig.add_custom([(name, linear()) for name in ("rx", "ry", "rz", "tx", "ty", "tz")])
    rig.add_custom(
        [("a", linear()), ("a", cubic()), ("", None), ("a", spline("GCVSpline", 5)), ("", None), ("", None)]
    )
    rig.add("Pin", coordinates=["led"])
    held = rig.add("Pin", coordinates=["held"]).upd_coordinates(0)
    held.setDefaultValue(0.4)
    held.setDefaultLocked(True)
    rig.couple("led", "a", cubic())
    model = rig.save(tmp_path)
    skeleton = oss.export_skeleton(model)
    motion = swaying(skeleton, 2.5, rate_hz=60)
    made = oss.synthesise(
        model, motion, on=["body1", "body3"], labels="*", copies=2, window_s=1, setup=ON_THE_BONE
    )
    assert made["imu"].shape == (4, 100, 2, 6) and tuple(made["variables"]) == skeleton.coordinates
    for window in (0, 3):
        labels = oss.Motion(
            np.arange(100) / 100,
            skeleton.coordinates,
            made["labels"][window].astype(float),
            skeleton.rotational,
        )
        error = (made["imu"][window] - analyze_tool(model, labels, poses_of(made, window))[0])[20:-20]
        assert np.abs(error[..., :3]).max() < 0.01 and np.abs(error[..., 3:]).max() < 1e-4
    default = oss.synthesise(model, motion, on="body3", copies=1)["variables"]
    assert default.tolist() == ["rx", "ry", "rz", "a"]


def test_unaltered_windows_are_the_motion_at_their_stated_times(arm):
    skeleton = oss.export_skeleton(arm[0])
    fine, coarse = swaying(skeleton, 3, rate_hz=50), swaying(skeleton, 3, rate_hz=120)
    uneven = np.delete(np.arange(len(coarse.time)), [40, 41, 200])
    coarse = replace(coarse, time=coarse.time[uneven] + 7, values=coarse.values[uneven])
    setup = {"motion": False, "lowpass_hz": 0, "overlap": 0.5}
    made = oss.synthesise(arm[0], coarse, on=ON, copies=1, window_s=1, rate_hz=50, setup=setup)
    np.testing.assert_allclose(made["source_times_s"], 7 + np.add.outer(np.arange(5) / 2, [0, 0.98]))
    np.testing.assert_allclose(
        made["labels"], [fine.values[k : k + 50] for k in range(0, 125, 25)], atol=1e-5
    )


def test_copies_differ_and_stay_within_the_ranges_that_the_motion_already_touches(arm):
    made = oss.synthesise(*arm, on=ON, copies=50)
    low, high = oss.export_skeleton(arm[0]).ranges.T
    assert (
        made["labels"].shape == (150, 200, 4) and ((low <= made["labels"]) & (made["labels"] <= high)).all()
    )
    first = slice(None, None, 3)
    assert np.degrees(made["labels"][first].std(axis=0)).min() > 2
    assert 0.1 < np.log(np.ptp(made["source_times_s"], axis=1)).std() < 0.2
    assert made["source_times_s"].min() < 0.1 and made["source_times_s"].max() > 5.9
    # On the front of each segment, and about half way down it.
    np.testing.assert_allclose(
        made["sensor_positions"].mean(axis=0), [[0.06, -0.16, 0], [0.045, -0.12, 0]], atol=0.01
    )


@pytest.mark.parametrize("step", ON_THE_BONE)
def test_a_sensors_step_changes_signals_a_little_and_labels_not_at_all(arm, step):
    plain, made = (oss.synthesise(*arm, on=ON, copies=4, setup=ON_THE_BONE | on) for on in ({}, {step: True}))
    np.testing.assert_array_equal(made["labels"], plain["labels"])
    for part in (slice(0, 3), slice(3, 6)):
        assert 0.002 < (made["imu"] - plain["imu"])[..., part].std() / plain["imu"][..., part].std() < 0.2


def test_skin_turns_gravity_and_the_gyroscope_alike(arm):
    """In slow motion an accelerometer reads gravity, whose direction must turn as the gyroscope says."""
    slow = swaying(oss.export_skeleton(arm[0]), 2)
    slow = replace(slow, time=slow.time * 100)
    setup = ON_THE_BONE | {"soft_tissue": {"turn_sd_deg_per_rad": 5}, "lowpass_hz": 0, "motion": False}
    imu = oss.synthesise(arm[0], slow, on=ON, copies=3, window_s=100, rate_hz=2, setup=setup)["imu"].astype(
        float
    )
    change = np.gradient(imu[..., :3], 0.5, axis=1)
    assert (change - np.cross(imu[..., :3], imu[..., 3:]))[:, 1:-1].std() < 0.01 * change.std()


def test_sensor_errors_have_their_stated_sizes_and_saturate(arm):
    errors = {"gyro_noise_sd_rad_s": 0.1, "gyro_bias_sd_rad_s": 0.3, "scale_sd": 0, "acc_range_m_s2": 5}
    plain, made = (
        oss.synthesise(*arm, on=ON, copies=20, setup=ON_THE_BONE | {"sensor_errors": e})
        for e in (False, errors)
    )
    error = (made["imu"] - plain["imu"])[..., 3:]
    noise = error - error.mean(axis=1, keepdims=True)
    np.testing.assert_allclose([noise.std(), error.mean(axis=1).std()], [0.1, 0.3], rtol=0.1)
    for axis in range(4):
        assert abs(np.mean(noise * np.roll(noise, 1, axis))) < 0.02 * noise.var()
    assert np.abs(made["imu"][..., :3]).max() == 5


def test_a_closed_loop_stays_closed(tmp_path, caplog):
    """The second of three pinned bodies keeps its distance from the origin, and the third is outside that
    loop.
    """
    rig = Rig()
    for name in ("a", "b", "free"):
        rig.add("Pin", coordinates=[name])
    skeleton = oss.export_skeleton(rig.save(tmp_path))
    distance = np.linalg.norm(body_poses(skeleton, skeleton.defaults)[1][1])
    zero, second = opensim.Vec3(0), rig.model.getBodySet().get("body1")
    rig.model.addConstraint(
        opensim.ConstantDistanceConstraint(rig.model.getGround(), zero, second, zero, distance)
    )
    motion = swaying(skeleton, 1)
    motion.values[:, :2] = 0
    made = oss.synthesise(rig.save(tmp_path), motion, on="body2", copies=2, window_s=0.2, rate_hz=25)
    assert "constraints tie a, b together" in caplog.text
    assert (
        not made["labels"][..., :2].any()
        and np.ptp(made["labels"][::5, 0, 2]) > 0
        and np.isfinite(made["imu"]).all()
    )


def test_the_command_writes_the_functions_arrays_in_the_stored_format(arm, tmp_path):
    out = tmp_path / "sets" / "set.npz"
    command = [
        "synthesise",
        "--model",
        arm[0],
        "--motion",
        arm[1],
        "--on",
        *ON,
        "--copies",
        50,
        "--window",
        2,
    ]
    for seed in (2, 1):  # an earlier set is replaced
        assert main(list(map(str, [*command, "--seed", seed, "--out", out]))) == 0
    made = oss.synthesise(*arm, on=ON, copies=50, seed=1)
    with np.load(out) as stored, np.load(FIXTURE) as released:
        for name, values in made.items():
            np.testing.assert_array_equal(stored[name], values, strict=True)
        assert (stored["rate_hz"], stored["sensors"].tolist(), set(stored["source"])) == (
            100,
            ON,
            {"reach.mot"},
        )
        for name, values in released.items():
            assert (stored[name].ndim, stored[name].dtype.kind) == (values.ndim, values.dtype.kind)
    assert [path.name for path in out.parent.iterdir()] == ["set.npz"]


def test_endless_batches_are_all_new_and_repeat_with_their_seed(arm):
    one, same, other = (list(islice(oss.synthesise(*arm, on=ON, batch_size=2, seed=s), 3)) for s in (0, 0, 1))
    imu = [np.concatenate([batch["imu"] for batch in run]) for run in (one, same, other)]
    assert imu[0].shape == (6, 200, 2, 6) and (imu[0] == imu[1]).all() and not (imu[0] == imu[2]).any()
    assert len(np.unique(imu[0][:, 0, 0, 0])) == 6


def test_a_folder_names_its_sources_and_says_what_it_leaves_out(arm, tmp_path, caplog):
    for name in ("anna/reach.mot", "Zoë/REACH.MOT", ".trash/reach.mot", "anna/reach_u.sto"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(arm[1], tmp_path / name)
    motion = oss.read_motion(arm[1])
    oss.write_motion(
        tmp_path / "anna/short.mot", replace(motion, time=motion.time[:50], values=motion.values[:50])
    )
    oss.write_motion(tmp_path / "anna/other.mot", replace(motion, names=("w", "x", "y", "z")))
    motion.values[250:260, 3] = np.nan
    oss.write_motion(tmp_path / "gap.mot", motion)
    made = oss.synthesise(arm[0], [tmp_path, tmp_path / "gap.mot"], on=ON, copies=10)
    assert dict(zip(*np.unique(made["source"], return_counts=True), strict=True)) == {
        "Zoë/REACH.MOT": 30,
        "anna/reach.mot": 30,
        "gap.mot": 20,
    }
    first, last = made["source_times_s"][made["source"] == "gap.mot"].T
    assert ((last < 2.495) | (first > 2.595)).all() and np.isfinite(made["imu"]).all()
    for words in (
        "anna/short.mot: no window",
        "anna/other.mot: has none of",
        "gap.mot: has gaps",
    ):
        assert words in caplog.text


def test_sensors_sit_where_the_model_has_them(arm, tmp_path):
    turned = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
    oss.save_sensors(
        arm[0], [oss.SensorPose("watch", ON[1], np.array([0, -0.25, 0.02]), turned)], tmp_path / "worn.osim"
    )
    setup = ON_THE_BONE | {"motion": False, "placement": False}
    made = oss.synthesise(tmp_path / "worn.osim", arm[1], copies=1, setup=setup)
    assert made["sensors"].tolist() == ["watch"]
    np.testing.assert_allclose(
        made["imu"].reshape(600, 1, 6), oss.simulate(tmp_path / "worn.osim", arm[1]).channels[:600], atol=0.01
    )


def test_the_shipped_setup_holds_every_choice_at_its_default():
    def keys(values):
        return {
            f"{key}/{inner}"
            for key, value in values.items()
            for inner in (value if isinstance(value, dict) else [""])
        }

    path = oss.setup_file("synthesis.xml")
    tags = {
        group.tag: {tag.tag: 0 for tag in group if tag.tag != "apply"} or 0
        for group in ElementTree.parse(path).getroot()
    }
    assert keys(tags) == keys(WindowSetup().model_dump())
    assert window_setup(path).model_dump() == WindowSetup().model_dump()


def test_an_edited_setup_is_followed_and_arguments_overrule_it(tmp_path):
    (tmp_path / "own.xml").write_text(
        """<synthesis><On>a, b</On><copies>3</copies><window_s>1,5</window_s>
        <impacts><apply>False</apply></impacts>
        <animations><up_axis>Z</up_axis><joints><thigh_r>Bip01 R</thigh_r></joints></animations>
        </synthesis>"""
    )
    setup = window_setup(tmp_path / "own.xml", copies=7, seed=None, animations={"frame_rate_hz": 60})
    assert (setup.on, setup.copies, setup.frames, setup.impacts) == (("a", "b"), 7, 150, None)
    assert dict(setup.animations) == {
        "frame_rate_hz": 60,
        "up_axis": "z",
        "joints": {"thigh_r": "Bip01 R"},
        "bodies": {},
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on": "r_humerous"}, "arm.osim: on: .* Did you mean 'r_humerus'"),
        ({"on": None}, "no IMU components.*r_humerus"),
        ({"labels": "elbow_flex"}, "Did you mean 'elbow_flex_r'"),
        ({"window_s": 7}, "reach.mot: the longest stretch without a gap lasts 6 s"),
        ({"copies": 0}, "copies cannot be 0"),
        ({"copies": 10**10}, "its disk has"),
        ({"copies": 10**10, "out": None}, "more than this computer's memory"),
        ({"out": "set.csv"}, "ends in .npz"),
        ({"out": "mine.npz"}, "is no earlier set"),
        ({"setup": "<motion>\n<gain_sd>15</gain_sd></motion>"}, "line 2: gain_sd cannot be 15"),
        ({"setup": "<motion><gain>0.1</gain></motion>"}, "Did you mean 'gain_sd'"),
        ({"setup": "<impacts>false</impacts>"}, "<apply>false</apply>"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arm, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    np.savez("mine.npz", imu=np.arange(3))
    Path("own.xml").write_text(f"<Synthesis>{options.get('setup', '')}</Synthesis>")
    with pytest.raises(oss.InputError, match=words):
        oss.synthesise(*arm, **{"on": ON, "out": "set.npz"} | options | {"setup": "own.xml"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.npz", "own.xml"]
