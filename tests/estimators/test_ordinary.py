"""The weighing of measured zeros against the ordinary walk, on made-up people whose spread is known."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_results import sine_strides

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.calibration import Mounting, angle_changes
from opensim_synth.estimators.fusion.ordinary import OrdinaryWalk
from opensim_synth.signals.rotations import rotation_vectors

SD, KNEE, ALL_JOINTS = np.radians(3), ANGLES.index("knee_flexion"), np.ones(3, bool)
WALK = OrdinaryWalk(np.zeros((2, 12)), np.repeat([SD, 0.1], [9, 3]), 0.8)
# Its zeros err with the same SD as people differ by.
MEASURED = Mounting(
    np.tile(np.eye(3), (4, 1, 1)),
    np.full((4, 3), 0.03),
    np.ones(4),
    np.full(9, SD * np.sqrt(2 / np.pi)),
    np.ones((4, 3)),
)


def weighed(traits, joined=ALL_JOINTS, walk=WALK):
    """Return the mounting, and by how much it moves the angles."""
    mounting = walk.weighed(MEASURED, np.atleast_2d(traits), np.ones(len(np.atleast_2d(traits))), joined)
    return mounting, angle_changes(rotation_vectors(mounting.rotations).ravel())


def knee(degrees, swing=0.0):
    traits = np.zeros(12)
    traits[[KNEE, 10]] = np.radians(degrees), swing
    return traits


def test_an_ordinary_leg_meets_the_usual_half_way_and_is_surer_for_it():
    mounting, shift = weighed(knee(2))
    np.testing.assert_allclose(np.degrees(shift), -0.9 * np.eye(9)[KNEE], atol=0.1)
    assert mounting.zeros[KNEE] == pytest.approx(MEASURED.zeros[KNEE] * np.sqrt(0.55), rel=0.05)
    assert mounting.measured[1:3, 2].max() < 0.6


def test_a_crouch_is_left_as_it_was_measured_with_all_its_other_angles():
    traits = knee(20) + np.radians(2) * np.eye(12)[1]
    mounting, shift = weighed(traits)
    assert np.degrees(np.abs(shift)).max() < 0.01
    np.testing.assert_allclose(mounting.zeros, MEASURED.zeros, rtol=0.01)


def test_an_unusual_swing_gives_the_leg_away():
    assert np.degrees(np.abs(weighed(knee(3, swing=np.log(0.55)))[1])).max() < 0.01


def test_a_larger_measurement_is_never_reported_as_a_smaller_one():
    sizes = np.linspace(-25, 25, 101)
    assert (np.diff([size + np.degrees(weighed(knee(size))[1][KNEE]) for size in sizes]) > 0).all()


def test_a_joint_without_both_sensors_neither_counts_nor_turns_its_sensors():
    traits = knee(2) + np.radians(40) * np.eye(12)[0]
    mounting, shift = weighed(traits, np.array([False, True, False]))
    assert np.degrees(shift[KNEE]) < -0.7
    np.testing.assert_array_equal(mounting.rotations[[0, 3]], MEASURED.rotations[[0, 3]])


def test_the_error_of_ordinary_people_falls_by_nearly_the_root_of_two():
    rng = np.random.default_rng(0)
    true, error = rng.normal(0, SD / np.sqrt(2), (2, 300, 9))
    after = [e + weighed(np.append(t + e, np.zeros(3)))[1] for t, e in zip(true, error, strict=True)]
    assert 0.68 < np.std(after) / error.std() < 0.8


def test_the_walk_is_learned_with_its_line_over_the_pace_and_its_spread():
    people, rng = [f"S{n}" for n in range(60)], np.random.default_rng(0)
    strides = sine_strides(people, ANGLES, each=6)
    legs = strides.table.groupby(["subject", "side"]).ngroup().to_numpy()
    means = 0.1 + 0.2 * strides.rate_hz / strides.lengths + rng.normal(0, 0.08, legs.max() + 1)[legs]
    labels = strides.labels + np.repeat(means, strides.lengths)[:, None].astype("f4")
    labels[:, 7] = np.nan
    walk = OrdinaryWalk.from_json(OrdinaryWalk.of(replace(strides, labels=labels), 0.8).to_json())
    assert walk.usual[:, 0].sum() == pytest.approx(0.3, abs=0.02)
    assert walk.usual[1, 0] == pytest.approx(0.2, abs=0.06)
    assert walk.spread[0] == pytest.approx(0.08, rel=0.15) and walk.spread[7] == 0
    assert (
        weighed(np.append(walk.usual.sum(axis=0)[:9] + 0.03, walk.usual.sum(axis=0)[9:]), walk=walk)[1][0] < 0
    )


def test_runners_have_no_ordinary_walk():
    assert OrdinaryWalk.of(replace(sine_strides(variables=ANGLES), rate_hz=80.0), 0.8) is None
