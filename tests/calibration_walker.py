"""A generated walker whose true angles are known, with markers worked out without OpenSim or the kernel."""

from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.signals.series import Markers

PLUG_IN_GAIT = MARKER_SETS["plug_in_gait"]
MEDIAL = ("RKNM", "LKNM", "RMED", "LMED")
SIZE = {"mass_kg": 73.0, "height_m": 1.74}


def turn(z=0.0, x=0.0, y=0.0):
    return Rotation.from_euler("ZXY", np.column_stack(np.broadcast_arrays(z, x, y)), degrees=True)


def walk(
    marker_set=PLUG_IN_GAIT,
    *,
    moving=True,
    moved=None,
    extra=None,
    without=MEDIAL,
    apart_deg=0,
    crouch_deg=0,
    equinus_deg=(0, 0),
):
    """Return markers and the true angles (deg) by coordinate. The feet are flat for a third of each stride.

    `moved` gives markers other places (m) on their bodies, and `extra` further markers as (body, place).
    `apart_deg` abducts the hips, `crouch_deg` keeps the knees bent, and `equinus_deg` the right and the left
    heel up.
    """
    time = np.arange(220 if moving else 10) / 100
    still = np.zeros_like(time)
    pelvis = turn(still - 10), np.column_stack([1.2 * time * moving, still + 0.93, still])
    poses = {"pelvis": pelvis, "torso": (turn(still), pelvis[1] + pelvis[0].apply([-0.025, 0.1457, 0]))}
    truth = {}
    for side, sign, shift in (("r", 1, 0), ("l", -1, np.pi)):
        phase = 2 * np.pi * time / 1.1 + shift if moving else still + np.pi / 2
        swing = np.maximum(0, -np.sin(phase) + 0.5) ** 2 / 2.25
        femur = pelvis[0] * turn(
            12 + crouch_deg / 2 + 22 * np.cos(phase), sign * (4 * np.sin(phase) - apart_deg), sign * 5 * swing
        )
        tibia = femur * turn(-4 - crouch_deg - (58 - crouch_deg * 0.6) * swing, sign * 3)
        foot = turn(-45 * swing - equinus_deg[side == "l"], sign * 8 * swing, -sign * 9)
        hip = pelvis[1] + pelvis[0].apply([0, 0, sign * 0.089])
        knee = hip + femur.apply([0, -0.4222, 0])
        poses |= {
            f"femur_{side}": (femur, hip),
            f"tibia_{side}": (tibia, knee),
            f"calcn_{side}": (foot, knee + tibia.apply([0, -0.4403, 0])),
        }
        joints = (pelvis[0].inv() * femur, femur.inv() * tibia, tibia.inv() * foot)
        angles = np.hstack([joint.as_euler("ZXY", degrees=True) * [1, sign, sign] for joint in joints])
        angles[:, 3] *= -1
        truth |= {f"{name}_{side}": values for name, values in zip(ANGLES, angles.T, strict=True)}
    seats = {}
    for marker in ElementTree.parse(marker_set.marker_file).iter("Marker"):
        name, body = marker.get("name"), marker.findtext("socket_parent_frame").rpartition("/")[2]
        if name not in without and not name.endswith("JC"):
            seats[name] = body, (moved or {}).get(name, np.array(marker.findtext("location").split(), float))
    seats |= extra or {}
    paths = [poses[body][1] + poses[body][0].apply(place) for body, place in seats.values()]
    return Markers(time, tuple(seats), np.stack(paths, axis=1)), truth


def angle_errors(motion, truth):
    """Return each angle's RMS error in degrees."""
    return {name: np.sqrt(np.mean((np.degrees(motion[name]) - true) ** 2)) for name, true in truth.items()}


def edited(setup, folder, *replacements):
    """Write a copy of a setup with each (old, new) text replaced."""
    text = setup.read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = folder / f"edited_{setup.name}"
    path.write_text(text, encoding="utf-8")
    return path
