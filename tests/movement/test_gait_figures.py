"""The figures of gait against a generated walker's exact ones, closed forms and a force plate."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from generated_day import SPANS, STRIDE_S, coordinates, recording, skeleton
from manual import ROOT
from matplotlib.image import imread

from opensim_synth import InputError, predict
from opensim_synth.gait.feet import locate_feet
from opensim_synth.gait.timing import timed_events
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.legs import SENSORS
from opensim_synth.movement.clearance import toe_heights
from opensim_synth.movement.figures import ERRORS, FIGURES
from opensim_synth.movement.gait_figures import gait_figures
from opensim_synth.movement.step_length import step_lengths
from opensim_synth.movement.stride_table import stride_table
from opensim_synth.signals.rotations import rotations_of
from opensim_synth.signals.series import GaitEvents

walk = cache(lambda: predict("general", recording(2, 26)))


def test_events_on_a_grid_are_brought_to_the_times_of_the_signals_and_a_dropout_moves_none_far():
    time, rng = np.arange(0, 40, 0.01), np.random.default_rng(0)
    true = np.cumsum(rng.normal(1.1, 0.04, 34))
    since = time[:, None] - true
    sizes = rng.uniform(0.8, 1.2, len(true))
    gyro = np.column_stack(
        [(np.exp(-((since / 0.06) ** 2)) * np.sin(k * since + 1)) @ sizes for k in (15, 30)]
    )
    frames = np.arange(0, 40, 0.02)
    contact = np.interp(time, frames, (np.abs(frames[:, None] - true - 0.3) < 0.3).any(axis=1))
    assert np.std(timed_events(time, contact, gyro[:, :0])[0] - true) > 0.005
    assert np.std(timed_events(time, contact, gyro)[0] - true) < 0.002
    gyro[np.abs(time - true[9]) < 0.03] = np.nan
    assert np.abs(timed_events(time, contact, gyro)[0] - true).max() < 0.011


def test_real_strikes_are_on_no_grid_and_a_slow_patient_has_the_belt_s_speed(data):
    prediction = predict("general", data / "nijmegen-stroke" / "S01" / "walk_1_imu.csv")
    events = np.concatenate([*prediction.events.strikes.values(), *prediction.events.offs.values()])
    assert abs(np.exp(2j * np.pi * events / 0.02).mean()) < 0.3
    assert prediction.gait().iloc[0][["activity", "phase"]].tolist() == ["walking", "steady"]
    assert prediction.gait()["speed_m_s"][0] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(("stances", "both_down"), [((0.7, 0.6), 30), ((0.35, 0.3), 0)], ids=["walk", "run"])
def test_double_support_and_swing_follow_from_the_events(stances, both_down):
    time, strikes = np.arange(0, 6, 0.01), {"r": np.arange(6.0), "l": np.arange(5.0) + 0.45}
    events = GaitEvents(
        strikes, {s: np.append(strikes[s][0] - 1, strikes[s]) + t for s, t in zip("rl", stances, strict=True)}
    )
    values, measured = (dict.fromkeys("rl", np.ones((600, n), kind)) for n, kind in ((1, float), (3, bool)))
    legs = stride_table(time, ("knee_flexion",), values, events, {}, measured, (0, 6)).groupby("side")
    assert legs["double_support_percent"].mean().tolist() == pytest.approx([both_down] * 2)
    assert legs["swing_percent"].mean()[["r", "l"]].tolist() == pytest.approx(100 - 100 * np.array(stances))


def body_of(time, pitch, ankles):
    rotations = rotations_of(np.outer(pitch, [0, 0, 1]))[:, None].repeat(len(SENSORS), axis=1)
    places = np.stack(
        [ankles[name[-1]] if name[-1] in ankles else 0 * ankles["r"] for name in SENSORS], axis=1
    )
    return Body(time, SENSORS, rotations, places, {}, {}, {}, {})


@pytest.mark.parametrize("toe_m", [0.1, 0.2])
def test_the_toe_s_heights_are_found_for_a_foot_of_any_length_that_drifts_upwards(toe_m):
    time = np.arange(0, 4, 0.04)
    phase = time % 1
    pitch = -(np.sin(np.pi * ((phase - 0.4) / 0.45).clip(0, 1)) ** 2)
    toe = 0.08 * np.sin(np.pi * ((phase - 0.62) / 0.38).clip(0, 1)) ** 2
    height = toe - toe_m * np.sin(pitch) + 0.07 * np.cos(pitch) + 0.03 * time
    body = body_of(time, pitch, {"r": np.outer(height, [0, 1, 0])})
    highest, lowest = toe_heights(
        body, "r", np.array([1.0, 3]), np.array([1.62, 3.62]), np.array([2.0, 3.99])
    )
    assert [highest[0], lowest[0]] == pytest.approx([0.08, 0.08 * np.sin(0.7 * np.pi) ** 2], abs=0.003)
    assert np.isnan(highest[1])  # it does not stand again


def test_a_limp_s_steps_are_measured_by_a_whole_chain_and_inferred_without_one():
    time = np.arange(0, 4, 0.04)
    way = np.array([0.6, 0, 0.8])
    ankles = {
        "r": np.outer(1.2 * np.rint(time), way),
        "l": np.outer(1.2 * np.floor(time) + 0.4, way) + np.array([0.08, 0, -0.06]),
    }
    ahead = {side: each @ way for side, each in ankles.items()}
    body, strikes = body_of(time, 0 * time, ankles), np.array([[1.1], [1.6], [2.1]])
    steps, linked = step_lengths(body, ahead, time, "r", strikes, np.array([1.2]))
    assert steps == pytest.approx([0.8]) and linked.all()
    body.positions[40, SENSORS.index("thigh_l")] = np.nan
    assert not step_lengths(body, ahead, time, "r", strikes, np.array([1.2]))[1].any()
    ahead = {"r": np.interp(time, [1.6, 2.1], [-0.2, 0.4]), "l": np.interp(time, [1.6, 2.1], [0.2, -0.4])}
    assert step_lengths(None, ahead, time, "r", strikes, np.array([1.2]))[0] == pytest.approx([0.8], abs=0.02)


def test_a_generated_walk_has_its_clearance_its_even_steps_and_its_turn():
    figures = walk().gait().set_index("phase")
    steady, time = figures.loc["steady"], STRIDE_S * (8 + np.linspace(0, 1, 101))
    ball = locate_feet(skeleton(), coordinates(time, skeleton().coordinates)).ball[:, 0, 1]
    assert steady["foot_clearance_m_r"] == pytest.approx(ball[62:].max() - ball[25], abs=0.02)
    assert steady["step_length_m_r"] == pytest.approx(steady["length_m"] / 2, abs=0.04)
    assert steady["measured_step_l"] == 1 and steady["duration_cv_percent"] < 0.5
    assert figures["strides"].sum() == len(walk().strides()) and "turn" in figures.index
    ((start, end, _, angle, peak),) = walk().turns().to_numpy()
    assert [start, end] == pytest.approx(SPANS["turn"], abs=0.5) and angle == pytest.approx(90, abs=6)
    assert 30 < peak < 55  # 30°/s, and the pelvis' own swing


def test_variability_leaves_out_a_limp_and_symmetry_is_right_against_left():
    duration = np.array([1.0, 1.3, 1.1, 1.4, 1.2, 1.5, 9])
    strides = pd.DataFrame({"side": [*"rlrlrlr"], "duration_s": duration, "step_s": [0.6, 0.4] * 3 + [5]})
    figures = gait_figures(strides.assign(activity="walking", phase=["steady"] * 6 + ["halt"]))
    assert figures["duration_cv_percent"][0] == pytest.approx(100 * 0.1 / 1.25)
    assert figures["step_time_symmetry_percent"][0] == pytest.approx(40)
    assert figures["phase"].tolist() == ["steady", "halt"] and np.isnan(figures["duration_cv_percent"][1])


def test_the_manual_defines_every_figure_and_all_errors_are_of_figures():
    manual = (ROOT / "docs" / "cohorts.md").read_text("utf-8")
    assert not [name for name in FIGURES if "_flexion_" not in name and f"`{name}`" not in manual]
    assert {name for errors in ERRORS.values() for name in errors} <= set(FIGURES)


def test_the_plot_shows_the_flexions_on_one_screen_unless_others_are_named(tmp_path):
    walk().plot(tmp_path / "a.png", title=r"S1 · $\oops$ 步")
    assert imread(tmp_path / "a.png").shape[0] < 800
    walk().plot(tmp_path / "a.svg", outputs="knee, grf_vertical")
    picture = (tmp_path / "a.svg").read_text("utf-8")
    assert "knee rotation" in picture and "grf vertical" in picture and "hip flexion" not in picture
    with pytest.raises(InputError, match="Did you mean 'knee_flexion'"):
        walk().plot(tmp_path / "a.svg", outputs=["knee_flexon"])
