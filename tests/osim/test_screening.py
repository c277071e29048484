from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import PLUG_IN_GAIT, SIZE, angle_errors, turn, walk

from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.ik import inverse_kinematics
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.scaling import scale_model

SETUP = PLUG_IN_GAIT.ik_setup


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("screening") / "scaled.osim"
    return scale_model(PLUG_IN_GAIT.scale_setup, path, trials=[walk()[0]], **SIZE).model


def errors_deg(model, markers, **options):
    result = inverse_kinematics(model, markers, SETUP, solver="kernel", **options)
    return np.abs([np.degrees(result.motion[name]) - true for name, true in walk()[1].items()]).T, result


@pytest.mark.parametrize("name", ["RASI", "LKNE", "RTHI", "LANK", "RHEE"])
def test_a_stray_marker_gives_no_wrong_angle(model, name):
    markers, _ = walk()
    markers.positions[60:90, markers.names.index(name)] += [0.15, 0.1, -0.1]
    assert errors_deg(model, markers, screen=False)[0].max() > 8
    errors, result = errors_deg(model, markers)
    assert np.nanmax(errors) < 2
    assert np.isfinite(errors[:55]).all()
    assert np.isfinite(errors[95:]).all()
    assert name in " ".join(result.notes)


@pytest.mark.parametrize(
    ("pair", "frames"),
    [(("RKNE", "RTHI"), slice(60, 90)), (("RASI", "LASI"), slice(60, 90)), (("RKNE", "LKNE"), slice(None))],
)
def test_swapped_markers_are_put_back(model, pair, frames):
    markers, _ = walk()
    columns = [markers.names.index(name) for name in pair]
    markers.positions[frames, columns] = markers.positions[frames, columns[::-1]]
    errors, _ = errors_deg(model, markers)
    assert np.nanmax(errors) < 1
    assert np.isfinite(errors).mean() > 0.95


def test_metatarsals_that_are_swapped_throughout_are_put_back(tmp_path):
    known = MARKER_SETS["fukuchi"]
    static, (markers, truth) = walk(known, moving=False)[0], walk(known, without=known.static_markers)
    model = scale_model(known.scale_setup, tmp_path / "m.osim", static=static, trials=[markers]).model
    swapped = replace(
        markers, names=tuple({"R.MT1": "R.MT5", "R.MT5": "R.MT1"}.get(n, n) for n in markers.names)
    )
    result = inverse_kinematics(model, swapped, known.ik_setup, solver="kernel")
    assert max(angle_errors(result.motion, truth).values()) < 1
    assert "R.MT1 and R.MT5 have each other's labels" in result.notes[0]


def test_a_pose_that_fits_but_that_no_leg_takes_is_dropped(model):
    markers, _ = walk()
    leg = [markers.names.index(f"R{name}") for name in ("THI", "KNE", "TIB", "ANK", "HEE", "TOE")]
    hip = np.column_stack([1.2 * markers.time, np.full((len(markers.time), 2), [0.93, 0.089])])[:, None]
    positions = markers.positions.copy()
    positions[180:, leg] = ((positions[:, leg] - hip) @ turn(x=70).as_matrix()[0].T + hip)[180:]
    errors, result = errors_deg(model, replace(markers, positions=positions))
    assert np.isnan(result.motion.values[180:]).all()
    assert errors[:175].max() < 1
    assert "hip_adduction_r is out of range" in result.notes[-1]


def test_a_child_who_leaves_the_volume(data, tmp_path):
    static, *trials = map(read_markers, sorted(data.glob("dixon-turning/HC040A/*/*.c3d")))
    model = scale_model(PLUG_IN_GAIT.scale_setup, tmp_path / "m.osim", static=static, trials=trials).model
    motion = inverse_kinematics(model, trials[0], SETUP, solver="kernel").motion
    adduction = np.degrees([motion["hip_adduction_r"], motion["hip_adduction_l"]])
    assert np.nanmax(np.abs(adduction)) < 30
    assert np.isfinite(adduction).all(axis=0).sum() > 300
