"""`init` on the layouts that laboratories use. Every study that it writes is loaded and its files paired."""

from dataclasses import replace

import numpy as np
import pytest
from format_samples import (
    c3d_bytes,
    nexus_text,
    standing_forces,
    stepping,
    swinging,
    table,
    walker,
    write,
    xsens_text,
    z_up_mm,
)

from opensim_synth.errors import InputError
from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.formats.mocap.forces import write_forces
from opensim_synth.formats.mocap.motion import write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.osim.setups import setup_dependencies
from opensim_synth.study.config import load_study
from opensim_synth.study.files.init import init_study
from opensim_synth.study.files.patterns import find_files

SENSORS = ("pelvis", *(f"{segment}_{side}" for side in "rl" for segment in ("thigh", "shank", "foot")))
TRIALS = ("walk", "walk_1", "walk_10")


def plug_in_gait():
    markers = walker(10)
    extra = markers.positions[:, [2, 2, 2, 7, 7, 7]] * np.array([1.4, 0.6, 0.2] * 2)[:, None]
    names = (*markers.names, "RTHI", "RTIB", "RANK", "LTHI", "LTIB", "LANK")
    return replace(markers, names=names, positions=np.hstack([markers.positions, extra]))


def write_markers(path):
    markers = plug_in_gait()
    if path.suffix == ".trc":
        write_trc(path, markers)
    else:
        write(
            path, nexus_text(markers) if path.suffix == ".csv" else c3d_bytes(markers.names, z_up_mm(markers))
        )


WRITERS = {
    "markers": write_markers,
    "static": write_markers,
    "imus": lambda path: write_imu(path, swinging(10, names=SENSORS)),
    "forces": lambda path: write_forces(path, standing_forces()),
    "motions": lambda path: write_motion(path, stepping(10)),
    "model": lambda path: write(path, "<OpenSimDocument/>"),
}


def fill(folder, subjects=("P1", "P10", "P2"), trials=TRIALS, **patterns):
    for kind, pattern in patterns.items():
        for name in {pattern.format(s=subject, t=trial) for subject in subjects for trial in trials}:
            WRITERS[kind](folder / name)
    return folder


def start(folder):
    path = init_study(folder, folder.parent / "étude 1" / "study.yaml")
    study = load_study(path)
    return study, *find_files(study.data), path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "patterns",
    [
        {"markers": "{s}/{t}.c3d", "imus": "{s}/{t}_imu.csv"},
        {"markers": "{s}/{t}.trc", "static": "{s}/Static 01.trc", "forces": "{s}/{t}_grf.mot"},
        {"markers": "{s}/{t}.csv", "imus": "{s}/IMU-{t}.csv", "static": "{s}/{s} Cal 01.csv"},
        {"markers": "{s}/mocap/{s}_{t}.c3d", "imus": "{s}/imu/{t}.csv"},
        {
            "markers": "mocap/{s}/{t}_markers.trc",
            "imus": "imu/{s}/{s}_{t}.csv",
            "static": "mocap/{s}/static.trc",
        },
        {"markers": "{s}/{t}/markers.trc", "imus": "{s}/{t}/imu.csv", "static": "{s}/static/markers.trc"},
        {"markers": "{t}/{s}/data.c3d", "imus": "{t}/{s}/data.csv"},
        {"markers": "{s}_{t}.c3d", "imus": "{s}_{t}_imu.csv", "static": "{s}_static.c3d"},
        {"markers": "c3d/lab-{s}-{t}.c3d", "imus": "sensors/{s}_{t}.csv"},
        {
            "motions": "{s}/{t}_ik.mot",
            "model": "{s}/{s}_scaled.osim",
            "imus": "{s}/{t}_imu.csv",
            "forces": "{s}/{t}_grf.mot",
        },
        {"motions": "{s}/IK/ik_{t}.mot", "model": "models/{s}.osim", "imus": "{s}/{t}.csv"},
    ],
    ids=lambda patterns: next(iter(patterns.values())),
)
def test_layouts(tmp_path, patterns):
    folder = fill(tmp_path / "données lab #1", **patterns)
    _, subjects, omissions, text = start(folder)
    assert not omissions
    assert "TO DO" not in text
    assert [subject.name for subject in subjects] == ["P1", "P10", "P2"]
    for subject in subjects:
        assert len(subject.trials) == 3
        found = []
        for trial in subject.trials:
            files = {
                **vars(subject),
                **vars(trial),
                "motions": trial.motion,
                "imus": next(iter(trial.imus), None),
            }
            found.append([files[kind].resolve() for kind in patterns])
        expected = [
            [folder / p.format(s=subject.name, t=trial) for p in patterns.values()] for trial in TRIALS
        ]
        assert sorted(found) == sorted(expected)


def test_some_subjects_without_imus_and_a_damaged_trial(tmp_path):
    folder = fill(tmp_path / "data", ("Anna", "Bo", "007"), markers="{s}/{t}.c3d")
    fill(folder, ("Bo",), imus="{s}/{t}_imu.csv")
    write(folder / "Anna" / "walk.c3d", b"cut")
    write(folder / "Participants.csv", "ID;Weight (kg)\n007;70,5\n")
    study, subjects, _, text = start(folder)
    assert {s.name: sum(bool(t.imus) for t in s.trials) for s in subjects} == {"007": 0, "Anna": 0, "Bo": 3}
    assert (study.mocap.marker_set, study.data.subject_table) == ("plug_in_gait", "Participants.csv")
    assert "TO DO" not in text


def test_a_file_per_sensor_with_the_sensors_of_one_leg(tmp_path):
    folder = fill(tmp_path / "data", markers="{s}/{t}.c3d")
    for trial in list(folder.glob("*/*.c3d")):
        for name in ("Right Foot", "tibia_r_imu"):
            write_imu(trial.with_name(f"{trial.stem}_{name}.csv"), swinging(10, names=(name,)))
    study, subjects, omissions, _ = start(folder)
    assert not omissions
    assert (study.inputs.sensors, study.inputs.sides) == (("shank", "foot"), ("r",))
    for trial in subjects[0].trials:
        assert read_imu(trial.imus, study.data.imu_options).names == ("foot_r", "shank_r")


def test_imus_inside_the_c3d_files(tmp_path):
    markers, labels = plug_in_gait(), [f"pelvis.{kind}.{axis}" for kind in ("acc", "gyro") for axis in "xyz"]
    parameters = {"ANALOG:LABELS": labels, "ANALOG:UNITS": ["m/s2"] * 3 + ["rad/s"] * 3}
    content = c3d_bytes(
        markers.names, z_up_mm(markers), analog=swinging(10).channels[:, 0], parameters=parameters
    )
    for subject in "AB":
        write(tmp_path / "data" / subject / "walk.c3d", content)
    study, subjects, _, _ = start(tmp_path / "data")
    assert [subject.trials[0].imus for subject in subjects] == [(s.trials[0].markers,) for s in subjects]
    assert study.inputs.sensors == ("pelvis",)


def test_opensim_results_beside_the_motions_are_not_trials(tmp_path):
    folder = fill(tmp_path / "data", motions="{s}/{t}.mot", model="{s}/scaled.osim", markers="{s}/{t}.trc")
    fill(folder, model="{s}/generic.osim", motions="{s}/static_output.mot")
    write(folder / "P1/moments.mot", "endheader\n" + table(["time", "hip_flexion_r_moment"], [0, 1], [2, 3]))
    study, subjects, _, _ = start(folder)
    assert study.data.model == "{subject}/scaled.osim"
    assert {tuple(trial.name for trial in subject.trials) for subject in subjects} == {TRIALS}


@pytest.mark.parametrize(
    ("rate", "to_do"), [("", "rate_hz"), ("// Update Rate: 100Hz\n", "00B40001 were worn")]
)
def test_what_cannot_be_settled_is_listed(tmp_path, caplog, rate, to_do):
    for subject in "AB":
        write_trc(tmp_path / "data" / subject / "walk.trc", walker())
        write(
            tmp_path / "data" / subject / "walk_00B40001.txt",
            xsens_text(swinging(60), np.arange(60), rate=rate),
        )
    study, _, _, text = start(tmp_path / "data")
    assert text.count("TO DO") == 2
    assert "fit none of the sets" in caplog.text
    assert to_do in caplog.text
    assert study.mocap.scale_setup is None


@pytest.mark.parametrize(
    ("start_s", "synchronise", "asks"), [(-0.5, False, False), (0, False, True), (900, True, False)]
)
def test_imus_on_a_clock_of_their_own(tmp_path, start_s, synchronise, asks):
    folder, imu = fill(tmp_path / "data", trials=["walk"], markers="{s}/{t}.c3d"), swinging()
    write_imu(folder / "P1/walk.csv", replace(imu, time=imu.time + start_s))
    study, _, _, text = start(folder)
    assert (study.sensors.synchronise, "TO DO" in text) == (synchronise, asks)


def test_the_commented_examples_are_valid(tmp_path):
    path = init_study(fill(tmp_path / "data", markers="{s}/{t}.c3d", imus="{s}/{t}.csv"), tmp_path / "a.yaml")
    text = path.read_text(encoding="utf-8")
    questions = ("how_many_people", "which_sensors", "ordinary_share")
    for key in ("outputs", "training_sets", "split", "seeds", "inputs", "imu_options", *questions):
        assert f"# {key}:" in text
        text = text.replace(f"# {key}:", f"{key}:")
    study = load_study(write(path, text))
    assert study.split.test == ("P2",) and "compare.yaml" in text
    assert study.how_many_people is True and study.which_sensors is True and study.inputs.calibrated
    assert [network.kind for network in study.networks] == ["fusion"]


def test_refusals_leave_everything_as_it_is(tmp_path):
    (tmp_path / "data").mkdir()
    with pytest.raises(InputError, match="no marker trials"):
        init_study(tmp_path / "data", tmp_path / "a.yaml")
    fill(tmp_path / "data", motions="{s}/{t}.mot")
    with pytest.raises(InputError, match="scaled model"):
        init_study(tmp_path / "data", tmp_path / "a.yaml")
    with pytest.raises(InputError, match="exists already"):
        init_study(tmp_path / "data", write(tmp_path / "b.yaml", "mine"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.yaml", "data"]


@pytest.mark.parametrize(
    ("name", "marker_set", "counts"),
    [("geneva-walking", "plug_in_gait", (7, 90, 90, 0)), ("fukuchi-running", "fukuchi", (8, 16, 0, 8))],
)
def test_public_data(data, tmp_path, name, marker_set, counts):
    study = load_study(init_study(data / name, tmp_path / "study.yaml"))
    subjects, omissions = find_files(study.data)
    trials = [trial for subject in subjects for trial in subject.trials]
    statics = sum(bool(subject.static) for subject in subjects)
    assert (len(subjects), len(trials), sum(bool(trial.imus) for trial in trials), statics) == counts
    assert (study.mocap.marker_set, omissions) == (marker_set, [])
    copies = [study.sensors.setup, study.mocap.ik_setup, *setup_dependencies(study.mocap.scale_setup)]
    assert [path.resolve().parent for path in copies] == [(tmp_path / "study_setups").resolve()] * 4
