"""Predictions on other people's models, judged by OpenSim's own tools and by a generated day's motion."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from generated_day import SPANS, coordinates, recording
from manual import ROOT, run_script
from scipy.spatial.transform import Rotation
from support.opensim_judge import GENERIC, judged

import opensim_synth as oss
from opensim_synth.formats.common.sto import read_sto
from opensim_synth.modelling import check_model, runs
from opensim_synth.osim.export_joints import rotation_matrix
from opensim_synth.osim.runtime import load_model
from opensim_synth.signals.filtering import lowpass, true_runs
from opensim_synth.skeleton.kinematics import body_poses

MASS_KG, WEIGHT_N = 64.0, 64.0 * 9.80665
ROOT_SLIDES = [f"pelvis_t{axis}" for axis in "xyz"]


@cache
def day():
    return oss.predict("general", recording(0, 50, rate_hz=50))


@cache
def day_on_ours():
    return oss.put_on_model(day(), None, mass_kg=MASS_KG)


def walk(start_s=8, stop_s=11):
    return day()._part(slice(*np.searchsorted(day().time, [start_s, stop_s])))


@cache
def treadmill(data):
    imu, rows = oss.read_imu(data / "pittsburgh-treadmill" / "Sub02" / "normal_imu.csv"), slice(3000, 3800)
    return oss.ImuSignals(imu.time[rows], imu.names, imu.acc[rows], imu.gyro[rows])


def withheld(prediction, start_s, stop_s, sides="rl"):
    rows = (prediction.time >= start_s) & (prediction.time < stop_s)
    status = {s: np.where(rows & (s in sides), oss.Status.NO_SIGNAL, v) for s, v in prediction.status.items()}
    values = {s: np.where(status[s][:, None] > 0, np.nan, v) for s, v in prediction.values.items()}
    progress = {
        s: {k: np.where(status[s] > 0, np.nan, v) for k, v in each.items()}
        for s, each in prediction.progress.items()
    }
    return replace(prediction, status=status, values=values, progress=progress)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def residual_bw(result, paths, cutoff_hz=None):
    """Run the written setups, and return their generalised forces and the RMS force that is left over."""
    forces = judged([path for path in paths if "inverse_dynamics" in path.name], result.motion, cutoff_hz)
    slides = [result.motion.names.index(name) for name in ROOT_SLIDES if name in result.motion.names]
    return forces, rms(np.linalg.norm(forces[:, slides], axis=1)) / WEIGHT_N


def posed_by_opensim(path, motion, rows, bodies):
    """Return the bodies' rotations (rows, bodies, 3, 3)."""
    model = load_model(path)
    state, rotations = model.initSystem(), []
    for values in motion.values[rows]:
        for coordinate in (each for each in model.getCoordinateSet() if not each.get_locked()):
            coordinate.setValue(state, float(values[motion.names.index(coordinate.getName())]), False)
        model.realizePosition(state)
        rotations.append(
            [rotation_matrix(model.getBodySet().get(b).getRotationInGround(state)) for b in bodies]
        )
    return np.array(rotations)


@pytest.mark.parametrize(
    ("name", "sign", "still"), [("gait2354", -1, "mtp_angle_r"), ("Rajagopal", 1, "arm_flex_l")]
)
def test_another_model_takes_our_poses_and_opensim_accepts_its_loads(
    data, tmp_path, monkeypatch, name, sign, still
):
    prediction = walk(17, 20)  # a turn
    result = oss.put_on_model(prediction, data / GENERIC[name], mass_kg=MASS_KG, height_m=1.6)
    paths = result.save(tmp_path / "é & co" / "my walk.mot")
    model, written = load_model(paths[1]), oss.read_motion(paths[0])
    assert model.getTotalMass(model.initSystem()) == pytest.approx(MASS_KG)
    hip, ankle = (
        model.getBodySet().get(b).getPositionInGround(model.getWorkingState()) for b in ("femur_r", "talus_r")
    )
    assert hip.get(1) - ankle.get(1) == pytest.approx(0.48 * 1.6, abs=0.005)
    assert np.degrees(rms(sign * written["knee_angle_l"] - prediction["knee_flexion_l"])) < 1
    assert {still, "lumbar_bending"} <= set(result.uninformed) and still in result.summary()
    assert not {"knee_angle_r", "pelvis_tx", "knee_angle_r_beta"} & set(result.uninformed)

    bodies, rows = ["pelvis", "femur_r", "tibia_r", "tibia_l", "calcn_l"], slice(10, -10, 13)
    theirs = posed_by_opensim(paths[1], result.motion, rows, bodies)
    ours = posed_by_opensim(oss.model_file(), oss.put_on_model(prediction, None).motion, rows, bodies)
    long_axes = [np.concatenate([each[:, :4, :, 1], each[:, 4:, :, 0]], axis=1) for each in (ours, theirs)]
    assert np.degrees(rms(np.linalg.norm(np.subtract(*long_axes), axis=-1))) < 5

    monkeypatch.chdir(tmp_path)
    forces, residual = residual_bw(result, paths)
    assert residual < 0.005 and residual_bw(result, paths, 6)[1] < 0.05
    table = pd.read_csv(tmp_path / "é & co" / "my walk_moments.csv")
    theirs = forces[:, result.motion.names.index("knee_angle_r")]
    assert np.isfinite(theirs).mean() > 0.85 and rms(table["knee_angle_r_moment_nm"] - theirs) < 0.3
    assert rms(table["knee_angle_r_moment_nm_kg"] - theirs / MASS_KG) < 0.01
    power = theirs * np.gradient(written["knee_angle_r"], written.time)
    assert rms(table["knee_angle_r_power_w"] - power) < 0.1 * rms(power)


def test_the_legs_are_found_whatever_they_are_called_and_however_they_are_signed(tmp_path):
    text = oss.model_file().read_text(encoding="utf-8")
    for ours, theirs in {
        "femur": "B1",
        "tibia": "B2",
        "calcn": "B3",
        "pelvis": "B0",
        "knee_flexion": "q,7",
    }.items():
        text = text.replace(ours, theirs)
    text = re.sub(r"<axis>0 0 (-?1)</axis>", lambda found: f"<axis>0 0 {-int(found[1])}</axis>", text)
    (tmp_path / "odd.osim").write_text(text, encoding="utf-8")
    odd, usual = (oss.put_on_model(walk(), model, mass_kg=MASS_KG) for model in (tmp_path / "odd.osim", None))
    for name in ("hip_flexion_r", "ankle_flexion_l"):
        assert odd.motion[name] == pytest.approx(-usual.motion[name], abs=1e-3)
    assert odd.motion["q,7_r"] == pytest.approx(-usual.motion["knee_flexion_r"], abs=1e-6)
    assert odd.forces.force == pytest.approx(usual.forces.force, abs=0.5, nan_ok=True)
    assert "q,7_r_power_w" in pd.read_csv(odd.save(tmp_path / "odd.csv")[0])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            r'(<Coordinate name="knee_\w+_l">)',
            r"\1<locked>true</locked>",
            "no free coordinate flexes 'tibia_l'",
        ),
        (
            r'(<Coordinate name="ankle_flexion_r">)',
            r"\1<locked>true</locked>",
            "no free coordinate flexes 'calcn_r'",
        ),
        (r'(<Coordinate name="pelvis_t[xyz]">)', r"\1<locked>true</locked>", "pelvis cannot move"),
        (
            r'(?s)CustomJoint( name="ground_pelvis".*?)<SpatialTransform>.*?</CustomJoint>',
            r"FreeJoint\1</FreeJoint>",
            "FreeJoint",
        ),
        (r'(<Model name="\w+">)', r"\1<gravity>0 0 -9.8</gravity>", "gravity"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_with_the_reason(tmp_path, old, new, said):
    (tmp_path / "bad.osim").write_text(
        re.sub(old, new, oss.model_file().read_text(encoding="utf-8")), "utf-8"
    )
    with pytest.raises(oss.InputError, match=rf"bad\.osim: .*{said}"):
        check_model(tmp_path / "bad.osim", mass_kg=70)
    with pytest.raises(oss.InputError, match="175 m"):
        check_model(None, height_m=175)


def test_standing_and_squats_bear_the_weight_and_a_chair_has_no_loads():
    result = day_on_ours()
    time, vertical = result.motion.time, result.forces.force[..., 1] / WEIGHT_N
    assert vertical[(time > 1) & (time < 3)].mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.1)
    squats = (time > SPANS["squat"][0]) & (time < SPANS["squat"][1])
    rising = np.gradient(np.gradient(coordinates(time, ["pelvis_ty"])[:, 0], time), time) / 9.81
    assert np.isfinite(vertical[squats]).mean() > 0.7
    assert rms(vertical.sum(axis=1)[squats] - 1 - rising[squats]) < 0.6 * rms(rising[squats])
    assert np.isnan(vertical[(time > 38.5) & (time < 45.5)]).all() and "chair" in result.summary()
    assert np.isfinite(vertical[(time > 46.8) & (time < 49)]).all()


def test_a_standing_foot_stays_on_the_floor_and_the_body_gets_round_the_corner():
    result, skeleton = day_on_ours(), oss.export_skeleton(oss.model_file())
    rotations, origins = (
        each[:, skeleton.bodies.index("calcn_r")] for each in body_poses(skeleton, result.motion.values)
    )
    ball, time = origins + rotations @ [0.135, -0.07, 0], result.motion.time
    flat = (
        (result.forces.force[:, 0, 1] > 0.3 * WEIGHT_N) & (rotations[:, 1, 0] < 0) & (time > 6) & (time < 16)
    )
    assert np.mean([np.ptp(ball[run, ::2], axis=0).max() for run in true_runs(flat)]) < 0.025
    assert rms(ball[flat, 1]) < 0.015
    assert np.linalg.norm(result.forces.point[flat, 0] - ball[flat], axis=1).max() < 0.2
    true = coordinates(time[[0, -1]], ["pelvis_tx", "pelvis_tz"])
    way = [result.motion[name][-1] - result.motion[name][0] for name in ("pelvis_tx", "pelvis_tz")]
    assert way == pytest.approx(true[1] - true[0], rel=0.3)


def test_spans_join_without_a_seam(monkeypatch):
    monkeypatch.setattr(runs, "SPAN_S", 12.0)
    whole, cut = day_on_ours(), oss.put_on_model(day(), None, mass_kg=MASS_KG)
    assert np.abs(np.diff(cut.motion.values - whole.motion.values, 2, axis=0)).max() * 50**2 < 0.05
    assert cut.forces.force == pytest.approx(whole.forces.force, abs=1, nan_ok=True)


@pytest.mark.parametrize("unknown", ["neutral", "nan"])
def test_the_setups_cover_only_what_has_loads(tmp_path, unknown):
    prediction = withheld(withheld(walk(6, 13), 7.5, 8), 11, 11.3, "l")
    prediction = replace(prediction, time=prediction.time + 1e5 * (prediction.time > 12), body=None)
    result = oss.put_on_model(prediction, None, mass_kg=MASS_KG)
    paths = result.save(tmp_path / "walk.mot", unknown=unknown)
    forces, residual = residual_bw(result, paths)
    known = np.isfinite(result.moments["knee_flexion_r"])
    assert residual < 0.005 and (np.isfinite(forces[:, 0]) == known).all() and len(true_runs(known)) > 2
    assert np.ptp(read_sto(tmp_path / "walk_inverse_dynamics.sto").time) > 2
    assert not known[~prediction.estimated("l")].any() and "7.5 to 8.0 s" in result.summary()
    knee = oss.read_motion(paths[0])["knee_flexion_l"][~prediction.estimated("l")]
    assert np.isnan(knee).all() if unknown == "nan" else np.abs(knee).max() < 1e-3


def test_opensim_bears_time_stamps_that_come_in_bursts(tmp_path):
    prediction = walk()
    rows = np.arange(len(prediction.time))
    stamped = replace(prediction, time=prediction.time[rows // 2 * 2] + 1e-4 * (rows % 2))
    result = oss.put_on_model(stamped, None, mass_kg=MASS_KG)
    assert residual_bw(result, result.save(tmp_path / "walk.mot"))[1] < 0.05


def test_without_loads_no_earlier_ones_are_left_and_a_lab_s_own_are_kept(tmp_path):
    loaded = oss.put_on_model(walk(), None, mass_kg=MASS_KG)
    loaded.save(tmp_path / "walk.mot")
    one_leg = oss.put_on_model(withheld(walk(), 0, 99, "l"), None, mass_kg=MASS_KG)
    assert (
        set(one_leg.save(tmp_path / "walk.mot")) == set(tmp_path.iterdir())
        and len(set(tmp_path.iterdir())) == 2
    )
    assert "hip_flexion_l" in one_leg.uninformed and "both legs" in one_leg.summary()
    assert np.degrees(rms(one_leg.motion["knee_flexion_r"] - walk()["knee_flexion_r"])) < 1
    angles = replace(
        walk(), outputs=walk().outputs[:9], values={s: v[:, :9] for s, v in walk().values.items()}, body=None
    )
    assert np.isnan(oss.put_on_model(angles, None, mass_kg=MASS_KG).forces.force).all()

    (tmp_path / "walk_forces.mot").write_text("from the plates")
    with pytest.raises(oss.InputError, match="your own file"):
        loaded.save(tmp_path / "walk.mot")
    one_leg.save(tmp_path / "walk.mot")
    assert (tmp_path / "walk_forces.mot").read_text() == "from the plates"


def test_a_real_torso_sensor_turns_the_trunk(data):
    prediction, model = oss.predict("general", treadmill(data)), data / GENERIC["gait2354"]
    result = oss.put_on_model(prediction, model)
    torso, pelvis = posed_by_opensim(model, result.motion, slice(400, 401), ["torso", "pelvis"])[0]
    assert Rotation.from_matrix(pelvis.T @ torso).as_euler("ZXY") == pytest.approx(
        prediction.lumbar[400], abs=0.01
    )
    assert result.uninformed == ("mtp_angle_r", "mtp_angle_l")


def test_our_inverse_dynamics_takes_our_own_prediction(tmp_path):
    prediction = withheld(walk(), 9, 9.5)
    prediction.save(tmp_path / "walk.mot")
    found = oss.inverse_dynamics(
        oss.model_file(), tmp_path / "walk.mot", None, oss.setup_file("inverse_dynamics.xml")
    )
    assert (np.isfinite(found["knee_flexion_r"]) == prediction.estimated("r")).all()
    assert np.nanmean(found["pelvis_ty"]) == pytest.approx(73 * 9.81, rel=0.1)


def test_real_stairs_have_no_loads_even_if_the_angles_are_inferred(data):
    imu = oss.read_imu(data / "erlangen-feet" / "stairs_down_imu.csv")
    result = oss.put_on_model(oss.predict("general", imu), None, mass_kg=MASS_KG)
    assert (
        np.isnan(result.forces.force[(imu.time > 7) & (imu.time < 17)]).mean() > 0.75
        and "rail" in result.summary()
    )


def test_the_example_goes_from_real_sensors_to_muscles_that_work_when_they_should(data, tmp_path):
    belts = oss.read_forces(data / "pittsburgh-treadmill" / "Sub02" / "normal_forces.csv")
    oss.write_imu(tmp_path / "imu.csv", treadmill(data))
    script = ROOT / "examples" / "muscle_activations.py"
    run_script(script, tmp_path / "imu.csv", data / GENERIC["gait2354"], 56, 1.65, tmp_path)
    assert (tmp_path / "activations.png").stat().st_size > 10_000

    table = read_sto(tmp_path / "walk_StaticOptimization_activation.sto")
    soleus, phase = table.values[:, table.names.index("soleus_r")], np.linspace(0, 1, len(table.time))
    assert (
        0.35 < phase[soleus.argmax()] < 0.65
        and 0.1 < soleus.max() < 0.9
        and soleus[phase > 0.75].max() < 0.05
    )
    ours = oss.read_forces(tmp_path / "walk_forces.mot")
    true = np.interp(
        ours.time, belts.time, lowpass(belts.force[:, belts.names.index("r"), 1], belts.rate_hz, 6)
    )
    assert rms((ours.force[:, 0, 1] - true)[20:-20]) < 0.15 * np.ptp(true)
