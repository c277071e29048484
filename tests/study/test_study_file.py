import pytest

import opensim_synth as oss
from opensim_synth.study.experiment.plan import resolve_sets
from opensim_synth.study.files.patterns import Data, find_files

DATA = 'data: {markers: "{subject}/{trial}.trc"}\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
    return oss.load_study(tmp_path / "study.yaml")


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_however_it_was_saved(tmp_path, encoding):
    study = load(
        tmp_path, DATA + "Mocap:\r\n  IK_setup: réglages\\ik.xml\r\nsplit: {test: [007, 010]}", encoding
    )
    assert (study.data.folder, study.mocap.ik_setup) == (tmp_path, tmp_path / "réglages" / "ik.xml")
    assert study.split.test == ("007", "010")


def test_all_mistakes_come_in_one_message(tmp_path):
    text = DATA + "outputs: [nee]\nsynthesis: {ration: 3}\ntraining_sets: [combind]\nnetworks: [{name: ../x}]"
    with pytest.raises(oss.InputError) as error:
        load(tmp_path, text)
    for words in ("'knee'", "'ratio'", "'combined'", "cannot name an estimator's folder", "line 3"):
        assert words in str(error.value)


def test_a_usual_name_keeps_its_meaning(tmp_path):
    with pytest.raises(oss.InputError, match="not what 'measured' means"):
        load(tmp_path, DATA + "training_sets: [{name: measured, synthesis: true}]")


def test_a_sets_synthesis_starts_from_the_studys(tmp_path):
    sets = "training_sets: [measured, combined, {name: few, synthesis: {ratio: 1}}]"
    study = load(tmp_path, DATA + "synthesis: {recipes: [{gain: true}], ratio: 9}\n" + sets)
    first, combined, few = resolve_sets(study, measured=False)
    assert (first.name, first.simulated, first.measured) == ("simulated", True, False)
    assert (combined.synthesis.ratio, few.synthesis.ratio, few.synthesis.recipes[0].name) == (9, 1, "gain")


def test_files_are_paired_by_pattern_in_any_letter_case(tmp_path):
    touch(
        tmp_path,
        "A/A_walk.C3D",
        "A/A_Static.c3d",
        "A/WALK/1.txt",
        "A/WALK/2.txt",
        "A/lost/1.txt",
        "A/._A_walk.c3d",
    )
    touch(tmp_path, "B [old]/B [old]_run.c3d", "B [old]/B [old]_slow.c3d", "C/C_walk.c3d", "A/B_walk.c3d")
    patterns = {"markers": "{subject}/{subject}_{trial}.c3d", "static": "{subject}\\*static.c3d"}
    data = Data(folder=tmp_path, imus="{Subject}/{trial}/*.txt", exclude=["c", "B [old]/sl*"], **patterns)
    subjects, omissions = find_files(data)
    assert [(s.name, [(t.name, len(t.imus)) for t in s.trials]) for s in subjects] == [
        ("A", [("walk", 2)]),
        ("B [old]", [("run", 0)]),
    ]
    assert subjects[0].static.name == "A_Static.c3d"
    assert [(o.subject, o.trial) for o in omissions] == [("A", "lost")]


def test_a_pattern_that_fits_nothing_is_an_error(tmp_path):
    touch(tmp_path, "A/walk.trc")
    with pytest.raises(oss.InputError, match="no file fits `data: imus"):
        find_files(Data(folder=tmp_path, markers="{subject}/{trial}.trc", imus="{subject}/{trial}.csv"))
