"""Varied sensor placement (Mundt 2020, Rapp 2021).

Departures: Mundt simulates every pair of pose and motion, and we draw pairs at random; a borrowed position is
scaled by the ratio of the two heights. Rapp does not say how his rotations are parametrised; ours are
rotation vectors with independent normal parts.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.dataset.recordings import Subject
from opensim_synth.settings import Settings
from opensim_synth.signals.series import Array, indices_of

Degrees = Annotated[float, Field(ge=0, le=90)]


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
        positions += rng.normal(0, placement.shift_sd_m, positions.shape)
        turns = Rotation.from_rotvec(rng.normal(0, placement.turn_sd_deg, (lags_s.size, 3)), degrees=True)
        rotations = turns.as_matrix().reshape(rotations.shape) @ rotations
    return positions, rotations, lags_s
