import base64
import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from generated_day import SPANS, STRIDE_S, coordinates, recording, skeleton, speed_over_feet, walking_speed

from opensim_synth import load_estimator, predict, read_motion
from opensim_synth.movement.pelvis import COORDINATES, pelvis_motion
from opensim_synth.signals.series import GaitEvents
from opensim_synth.skeleton.kinematics import body_poses

general = cache(lambda: load_estimator("general"))
day = cache(lambda: predict(general(), recording(0, 50)))


def test_the_strides_are_those_that_were_walked_and_squats_are_none():
    strides = day().strides()
    assert strides["start_s"].min() > SPANS["walk"][0]
    assert strides["end_s"].max() < SPANS["walk"][1] + 0.5
    assert strides.groupby("side")["turn_left_deg"].sum().tolist() == pytest.approx([90, 90], abs=12)
    straight = strides[strides["start_s"].between(5.8, 15.8)]
    assert straight["side"].tolist() == ["l", "r"] * 9
    np.testing.assert_allclose(straight["start_s"], STRIDE_S / 2 * np.arange(11, 29), atol=0.08)
    np.testing.assert_allclose(straight["cadence_steps_min"], 120 / STRIDE_S, rtol=0.03)
    np.testing.assert_allclose(straight["step_s"], STRIDE_S / 2, atol=0.04)
    np.testing.assert_allclose(straight["stance_percent"], 63, atol=8)
    # The generated foot slides back while it stands, so that a stride over it is up to 10 % longer.
    np.testing.assert_allclose(straight["speed_m_s"], walking_speed(), rtol=0.12)
    np.testing.assert_allclose(straight["length_m"], walking_speed() * STRIDE_S, rtol=0.12)
    knee = np.degrees(coordinates(np.arange(8, 10, 0.01), ["knee_flexion_r"]))
    np.testing.assert_allclose(straight["knee_flexion_range"], np.ptp(knee), atol=6)
    np.testing.assert_allclose(straight["knee_flexion_max"], knee.max(), atol=7)


def test_no_stride_spans_a_dropout():
    imu = recording()
    imu.acc[520:550] = np.nan
    strides = predict(general(), imu).strides()
    assert len(strides) > 10
    assert not ((strides["start_s"] < 11.3) & (strides["end_s"] > 11.3)).any()


@pytest.mark.parametrize("segment", ["foot", "shank"])
@pytest.mark.parametrize("rate_hz", [50, 100])
def test_a_stride_s_length_is_measured_from_feet_or_shanks_at_any_size(segment, rate_hz):
    imu = recording(6, 16, rate_hz).select([f"{segment}_r", f"{segment}_l"])
    usual = predict(general(), imu).strides()["length_m"].median()
    # A person who is 0.7 times the size, and steps in the same rhythm.
    gravity = 9.81 * body_poses(skeleton(), coordinates(imu.time, skeleton().coordinates))[0][..., 1, :]
    gravity = gravity[
        :, skeleton().body_indices([f"{'calcn' if segment == 'foot' else 'tibia'}_{s}" for s in "rl"])
    ]
    small = (
        predict(general(), replace(imu, acc=gravity + 0.7 * (imu.acc - gravity)))
        .strides()["length_m"]
        .median()
    )
    # The generated foot slides back while flat, unevenly by 3 % of the speed. Its ankle then makes that up.
    speed = speed_over_feet() if segment == "foot" else walking_speed()
    assert usual == pytest.approx(speed * STRIDE_S, rel=0.03)
    assert small / usual == pytest.approx(0.7, abs=0.04)


def test_the_model_walks_turns_and_sits_where_the_person_did(tmp_path):
    day().save(tmp_path / "day.mot")
    motion = read_motion(tmp_path / "day.mot")
    found, true = np.array([motion[name] for name in COORDINATES]).T, coordinates(day().time, COORDINATES)
    assert (np.abs(found - true).max(axis=0) < [0.3, 0.3, 0.25, 2.0, 0.08, 2.0]).all()
    assert np.corrcoef(found[600:1600, 1], true[600:1600, 1])[0, 1] > 0.5
    model = skeleton()
    q = np.column_stack([motion[c] if c in motion.names else 0 * motion.time for c in model.coordinates])
    ankles = body_poses(model, q)[1][:, model.body_indices(["calcn_r", "calcn_l"])]
    assert ankles[..., 1].min(axis=1) == pytest.approx(0.085, abs=0.045)
    assert np.ptp(ankles[2600:4800], axis=0).max() < 0.1
    assert not set(COORDINATES) & set(day().table())


def test_with_one_leg_the_pelvis_is_left_alone(tmp_path):
    predict(general(), recording().select(["pelvis", "thigh_r", "shank_r"])).save(tmp_path / "one.mot")
    assert not set(COORDINATES) & set(read_motion(tmp_path / "one.mot").names)


def test_in_flight_the_pelvis_follows_a_parabola():
    time = np.arange(200) / 100
    still = dict.fromkeys(("speed", "turning", "pelvis_tilt", "pelvis_list"), 0 * time)
    progress = dict.fromkeys("rl", still | {"contact": 1.0 * (np.abs(time - 1) > 0.245)})
    values = dict.fromkeys("rl", np.zeros((200, 1)))
    height = pelvis_motion(time, ("knee_flexion",), values, GaitEvents({}), progress, has_sensor=True)[:, 4]
    assert height[0] == pytest.approx(
        skeleton().defaults[skeleton().coordinates.index("pelvis_ty")], abs=1e-3
    )
    assert height[100] - height[0] == pytest.approx(9.81 * 0.5**2 / 8, abs=0.03)


def test_moments_and_forces_are_given_in_gait_only_unless_asked_for(tmp_path):
    prediction = predict(general(), recording(10, 36))
    force, time = prediction["grf_vertical_r"], prediction.time
    assert np.mean(force[time < 10 + 10 * STRIDE_S]) == pytest.approx(0.5, abs=0.1)
    assert np.isfinite(force[time < 23]).all()
    assert np.isnan(force[time > 26]).all()
    assert prediction.estimated("r").all()
    assert "only in walking and running" in prediction.summary()
    prediction.save(tmp_path / "day.mot")
    np.testing.assert_array_equal(read_motion(tmp_path / "day.mot")["kinetics_r"] != 0, np.isfinite(force))
    assert np.isfinite(predict(general(), recording(26, 35), all_kinetics=True)["grf_vertical_r"]).all()


def test_the_page_needs_no_other_file_and_keeps_text_as_text(tmp_path):
    normal = {"knee_flexion": [[0.1, 1.0, 0.1], [0.1, 0.1, 0.1]]}
    prediction = replace(day(), files=(tmp_path / "<b>&{{ 1 }}.csv",), normal_gait=normal)
    prediction.save_report(tmp_path / "gait.html")
    page = (tmp_path / "gait.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;{{ 1 }}.csv" in page
    (stride_s,) = re.findall(r"<td>stride time \(s\)</td><td>([\d.]+) ±", page)
    assert float(stride_s) == pytest.approx(STRIDE_S, abs=0.03)  # with the short stride that ends the walk
    assert "are left out" in page
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', page)
    picture = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
    assert ElementTree.fromstring(picture).tag.endswith("svg")
    assert b"#dedede" in picture  # the band of normal gait


def test_without_strides_the_table_keeps_its_columns_and_the_page_says_so(tmp_path):
    prediction = predict(general(), recording(26, 35))
    assert prediction.strides().empty
    assert list(prediction.strides()) == list(day().strides())
    prediction.save_report(tmp_path / "gait.html")
    assert "no whole stride" in (tmp_path / "gait.html").read_text("utf-8")
