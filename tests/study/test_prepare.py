"""`prepare`: its files against OpenSim and against what generated them."""

import shutil
from dataclasses import replace

import numpy as np
import opensim
import pandas as pd
import pytest

import opensim_synth as oss
from opensim_synth.cli import main
from opensim_synth.formats.common.sto import read_sto
from opensim_synth.gait.feet import locate_feet
from opensim_synth.gait.support import supporting_forces
from opensim_synth.signals.series import GRAVITY, GaitEvents
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.study.demo.generated_cohort import _markers, generate_cohort
from opensim_synth.study.files.infer_patterns import infer_data, survey_folder
from opensim_synth.study.files.patterns import find_files
from opensim_synth.study.preparation.subjects import _read

pytestmark = pytest.mark.usefixtures("warm_workers")

STUDY = """name: "<b>one</b>"
data:
  folder: data
  markers: "{subject}/{trial}.trc"
  forces: "{subject}/{trial}.mot"
  imu_files: {walk_1: f7}
"""


def squat(mass_kg):
    """Return a squat on two plates that share what the centre of mass needs."""
    skeleton, time = oss.export_skeleton(oss.model_file()), np.arange(200) / 100
    q, depth = np.tile(skeleton.defaults, (len(time), 1)), np.sin(np.pi * time / 2) ** 2
    for angle, radians in (("hip_flexion", 0.5), ("knee_flexion", 1.0), ("ankle_flexion", 0.5)):
        for side in "rl":
            q[:, skeleton.coordinates.index(f"{angle}_{side}")] = radians * depth
    for axis, name in enumerate(("pelvis_tx", "pelvis_ty")):
        q[:, skeleton.coordinates.index(name)] -= locate_feet(skeleton, q).heel[:, 0, axis]
    turns, origins = body_poses(skeleton, q)
    height = np.average((origins + np.matvec(turns, skeleton.mass_centres))[..., 1], 1, skeleton.masses)
    force, feet = np.zeros((len(time), 2, 3)), locate_feet(skeleton, q)
    force[..., 1] = mass_kg * (GRAVITY + np.gradient(np.gradient(height, time), time))[:, None] / 2
    return skeleton, q, oss.GroundForces(time, ("1", "2"), force, (feet.heel + feet.ball) / 2, 0 * force)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """One person, with a squat and a walk whose IMU file has a name and a clock of its own."""
    folder = tmp_path_factory.mktemp("one")
    generate_cohort(folder / "data", np.random.default_rng(0), subjects=1, trials=1, duration_s=2.5)
    person = folder / "data/generated_1"
    imu = oss.read_imu(person / "walk_1_imu.csv")
    oss.write_imu(person / "f7.csv", replace(imu, time=imu.time + 0.3))
    skeleton, q, plates = squat(pd.read_csv(folder / "data/subjects.csv")["mass_kg"][0])
    oss.write_trc(person / "squat.trc", _markers(skeleton, plates.time, q))
    oss.write_forces(person / "squat.mot", plates)
    (person / "torn.trc").write_text("torn")
    (folder / "study.yaml").write_text(STUDY)
    assert main(["prepare", str(folder / "study.yaml"), "--out", str(folder / "out"), "--jobs", "1"]) == 0
    return folder


def test_simulated_and_measured_signals_follow_the_generated_sensors_on_the_markers_clock(lab):
    true = oss.read_imu(lab / "data/generated_1/walk_1_imu.csv")
    simulated, measured = (
        oss.read_imu(lab / f"out/trials/generated_1/walk_1_imu_{kind}.csv")
        for kind in ("simulated", "measured")
    )
    np.testing.assert_allclose(measured.time, true.time, atol=0.01)
    assert np.corrcoef(simulated.gyro[20:-20].ravel(), true.gyro[20:-20].ravel())[0, 1] > 0.97


def test_opensim_finds_the_same_moments_from_the_written_files(lab, tmp_path):
    files = lab / "out/trials/generated_1"
    for name in ("squat_ik.mot", "squat_moments.sto", "squat_grf.mot"):
        assert opensim.TimeSeriesTable(str(files / name)).getNumRows() == 200
    (tmp_path / "id.xml").write_text(
        '<OpenSimDocument Version="40000"><InverseDynamicsTool/></OpenSimDocument>', encoding="utf-8"
    )
    model = lab / "out/models/generated_1.osim"
    theirs = oss.inverse_dynamics(model, files / "squat_ik.mot", files / "squat_grf.xml", tmp_path / "id.xml")
    ours = read_sto(files / "squat_moments.sto")
    for name in ("hip_flexion_l", "knee_flexion_r", "ankle_flexion_r"):
        moment = ours.values[20:-20, ours.names.index(f"{name}_moment")]
        np.testing.assert_allclose(moment, theirs.values[20:-20, theirs.names.index(name)], atol=1)
    assert ours.values[100, ours.names.index("knee_flexion_r_moment")] < -20


def test_forces_are_unknown_where_the_plates_do_not_bear_the_body_foot_by_foot():
    skeleton, q, plates = squat(70)

    def found(forces):
        return supporting_forces(forces, skeleton, plates.time, q, 70).force

    np.testing.assert_allclose(found(plates), plates.force)
    seated = replace(plates, force=plates.force / 3)
    shared = replace(plates, force=plates.force * [[2], [0]])
    assert np.isnan(found(seated)).all() and np.isnan(found(shared)).all()


def test_the_page_and_the_table_account_for_every_trial(lab):
    table = pd.read_csv(lab / "out/prepared.csv").set_index("trial")
    assert table["strides"].dropna().gt(0).to_dict() == {"squat": False, "walk_1": True}
    assert "not a TRC file" in table.loc["torn", "skipped"]
    page = (lab / "out/prepared.html").read_text(encoding="utf-8")
    assert "2 of 3 trials" in page and "<b>one" not in page and page.count("<img") == 3


def test_a_second_call_removes_its_own_stale_files_and_no_others(lab, tmp_path):
    out = shutil.copytree(lab / "out", tmp_path / "out")
    (out / "trials/generated_1/mine.txt").write_text("mine")
    (out / "trials/generated_1/gone_ik.mot").write_text("of a trial that is excluded since")
    (out / ".prepared_files.json").write_text('["trials/generated_1/gone_ik.mot"]')
    oss.prepare_study(lab / "study.yaml", out, jobs=1)
    assert {path.name.split("_")[0] for path in out.glob("trials/*/*")} == {"squat", "walk", "mine.txt"}


def test_an_imu_file_out_of_reach_is_not_taken_for_a_bad_one(tmp_path):
    with pytest.raises(FileNotFoundError):
        _read((tmp_path / "away.csv",), oss.ImuOptions())
    (tmp_path / "torn.csv").write_text("torn")
    with pytest.raises(oss.InputError):
        _read((tmp_path / "torn.csv",), oss.ImuOptions())


def test_landings_on_both_feet_make_no_stride(lab):
    [subject] = oss.prepare_subjects(lab / "study.yaml", cache=lab / "out/cache", jobs=1)
    landings = GaitEvents(dict.fromkeys("rl", np.array([0.4, 1.5])))
    trials = tuple(replace(trial, events=landings) for trial in subject.trials)
    strides = oss.cut_strides(replace(subject, trials=trials), source="simulated")
    assert strides.table["trial"].tolist() == ["walk_1", "walk_1"]


def test_prepared_files_make_a_study_of_their_own_and_hide_from_that_of_their_folder(lab):
    [again] = find_files(infer_data(survey_folder(lab / "out")))[0]
    assert again.model == lab / "out/models/generated_1.osim"
    assert {t.name: [path.name for path in t.imus] for t in again.trials} == {
        "squat": [],
        "walk_1": ["walk_1_imu_measured.csv"],
    }
    assert not survey_folder(lab).of("motion")
