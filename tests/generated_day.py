"""A generated person on our model who stands, walks, turns, squats and sits, with exact angles."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.gait.feet import locate_feet
from opensim_synth.imu.placement import place_sensors
from opensim_synth.osim.export import export_skeleton
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import ImuSignals
from opensim_synth.skeleton.kinematics import sensor_signals
from opensim_synth.study.demo.generated_cohort import _LEG_CURVES, _TRUNK_WAVES

FLEXIONS = tuple(f"{joint}_flexion_{side}" for side in "rl" for joint in ("hip", "knee", "ankle"))
SPANS = {"stand": (0, 4), "walk": (4, 24), "turn": (17, 21), "squat": (26, 35), "sit": (37, 47)}
LENGTH_S, STRIDE_S, RATE_HZ = 50, 1.1, 200


@cache
def skeleton():
    return export_skeleton(model_file())


def _during(time, name, ramp_s):
    start, stop = SPANS[name]
    return np.sin(np.pi / 2 * (np.minimum(time - start, stop - time) / ramp_s).clip(0, 1)) ** 2


@cache
def _day():
    """The right foot strikes at multiples of `STRIDE_S`. The turn is a quarter, to the left."""
    time, model = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ, skeleton()
    q, column = np.zeros((len(time), len(model.coordinates))), model.coordinates.index
    walking, sitting, phase = _during(time, "walk", 1.0), _during(time, "sit", 1.5), time / STRIDE_S
    squatting = (_during(time, "squat", 1e-6) > 0) * np.sin(np.pi * (time - 26) / 3) ** 2
    for angle, points in _LEG_CURVES.items():
        curve = CubicSpline(np.linspace(0, 1, 11), [*points, points[0]], bc_type="periodic")
        stand, squat, sit = {
            "hip_flexion": (10, 75, 70),
            "knee_flexion": (0, 85, 85),
            "ankle_flexion": (0, 25, 5),
        }.get(angle, (0, 0, 0))
        for side, delay in (("r", 0.0), ("l", 0.5)):
            degrees = (
                walking * curve(phase + delay) + (1 - walking) * stand + squatting * squat + sitting * sit
            )
            q[:, column(f"{angle}_{side}")] = np.radians(degrees)
    for name, (mean, size, cycles, lead) in _TRUNK_WAVES.items():
        q[:, column(name)] = np.radians(mean + walking * size * np.cos(2 * np.pi * cycles * (phase - lead)))
    q[:, column("pelvis_tilt")] += np.radians(10 * sitting - 15 * squatting)
    feet = locate_feet(model, q)
    flat = (walking == 1) & (phase % 1 > 0.15) & (phase % 1 < 0.35)
    speed = -np.gradient(feet.ball[:, 0, 0], time)[flat].mean() * walking
    surge = 0.15 * walking * np.cos(4 * np.pi * (phase - 0.05))
    forwards = speed + surge - (walking == 0) * np.gradient(feet.ball[:, 0, 0], time)
    heading = np.cumsum(turning := _during(time, "turn", 1.0)) / turning.sum() * np.pi / 2
    q[:, column("pelvis_ty")] = -lowpass(np.minimum(feet.heel, feet.ball)[..., 1].min(axis=1), RATE_HZ, 2.5)
    q[:, column("pelvis_tx")] = np.cumsum(forwards * np.cos(heading)) / RATE_HZ
    q[:, column("pelvis_tz")] = np.cumsum(-forwards * np.sin(heading)) / RATE_HZ
    root = [column(f"pelvis_{name}") for name in ("tilt", "list", "rotation")]
    turned = Rotation.from_rotvec(heading[:, None] * [0, 1, 0]) * Rotation.from_euler("ZXY", q[:, root])
    q[:, root] = turned.as_euler("ZXY")
    q, qd, qdd = differentiate(time, q, lowpass_hz=8.0)
    sensors = place_sensors(model, setup_file("imus.xml"))
    bodies, (positions, rotations, _) = [sensor.body for sensor in sensors], pose_arrays(sensors)
    signals = sensor_signals(model, q[None], qd[None], qdd[None], bodies, positions, rotations)[0]
    return (
        CubicSpline(time, q),
        CubicSpline(time, signals),
        tuple(sensor.name for sensor in sensors),
        speed.max(),
    )


def walking_speed():
    return _day()[3]


def speed_over_feet():
    """Return the speed over a flat foot, which slides backwards a little, as on a slow belt."""
    time = STRIDE_S * (10 + np.linspace(0.13, 0.32, 20))
    feet = locate_feet(skeleton(), coordinates(time, skeleton().coordinates))
    return walking_speed() - np.gradient(feet.ball[:, 0, 0], time).mean()


def coordinates(time, names=FLEXIONS):
    """Return (times, names) in radians and metres. The day repeats."""
    return _day()[0](time % LENGTH_S)[:, [skeleton().coordinates.index(name) for name in names]]


def recording(start_s=6, stop_s=16, rate_hz=100):
    """Return the seven sensors with noise and a gyroscope bias; by default, of straight walking."""
    time, rng = np.arange(start_s, stop_s, 1 / rate_hz), np.random.default_rng(0)
    signals, names = _day()[1](time % LENGTH_S), _day()[2]
    acc = signals[..., :3] + rng.normal(0, 0.03, signals[..., :3].shape)
    gyro = signals[..., 3:] + rng.normal(0, 0.004, acc.shape) + rng.normal(0, 0.005, acc.shape[1:])
    return ImuSignals(time, names, acc, gyro)


def flexions(prediction):
    """Return a prediction's (samples, `FLEXIONS`) in degrees."""
    return np.degrees([prediction[name] for name in FLEXIONS]).T


def errors(prediction):
    return flexions(prediction) - np.degrees(coordinates(prediction.time))
