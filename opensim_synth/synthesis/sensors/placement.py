"""Varied sensor placement: near to a training subject's (Mundt 2020, Rapp 2021), or as any strap allows.

Departures: Mundt simulates every pair of pose and motion, and we draw pairs at random; a borrowed position is
scaled by the ratio of the two heights. Rapp does not say how his rotations are parametrised; ours are
rotation vectors with independent normal parts.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.dataset.recordings import Subject
from opensim_synth.inertial.legs import FOOT, PELVIS, THIGH
from opensim_synth.settings import Settings
from opensim_synth.signals.rotations import nearest_rotation, rotations_of
from opensim_synth.signals.series import Array, indices_of

Degrees = Annotated[float, Field(ge=0, le=90)]
# For pelvis, thigh, shank and foot of a right leg, on a person of 1.7 m.
HEIGHT_M = 1.7
_ALONG_M = np.array([[0.02, 0.12], [-0.32, -0.12], [-0.35, -0.1], [-0.04, 0.0]])
_OFF_AXIS_M = np.array([0.14, 0.08, 0.045, 0.1])
_TURN_SD_DEG = np.array([[3, 5, 11], [4, 9, 4], [3.5, 12, 3.5], [12, 12, 9]])
_SQUARE_PELVIS_SHARE = 0.4  # on a belt or a plate that is aligned with care, as a limb's sensor is
_OWN_SHIFT_SD_M = 0.012
_OWN_TURN_SD_DEG = np.array([[1.5, 3, 5], [1.8, 6, 1.5], [1.3, 6, 1.3], [4, 5, 2]])


class Placement(Settings):
    """Put the sensors somewhere else on their segments."""

    poses: Literal["own", "subject", "sensor"] = "sensor"
    """Start from the subject's own poses, from one random training subject's, or from one for each sensor."""
    turn_sd_deg: Degrees | tuple[Degrees, Degrees, Degrees] = (4.0, 8.0, 4.0)
    """SD of a random turn, for all of the segment's axes or for x, y and z. Rapp 2021 used 13.5."""
    shift_sd_m: float = Field(0.015, ge=0, le=0.1)
    """SD of a random shift along each axis."""


def vary_placement(
    subject: Subject,
    donors: Sequence[Subject],
    sensors: Sequence[str],
    count: int,
    placement: Placement | None,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Draw poses for `count` strides: positions (N, S, 3), rotations (N, S, 3, 3) and lags (N, S)."""
    people = [subject] if placement is None or placement.poses == "own" else donors
    poses = [
        pose_arrays([p.sensors[i] for i in indices_of(sensors, p.sensor_names, "sensor")]) for p in people
    ]
    each_sensor = placement is not None and placement.poses == "sensor"
    donor = rng.integers(len(people), size=(count, len(sensors) if each_sensor else 1))
    positions, rotations, lags_s = (
        np.stack(part)[donor, np.arange(len(sensors))] for part in zip(*poses, strict=True)
    )
    if placement is not None:
        heights_m = np.array([person.height_m for person in people])
        positions *= (subject.height_m / heights_m[donor])[..., None]
        positions, rotations = _moved(
            Mounts(positions, rotations), placement.shift_sd_m, placement.turn_sd_deg, rng
        )
    return positions, rotations, lags_s


class Mounts(NamedTuple):
    """Sensors' `positions` (N, sensors, 3) in their segments' frames, and `rotations` to those."""

    positions: Array
    rotations: Array


def draw_mounts(donors: Sequence[Mounts], own: Array, rng: np.random.Generator) -> Mounts:
    """Mount right legs' sensors: where `own` (legs,), as on some donor; else as any strap allows."""
    count = len(own)
    # Round a limb, from the front (0) through the outside to the back; a pelvis sensor is mostly on the
    # sacrum.
    usual = rng.choice([0, 90, 90, -45, 45, 180], (count, 4), p=[0.3, 0.25, 0.25, 0.08, 0.07, 0.05]).astype(
        float
    )
    usual[:, PELVIS] = rng.choice([180, 0, 90], count, p=[0.85, 0.1, 0.05])
    usual[:, FOOT] = rng.choice([0, 180, 90], count, p=[0.8, 0.1, 0.1])
    instep = usual[:, FOOT] == 0
    around = np.radians(usual + rng.normal(0, [5, 15, 15, 12], (count, 4)))
    reach = _OFF_AXIS_M * rng.uniform(0.75, 1.3, (count, 4))
    reach[~instep, FOOT] *= 0.55
    along = rng.uniform(_ALONG_M[:, 0], _ALONG_M[:, 1], (count, 4))
    positions = np.stack([reach * np.cos(around), along, reach * np.sin(around)], axis=-1)
    turns = np.radians(rng.normal(0, _TURN_SD_DEG, (count, 4, 3)))
    turns[..., 2] -= np.radians([0, 3, 0, 0]) * np.cos(around)  # a thigh narrows towards the knee
    turns[..., 0] += np.radians([0, 3, 0, 0]) * np.sin(around)
    turns[:, PELVIS, 2] -= np.radians(8) * (usual[:, PELVIS] == 180)  # a sacrum slopes
    square = rng.random(count) < _SQUARE_PELVIS_SHARE
    turns[square, PELVIS, 2] = np.radians(rng.normal(0, _TURN_SD_DEG[THIGH, 2], square.sum()))
    turns[:, FOOT, 2] -= np.radians(25) * instep
    rotations = rotations_of(turns) @ rotations_of(np.radians(-usual)[..., None] * [0, 1, 0])
    anyhow = rng.random((count, 1)) < np.where(rng.random((count, 4)) < 0.7, 0.25, 0.05)
    rotations[anyhow] = nearest_rotation(rng.standard_normal((anyhow.sum(), 3, 3)))
    if donors:
        wore = np.isfinite([donor.positions[:, 0] for donor in donors])
        chosen, place = (rng.random((count, *wore.shape)) + wore).argmax(axis=1), np.arange(4)
        theirs = Mounts(*(np.stack(part)[chosen, place] for part in zip(*donors, strict=True)))
        taken = own[:, None] & np.isfinite(theirs.positions[..., 0])
        moved = _moved(theirs, _OWN_SHIFT_SD_M, _OWN_TURN_SD_DEG, rng)
        positions[taken], rotations[taken] = moved.positions[taken], moved.rotations[taken]
    return Mounts(positions * np.float32(1 / HEIGHT_M), rotations)


def _moved(mounts: Mounts, shift_sd_m: float, turn_sd_deg: ArrayLike, rng: np.random.Generator) -> Mounts:
    positions = mounts.positions + rng.normal(0, shift_sd_m, mounts.positions.shape)
    turns = Rotation.from_rotvec(
        rng.normal(0, np.array(turn_sd_deg), positions.shape).reshape(-1, 3), degrees=True
    )
    return Mounts(positions, turns.as_matrix().reshape(mounts.rotations.shape) @ mounts.rotations)
