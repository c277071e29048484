"""Studies of several folders of generated walkers, and what `check` promises about them."""

import shutil
import unicodedata
from dataclasses import replace

import numpy as np
import pytest

import opensim_synth as oss
from opensim_synth.evaluate.splits import folds
from opensim_synth.evaluate.verdict import caveats
from opensim_synth.study.config import anchor_paths, with_data_folder
from opensim_synth.study.demo.generated_cohort import generate_cohort
from opensim_synth.study.files.patterns import find_files

pytestmark = pytest.mark.usefixtures("warm_workers")

OWN = {"markers": "{subject}/{trial}.trc", "imus": "{subject}/{trial}_imu.csv"}
ZOE = "Zoé"


def shorten(path, frames):
    markers = oss.read_markers(path)
    oss.write_trc(path, replace(markers, time=markers.time[:frames], positions=markers.positions[:frames]))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The archive's first walker has a namesake in the study, its second no stride, its third no pose."""
    folder = tmp_path_factory.mktemp("labs")
    generate_cohort(folder / "own", np.random.default_rng(0), subjects=2, trials=1, duration_s=3.5)
    (folder / "own/generated_2").rename(folder / "own" / unicodedata.normalize("NFD", ZOE))
    table = folder / "own/subjects.csv"
    table.write_text(table.read_text(encoding="utf-8").replace("generated_2", ZOE), encoding="utf-8")
    generate_cohort(folder / "old", np.random.default_rng(1), subjects=2, trials=1, duration_s=3.5)
    for number in (1, 2):
        (folder / f"old/generated_{number}/walk_1.trc").rename(folder / f"old/generated_{number}-gait.trc")
    shorten(folder / "old/generated_2-gait.trc", 60)
    (folder / "old/generated_3-gait.trc").write_text("torn")
    (folder / "old.yaml").write_text('data: {folder: old, markers: "{subject}-{trial}.trc"}')
    return folder


def study(lab, use="motion", **changes):
    settings = {
        "data": OWN | {"folder": lab / "own"},
        "archives": [{"name": "old", "study": lab / "old.yaml", "use": use}],
        "split": {"test": [ZOE]},
    }
    return oss.Study(**settings | changes)


def test_motion_trains_in_every_fold_and_what_is_amiss_stands_beside_the_verdict(lab, tmp_path):
    changes = {
        "split": {"leave_one_out": True},
        "trials": {"training": "walk*"},
        "training_sets": ["combined"],
        "synthesis": {"ratio": 2},
        "networks": [{"units": [8]}],
        "training": {"steps": 2},
        "final_estimators": False,
    }
    metrics = oss.run_study(study(lab, **changes), tmp_path, cache=lab / "cache", jobs=1)
    results = oss.load_results(tmp_path)
    assert set(metrics["subject"]) == {"generated_1", ZOE}
    assert all("old/generated_1" in train for train in results.tables["Folds"]["train"])
    assert any(line.startswith("old/generated_3 is skipped: None of their") for line in caveats(results))
    assert len(oss.model_sensors(tmp_path / "models/old/generated_1.osim")) == 7
    # The mean curve is that of the study's own training subject alone.
    other = oss.prepare_subjects(study(lab), cache=lab / "cache", jobs=1)[0]
    baseline = next(run for run in results.runs if run.reference.subjects == (ZOE,))
    expected = oss.mean_curve(oss.cut_strides(other, source="simulated"), baseline.reference)
    np.testing.assert_allclose(baseline.predicted.labels, expected.labels, atol=1e-6)


def test_people_keep_their_archive_and_their_trials_without_strides(lab):
    people = {s.name: s for s in oss.prepare_subjects(study(lab), cache=lab / "cache", jobs=1)}
    assert {name: s.archive for name, s in people.items()} == {
        "generated_1": "",
        ZOE: "",
        "old/generated_1": "old",
        "old/generated_2": "old",
    }
    still = people["old/generated_2"]
    assert [len(trial.time) for trial in still.trials] == [60]
    assert len(oss.cut_strides(still, source="simulated")) == 0
    assert f"{ZOE},{people[ZOE].mass_kg}," in (lab / "own/subjects.csv").read_text(encoding="utf-8")
    drawn = oss.Synthesiser(list(people.values()))(np.random.default_rng(0))
    assert set(drawn.subjects) == set(people) - {"old/generated_2"}


def test_an_archive_of_subjects_can_be_tested_on_and_one_of_motion_cannot(lab):
    changes = {
        "data": {"folder": lab / "own", "markers": OWN["markers"]},
        "split": {"test": "old/generated_1"},
    }
    skipped = oss.check_study(study(lab, "subjects", **changes), cache=lab / "cache", jobs=1)
    assert {each.subject for each in skipped} == {"old/generated_3"}
    with pytest.raises(oss.InputError, match="motion only"):
        oss.check_study(study(lab, **changes), cache=lab / "cache", jobs=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"networks": [{"kind": "mlp", "training": {"sequence_s": 0.5}}]}, "cannot be cut"),
        ({"outputs": ["moments"]}, "force plate contacts"),
        ({"data": OWN | {"exclude": ["generated_1"]}}, "'measured' holds no stride of old/generated_1"),
        ({"networks": [{"search": {"folds": 2, "space": {"learning_rate": [0.1, 0.01]}}}]}, "there are 1"),
        (
            {"training_sets": ["simulated"], "sweeps": {"training_set": "simulated", "ratios": [1]}},
            "no ratio",
        ),
    ],
)
def test_the_check_finds_what_only_the_prepared_subjects_show(lab, changes, words):
    with pytest.raises(oss.InputError, match=words):
        oss.check_study(study(lab, **changes), data=lab / "own", cache=lab / "cache", jobs=1)


def test_the_check_refuses_a_study_without_a_stride_to_test_on(lab):
    data = {"folder": lab / "old", "markers": "{subject}-{trial}.trc", "exclude": ["generated_1"]}
    with pytest.raises(oss.InputError, match="Nobody has a whole stride"):
        oss.check_study(study(lab, data=data, split={}), cache=lab / "cache", jobs=1)


def test_archives_beside_the_data_folder_move_with_it(lab, tmp_path):
    names = ("own", "old", "absent")
    archives = "".join(
        f"\n- {{name: {n}, data: {{folder: {n}, markers: '{OWN['markers']}'}}}}" for n in names[1:]
    )
    (lab / "all.yaml").write_text(f"data: {{folder: own, markers: '{OWN['markers']}'}}\narchives:{archives}")
    for name in names[:2]:
        (tmp_path / name).mkdir()
    moved = with_data_folder(oss.load_study(lab / "all.yaml"), tmp_path / "own")
    assert [archive.data.folder for archive in moved.archives] == [tmp_path / "old", lab / "absent"]


@pytest.mark.parametrize(("stored", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
def test_a_name_is_found_however_its_accent_is_written(lab, tmp_path, stored, typed):
    on_disk, name = (unicodedata.normalize(form, ZOE) for form in (stored, typed))
    for person in (on_disk, "Al", f"{on_disk}2"):
        shutil.copytree(lab / "own/generated_1", tmp_path / on_disk / f"de {on_disk}" / person)
    data = {"folder": tmp_path / name, "markers": f"de {name}/{OWN['markers']}", "exclude": [f"{name}2"]}
    given = anchor_paths(oss.Study(data=data, split={"test": name}), tmp_path)
    [fold] = folds([s.name for s in find_files(given.data)[0]], given.split, np.random.default_rng(0))
    assert (fold.train, fold.test) == (("Al",), (ZOE,))
