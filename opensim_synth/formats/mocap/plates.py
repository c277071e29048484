"""Forces, centres of pressure and free torques from the channels of C3D force plates of types 1 to 4."""

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.formats.mocap.forces import LOADED_N
from opensim_synth.signals.series import Array, GroundForces

_CHANNELS = {1: 6, 2: 6, 3: 8, 4: 6}
_LENGTH_IN_UNIT = {"nmm": 1e-3, "mm": 1e-3, "nm": 1.0, "m": 1.0}


def plate_corners(file: C3dFile) -> Array:
    """Return the (plates, 4, 3) corners in the file's axes and unit."""
    corners = file.numbers("FORCE_PLATFORM:CORNERS")
    count = min(max(int(file.number("FORCE_PLATFORM:USED")), 0), len(corners) // 12)
    if count > limits.MAX_PLATES:
        raise file.damaged(f"it lists {count} force plates, and the limit is {limits.MAX_PLATES}")
    return corners[: 12 * count].reshape(count, 4, 3)


def plate_axes(corners: Array) -> Array | None:
    """Return the rotation from a plate's axes (z into the floor) to the laboratory's, if it has an area."""
    x = corners[0] - corners[1]
    z = np.cross(x, corners[0] - corners[3])
    if not np.linalg.norm(z) > 1e-9:
        return None
    axes = np.column_stack([x, np.cross(z, x), z])
    return axes / np.linalg.norm(axes, axis=0)


def read_plates(file: C3dFile, metres: float, rotation: Array, notes: list[str]) -> GroundForces | None:
    """Return the plates, named `1`, `2`, …, after scaling lengths by `metres` and turning by `rotation`.

    Under 20 N the point is the plate's centre and the torque is the whole moment about it, so force and
    moment are always as measured. A plate that cannot be read is left out, with a line in `notes`.
    """
    all_corners = plate_corners(file) * metres @ rotation.T
    if len(all_corners) < (used := file.number("FORCE_PLATFORM:USED")):
        notes.append(
            f"Of its {used:g} force plates, {len(all_corners)} have corners. The others are left out."
        )
    if not len(all_corners):
        return None
    time, analog = file.analog()
    plates = {}
    for index, corners in enumerate(all_corners):
        try:
            plates[index] = _plate(file, index, analog, corners, metres, notes)
        except InputError as error:
            notes.append(f"Force plate {index + 1} is left out: {error}.")
    if not plates:
        return None
    force, point, torque = np.stack(list(plates.values()), axis=2)
    return GroundForces(
        time, tuple(str(i + 1) for i in plates), force, point, torque, all_corners[list(plates)]
    )


def _own(file: C3dFile, name: str, index: int, size: int) -> Array:
    """Return a plate's share of a parameter, in which each plate has room for at least `size` numbers."""
    values = file.numbers(f"FORCE_PLATFORM:{name}")
    stride = size
    if name == "CHANNEL":
        stride = 8 if 3 in file.numbers("FORCE_PLATFORM:TYPE") else size
        plates = len(file.numbers("FORCE_PLATFORM:TYPE"))
        stride = max(stride, len(values) // plates if len(values) % plates == 0 else 0)
    own = values[index * stride : index * stride + size]
    if len(own) < size:
        raise InputError(f"its {name} parameter is missing")
    return own


def _plate(
    file: C3dFile, index: int, analog: Array, corners: Array, metres: float, notes: list[str]
) -> Array:
    """Return force, point and torque as (3, samples, 3)."""
    kind, axes = int(_own(file, "TYPE", index, 1)[0]), plate_axes(corners)
    if kind not in _CHANNELS:
        raise InputError(f"it is of type {kind}, and types 1 to 4 are read")
    if axes is None:
        raise InputError("its corners enclose no area")
    numbers = _own(file, "CHANNEL", index, _CHANNELS[kind])
    if numbers.min() < 1 or numbers.max() > analog.shape[1]:
        raise InputError("its analog channels are not in the file")
    columns = numbers.astype(int) - 1
    channels = analog[:, columns]
    if kind == 4:
        matrix = _own(file, "CAL_MATRIX", index, 36).reshape(6, 6)
        by_row = file.texts("FORCE_PLATFORM:MATRIX_STORE", 1)[0].upper() == "BYROW"
        channels = channels @ (matrix.T if by_row else matrix)
    origin = _own(file, "ORIGIN", index, 3) * metres
    label = file.texts("ANALOG:UNITS", analog.shape[1])[columns[3]]
    stated = _LENGTH_IN_UNIT.get("".join(filter(str.isalpha, label.lower())), metres) if kind < 3 else metres
    half_size = np.abs((corners - corners.mean(axis=0)) @ axes).max(axis=0)[:2]
    # Moments should be in the points' unit; some files use and state another, and some only state it.
    readings = [_wrench(kind, channels, origin, unit) for unit in dict.fromkeys((stated, metres))]
    on_plate = [reading for reading in readings if _is_on_plate(*reading, half_size)]
    force, moment = (on_plate or readings)[0]
    if not on_plate:
        notes.append(f"Force plate {index + 1}: the centre of pressure is off the plate. Check its setup.")
    upward = np.nan_to_num(force @ axes[1])
    if -upward.min() > max(5 * LOADED_N, 2 * upward.max()):
        force, moment = -force, -moment
        notes.append(
            f"Force plate {index + 1} gave the force on the plate. It is reversed, to act on the body."
        )
    point = _centre_of_pressure(force, moment)
    torque = moment - np.cross(point, force)
    polynomial = file.numbers("FORCE_PLATFORM:FPCOPPOLY")[12 * index : 12 * index + 12]
    if kind == 3 and len(polynomial) == 12:
        # The fit holds on the plate, and grows without bound beyond it.
        error = (
            _bending_error(point[:, :2].clip(-1.5 * half_size, 1.5 * half_size) / metres, polynomial) * metres
        )
        point -= error
        torque[:, 2] += np.cross(error, force)[:, 2]
    return np.stack([force @ axes.T, point @ axes.T + corners.mean(axis=0), torque @ axes.T])


def _bending_error(point: Array, polynomial: Array) -> Array:
    """Return Kistler's (samples, 3) error of (samples, 2) centres of pressure, in the file's unit.

    Along each axis it is odd and cubic in that coordinate, and even and quartic in the other.
    """
    error = np.zeros((len(point), 3))
    for axis, (cubic, linear) in enumerate(polynomial.reshape(2, 2, 3)):
        own, other = point[:, axis], point[:, 1 - axis] ** 2
        error[:, axis] = np.polyval(cubic, other) * own**3 + np.polyval(linear, other) * own
    return error


def _wrench(kind: int, channels: Array, origin: Array, metres: float) -> tuple[Array, Array]:
    """Return the force (N) and its moment (N·m) about the centre of the plate's surface, in plate axes."""
    if kind == 3:
        x12, x34, y14, y23, z1, z2, z3, z4 = channels.T
        a, b, depth = origin[0], origin[1], -abs(origin[2])
        force = np.column_stack([x12 + x34, y14 + y23, z1 + z2 + z3 + z4])
        moment = np.column_stack(
            [b * (z1 + z2 - z3 - z4), a * (z2 + z3 - z1 - z4), b * (x34 - x12) + a * (y14 - y23)]
        )
        return force, moment + np.cross(force, [0, 0, depth])
    force, rest = channels[:, :3], channels[:, 3:] * metres
    if kind == 1:
        return force, np.cross(np.nan_to_num(rest) * [1, 1, 0], force) + rest * [0, 0, 1]
    # ORIGIN leads from the sensor to the surface, so its z is negative; many files store the opposite vector.
    return force, rest + np.cross(force, -origin if origin[2] > 0 else origin)


def _centre_of_pressure(force: Array, moment: Array) -> Array:
    normal = np.where(np.abs(force[:, 2:]) < LOADED_N, np.inf, force[:, 2:])
    return np.cross([0, 0, 1], moment) / normal


def _is_on_plate(force: Array, moment: Array, half_size: Array) -> bool:
    loaded = np.abs(force[:, 2]) > 10 * LOADED_N
    inside = (np.abs(_centre_of_pressure(force, moment)[loaded, :2]) < 1.1 * half_size).all(axis=1)
    return bool(inside.sum() >= loaded.sum() / 2)
