"""The linked body against the kernel's own poses, and its derivatives against differences."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from generated_day import coordinates, recording, skeleton, speed_over_feet

from opensim_synth.imu.placement import place_sensors
from opensim_synth.inertial.body import factors
from opensim_synth.inertial.body import paths as p
from opensim_synth.inertial.body.fit import fit_body
from opensim_synth.inertial.body.linkage import CONSTANTS, GAIN, GYRO_BIAS, LAG, POINTS, against_most, link
from opensim_synth.inertial.body.travel import stride_lengths, with_lengths
from opensim_synth.inertial.legs import SENSORS, in_segment_axes
from opensim_synth.inertial.orientation import track
from opensim_synth.resources import setup_file
from opensim_synth.signals.rotations import rotation_vectors, rotations_of
from opensim_synth.skeleton.kinematics import body_poses

TIME = 6 + np.arange(801) / 100
poses = cache(lambda: {pose.name: pose for pose in place_sensors(skeleton(), setup_file("imus.xml"))})


def signals(names, late_s=0.0):
    found = recording(6 - late_s, 15).select(names).channels[: len(TIME)].swapaxes(0, 1)
    return in_segment_axes(found, np.array([poses()[name].rotation for name in names]))


def fitted(names, values=None, **how):
    values = signals(names) if values is None else values
    return fit_body(link(names), values[None], np.ones((1, len(names)), bool), np.array(1), **how)


def true_rotations(names):
    rotation = body_poses(skeleton(), coordinates(TIME[::2], skeleton().coordinates))[0]
    return rotation[:, skeleton().body_indices([poses()[name].body for name in names])].swapaxes(0, 1)


def between(rotations, linkage):
    return rotations[linkage.upper].swapaxes(-1, -2) @ rotations[linkage.lower]


def test_it_finds_every_joint_s_rotation_and_centre_and_the_speed():
    fit, linkage = fitted(SENSORS), link(SENSORS)
    apart = between(fit.tracks.rotation[0], linkage).swapaxes(-1, -2) @ between(
        true_rotations(SENSORS), linkage
    )
    assert np.degrees(np.sqrt(np.mean(rotation_vectors(apart) ** 2, axis=1))).max() < 2.5
    for sensor, name in enumerate(SENSORS[1:], 1):  # each segment's origin is the joint above it
        np.testing.assert_allclose(fit.constants[0, sensor, POINTS:][:3], -poses()[name].position, atol=0.02)
    assert np.linalg.norm(fit.points[0, 0, 0, :165].mean(axis=0)) == pytest.approx(
        speed_over_feet(), rel=0.03
    )


@pytest.mark.parametrize(
    "names", [*combinations(SENSORS[:4], 1), *combinations(SENSORS[1:6], 2), SENSORS[2:]], ids="+".join
)
def test_any_sensors_find_their_vertical(names):
    cosine = np.vecdot(fitted(names).tracks.rotation[0, ..., 1, :], true_rotations(names)[..., 1, :])
    assert np.degrees(np.arccos(cosine.clip(-1, 1))).mean() < 1.5


def test_it_finds_a_lag_a_gain_and_a_bias():
    names = SENSORS[:4]
    values, precision = signals(names), link(names).precision.copy()
    values[2] = signals(names, late_s=0.03)[2]
    values[3, :, 3:] *= 1.1
    values[1, :, 5] += 0.08
    precision[:, [LAG, GAIN], [LAG, GAIN]] = 0.1**-2
    found = fitted(names, values, precision=precision, steps=(True,) * 5).constants[0]
    np.testing.assert_allclose(against_most(found[:, LAG], link(names)), [0, 0, 0.03, 0], atol=0.003)
    assert 1 + found[3, GAIN] == pytest.approx(1 / 1.1, abs=0.01)
    assert found[1, GYRO_BIAS + 2] == pytest.approx(0.08, abs=0.012)


@pytest.mark.parametrize("factor", ["sensor", "joint", "floor"])
def test_a_factor_s_derivatives_are_those_of_its_residual(factor):
    names, knot, rng = SENSORS[1:3], 2, np.random.default_rng(0)
    fit, values = fitted(names), signals(names)[None, :, :101].astype(float)
    rotation = rotations_of(rotation_vectors(fit.tracks.rotation[:, :, :51:10].astype(float)))
    knots = np.concatenate([rotation.reshape(1, 2, 6, 9), fit.tracks.velocity[:, :, :51:10]], axis=-1)

    def evaluated(step):
        buffers = np.zeros((1, 2, 101, p.SAMPLE)), np.zeros((1, 2, 5, p.INTERVAL)), np.zeros((1, 2, 2, 25, 3))
        paths = p.Paths(values, knots.copy(), fit.constants.copy(), *buffers)
        arguments = np.ones((1, 2, 101), np.int64), np.array([1.0, 0, 1, 0, 0])
        states = np.zeros((1, 6, 2, 6))
        states[0, knot : knot + 2] = step[:24].reshape(2, 2, 6)
        p.trace(paths, *arguments)
        p.advance(paths, states, step[24:].reshape(1, 2, CONSTANTS).copy())
        p.trace(paths, *arguments)
        rows, places = (
            np.zeros((factors.MOST_COLUMNS, factors.MOST_ROWS)),
            np.zeros(factors.MOST_COLUMNS, int),
        )
        if factor == "sensor":
            count = factors.sensor_factor(paths, 0, 1, knot, rows, places)
        else:
            count = factors.link_factor(
                paths, 0, link(names).links[int(factor == "floor")], np.ones(25), knot, rows, places
            )
        return rows[count], rows[:count], places[:count]

    residual, derivatives, places = evaluated(np.zeros(24 + 2 * CONSTANTS))
    for _ in range(5):
        step = np.zeros(24 + 2 * CONSTANTS)
        step[places] = 1e-5 * rng.standard_normal(len(places))
        step[24 + LAG :: CONSTANTS] = step[24 + GAIN :: CONSTANTS] = (
            0  # these two are held to their effect, above
        )
        expected = evaluated(step)[0] - residual
        # A link's are those of a sensor that moves evenly between its knots.
        share = 0.06 if factor == "sensor" else 0.2
        assert np.linalg.norm(step[places] @ derivatives - expected) < share * np.linalg.norm(expected)


def test_it_is_better_than_fusing_each_sensor_alone_under_a_bias():
    names = SENSORS[:4]
    precision = link(names).precision.copy()
    precision[:, GYRO_BIAS + 1, GYRO_BIAS + 1] = 0.1**-2
    values = signals(names) + np.array([0, 0, 0, 0, 0.05, 0], np.float32) * [[[1]], [[-1]], [[1]], [[-1]]]
    true = between(true_rotations(names), link(names))

    def wander_deg(rotation):
        turns = rotation_vectors(between(rotation, link(names)).swapaxes(-1, -2) @ true)
        return np.degrees(turns.std(axis=1)).max()

    assert wander_deg(fitted(names, values, precision=precision).tracks.rotation[0]) < min(
        2, wander_deg(track(values).rotation) / 5
    )


def test_a_stride_s_length_counts_by_how_sure_it_is():
    frames = np.arange(200)
    way = np.column_stack([0.048 * frames, 0.01 * frames, 0.036 * frames])  # 1.5 m/s, uphill
    strikes, planted = np.array([10.0, 35, 60, 85]), 200.0 * ((frames % 25 == 15) & (frames < 60))
    lengths, sd = stride_lengths(way, planted, np.where(frames <= 35, 0, 0.1), strikes, creeps=True)
    np.testing.assert_allclose(lengths, 1.5)
    speed = with_lengths(frames / 25, np.ones(200), np.full(200, 0.05), strikes / 25, lengths, sd)
    np.testing.assert_allclose(speed[[20, 50, 70]], [1.5, 1.0, 1.0], atol=0.02)
