from dataclasses import replace

import numpy as np
import pytest
from generated_walk import SENSORS, Walk, trained
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.checks.saturation import saturation
from opensim_synth.prediction.predict import predict

TIME = np.arange(0, 10, 0.02)


@pytest.fixture
def imu():
    return Walk(start_s=2).imu(TIME)


def turn(imu, name, rotation):
    for part in (imu.acc, imu.gyro):
        part[:, SENSORS.index(name)] = rotation.apply(part[:, SENSORS.index(name)])


def swapped(imu, *pairs):
    partner = dict(pairs) | {second: first for first, second in pairs}
    return replace(imu, names=tuple(partner.get(name, name) for name in SENSORS))


def right_leg_fault(imu):
    prediction = predict(trained(), imu)
    assert (prediction.status["r"] == Status.SENSOR_FAULT).all()
    assert prediction.estimated("l")[TIME > 4].all()
    (fault,) = prediction.faults
    return fault


@pytest.mark.parametrize("seed", range(3))
def test_mounting_that_differs_by_30_degrees_raises_no_alarm(imu, seed):
    for name, axis in zip(SENSORS, np.random.default_rng(seed).normal(size=(7, 3)), strict=True):
        turn(imu, name, Rotation.from_rotvec(30 * axis / np.linalg.norm(axis), degrees=True))
    prediction = predict(trained(), imu)
    assert not prediction.faults
    assert all(prediction.estimated(side)[TIME > 4].all() for side in "rl")


@pytest.mark.parametrize(
    ("axis", "angle", "kind"),
    [("x", 180, "upside_down"), ("z", 180, "upside_down"), ("y", 180, "turned"), ("z", 90, "turned")],
)
def test_a_turned_sensor_is_named_and_the_other_leg_estimated(imu, axis, angle, kind, caplog):
    turn(imu, "shank_r", Rotation.from_euler(axis, angle, degrees=True))
    fault = right_leg_fault(imu)
    assert (fault.kind, fault.sensors) == (kind, ("shank_r",))
    assert f"{angle}° about its {axis} axis" in caplog.text


def test_swapped_sensors_are_named(imu):
    fault = right_leg_fault(swapped(imu, ("thigh_r", "foot_r")))
    assert (fault.kind, set(fault.sensors)) == ("swapped", {"thigh_r", "foot_r"})
    with pytest.raises(InputError, match=r"shank_. and shank_. seem to be swapped"):
        predict(trained(), swapped(imu, ("shank_r", "shank_l")))
    with pytest.raises(InputError, match=r"thigh_r and thigh_l; shank_r and shank_l; foot_r and foot_l"):
        predict(trained(), swapped(imu, *((name, f"{name[:-1]}l") for name in SENSORS[1:4])))


def test_trusted_sensors_raise_no_fault_but_unfamiliar_signals_stay_marked(imu):
    prediction = predict(trained(), swapped(imu, ("shank_r", "shank_l")), trust_sensors=True)
    assert not prediction.faults
    assert not prediction.estimated("r").any()


@pytest.mark.parametrize("how", ["absent", "empty", "zeros", "no gyroscope"])
def test_a_missing_sensor_is_named(imu, how):
    if how == "absent":
        imu = imu.select([name for name in SENSORS if name != "thigh_r"])
    else:
        imu.gyro[:, 1] = np.nan if how == "empty" else 0
        imu.acc[:, 1] *= how != "zeros"
    fault = right_leg_fault(imu)
    assert (fault.kind, fault.sensors) == ("missing", ("thigh_r",))


def test_a_sensor_under_another_name_is_suggested(imu):
    with pytest.raises(InputError, match=r"pelvis is missing.*Did you mean 'Pelvis1'"):
        predict(trained(), replace(imu, names=("Pelvis1", *SENSORS[1:])))


@pytest.mark.parametrize(
    ("part", "factor", "message"),
    [
        ("acc", 1 / 9.81, "in g, read as m/s²"),
        ("acc", 9.81, "in m/s², read as g"),
        ("acc", 1000, "mm/s²"),
        ("gyro", 57.3, "in deg/s, read as rad/s"),
        ("gyro", 1 / 57.3, "in rad/s, read as deg/s"),
    ],
)
def test_wrong_units_are_named(imu, part, factor, message):
    with pytest.raises(InputError, match=f"pelvis, thigh_r.*{message}"):
        predict(trained(), replace(imu, **{part: getattr(imu, part) * factor}))
    getattr(imu, part)[:, 3] *= factor
    fault = right_leg_fault(imu)
    assert (fault.kind, fault.sensors) == ("units", ("foot_r",))


def test_acceleration_without_gravity_is_named():
    imu = Walk().imu(TIME)
    with pytest.raises(InputError, match="lack gravity"):
        predict(trained(), replace(imu, acc=imu.acc - imu.acc.mean(axis=0)))


def test_saturation_is_named_and_its_estimates_withdrawn(imu):
    imu.gyro[:, 2] = imu.gyro[:, 2].clip(*np.radians([-200, 200]))
    prediction = predict(trained(), imu)
    (fault,) = prediction.faults
    assert (fault.kind, fault.sensors) == ("saturated", ("shank_r",))
    assert "gyro_z at 200 deg/s" in fault.message
    assert (prediction.status["r"][TIME > 4] == Status.SATURATED).all()
    assert np.isnan(prediction.values["r"][TIME > 4]).all()
    assert prediction.estimated("l")[TIME > 4].all()


def test_a_peak_that_repeats_is_not_saturation(imu):
    imu.acc[100, 3, 0] = 80
    looped = replace(
        imu, time=np.arange(5000) * 0.02, acc=np.tile(imu.acc, (10, 1, 1)), gyro=np.tile(imu.gyro, (10, 1, 1))
    )
    looped.acc[:] += np.random.default_rng(0).normal(0, 0.02, looped.acc.shape)
    assert saturation(looped, "foot_r")[1] is None
