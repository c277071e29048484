import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sine_walker import skeleton, walk, with_markers

from opensim_synth.errors import InputError
from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.setup import FitBounds, SensorSetup, read_imu_setup
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.resources import setup_file
from opensim_synth.signals.rotations import nearest_rotation_within

SHANK = SensorSetup("shank_r", "tibia_r", np.array([0.04, -0.2, 0]))
MOTION = walk(np.arange(400) / 100)


def edited(tmp_path, old, new, name="imus.xml"):
    text = setup_file(name).read_text(encoding="utf-8")
    assert old in text
    path = tmp_path / name
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return path


def measure(*poses, rate_hz=120):
    return simulate_imus(skeleton(), walk(np.arange(-1, 5, 1 / rate_hz)), poses, lowpass_hz=None)


def degrees_between(a, b):
    return np.degrees(Rotation.from_matrix(a.T @ b).magnitude())


@pytest.mark.parametrize("name", ["imus.xml", "imus_clusters.xml"])
def test_shipped_positions_are_for_the_shipped_model(name):
    setup = read_imu_setup(setup_file(name))
    assert len(setup) == 7
    for stated, placed in zip(setup, place_sensors(skeleton(), setup), strict=True):
        np.testing.assert_allclose(placed.position, stated.position, atol=1e-3)


def test_positions_scale_with_the_body_unless_told_not_to():
    large = replace(skeleton(), mass_centres=1.2 * skeleton().mass_centres)
    shank = read_imu_setup(setup_file("imus.xml"))[2]
    scaled, fixed = place_sensors(large, [shank, replace(shank, mass_centre_distance_m=None)])
    np.testing.assert_allclose(scaled.position, 1.2 * shank.position, atol=1e-3)
    np.testing.assert_array_equal(fixed.position, shank.position)


def test_editing_the_xml_changes_the_signals(tmp_path):
    def signals(path):
        return simulate_imus(skeleton(), MOTION, place_sensors(skeleton(), path))

    usual = signals(setup_file("imus.xml"))
    moved = signals(edited(tmp_path, "0 -0.22 0.075", "0 -0.35 0.075"))
    changed = np.abs(moved.acc - usual.acc).max(axis=(0, 2)) > 0.5
    assert [name for name, flag in zip(usual.names, changed, strict=True) if flag] == ["thigh_r"]
    np.testing.assert_array_equal(moved.gyro, usual.gyro)

    turned = signals(str(edited(tmp_path, "<orientation_deg>0 0 0", "<orientation_deg>90 90 0")))
    np.testing.assert_allclose(turned.acc[:, 0], usual.acc[:, 0, [1, 2, 0]], atol=1e-9)


def test_a_sensor_can_have_bounds_of_its_own(tmp_path):
    setup = read_imu_setup(edited(tmp_path, "</body>", "</body><MAX_TURN_DEG>30</MAX_TURN_DEG>"))
    assert setup[0].bounds == FitBounds(0.05, np.radians(30), 0.05)
    assert setup[1].bounds == FitBounds()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.14 0.07 0", "-140 70 0", r"imus.xml, line \d+.*unit"),
        ("-0.14 0.07 0", "-0.14 0.07", "needs 3 numbers"),
        ("<position_m>-0.14 0.07 0</position_m>", "", "no <position_m>"),
        ("<body>pelvis</body>", "<bodie>pelvis</bodie>", "Did you mean 'body'"),
        ("<body>pelvis</body>", "", "needs a name and a body"),
        ("<body>femur_r", "<body>femur_R", "thigh_r.*Did you mean 'femur_r'"),
        ('"thigh_l"', '"Thigh_R"', "already an IMU"),
        ("</body>", "</body><cluster_markers>A B B</cluster_markers>", "three or more"),
        (">0.05</max_lag_s>", ">-1</max_lag_s>", "outside 0 to 1"),
    ],
)
def test_a_faulty_setup_is_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        place_sensors(skeleton(), edited(tmp_path, old, new))


def test_another_kind_of_file_or_method_is_refused(tmp_path):
    (tmp_path / "ik.xml").write_text("<OpenSimDocument/>")
    with pytest.raises(InputError, match="IMUPlacement"):
        read_imu_setup(tmp_path / "ik.xml")
    with pytest.raises(InputError, match="Did you mean 'fit'"):
        place_sensors(skeleton(), [SHANK], method="fitt")


def test_a_cluster_gives_the_pose(caplog):
    corners = {"A": [0.05, -0.1, 0], "B": [0.05, -0.16, 0], "C": [0.05, -0.13, 0.06]}
    model = with_markers({name: ("tibia_r", place) for name, place in corners.items()})
    shank = replace(SHANK, cluster=tuple("ABC"), cluster_position=np.array([0, 0, 0.01]))
    placed, lacking = place_sensors(model, [shank, replace(SHANK, cluster=tuple("ABD"))], method="cluster")
    assert (placed.method, lacking.method) == ("cluster", "setup")
    np.testing.assert_allclose(placed.rotation.T, [[0, -1, 0], [0, 0, 1], [-1, 0, 0]], atol=1e-12)
    np.testing.assert_allclose(placed.position, [0.04, -0.13, 0.02])
    assert place_sensors(model, [replace(shank, body="femur_r")], method="cluster")[0].method == "setup"
    assert "A, B, C on another body" in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_recovers_any_mounting_and_lag(seed):
    rng = np.random.default_rng(seed)
    setup = read_imu_setup(setup_file("imus.xml"))
    truth = [
        SensorPose(
            s.name,
            s.body,
            s.position + rng.uniform(-0.04, 0.04, 3),
            Rotation.random(rng=rng).as_matrix(),
            rng.uniform(-0.04, 0.04),
        )
        for s in setup
    ]
    imu = measure(*truth)
    imu.acc[200:260, 1] = np.nan
    for fitted, true in zip(
        place_sensors(skeleton(), setup, [(MOTION, imu)], method="fit"), truth, strict=True
    ):
        assert fitted.agreement > 0.995
        assert degrees_between(fitted.rotation, true.rotation) < 0.3
        assert fitted.lag_s == pytest.approx(true.lag_s, abs=0.001)
        np.testing.assert_allclose(fitted.position, true.position, atol=0.005)


@pytest.mark.parametrize("bounds", [FitBounds(0.02, np.radians(10), 0.015), FitBounds(0, 0, 0)])
def test_the_fit_stops_at_its_bounds(bounds):
    turn = Rotation.from_euler("y", 40, degrees=True).as_matrix()
    imu = measure(SensorPose("shank_r", "tibia_r", SHANK.position - [0, 0.15, 0], turn, 0.06))
    (fitted,) = place_sensors(skeleton(), [replace(SHANK, bounds=bounds)], [(MOTION, imu)], method="fit")
    assert np.abs(fitted.position - SHANK.position).max() == pytest.approx(bounds.max_shift_m)
    assert degrees_between(fitted.rotation, np.eye(3)) == pytest.approx(
        np.degrees(bounds.max_turn_rad), abs=1e-4
    )
    assert fitted.lag_s == pytest.approx(bounds.max_lag_s)


def test_a_bounded_rotation_beats_every_other_within_the_bound():
    rng = np.random.default_rng(0)
    others = Rotation.random(20000, rng=rng)
    others = others[others.magnitude() < 0.8].as_matrix()
    for matrix in rng.normal(size=(10, 3, 3)):
        best = nearest_rotation_within(matrix, np.eye(3), 0.8)
        assert degrees_between(best, np.eye(3)) <= np.degrees(0.8) + 1e-6
        assert np.vdot(best, matrix) >= np.einsum("nij,ij->n", others, matrix).max()


def test_sensors_without_usable_signals_keep_their_setup():
    imu = measure(SensorPose("shank_r", "tibia_r", SHANK.position))
    for useless in (
        replace(imu, names=("other",)),
        replace(imu, time=imu.time + 100),
        replace(imu, gyro=0 * imu.gyro),
        replace(imu, acc=np.nan * imu.acc),
    ):
        (placed,) = place_sensors(skeleton(), [SHANK], [(MOTION, useless)], method="fit")
        assert (placed.method, placed.agreement) == ("setup", None)


def test_a_sensor_on_the_wrong_leg_is_reported(caplog):
    imu = measure(SensorPose("shank_r", "calcn_l"))
    imu = replace(imu, time=imu.time + 0.25)
    with caplog.at_level(logging.WARNING):
        place_sensors(skeleton(), [SHANK], [(MOTION, imu)], method="fit")
    assert "shank_r" in caplog.text
