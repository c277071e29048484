"""A generated subject who stands still and swings both thighs, so that signals have a closed form."""

from functools import cache

import numpy as np

from opensim_synth.dataset.labels import angle_coordinates
from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.export import export_skeleton
from opensim_synth.resources import model_file
from opensim_synth.signals.series import GaitEvents

ARM_M = 0.3
TIME = np.arange(601) / 100


@cache
def skeleton():
    return export_skeleton(model_file())


def pendulum_subject(name="A", *, rotation=None, lag_s=0.0, height_m=1.74, **trial):
    """Strides last 1 s. The sensors are ARM_M below each hip, turned by `rotation`."""
    model = skeleton()
    q, qd, qdd = np.zeros((3, len(TIME), len(model.coordinates)))
    for side, delay in (("r", 0), ("l", 0.5)):
        phase, column = 2 * np.pi * (TIME - delay) + 1, model.coordinates.index(f"hip_flexion_{side}")
        q[:, column] = 0.2 + 0.4 * np.cos(phase)
        qd[:, column] = -0.4 * 2 * np.pi * np.sin(phase)
        qdd[:, column] = -0.4 * (2 * np.pi) ** 2 * np.cos(phase)
    q[:, model.coordinates.index("pelvis_ty")] = 0.95
    strikes = {"r": np.arange(1.0, 6), "l": np.arange(0.5, 5)}
    events = GaitEvents(strikes, {side: times + 0.6 for side, times in strikes.items()})
    rotation = np.eye(3) if rotation is None else rotation
    sensors = tuple(
        SensorPose(f"thigh_{s}", f"femur_{s}", np.array([0, -ARM_M, 0]), rotation, lag_s) for s in "rl"
    )
    parts = {"name": "swing", "time": TIME, "q": q, "qd": qd, "qdd": qdd, "events": events} | trial
    return Subject(name, 70.0, height_m, model, angle_coordinates(model, {}), sensors, (Trial(**parts),))


def pendulum_signals(angle, speed, acceleration, arm_m=ARM_M):
    """Return (frames, 6) of a sensor on a planar pendulum."""
    zero = np.zeros_like(angle)
    along, up = arm_m * acceleration + 9.80665 * np.sin(angle), arm_m * speed**2 + 9.80665 * np.cos(angle)
    return np.stack([along, up, zero, zero, zero, speed], axis=1)
