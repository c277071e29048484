"""What the user knows of a recording: its mounting, a pose and the person's height."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from opensim_synth.dataset.variables import ANGLES, LUMBAR, POSSIBLE_DEG
from opensim_synth.errors import InputError, suggest
from opensim_synth.inertial.legs import SENSORS, TORSO, usual_names
from opensim_synth.inertial.mountings import Mountings
from opensim_synth.inertial.pose import Pose
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import SIDES, Array

GivenMounting = Mapping[str, str | ArrayLike]
_HEIGHTS_M = (0.5, 2.6)


@dataclass(frozen=True, eq=False)
class Given:
    """Each may be empty. `height_m` sets the lengths of the segments."""

    mounting: Mountings = field(default_factory=Mountings)
    pose: Pose | None = None
    height_m: float | None = None

    def __post_init__(self) -> None:
        if self.height_m is not None and not _HEIGHTS_M[0] <= self.height_m <= _HEIGHTS_M[1]:
            raise InputError(f"A height of {self.height_m:g} m is nobody's. Give it in metres, as in 1.72.")


def read_pose_angles(degrees: Mapping[str, float] | None) -> dict[str, Array]:
    """Return the `Pose.angles`. A name with no side is for both legs."""
    angles: dict[str, Array] = {side: np.full(len(ANGLES), np.nan) for side in SIDES}
    angles[TORSO] = np.full(len(LUMBAR), np.nan)
    places: dict[str, tuple[Sequence[str], int]] = {name: (SIDES, n) for n, name in enumerate(ANGLES)}
    places |= {f"{name}_{side}": ([side], n) for side in SIDES for n, name in enumerate(ANGLES)}
    places |= {name: ([TORSO], n) for n, name in enumerate(LUMBAR)}
    for name, value in sorted((degrees or {}).items(), key=lambda each: each[0] not in ANGLES):
        if name not in places:
            raise InputError(f"The pose has no angle '{name}'. {suggest(name, list(places))}")
        parts, place = places[name]
        least, most = (-90, 90) if name in LUMBAR else (ends[place] for ends in POSSIBLE_DEG)
        if not isinstance(value, Real) or not least <= float(value) <= most:
            raise InputError(
                f"The pose's {name} is {value!r}. Give a number of degrees from {least} to {most}."
            )
        for part in parts:
            angles[part][place] = np.radians(float(value))
    return angles


def read_mounting(given: GivenMounting | None) -> Mountings:
    """Return rotations from sensor to segment axes, from matrices or from text such as `z,-x`.

    The text names the sensor's axes that point forwards and up when the person stands.
    """
    given, found = given or {}, Mountings(given if isinstance(given, Mountings) else None)
    for sensor, (name, value) in zip(usual_names(list(given)), given.items(), strict=True):
        if sensor not in SENSORS:
            raise InputError(f"mounting: there is no sensor '{name}'. {suggest(name, SENSORS)}")
        matrix = _matrix(value)
        if (
            matrix.shape != (3, 3)
            or not np.allclose(matrix @ matrix.T, np.eye(3), atol=0.02)
            or np.linalg.det(matrix) < 0
        ):
            raise InputError(
                f"mounting: that of '{name}' is no rotation. Name the two different axes of the sensor that "
                "point forwards and up, as in z,-x, or give a 3 × 3 matrix from its axes to the segment's."
            )
        found[sensor] = nearest_rotation(matrix)
    return found


def _matrix(value: str | ArrayLike) -> Array:
    """Return what a mounting says as an array, which is empty if it says nothing."""
    if isinstance(value, str):
        axes = re.fullmatch(r"\s*([+-]?)([xyz])[\s,;]*([+-]?)([xyz])\s*", value.lower().replace("−", "-"))
        if not axes:
            return np.zeros(0)
        rows = [np.eye(3)["xyz".index(axes[n + 1])] * (-1 if axes[n] == "-" else 1) for n in (1, 3)]
        return np.array([*rows, np.cross(*rows)])
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        return np.zeros(0)
