from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import MEDIAL, PLUG_IN_GAIT, edited, walk

import opensim_synth as oss
from opensim_synth.errors import InputError
from opensim_synth.study.files.init import init_study

pytestmark = pytest.mark.usefixtures("warm_workers")

DATA = "data: {folder: data, markers: '{subject}/{trial}.trc'}\n"


def record(folder, subject, markers):
    oss.write_trc(folder / "data" / subject / "walk.trc", markers)


def unlisted(markers, prefix):
    return replace(markers, names=tuple(f"{prefix} <{n}> é" for n in range(len(markers.names))))


def prepared(folder, text=None):
    if text:
        (folder / "study.yaml").write_text(text, encoding="utf-8")
    return oss.prepare_subjects(folder / "study.yaml", cache=folder / "cache", jobs=1)


@pytest.mark.parametrize("prefixes", ["aa", "ab"], ids=["one set", "a set each"])
def test_init_needs_no_edit_for_unlisted_names(tmp_path, prefixes):
    markers, truth = walk()
    for subject, prefix in zip(("P1", "P2"), prefixes, strict=True):
        record(tmp_path, subject, unlisted(markers, prefix))
    study = init_study(tmp_path / "data", tmp_path / "study.yaml")
    assert "TO DO" not in study.read_text(encoding="utf-8")
    assert bool(oss.load_study(study).mocap.scale_setup) == (prefixes == "aa")
    subjects = prepared(tmp_path)
    assert len(subjects) == 2
    for subject in subjects:
        (trial,) = subject.trials
        knee = np.degrees(trial.q[:, subject.skeleton.coordinates.index("knee_flexion_r")])
        np.testing.assert_allclose(knee, np.interp(trial.time, markers.time, truth["knee_flexion_r"]), atol=3)


@pytest.mark.parametrize("mocap", ["", "mocap: {marker_set: plug_in_gait}"])
def test_missing_posterior_spines_are_found_before_scaling(tmp_path, mocap):
    record(tmp_path, "P1", walk(without=(*MEDIAL, "RPSI", "LPSI", "SACR"))[0])
    with pytest.raises(InputError, match=r"(?s)1 problem.*PSIS"):
        prepared(tmp_path, DATA + mocap)


@pytest.mark.parametrize(("span", "lost"), [("0.2 1", "no whole stride"), ("50 60", "nothing")])
def test_a_time_range_that_leaves_too_little_is_named(tmp_path, span, lost):
    record(tmp_path, "P1", walk()[0])
    setup = edited(PLUG_IN_GAIT.ik_setup, tmp_path, ("-1e6 1e6", span))
    with pytest.raises(InputError, match=f"line 8: <time_range> is .* leaves {lost}"):
        prepared(tmp_path, DATA + f"mocap: {{ik_setup: {setup.name}}}")


def test_a_poor_scaling_is_announced(tmp_path, caplog):
    record(tmp_path, "P1", walk(moved={"RKNE": [0, -0.36, 0.06]})[0])
    prepared(tmp_path, DATA)
    assert "P1: The right thigh comes to 0.36 m and the left to 0.42 m" in caplog.text


@pytest.mark.public_data
def test_a_motion_may_lack_the_toes(data, tmp_path):
    init_study(data / "opensim/moco_3d_walk", tmp_path / "study.yaml")
    (subject,) = prepared(tmp_path)
    q, names = subject.trials[0].q, subject.skeleton.coordinates
    assert 1 < np.nanmax(q[:, names.index("knee_angle_r")]) < 1.4
    assert np.nanmax(np.abs(q[:, names.index("mtp_angle_r")])) < 1e-6
