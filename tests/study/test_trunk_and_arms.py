"""Studies of BVH and AMC files, and with labels of trunk and arms."""

import shutil

import numpy as np
import pytest
from arm_models import save_full_body, swaying, write_bvh

import opensim_synth as oss

pytestmark = pytest.mark.usefixtures("warm_workers")

OWN = ("elbow_flex", "arm_add", "lumbar_extension", "lumbar_bending")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    skeleton = oss.export_skeleton(save_full_body(folder))
    motion = swaying(skeleton, 3)
    motion.values[:, :3] = 0
    for person in ("P1", "P2"):
        write_bvh(folder / "data" / person / "sway.bvh", skeleton, motion)
    return folder, motion


def study(folder, **changes):
    data = {
        "folder": folder / "data",
        "motions": "{subject}/{trial}.bvh",
        "animation_model": folder / "full_body.osim",
    }
    settings = {"data": data, "outputs": ["knee_flexion", *OWN], "preprocessing": {"segmentation": "window"}}
    return oss.Study(**settings | changes)


def test_trunk_and_arm_labels_are_seen_from_the_own_leg_in_recorded_and_synthetic_strides(lab):
    folder, motion = lab
    settings = study(folder)
    subject = oss.prepare_subjects(settings, cache=folder / "cache", jobs=1)[0]
    recorded = oss.cut_strides(subject, source="simulated", preprocessing=settings.preprocessing)
    unaltered = oss.Synthesis(recipes=[oss.Recipe()], ratio=1)
    synthesiser = oss.Synthesiser([subject], unaltered, preprocessing=settings.preprocessing, variables=OWN)
    for strides in (recorded.with_variables(OWN), synthesiser(np.random.default_rng(0))):
        assert set(strides.table["side"]) == {"r", "l"}
        for row, labels in zip(strides.table.itertuples(), strides.split(strides.labels), strict=True):
            sided = [motion[f"{name}_{row.side}"] for name in OWN[:2]]
            expected = np.transpose([*sided, motion[OWN[2]], motion[OWN[3]] * (1 if row.side == "r" else -1)])
            np.testing.assert_allclose(labels, expected[round(100 * row.start_s) :][: row.frames], atol=0.005)


def test_outputs_that_cannot_be_labelled_are_named_before_training(lab):
    folder, options = lab[0], {"cache": lab[0] / "cache", "jobs": 1}
    assert oss.check_study(study(folder), **options) == []
    with pytest.raises(oss.InputError, match=r"no coordinate 'elbow_flexion'\. Did you mean 'elbow_flex'"):
        oss.check_study(study(folder, outputs=["elbow_flexion"]), **options)
    with pytest.raises(oss.InputError, match="estimates the legs only"):
        oss.check_study(study(folder, networks=["fusion"]), **options)
    for output, words in (
        ("kne_flexion", "Did you mean 'knee_flexion'"),
        ("elbow_flex_r", "Leave its side out"),
    ):
        with pytest.raises(ValueError, match=words):
            study(folder, outputs=[output])


def test_init_makes_an_archive_of_amc_files_whose_walks_give_strides(data, tmp_path):
    for name in ("02/02.asf", "02/02_01.amc", "16/16.asf", "16/16_15.amc"):
        (tmp_path / "cmu" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(data / "cmu-everyday" / name, tmp_path / "cmu" / name)
    subjects = oss.prepare_subjects(
        oss.init_study(tmp_path / "cmu", tmp_path / "cmu.yaml"), cache=tmp_path / "cache", jobs=1
    )
    assert [subject.name for subject in subjects] == ["02", "16"]
    for subject in subjects:
        strides = oss.cut_strides(subject, source="simulated").with_variables(["knee_flexion"])
        knee = np.degrees(strides.cycles(strides.labels)[..., 0])
        assert (
            len(knee) >= 2 and np.all(np.abs(knee.argmax(axis=1) - 73) < 6) and np.all(knee.max(axis=1) > 55)
        )
