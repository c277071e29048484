from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sine_walker import skeleton, walk

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.capture import read_capture
from opensim_synth.gait.events import marker_events, motion_events
from opensim_synth.signals.filtering import lowpass, true_runs
from opensim_synth.signals.series import SIDES

NAMES = {
    "heels": {"r": "RHEE", "l": "LHEE"},
    "toes": {"r": "RTOE", "l": "LTOE"},
    "pelvis": ["RASI", "LASI", "RPSI", "LPSI", "absent"],
}


@pytest.fixture(scope="module")
def markers(data):
    return read_capture(data / "geneva-walking/P01/Gait_01.c3d").markers


def every(events):
    return np.concatenate([times[side] for times in (events.strikes, events.offs) for side in SIDES])


@pytest.mark.parametrize("trial", ["P01/SlowGait_02", "P02/FastGait_02", "P05/Gait_07", "P10/Gait_09"])
def test_walking_events_are_the_files_own(data, trial):
    capture = read_capture(data / "geneva-walking" / f"{trial}.c3d")
    np.testing.assert_allclose(
        every(marker_events(capture.markers, **NAMES)), every(capture.events), atol=0.03
    )


def test_treadmill_running_events_follow_the_plate(data):
    capture = read_capture(data / "fukuchi-running/RBDS011/RBDS011runT25.c3d")
    events = marker_events(
        capture.markers,
        heels={"r": "R.Heel.Bottom", "l": "L.Heel.Bottom"},
        toes={"r": "R.MT5", "l": "L.MT5"},
        pelvis=["R.PSIS", "L.PSIS"],
    )
    plate = capture.forces
    steps = [r for r in true_runs(lowpass(plate.force[:, 0, 1], 300, 30) > 50)[1:-1] if r.stop - r.start > 30]
    for found, rows in ((events.strikes, [r.start for r in steps]), (events.offs, [r.stop for r in steps])):
        times = np.concatenate(list(found.values()))
        assert abs(len(times) - len(steps)) <= 2
        assert np.mean(np.abs(plate.time[rows, None] - times).min(axis=1) < 0.03) > 0.95


def test_heading_and_belt_speed_do_not_matter(markers):
    turn = Rotation.from_euler("y", 125, degrees=True).as_matrix()
    moved = (markers.positions + np.outer(markers.time, [1.3, 0, 0.1])[:, None]) @ turn
    np.testing.assert_allclose(
        every(marker_events(replace(markers, positions=moved), **NAMES)),
        every(marker_events(markers, **NAMES)),
        atol=0.005,
    )


def test_a_gap_loses_only_the_event_inside_it(markers):
    whole = marker_events(markers, **NAMES)
    positions = markers.positions.copy()
    positions[np.abs(markers.time - whole.strikes["r"][1]) < 0.15, markers.names.index("RHEE")] = np.nan
    positions[100:200, markers.names.index("LASI")] = np.nan
    found = marker_events(replace(markers, positions=positions), **NAMES)
    np.testing.assert_allclose(found.strikes["r"], np.delete(whole.strikes["r"], 1), atol=0.005)
    np.testing.assert_allclose(found.strikes["l"], whole.strikes["l"], atol=0.005)


def test_standing_has_no_events(markers):
    noise = np.random.default_rng(0).normal(0, 0.001, markers.positions.shape)
    assert not len(every(marker_events(replace(markers, positions=markers.positions[0] + noise), **NAMES)))


def test_missing_markers_are_named(markers):
    with pytest.raises(InputError, match="SACRUM"):
        marker_events(markers, **NAMES | {"pelvis": ["SACRUM"]})
    with pytest.raises(InputError, match="Did you mean 'RHEE'"):
        marker_events(markers, **NAMES | {"heels": {"r": "RHEEL", "l": "LHEE"}})


def test_a_models_feet_give_one_stride_a_cycle():
    motion = walk(np.arange(500) / 100)
    events = motion_events(skeleton(), motion.values, motion.time)
    for side in SIDES:
        assert len(events.strikes[side]) >= 4
        np.testing.assert_allclose(np.diff(events.strikes[side]), 1, atol=0.02)
    assert (events.strikes["l"][0] - events.strikes["r"][0]) % 1 == pytest.approx(0.5, abs=0.06)
