"""Activities, repetitions and phases, on generated motion with exact answers and on real recordings."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import SPANS, coordinates, recording, skeleton, walking_speed
from generated_walk import Walk
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq
from support.generated_motions import SHANK_M, THIGH_M, one_after_another, pedalling, posed
from validation.zeros import worn

from opensim_synth import ImuSignals, InputError, load_estimator, predict, read_imu
from opensim_synth.movement.activities.kinds import Activity
from opensim_synth.movement.activities.phases import with_phases
from opensim_synth.movement.activities.timeline import Timeline
from opensim_synth.prediction import spans
from opensim_synth.signals.series import GRAVITY

general = cache(lambda: load_estimator("general"))
JUMP_M = 0.25


@cache
def day(*segments):
    imu = recording(0, 50)
    return predict(general(), imu.select([name for name in imu.names if name.startswith(segments or "")]))


def doing(prediction, *times_s):
    table = prediction.activities()
    return table["activity"].to_numpy()[np.searchsorted(table["end_s"], times_s)].tolist()


def simulated(*parts):
    return worn(skeleton(), one_after_another(skeleton(), parts, 2.5), np.random.default_rng(0), 0.3)


def steps(until_s):
    return coordinates(np.arange(3, until_s, 0.01), skeleton().coordinates)


def test_a_day_is_covered_by_what_was_done(tmp_path):
    table = day().activities()
    assert list(table) == ["activity", "start_s", "end_s"]
    assert table["activity"].tolist() == [
        *("standing", "walking", "standing", "exercise", "standing", "sitting", "standing")
    ]
    assert table["start_s"].tolist() == [0, *table["end_s"][:-1]] and table["end_s"].max() == 49.99
    np.testing.assert_allclose(
        table["start_s"][1:], [*SPANS["walk"], *SPANS["squat"], *SPANS["sit"]], atol=1.1
    )
    day().save_activities(tmp_path / "activities.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "activities.csv"), table, check_dtype=False)
    with pytest.raises(InputError, match=r"ends in \.csv"):
        day().save_repetitions(tmp_path / "repetitions.mot")
    assert "cannot tell" not in day().summary()


def test_squats_and_a_rise_have_their_true_times_ranges_and_speeds():
    table = day().repetitions()
    assert table["kind"].tolist() == ["squat"] * 3 + ["sit_to_stand"]
    np.testing.assert_allclose(
        table[["start_s", "end_s"]], [[26, 29], [29, 32], [32, 35], [45.5, 47]], atol=0.4
    )
    squats, true = table[:3], coordinates(np.arange(26, 29, 0.01), ["knee_flexion_l", "pelvis_ty"])
    knee_rad_s, up_m_s = np.gradient(true, 0.01, axis=0).max(axis=0)
    np.testing.assert_allclose(squats[["knee_flexion_r_max", "knee_flexion_l_range"]], 85, atol=9)
    np.testing.assert_allclose(squats["knee_flexion_l_peak_speed"], np.degrees(knee_rad_s), rtol=0.2)
    np.testing.assert_allclose(squats["peak_speed_m_s"], up_m_s, rtol=0.2)
    assert squats["knee_flexion_asymmetry_percent"].abs().max() < 5 and squats["jump_height_m"].isna().all()


def test_a_stiffer_left_leg_gives_a_positive_asymmetry():
    values = day().values
    stiff = replace(day(), values={"r": values["r"], "l": 0.6 * values["r"]})
    np.testing.assert_allclose(stiff.repetitions()["knee_flexion_asymmetry_percent"], 50, atol=0.1)


def test_turns_starts_and_stops_are_not_steady():
    strides = day().strides()
    assert set(strides["activity"]) == {"walking"}
    assert strides["phase"].iloc[[0, -1]].tolist() == ["start", "stop"]
    assert set(strides["phase"][strides["start_s"].between(7, 15)]) == {"steady"}
    assert set(strides["phase"][strides["start_s"].between(17.8, 19.2)]) == {"turn"}


def test_a_pelvis_shows_sitting_without_the_thighs_and_shanks_alone_do_not_guess():
    assert doing(day("pelvis", "shank"), 2, 12, 42, 49) == ["standing", "walking", "sitting", "standing"]
    assert day("pelvis", "shank").repetitions()["kind"].tolist() == ["squat"] * 3 + ["sit_to_stand"]
    assert doing(day("shank"), 2, 12, 42) == ["other", "walking", "other"]
    assert set(day("shank").repetitions()["kind"]) <= {"other"}
    assert "cannot tell standing from sitting;" in day("shank").summary()


def test_spans_neither_cut_nor_double_anything(monkeypatch):
    whole = day("pelvis", "shank")
    whole.activities()
    monkeypatch.setattr(spans, "SPAN_S", 4)
    monkeypatch.setattr(spans, "MARGIN_S", 12)
    cut = replace(whole)
    for table in ("activities", "repetitions"):
        found, expected = (getattr(each, table)().iloc[:, :3] for each in (cut, whole))
        pd.testing.assert_frame_equal(found, expected, atol=0.2)


def test_cycling_gives_no_strides_or_forces_and_leaves_the_walk_alone():
    imu = simulated(steps(25), pedalling(skeleton(), 45, 90)).select(["thigh_r", "shank_r"])
    both = predict(general(), imu)
    walk = predict(general(), ImuSignals(imu.time[:2200], imu.names, imu.acc[:2200], imu.gyro[:2200]))
    assert doing(both, 10, 27, 45, 68) == ["walking", "cycling", "cycling", "cycling"]
    assert both.strides()["end_s"].max() < 22 and both.repetitions().empty and not both.faults
    assert max(both.events.strikes["r"].max(), both.events.offs["r"].max()) < 25
    assert np.isnan(both["grf_vertical_r"][2700:]).all() and both.estimated("r").all()
    assert np.degrees(np.abs(both["knee_flexion_r"][:2000] - walk["knee_flexion_r"][:2000])).mean() < 1.5


def test_walking_backwards_has_its_own_phase_its_true_speed_and_no_forces():
    imu = recording(2, 16)
    acc, gyro = np.vstack([imu.acc[::-1], imu.acc]), np.vstack([-imu.gyro[::-1], imu.gyro])
    found = predict(general(), ImuSignals(np.arange(len(acc)) / 100, imu.names, acc, gyro))
    back = found.strides().query("end_s < 10")
    assert doing(found, 2, 8) == ["walking"] * 2
    assert set(back["phase"]) <= {"backwards"} and back["stance_percent"].isna().all()
    np.testing.assert_allclose(back["speed_m_s"], walking_speed(), rtol=0.15)
    assert (
        np.isnan(found["grf_vertical_r"][:1000]).all() and np.isfinite(found["grf_vertical_r"][1800:]).all()
    )
    assert "backwards" not in set(found.strides().query("start_s > 14")["phase"])


def jump():
    """Return a countermovement, a push over bent legs and then the toes, and a free flight of `JUMP_M`."""
    leg, speed, toes = THIGH_M + SHANK_M, np.sqrt(2 * GRAVITY * JUMP_M), 0.07
    flight = 2 * speed / GRAVITY
    times = np.cumsum([0, 1, 0.5, 0.28, flight, 0.28, 0.6, 1])
    hips = CubicHermiteSpline(
        times, [0, 0, -0.22, toes, toes, -0.22, 0, 0], [0, 0, 0, speed, -speed, 0, 0, 0]
    )
    height = hips(np.arange(0, times[-1], 0.01))
    lifted = toes * np.sin(np.pi / 2 * ((height + 0.08) / (toes + 0.08)).clip(0, 1)) ** 2
    lean = np.arccos(np.minimum((leg + height - lifted) / leg, 1) * 0.99)
    pitch = np.array(
        [brentq(lambda a, up=up: 0.135 * np.sin(a) + 0.07 * (np.cos(a) - 1) - up, -0.1, 1) for up in lifted]
    )
    flexions = {"hip_flexion": 1.5 * lean, "knee_flexion": 2 * lean, "ankle_flexion": lean - pitch}
    return posed(skeleton(), len(height), pelvis_ty=height, pelvis_tilt=-lean / 2, **flexions)


def test_a_jump_has_its_height_and_lying_is_no_sitting():
    slide = 0.5 * np.sin(np.arange(600) / 100) ** 2
    on_the_back = posed(skeleton(), 600, pelvis_tilt=1.45, hip_flexion_r=slide / 4, knee_flexion_r=slide / 2)
    found = predict(general(), simulated(on_the_back, jump(), steps(12)))
    assert doing(found, 3, 10.6, 20) == ["lying", "exercise", "walking"]
    jumps = found.repetitions().query("kind == 'jump'")
    assert jumps["jump_height_m"].tolist() == pytest.approx([JUMP_M], abs=0.05)


def test_sensors_on_a_table_are_not_worn_and_on_one_side_is_lying():
    imu, rng = recording(4, 14).select(["thigh_r", "shank_r"]), np.random.default_rng(0)
    up = imu.acc[0] / GRAVITY
    level = np.cross(up, np.linalg.svd(imu.gyro.swapaxes(0, 1), full_matrices=False)[2][:, 0])
    # On one side the axis of flexion is upright, and a person is never as still as a table.
    rests = [(np.cross(level, up), 0.05), (level, 0.002)]
    acc = [GRAVITY * each + rng.normal(0, 0.02, (600, 2, 3)) for each, _ in rests]
    gyro = [rng.normal(0, noise, (600, 2, 3)) for _, noise in rests]
    signals = ImuSignals(
        np.arange(2200) / 100, imu.names, np.vstack([imu.acc, *acc]), np.vstack([imu.gyro, *gyro])
    )
    assert doing(predict(general(), signals), 5, 13, 20) == ["walking", "lying", "not_worn"]


def test_an_estimator_of_strides_knows_gait_and_says_that_it_knows_no_more():
    folder = Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1"
    found = predict(folder, Walk().imu(np.arange(0, 8, 0.01)))
    assert doing(found, 4) == ["walking"] and set(found.activities()["activity"]) <= {"walking", "other"}
    assert found.repetitions().empty and "no other activity and no repetitions" in found.summary()
    assert "steady" in set(found.strides()["phase"])


def test_without_a_body_the_measured_angles_give_postures_and_repetitions():
    causal = replace(day(), body=None)
    assert doing(causal, 2, 12, 30, 42) == ["standing", "walking", "exercise", "sitting"]
    assert causal.repetitions()["kind"].tolist()[:3] == ["squat"] * 3
    assert "cannot tell stairs from level walking" in causal.summary()


@pytest.mark.parametrize("frozen_m", [0.2, np.nan], ids=["shuffling", "too small for strides"])
def test_a_freeze_and_the_strides_around_it_are_a_halt(frozen_m):
    start_s = np.arange(0, 30, 0.5)
    length = np.where((start_s >= 14) & (start_s < 17), frozen_m, 1.0)
    strides = pd.DataFrame(
        {"start_s": start_s, "end_s": start_s + 1, "length_m": length, "turn_left_deg": 0.0}
    )
    walk = Timeline(np.array([Activity.WALKING]), np.array([0.0, 31.0]))
    found = with_phases(strides.dropna(), walk, None)
    assert set(found.query("12.9 < start_s < 17.6")["phase"]) == {"halt"}
    assert set(found.query("start_s < 11 or start_s > 20")["phase"]) == {"steady"}


def test_ten_real_rises_and_a_long_sit(data):
    imu = read_imu(data / "cmu-routine" / "routine_imu.csv").select(["pelvis", "thigh_r", "shank_r"])
    rows = ((imu.time > 48) & (imu.time < 114)) | ((imu.time > 176) & (imu.time < 195))
    found = predict(general(), ImuSignals(imu.time[rows], imu.names, imu.acc[rows], imu.gyro[rows]))
    rises = found.repetitions().query("kind == 'sit_to_stand'")
    assert len(rises) == 10 and rises["start_s"].min() > 54 and rises["end_s"].max() < 90
    assert set(doing(found, *range(181, 195))) == {"sitting"} and doing(found, 140) == ["other"]


@pytest.mark.parametrize("name", ["stairs_up", "stairs_down", "walk"])
def test_real_stairs_are_found_from_the_feet_and_have_no_forces(data, name):
    found = predict(general(), data / "erlangen-feet" / f"{name}_imu.csv")
    assert set(found.activities()["activity"]) == {"other", "walking", name.replace("walk", "walking")}
    steady = found.strides().query("phase == 'steady'")
    assert (steady["activity"].str.startswith(name)).mean() > 0.85
    assert steady["grf_vertical_max"].isna().mean() == pytest.approx(float(name != "walk"), abs=0.15)


def test_a_slow_walk_after_a_stroke_is_steady_and_real_freezing_is_not(data):
    stroke = predict(general(), data / "nijmegen-stroke" / "S01" / "walk_1_imu.csv")
    assert np.mean(np.equal(doing(stroke, *stroke.time[::10]), "walking")) > 0.9
    assert (stroke.strides()["phase"] == "steady").mean() > 0.8
    imu = read_imu(data / "stanford-parkinson" / "pt5_imu.csv").select(["foot_r", "foot_l"])
    strides = predict(general(), imu).strides()
    for start_s, end_s in pd.read_csv(data / "stanford-parkinson" / "pt5_freezing.csv").to_numpy():
        assert "steady" not in set(
            strides["phase"][(strides["end_s"] > start_s) & (strides["start_s"] < end_s)]
        )
    assert len(strides) > 10


@pytest.mark.parametrize(
    ("name", "kind", "done"),
    [("BulgSq", "lunge", 5), ("SqSL", "squat", 5), ("StepUpH", "step", 3), ("HeelRaise", "heel_raise", 10)],
)
def test_real_exercises_are_counted(data, name, kind, done):
    found = predict(general(), data / "delaware-exercises" / f"{name}_imu.csv").repetitions()
    assert found["kind"].tolist() == [kind] * done
