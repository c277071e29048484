from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from pendulum_subject import TIME, pendulum_signals, pendulum_subject, skeleton
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.recordings import share_mounting
from opensim_synth.dataset.spans import find_spans, on_ground
from opensim_synth.signals.series import GaitEvents

FIXTURE = Path(__file__).parents[1] / "fixtures" / "strides_v1.h5"


def simulated(subject, **preprocessing):
    return oss.cut_strides(subject, source="simulated", preprocessing=oss.Preprocessing(**preprocessing))


def test_strides_run_from_strike_to_strike_and_a_lag_delays_the_signal():
    strides = simulated(pendulum_subject(lag_s=0.03))
    assert strides.table["start_s"].tolist() == [1, 2, 3, 4, 0.5, 1.5, 2.5, 3.5]
    phase = 2 * np.pi * (TIME[:101] - 0.03) + 1
    expected = pendulum_signals(
        0.2 + 0.4 * np.cos(phase), -0.8 * np.pi * np.sin(phase), -1.6 * np.pi**2 * np.cos(phase)
    )
    np.testing.assert_allclose(strides.imu[:101, 0], expected, atol=1e-5)


@pytest.mark.parametrize(("segmentation", "count", "frames"), [("stance", 10, 61), ("window", 18, 200)])
def test_other_segmentations(segmentation, count, frames):
    assert simulated(pendulum_subject(), segmentation=segmentation).lengths.tolist() == [frames] * count


def test_a_long_gap_or_a_missed_strike_costs_only_the_strides_that_it_touches():
    q = pendulum_subject().trials[0].q.copy()
    q[210:240, 8] = np.nan
    spans, left_out = find_spans(pendulum_subject(q=q), oss.Preprocessing())
    assert (len(spans), left_out) == (6, {"a long marker gap": 2})
    events = GaitEvents({"r": np.array([1.0, 2, 4, 5]), "l": np.arange(0.5, 5)})
    assert find_spans(pendulum_subject(events=events), oss.Preprocessing())[1] == {
        "an implausible duration": 1
    }


def test_contact_follows_the_events():
    assert on_ground(pendulum_subject().trials[0])[[90, 105, 130, 155, 180]].tolist() == [
        [False, True], [True, True], [True, False], [True, True], [False, True],
    ]  # fmt: skip


@pytest.mark.parametrize("align", [False, True])
def test_a_mirrored_left_stride_equals_its_right_twin_whatever_the_mounting(align):
    subject = pendulum_subject()
    q, qd, qdd = (getattr(subject.trials[0], name).copy() for name in ("q", "qd", "qdd"))
    for values in (q, qd, qdd):
        for side in "rl":
            flexion = values[:, skeleton().coordinates.index(f"hip_flexion_{side}")]
            for angle, share in (("hip_adduction", 0.3), ("hip_rotation", -0.2)):
                values[:, skeleton().coordinates.index(f"{angle}_{side}")] = share * flexion
    turns = Rotation.random(2, rng=0).as_matrix()
    subject = pendulum_subject(q=q, qd=qd, qdd=qdd)
    subject = replace(
        subject, sensors=tuple(replace(s, rotation=r) for s, r in zip(subject.sensors, turns, strict=True))
    )
    arranged = oss.sensor_layout([subject], oss.Inputs(sensors=["thigh"], align=align)).apply(
        simulated(subject)
    )
    right, left = arranged.take([0]), arranged.take([4])
    assert np.ptp(right.imu, axis=0).min() > 0.1
    np.testing.assert_allclose(left.imu, right.imu, atol=1e-3)
    np.testing.assert_allclose(left.labels, right.labels, atol=1e-6)


def test_a_stride_that_lacks_a_sensor_is_incomplete_and_an_unworn_sensor_borrows_the_usual_axes():
    measured = np.ones((len(TIME), 2, 6), np.float32)
    turned = Rotation.from_rotvec([0, 0, 1.5]).as_matrix()
    whole = pendulum_subject("A", rotation=turned, measured=measured)
    lacking = pendulum_subject("B", measured=measured * np.array([1, np.nan], np.float32)[:, None])
    layout = oss.sensor_layout([whole], oss.Inputs(sensors=["thigh"]))
    assert layout.complete(oss.cut_strides(lacking)).tolist() == [True] * 4 + [False] * 4
    assert not replace(layout, roles=("thigh", "thigh_other")).complete(oss.cut_strides(lacking)).any()
    np.testing.assert_allclose(
        [s.rotation for s in share_mounting([whole, lacking])[1].sensors], [np.eye(3), turned], atol=1e-12
    )
    with pytest.raises(oss.InputError, match="Did you mean 'thigh_r'"):
        SensorLayout(("thig",), layout.mounting).needed("r")


def test_gait2354s_knee_is_reversed_and_its_missing_angles_are_left_out(data):
    model = oss.export_skeleton(data / "opensim/gait2354/subject01_simbody.osim")
    found = angle_coordinates(model, {"hip_rotation": "-hip_rotation"})
    assert found["knee_flexion"] == ("knee_angle", -1) and found["hip_rotation"] == ("hip_rotation", -1)
    assert "knee_adduction" not in found


def test_time_normalising_and_back():
    strides = simulated(pendulum_subject())
    np.testing.assert_allclose(
        strides.from_cycles(strides.cycles(strides.labels, 201)), strides.labels, atol=1e-6
    )


def test_a_set_saved_in_parts_streams_back_whole(tmp_path):
    strides = simulated(pendulum_subject("Zoë <1>"))
    oss.save_strides(tmp_path / "é.h5", strides.chunks(3))
    with oss.open_strides(tmp_path / "é.h5") as on_disk:
        assert not isinstance(on_disk.imu, np.ndarray)
        again = oss.join_strides(list(on_disk.chunks(5)))
    pd.testing.assert_frame_equal(again.table, strides.table)
    np.testing.assert_array_equal(again.imu, strides.imu)
    np.testing.assert_array_equal(again.labels, strides.labels)


def test_a_set_of_format_version_1_opens():
    strides = oss.load_strides(FIXTURE)
    assert (strides.rate_hz, strides.sensors, strides.variables) == (100, ("pelvis",), ("knee_flexion",))
    assert strides.table.to_numpy().tolist() == [["Zoë", "walk", "l", "synthetic", "offset", 1.5, 3]]
    assert strides.imu.ravel().tolist() == list(range(18)) and strides.labels.ravel().tolist() == [0, 0.5, 1]


def test_a_newer_or_damaged_file_is_refused(tmp_path):
    path = tmp_path / "strides.h5"
    path.write_bytes(FIXTURE.read_bytes())
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(oss.InputError, match="Upgrade opensim-synth"):
        oss.load_strides(path)
    path.write_bytes(FIXTURE.read_bytes()[:3000])
    with pytest.raises(oss.InputError, match="cut short"):
        oss.load_strides(path)
