"""Every output says whether sensors on both sides of its joint measured it."""

import base64
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import recording
from generated_walk import Walk

from opensim_synth import InputError, load_estimator, predict
from opensim_synth.estimators.strides.inference.joints import measured_joints
from opensim_synth.movement.marks import CAUTION

RELEASED = Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1"
MARKS = [f"measured_{joint}_{side}" for side in "rl" for joint in ("hip", "knee", "ankle")]


@cache
def right_knee():
    """The left leg has its foot alone, and all sensors drop out for a second."""
    imu = recording(5, 17).select(["thigh_r", "shank_r", "foot_l"])
    imu.acc[600:700] = np.nan
    return predict("general", imu, interval=0.9)


def test_only_the_angles_between_two_sensors_are_measured_and_only_where_there_is_an_estimate():
    found = right_knee()
    assert 0.5 < found.estimated("r").mean() < 1
    for column in (f"{output}_{side}" for output in found.outputs for side in "rl"):
        between = column in ("knee_flexion_r", "knee_adduction_r", "knee_rotation_r")
        np.testing.assert_array_equal(found.measured(column), found.estimated("r") & between)
    with pytest.raises(InputError, match="Did you mean 'knee_flexion_r'"):
        found.measured("knee_flexon_r")


@pytest.mark.parametrize(("name", "how"), [("a.csv", {}), ("a.mot", {"sep": "\t", "skiprows": 6})])
def test_files_end_with_the_marks(tmp_path, name, how):
    right_knee().save(tmp_path / name, unknown="nan")
    table = pd.read_csv(tmp_path / name, **how)
    assert list(table)[-6:] == list(right_knee().table())[-6:] == MARKS
    assert table["measured_knee_r"].equals(table["valid_r"])
    assert (table[MARKS].drop(columns="measured_knee_r") == 0).all(axis=None)


def test_the_summary_the_strides_the_plot_and_the_page_say_what_is_inferred(tmp_path):
    found = right_knee()
    assert "both sides: right knee.\nInferred: right hip, right ankle, left hip, left knee" in found.summary()
    means = found.strides().groupby("side")[["measured_hip", "measured_knee", "measured_ankle"]].mean()
    assert means.to_numpy().tolist() == [[0, 0, 0], [0, 1, 0]]
    found.plot(tmp_path / "p.svg", outputs="all")
    found.save_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    curves = base64.b64decode(re.search('base64,(.*?)"', page)[1]).decode()
    for picture in (curves, (tmp_path / "p.svg").read_text("utf-8")):
        assert picture.count("right measured, left inferred") == 3 and "stroke-dasharray" in picture
    row = re.search("knee flexion, range.*?</tr>", page, re.DOTALL)[0]
    assert re.findall("<small>(.*?)<", row) == ["measured", "inferred", "inferred"]
    assert CAUTION in page.partition("<table>")[0]


def test_a_joint_that_loses_a_sensor_is_inferred_from_then_on(tmp_path):
    whole = predict("general", recording())
    assert CAUTION not in whole.summary()
    flags = whole.measured_joints["l"].copy()
    flags[750:, 2] = False
    found = replace(whole, measured_joints=whole.measured_joints | {"l": flags})
    assert "Inferred: left ankle for 25% of the time, all moments" in found.summary()
    left = found.strides().query("side == 'l'")
    assert (left["measured_ankle"] == (left["end_s"] < found.time[750])).all()
    found.save_report(tmp_path / "r.html")
    assert "left ankle in some strides" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("roles", "expected"),
    [(("pelvis", "thigh"), [1, 0, 0]), (("shank", "foot", "thigh_other"), [0, 0, 1]), (("foot",), [0, 0, 0])],
)
def test_a_network_measures_the_joints_between_its_inputs(roles, expected):
    names = recording(6, 7).names
    layout = replace(load_estimator(RELEASED).layout, roles=roles, mounting=dict.fromkeys(names, np.eye(3)))
    assert measured_joints(layout, "l").tolist() == expected


def test_a_network_on_the_shank_alone_measures_nothing():
    found = predict(RELEASED, Walk().imu(np.arange(0, 8, 0.01)))
    assert found.estimated("r").any() and not found.measured("knee_flexion_r").any()
    assert "Measured" not in found.summary() and CAUTION in found.summary()
