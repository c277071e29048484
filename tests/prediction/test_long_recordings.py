"""Recordings of several spans, made of small ones by lowering all sizes."""

import errno
import io
import re
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated_day import flexions, recording
from generated_walk import Walk

from opensim_synth import InputError, Status, load_estimator, predict, write_imu
from opensim_synth.cli import main
from opensim_synth.estimators.contract import Findings, Leg
from opensim_synth.formats.common import scratch
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.movement.pelvis import COORDINATES
from opensim_synth.prediction import spans
from opensim_synth.prediction.joining import JoinedLeg
from opensim_synth.prediction.remarks import joined_findings
from opensim_synth.signals.series import ImuSignals

RELEASED = Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1"
general = cache(lambda: load_estimator("general"))


@pytest.fixture
def shrink(monkeypatch, tmp_path):
    def to(span_s, margin_s=5):
        monkeypatch.setattr(spans, "SPAN_S", span_s)
        monkeypatch.setattr(spans, "MARGIN_S", margin_s)
        monkeypatch.setattr(scratch, "MOST_IN_MEMORY", 1000)
        monkeypatch.setattr(scratch, "BLOCK_ROWS", 333)

    monkeypatch.chdir(tmp_path)
    return to


def one_after_another(*parts, pause_s=0.0):
    time = np.concatenate([np.arange(len(p.time)) / 100 + k * (20 + pause_s) for k, p in enumerate(parts)])
    acc, gyro = (np.concatenate([getattr(part, kind) for part in parts]) for kind in ("acc", "gyro"))
    return ImuSignals(time, parts[0].names, acc, gyro)


@pytest.mark.parametrize("sensors", [1, 7, 400])
def test_spans_cover_every_row_once_and_none_is_too_large(sensors):
    clock = np.cumsum(np.random.default_rng(0).choice([0.001, 10], 900_000, p=[0.9998, 0.0002]))
    found = spans.cut_spans(clock, sensors)
    assert [span.core.start for span in found] + [len(clock)] == [0] + [span.core.stop for span in found]
    for core, seen in found:
        assert seen.start <= core.start < core.stop <= seen.stop
        assert np.ptp(clock[core]) <= spans.SPAN_S
        assert core.stop - core.start <= min(spans.MOST_ROWS, spans.MOST_READINGS / sensors)


def test_spans_give_the_angles_events_and_strides_of_the_whole(shrink):
    imu = recording(0, 50)
    whole = predict(general(), imu, interval=0.9)
    strides = whole.strides()
    shrink(10)
    write_imu("day.csv", imu)
    found = predict(general(), "day.csv", interval=0.9)
    assert found.faults == () and found.notes == whole.notes and found.sensors == whole.sensors
    assert found.estimated("r").all() and found.measured("knee_flexion_l").all()
    difference = flexions(found) - flexions(whole)
    assert np.sqrt(np.mean(difference**2)) < 2 and np.abs(np.diff(difference, axis=0)).max() < 1
    for side in "rl":
        np.testing.assert_allclose(found.events.strikes[side], whole.events.strikes[side], atol=0.03)
    columns = ["start_s", "end_s", "step_s"]
    np.testing.assert_allclose(found.strides()[columns], strides[columns], atol=0.08)
    straight = strides["turn_left_deg"].abs() < 10  # in the turn the generated foot is never planted
    np.testing.assert_allclose(found.strides()["length_m"][straight], strides["length_m"][straight], atol=0.1)
    assert found.half_width("knee_flexion") == pytest.approx(whole.half_width("knee_flexion"), rel=0.2)


def test_the_networks_on_strides_lose_no_stride_at_a_border(shrink):
    imu = Walk().imu(np.arange(0, 30, 0.01))
    whole = predict(RELEASED, imu)
    shrink(8)
    found = predict(RELEASED, imu)
    np.testing.assert_allclose(found.events.strikes["r"], whole.events.strikes["r"], atol=0.02)
    np.testing.assert_allclose(found["knee_flexion_r"], whole["knee_flexion_r"], atol=0.02)


def test_files_that_are_written_in_pieces_are_those_written_at_once(shrink):
    whole = predict(general(), recording(0, 50), interval=0.9)

    def written(prediction, folder):
        prediction.save(f"{folder}/a.csv")
        prediction.save(f"{folder}/a.mot")
        prediction.save_strides(f"{folder}/s.csv")
        prediction.save_report(f"{folder}/r.html")
        return pd.read_csv(f"{folder}/a.mot", sep="\t", skiprows=6)

    whole = replace(whole, reach={})  # whose median is taken among fewer samples
    expected = written(whole, "once")
    shrink(6.5)
    errors = (written(replace(whole), "pieces") - expected).abs().max()
    assert not errors.drop(list(COORDINATES)).any()
    assert (errors[list(COORDINATES)] < [0.1, 0.1, 0.1, 0.005, 0.005, 0.005]).all()
    assert expected["pelvis_rotation"].iloc[-1] > 60
    for name in ("a.csv", "s.csv", "r.html"):
        first, second = (Path(folder, name).read_text("utf-8") for folder in ("once", "pieces"))
        assert first.partition("base64")[0] == second.partition("base64")[0]


@pytest.mark.parametrize("moving", [(4, 24), (26, 46)], ids=["walk", "squat"])
def test_a_span_of_sitting_gets_the_mounting_of_a_later_one(shrink, moving):
    moved, sat = recording(*moving), recording(40, 44)
    sitting = ImuSignals(moved.time, sat.names, np.tile(sat.acc, (5, 1, 1)), np.tile(sat.gyro, (5, 1, 1)))
    assert not predict(general(), sitting).estimated("r").any()
    shrink(25)
    found = predict(general(), one_after_another(sitting, moved, pause_s=5000))
    assert found.faults == () and found.estimated("r")[:2000].all()
    assert 60 < np.degrees(np.median(found["knee_flexion_r"][:2000])) < 110


def test_a_refused_span_costs_only_itself_and_is_named_once(shrink, caplog):
    walk = recording(4, 24).select(["thigh_r", "shank_r"])
    dead = replace(walk, acc=np.full_like(walk.acc, np.nan))
    shrink(30)
    imu = one_after_another(walk, dead, walk, pause_s=980)
    found = predict(general(), imu)
    assert found.estimated("r")[:1900].all() and found.estimated("r")[4100:].all()
    assert (found.status["r"][2000:4000] == Status.SENSOR_FAULT).all()
    assert (found.status["l"] == Status.NO_SENSOR).all()
    assert [fault.sensors for fault in found.faults] == [("thigh_r",), ("shank_r",)]
    assert caplog.text.count("From 1000 to 2000 s: Sensor thigh_r is missing") == 1
    assert main(["predict", "general", *written(imu), "--strides", "s.csv", "--plot", "p.png"]) == 0
    with pytest.raises(InputError, match="no leg can be estimated"):
        predict(general(), one_after_another(dead, dead, dead))


def written(imu):
    write_imu("day.csv", imu)
    return ["day.csv", "--out", "a.mot"]


def test_a_fault_of_several_spans_is_said_once_with_the_recording_s_times():
    def found(share):
        fault = Fault("saturated", ("foot_r",), f"Clipped in {share} %.")
        return Findings([fault, Fault("missing", ("pelvis",), "Gone.")], ["Always."], sensors=("foot_r",))

    each = {3: found(4), 0: replace(found(0), faults=found(0).faults[1:]), 1: found(2), 2: found(3)}
    each[2].notes.append("Out for 12% of the time.")
    joined = joined_findings(each, [100, 200, 300, 400, 500])
    assert [fault.message for fault in joined.faults] == [
        "Gone.",
        "From 200 to 300 s: Clipped in 2 %. Likewise from 300 to 500 s.",
    ]
    assert joined.notes == ["Always.", "From 300 to 400 s: Out for 12% of the time."]


@pytest.mark.parametrize("late_s", [-0.02, 0.02])
def test_an_event_on_a_border_is_kept_once_and_curves_have_no_step_there(shrink, late_s):
    shrink(10)
    clock = np.arange(2001) / 100
    cut = spans.cut_spans(clock)
    joined = JoinedLeg(clock, cut, 1)
    for index, way in ((1, -1), (0, 1)):
        seen = clock[cut[index].seen]
        strikes = np.arange(seen[0] + 1, seen[-1] - 0.5).round() + way * late_s
        joined.add(
            index, Leg(np.zeros(len(seen), np.int8), np.full((len(seen), 1), way, np.float32), strikes)
        )
    leg = joined.whole()
    np.testing.assert_allclose(leg.strikes, np.arange(1, 20), atol=0.03)
    assert np.abs(np.diff(leg.values[:, 0])).max() < 0.02


def test_scratch_files_leave_nothing_behind_and_a_full_disk_is_named(shrink, monkeypatch, tmp_path, capsys):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    shrink(6)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    command = ["predict", "general", *written(recording())]
    assert main(command) == 0
    assert not list((tmp_path / "scratch").iterdir())
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    assert main(command) == 1
    assert re.search(r"scratch: cannot hold .*No space left.*TMPDIR", capsys.readouterr().err)
