"""A mounting that the user states."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from opensim_synth.errors import InputError, suggest
from opensim_synth.inertial.legs import SENSORS, usual_names
from opensim_synth.signals.rotations import nearest_rotation
from opensim_synth.signals.series import Array

GivenMounting = Mapping[str, str | ArrayLike]


def read_mounting(given: GivenMounting | None) -> dict[str, Array]:
    """Return rotations from sensor to segment axes, from matrices or from text such as `z,-x`.

    The text names the sensor's axes that point forwards and up when the person stands.
    """
    given, found = given or {}, {}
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
