"""The generated walker with constant changes of posture, in sensors that sit askew."""

from functools import cache

import numpy as np
from overground_walker import walker
from scipy.spatial.transform import Rotation

from opensim_synth import load_estimator
from opensim_synth.signals.series import ImuSignals
from opensim_synth.skeleton.kinematics import sensor_signals

NAMES = ("pelvis", *(f"{segment}_{side}" for side in "rl" for segment in ("thigh", "shank", "foot")), "torso")
BODIES = ("pelvis", *(f"{body}_{side}" for side in "rl" for body in ("femur", "tibia", "calcn")), "torso")
_LEG = np.array([[0.03, -0.22, 0.07], [0.04, -0.2, 0.02], [0.08, -0.01, 0]])
PLACES = np.vstack([[-0.14, 0.05, 0], _LEG, _LEG * [1, 1, -1], [0.1, 0.3, 0]])
_ASKEW = np.random.default_rng(1).normal(0, 5, (8, 3)) - [0, 0, 25] * np.isin(np.arange(8), (3, 6))[:, None]
MOUNTING = (
    Rotation.from_rotvec(_ASKEW, degrees=True) * Rotation.create_group("O")[np.arange(1, 24, 3)]
).as_matrix()
# A crouch on the toes, with the pelvis tilted, in degrees.
CROUCH = {"hip_flexion": 32, "knee_flexion": 30, "ankle_flexion": -12, "pelvis_tilt": -15}


def coordinates(degrees):
    """Return (C,) in radians. A name with no side is of both legs."""
    names = walker().skeleton.coordinates
    return np.radians([degrees.get(name, degrees.get(name[:-2], 0)) for name in names])


def signals(q, qd=None, qdd=None, mounting=MOUNTING, sensors=7):
    qd, qdd = (np.zeros_like(q) if each is None else each for each in (qd, qdd))
    found = sensor_signals(walker().skeleton, q[None], qd[None], qdd[None], BODIES, PLACES, mounting)[
        0, :, :sensors
    ]
    found = found + np.random.default_rng(0).normal(0, np.repeat([0.02, 0.003], 3), found.shape)
    return ImuSignals(np.arange(len(q)) / 100, NAMES[:sensors], found[..., :3], found[..., 3:])


def walk(change=None, **how):
    """Return the signals, and the true coordinates by name."""
    trial = walker().trials[0]
    q = trial.q + coordinates(change or {})
    return signals(q, trial.qd, trial.qdd, **how), dict(zip(walker().skeleton.coordinates, q.T, strict=True))


def still(degrees, seconds=1.5, **how):
    return signals(np.tile(coordinates(degrees), (round(100 * seconds), 1)), **how)


def swinging(degrees, swings, seconds=6, **how):
    """Return the same for a posture about which some angles swing, with the pelvis still."""
    phase = np.pi * np.arange(100 * seconds)[:, None] / 100
    size = coordinates(swings)
    q = coordinates(degrees) + size * np.sin(phase)
    imu = signals(q, np.pi * size * np.cos(phase), -(np.pi**2) * size * np.sin(phase), **how)
    return imu, dict(zip(walker().skeleton.coordinates, q.T, strict=True))


def turned(name, degrees):
    """Return the mounting with one sensor turned by a rotation vector in its segment's axes."""
    mounting = MOUNTING.copy()
    mounting[NAMES.index(name)] = (
        Rotation.from_rotvec(degrees, degrees=True).as_matrix() @ mounting[NAMES.index(name)]
    )
    return mounting


def joint_angles(degrees):
    return {name: value for name, value in degrees.items() if not name.startswith("pelvis")}


@cache
def general():
    return load_estimator("general")
