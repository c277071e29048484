"""Deviations, and feet that stay on the ground, in whole motion and as steps of a recipe."""

from dataclasses import replace

import numpy as np
import pytest
from overground_walker import renamed, walker
from pydantic import ValidationError
from scipy.interpolate import make_interp_spline

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.spans import on_ground
from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.gait.feet import locate_feet
from opensim_synth.signals.filtering import true_runs
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.motion.deviating import deviate, ground
from opensim_synth.synthesis.motion.deviations import (
    CLINICAL,
    Deviation,
    change_of,
    draw_terms,
    within_anatomy,
)
from opensim_synth.synthesis.motion.grounding import keep_on_ground, soles
from opensim_synth.synthesis.motion.warps import Coordinates

KINDS = {kind.name: kind for kind in CLINICAL}
BENT = {"name": "bent", "offset_deg": {"knee_flexion": 20}}


def walk(rows=slice(30, 430)):
    trial = walker().trials[0]
    return Coordinates(*(v[None, rows] for v in (trial.q, trial.qd, trial.qdd))), on_ground(trial)[None, rows]


def deviated(kind, legs=(1, 1)):
    plain, contact = walk()
    terms = np.multiply.outer(legs, kind.terms())[None]
    return deviate(walker(), plain, terms, contact, plain.q.mean(axis=1, keepdims=True), 100)


def off_cm(q, plain, contact):
    """Return how far the lowest of heel and ball is from the plain walk's, in all frames of stance."""
    paths = []
    for feet in (locate_feet(walker().skeleton, values[0]) for values in (q, plain)):
        on_heel = feet.heel[..., 1:2] < feet.ball[..., 1:2]
        path = np.where(on_heel, np.gradient(feet.heel, axis=0), np.gradient(feet.ball, axis=0)).cumsum(
            axis=0
        )
        path[..., 1] = np.minimum(feet.heel, feet.ball)[..., 1]
        paths.append(path)
    stances = [(paths[0] - paths[1])[rows, leg] for leg in (0, 1) for rows in true_runs(contact[0, :, leg])]
    return 100 * np.linalg.norm(np.vstack([s - s.mean(axis=0) * [1, 0, 1] for s in stances]), axis=1)


def test_each_term_changes_the_labels_of_its_own_leg_as_it_says():
    kind = Deviation(
        name="all",
        offset_deg={"hip_rotation": 10},
        range_factor={"knee_flexion": 0.5},
        stance_deg={"hip_adduction": 4},
        swing_deg={"ankle_flexion": -12},
    )
    plain, contact = walk()
    q = plain.q + change_of(walker(), plain.q, np.multiply.outer([0, 1], kind.terms())[None], 1.0 * contact)
    before, after = (np.degrees(angle_labels(walker(), values[0], "l")) for values in (plain.q, q))
    expected, down = np.zeros_like(before), contact[0, :, 1]
    expected[:, 1], expected[:, 2], expected[:, 6] = 4 * down, 10, -12 * ~down
    expected[:, 3] = (before[:, 3].mean() - before[:, 3]) / 2
    np.testing.assert_allclose(after - before, expected, atol=1e-4)
    np.testing.assert_array_equal(angle_labels(walker(), q[0], "r"), angle_labels(walker(), plain.q[0], "r"))


def test_named_kinds_move_the_body_the_way_that_their_names_say():
    model, (plain, contact) = walker().skeleton, walk()
    pelvis, hip, foot = model.body_indices(["pelvis", "femur_r", "calcn_l"])

    def change(name):
        moved = zip(*(body_poses(model, m.q[0]) for m in (deviated(KINDS[name], (0, 1)), plain)), strict=True)
        return [after - before for after, before in moved]

    assert change("anterior tilt")[0][:, pelvis, 1, 0].max() < -0.05  # its front goes down
    assert change("Trendelenburg")[1][contact[0, :, 1], hip, 1].mean() < -0.005  # the other hip drops
    assert change("in-toeing")[0][:, foot, 2, 0].mean() > 0.15  # the left toes go right
    assert change("equinus")[0][:, foot, 1, 0].mean() < -0.15
    assert change("varus knee")[1][:, foot, 2].mean() > 0.02


def test_draws_are_of_one_leg_or_both_from_slight_to_severe_and_some_are_random():
    terms = np.degrees(draw_terms([Deviation(**BENT)], 4000, np.random.default_rng(0)))
    listed = np.count_nonzero(terms, axis=(1, 2, 3)) == 2
    knees = np.sort(terms[listed, :, 0, ANGLES.index("knee_flexion")], axis=1)
    assert listed.mean() == pytest.approx(0.75, abs=0.03)
    assert (knees[:, 0] < 0.3 * knees[:, 1]).mean() == pytest.approx(0.4, abs=0.03)
    assert np.percentile(knees[:, 1], 5) < 8 and np.percentile(knees[:, 1], 95) > 30


def test_anatomy_leaves_walking_alone_and_stops_a_knee_from_folding_backwards():
    q = walk()[0].q
    np.testing.assert_allclose(within_anatomy(walker(), q), q, atol=1e-3)
    assert np.degrees(angle_labels(walker(), within_anatomy(walker(), q - 1)[0], "r")[:, 3]).min() > -20.01


@pytest.mark.parametrize("legs", [(1, 1), (1, 0)])
@pytest.mark.parametrize("name", KINDS)
def test_standing_feet_stay_within_a_centimetre_and_the_deviation_survives(name, legs):
    (plain, contact), asked = walk(), deviated(KINDS[name], legs)
    made = ground(walker(), asked, plain.q, contact, 100)
    assert np.percentile(off_cm(made.q, plain.q, contact), 95) < 1
    ask, got = ((motion.q - plain.q)[..., walker().skeleton.rotational] for motion in (asked, made))
    assert np.sum(ask * got) / np.sum(ask**2) > 0.8
    assert np.abs(made.qdd[..., 3:6]).max() < np.abs(plain.qdd[..., 3:6]).max() + 4


def test_toe_walking_raises_the_pelvis_and_crouch_lowers_it():
    plain, contact = walk()
    for name, low_cm, high_cm in (("equinus", 2, 7), ("crouch", -8, -3)):
        asked = deviated(KINDS[name])
        made = ground(walker(), asked, plain.q, contact, 100).q
        assert np.median(off_cm(asked.q, plain.q, contact)) > 2
        assert low_cm < 100 * (made - plain.q)[..., 4].mean() < high_cm


@pytest.mark.parametrize("frames", [3, 47, 400])
def test_grounding_leaves_unaltered_motion_alone_and_undoes_a_drifting_pelvis(frames):
    plain, contact = walk(slice(30, 30 + frames))
    wanted, adrift = soles(walker().skeleton, plain.q).path, plain.q.copy()
    adrift[..., 3:6] += np.outer(np.arange(frames) / 100, [0.3, 0.02, -0.1]) + np.array([0, 0.1, 0])
    both = np.concatenate([plain.q, adrift])
    made = keep_on_ground(walker(), both, wanted.repeat(2, axis=0), contact.repeat(2, axis=0), 100)
    np.testing.assert_allclose(made[0], plain.q[0], atol=3e-3)
    np.testing.assert_allclose(made[1], plain.q[0], atol=3e-3)


def test_without_contact_nothing_is_asked_of_the_legs():
    (plain, contact), asked = walk(), deviated(KINDS["crouch"])
    made = ground(walker(), asked, plain.q, contact & False, 100)
    np.testing.assert_allclose(made.q[..., 6:], asked.q[..., 6:], atol=1e-9)


@pytest.mark.parametrize("name", ["crouch", "drop foot", "hyperextension", "Trendelenburg", "shuffling"])
def test_speeds_and_accelerations_are_those_of_the_coordinates(name):
    (plain, contact), time = walk(), np.arange(400) / 100
    made = ground(walker(), deviated(KINDS[name], (1.5, 0.5)), plain.q, contact, 100)
    spline = make_interp_spline(time, (made.q - plain.q)[0], k=5)
    for order in (1, 2):
        added = (made[order] - plain[order])[0, 3:-3]
        assert np.abs(added - spline(time[3:-3], order)).max() < 0.08 * np.abs(added).max()


def draw(subject=None, **steps):
    synthesis = oss.Synthesis(recipes=[steps], ratio=4)
    return oss.Synthesiser([subject or walker()], synthesis)(np.random.default_rng(0))


def test_a_recipe_gives_its_share_of_strides_the_users_kind_and_masks_their_kinetics():
    trial = replace(walker().trials[0], kinetics={side: np.ones((801, 12)) for side in "rl"})
    subject = replace(walker(), trials=(trial,))
    plain = draw(subject, feet_on_ground=True)
    bent = draw(subject, deviations={"share": 0.7, "clinical": False, "own": [BENT]})
    knees = np.degrees([knee.mean() for knee in bent.split(bent.labels[:, 3])] - plain.labels[:, 3].mean())
    assert 0.15 < np.mean(np.abs(knees) < 0.1) < 0.55
    assert np.mean(knees > 5) > 0.25 > np.mean(knees < -5)
    assert np.isnan(bent.with_variables(KINETICS).labels).all()
    assert (plain.with_variables(KINETICS).labels == 1).all()


def test_with_feet_on_the_ground_a_standing_foots_sensor_feels_what_it_did():
    def shaking(**steps):
        strides = draw(**steps)
        strides = strides.take(strides.table["side"] == "r")
        felt = np.linalg.norm(strides.imu[:, strides.sensors.index("foot_r"), :3], axis=1)
        return np.mean([np.abs(stride[18:35] - 9.81).mean() for stride in strides.split(felt)])

    steps = {"deviations": {"share": 1}, "magnitude_warp": True}
    plain, loose, grounded = shaking(), shaking(**steps), shaking(**steps, feet_on_ground=True)
    assert grounded - plain < 0.5 * (loose - plain)


def test_a_list_of_kinds_reads_as_it_does_for_clips():
    synthesis = oss.Synthesis(recipes=[{"deviations": [BENT]}], clips={"deviations": [BENT]})
    assert synthesis.recipes[0].deviations.kinds == (*CLINICAL, *synthesis.clips.deviations)
    assert oss.Synthesis.model_validate_json(synthesis.model_dump_json()) == synthesis


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ([{"name": "x", "offset_deg": {"knee_flexon": 5}}], "knee_flexion"),
        ([{"name": "x", "swing_deg": {"knee_flexion": 200}}], "too much"),
        ({"clinical": False}, "no kind to draw"),
    ],
)
def test_bad_deviations_are_refused(given, said):
    with pytest.raises(ValidationError, match=said):
        oss.Recipe(deviations=given)


def test_a_model_without_the_usual_names_cannot_have_its_feet_on_the_ground():
    subject = renamed("coordinates", "pelvis_t", "root_t")
    assert np.isfinite(draw(subject, deviations=True).imu).all()
    with pytest.raises(oss.InputError, match=r"walker: .*feet_on_ground .*pelvis_tx"):
        draw(subject, feet_on_ground=True)
