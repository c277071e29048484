"""The layouts of other labs' folders, inferred without a hint."""

import unicodedata
from dataclasses import replace

import numpy as np
import pytest
from calibration_walker import walk
from format_samples import c3d_bytes, nexus_text, standing_forces, swinging, walker, write, z_up_mm
from vendor_samples import nexus_devices

import opensim_synth as oss
from opensim_synth.formats.settings.subjects import SubjectInfo
from opensim_synth.study.files.infer_patterns import infer_data, survey_folder
from opensim_synth.study.files.init import init_study
from opensim_synth.study.files.patterns import Data, find_files
from opensim_synth.study.files.stated_sizes import with_stated_size
from opensim_synth.study.files.stillness import moves

WALKING = walker(60)
WALKING = replace(WALKING, positions=WALKING.positions + np.outer(np.linspace(0, 1, 60), [1, 0, 0])[:, None])
STANDING = replace(WALKING, positions=WALKING.positions[[0] * 60])
PEOPLE = ("S01", "S02", "S10")
WRITERS = {
    "markers": lambda path: oss.write_trc(path, WALKING),
    "static": lambda path: oss.write_trc(path, STANDING),
    "imus": lambda path: oss.write_imu(path, swinging(10)),
    "forces": lambda path: oss.write_forces(path, standing_forces()),
}


def fill(folder, layout, people, trials):
    for kind, pattern in layout.items():
        for name in {pattern.format(s=person, t=trial) for person in people for trial in trials}:
            WRITERS[kind](folder / name)
    return folder


def inferred(folder):
    return find_files(infer_data(survey_folder(folder)))


def test_a_nexus_export_with_markers_and_imus_counts_as_both(tmp_path):
    for person in PEOPLE:
        (tmp_path / person).mkdir()
        write(tmp_path / person / "walk.csv", f"{nexus_text(WALKING)}\n{nexus_devices()['a.csv']}")
    data = infer_data(survey_folder(tmp_path))
    assert data.markers == data.imus == "{subject}/{trial}.csv"


@pytest.mark.parametrize(
    ("layout", "people", "trials"),
    [
        ({"markers": "{s}/{s}_{t}.trc", "static": "{s}/{s}_ST.trc"}, ("2014001", "2014004"), ("C4", "C5")),
        ({"markers": "{s}/{s}{t}.trc", "static": "{s}/{s}01.trc"}, ("HC2D", "HC3A"), ("02", "03")),
        ({"markers": "{s}{t}.trc", "static": "{s}static.trc"}, PEOPLE, ("walkT01", "runT25")),
        ({"markers": "{t}_{s}.trc", "imus": "{t}_{s}_imu.csv"}, PEOPLE, ("walk1", "run1")),
        ({"markers": "{s}/{t}.trc", "static": "{s}/stand.trc"}, PEOPLE, ("sit_to_stand", "standing_raise")),
        ({"markers": "{s}/{t}.trc", "imus": "{s}/{t}_imu.csv"}, PEOPLE, ("fast/01", "fast/02", "slow/01")),
        ({"markers": "{s}/{t}.trc", "static": "{s}/pre/static.trc"}, PEOPLE, ("pre/walk", "post/walk")),
        ({"markers": "controls/{s}/Session 1/{t}.trc"}, ("Anna", "Bo"), ("walk 1", "walk 2")),
        ({"markers": "{s}/Mocap/{t}.trc", "forces": "{s}/Forces/{t}_forces.mot"}, PEOPLE, ("DJ1", "STS1")),
        ({"markers": "{t}.trc", "static": "static.trc", "imus": "{t}.csv"}, ("lab",), ("walk_1", "run_1")),
        ({"markers": "Vicon/{t}.trc", "forces": "AMTI/{t}.mot"}, ("lab",), ("Walk 1", "Walk 2")),
        ({"markers": "{s}/{t}.trc", "imus": "imu/{s}_{t}.csv"}, ("Zoe\u0301", "Al"), ("e\u0301lan", "b")),
    ],
    ids=lambda value: value["markers"] if isinstance(value, dict) else "",
)
def test_each_file_goes_to_its_person_and_trial(tmp_path, layout, people, trials):
    folder = fill(tmp_path / "lab", layout, people, trials)
    subjects, omissions = inferred(folder)
    assert not omissions
    found = {
        (s.name, t.markers, s.static, next(iter(t.imus), None), t.forces) for s in subjects for t in s.trials
    }
    assert found == {
        (
            unicodedata.normalize("NFC", s),
            *(folder / layout[kind].format(s=s, t=t) if kind in layout else None for kind in WRITERS),
        )
        for s in people
        for t in trials
    }


def test_static_trials_that_no_pattern_tells_apart_are_listed(tmp_path):
    fill(tmp_path, {"markers": "{s}/{t}.trc"}, "AB", ("1", "2", "3"))
    for name in ("A/1.trc", "B/3.trc"):
        WRITERS["static"](tmp_path / name)
    found = [(s.static.name, [t.name for t in s.trials]) for s in inferred(tmp_path)[0]]
    assert found == [("1.trc", ["2", "3"]), ("3.trc", ["1", "2"])]


def test_conditions_in_file_names_are_not_people(tmp_path):
    fill(tmp_path, {"markers": "stair_{s}_{t}.trc"}, ("config1", "config2"), ("01", "02"))
    assert [len(subject.trials) for subject in inferred(tmp_path)[0]] == [4]


@pytest.mark.parametrize(("size", "asked"), [(1.0, True), (1.05, False)])
def test_init_asks_whether_two_names_are_one_person(tmp_path, size, asked):
    markers, _ = walk()
    oss.write_trc(tmp_path / "lab/stair_low1_01.trc", markers)
    oss.write_trc(tmp_path / "lab/stair_high2_01.trc", replace(markers, positions=size * markers.positions))
    text = init_study(tmp_path / "lab", tmp_path / "study.yaml").read_text(encoding="utf-8")
    assert ("Are high2 and low1 one person?" in text) == asked


@pytest.mark.parametrize(("rise_m", "static"), [(0.1, None), (0.02, "standing_1.trc")])
def test_a_trial_named_standing_is_judged_by_its_movement(tmp_path, rise_m, static):
    fill(tmp_path, {"markers": "{s}/{t}.trc"}, ["S01"], ["walk"])
    rise = np.outer(rise_m * np.sin(np.linspace(0, np.pi, 60)) ** 2, [0, 1, 0])[:, None]
    oss.write_trc(tmp_path / "S01/standing_1.trc", replace(STANDING, positions=STANDING.positions + rise))
    (subject,), _ = inferred(tmp_path)
    assert (subject.static and subject.static.name) == static


def test_markers_that_are_seen_in_single_frames_raise_no_warning(tmp_path, recwarn):
    positions = np.tile(STANDING.positions, (10, 1, 1))
    positions[np.arange(600) != 1, 0] = np.nan
    oss.write_trc(tmp_path / "a.trc", replace(STANDING, time=np.arange(600) / 100, positions=positions))
    assert not moves(tmp_path / "a.trc")
    assert not recwarn.list


def test_a_note_pairs_imu_files_that_are_named_apart(tmp_path):
    for name in ("P1/w1.trc", "P1/w2.trc", "P10/w1.trc", "P1/x/f3.a.csv", "P1/x/f3.b.csv", "P1/x/f36.a.csv"):
        write(tmp_path / name, "")
    write(tmp_path / "P10/x/f3.a.csv", "")
    data = {"folder": tmp_path, "markers": "{subject}/{trial}.trc"}
    subjects = find_files(Data(**data, imu_files={"W1": "f3", "P1/w2": "x/f36"}))[0]
    assert [[p.relative_to(tmp_path).as_posix() for p in t.imus] for s in subjects for t in s.trials] == [
        ["P1/x/f3.a.csv", "P1/x/f3.b.csv"],
        ["P1/x/f36.a.csv"],
        ["P10/x/f3.a.csv"],
    ]
    with pytest.raises(oss.InputError, match=r"(?s)Did you mean 'w1'.*starts with 'f4'"):
        find_files(Data(**data, imu_files={"ww1": "f3", "w2": "f4"}))


def test_a_c3d_gives_the_size_that_the_table_lacks(tmp_path):
    parameters = {"PROCESSING:Bodymass": np.array([32.1]), "PROCESSING:Height": np.array([1450.0])}
    write(tmp_path / "A/walk.c3d", c3d_bytes(WALKING.names, z_up_mm(WALKING), parameters=parameters))
    [subject] = inferred(tmp_path)[0]
    assert with_stated_size(SubjectInfo(), subject) == SubjectInfo(32.1, 1.45)
    assert with_stated_size(SubjectInfo(40.0), subject) == SubjectInfo(40.0, 1.45)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("schreiber-walking", (18, 36, 18, 0)),
        ("dixon-turning", (8, 16, 8, 0)),
        ("stanford-tasks", (1, 18, 1, 18)),
        ("uiprmd-exercises", (10, 236, 0, 0)),
        ("fukuchi-more-runners", (18, 54, 18, 0)),
        ("vermont-walking", (1, 10, 1, 10)),
    ],
)
def test_public_data(data, name, counts):
    subjects, omissions = inferred(data / name)
    trials = [trial for subject in subjects for trial in subject.trials]
    statics, forces = sum(bool(s.static) for s in subjects), sum(bool(t.forces) for t in trials)
    assert (len(subjects), len(trials), statics, forces) == counts
    assert not omissions and not any(trial.imus for trial in trials)
