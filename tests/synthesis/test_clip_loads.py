"""Forces for altered clips, held to statics and to real plates."""

import numpy as np
import pytest
from overground_walker import walker

import opensim_synth as oss
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.motion.loads import certain_forces
from opensim_synth.synthesis.motion.takes import takes_of

pytestmark = pytest.mark.usefixtures("warm_workers")

VERTICAL = KINETICS.index("grf_vertical")


def test_standing_shares_the_weight_and_a_lifted_foot_bears_nothing():
    model, contact = walker().skeleton, np.ones((1, 300, 2), bool)
    contact[0, 200:, 1] = False
    poses = body_poses(model, np.tile(model.defaults, (1, 300, 1)))
    found = certain_forces(model, poses, contact, walking=True)[0]
    np.testing.assert_allclose(found[[100, 250], :, VERTICAL], [[0.5, 0.5], [1, 0]], atol=1e-6)
    assert (found[210:, 1, -3:] == 0).all() and np.isnan(found[..., :-3]).all()
    assert np.isnan(certain_forces(model, poses, contact, walking=False)[contact]).all()


def test_the_vertical_force_is_that_of_real_plates(data, tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text(
        "data: {folder: ., markers: '{subject}/{trial}.c3d'}\noutputs: [forces]\n", encoding="utf-8"
    )
    folder = tmp_path / "P01"
    folder.mkdir()
    for path in [*(data / "geneva-walking" / "P01").glob("Gait*.c3d")]:
        (folder / path.name).write_bytes(path.read_bytes())
    (tmp_path / "subjects.csv").write_bytes((data / "geneva-walking" / "subjects.csv").read_bytes())
    (subject,), errors = oss.prepare_subjects(oss.load_study(study), cache=tmp_path / "cache", jobs=1), []
    for take in takes_of(subject):
        motion = take.replay(1, min(300, len(take.values) - 2), np.random.default_rng(0), altered=False)
        poses = body_poses(subject.skeleton, motion.q)
        found = certain_forces(subject.skeleton, poses, motion.contact, walking=True)
        errors += list((found - motion.kinetics)[..., VERTICAL][motion.contact])
    assert np.isfinite(errors).sum() > 100
    assert np.sqrt(np.nanmean(np.square(errors))) < 0.08  # body weights
