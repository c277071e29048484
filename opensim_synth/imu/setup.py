"""The IMU placement file, of which setups/imus.xml is the commented example."""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    numbers_of,
    place_of,
    read_xml,
    text_of,
)
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

# Each tag's count of numbers, and the range beyond which they are more likely in another unit.
_BOUNDS = {"max_shift_m": (1, 0, 1), "max_turn_deg": (1, 0, 180), "max_lag_s": (1, 0, 1)}
_NUMBERS = {
    "position_m": (3, -2, 2),
    "orientation_deg": (3, -360, 360),
    "mass_center_distance_m": (1, 0.001, 2),
    "cluster_position_m": (3, -0.5, 0.5),
    "cluster_orientation_deg": (3, -360, 360),
    **_BOUNDS,
}


@dataclass(frozen=True)
class FitBounds:
    """How far a fit may go from its start: along each axis of the body, about any axis, and in time."""

    max_shift_m: float = 0.05
    max_turn_rad: float = np.pi
    max_lag_s: float = 0.05


@dataclass(frozen=True, eq=False)
class SensorSetup:
    """One sensor of a placement file, before it is put on a person.

    `position` (3,) is in metres in the body's frame, and `rotation` (3, 3) takes sensor axes to body axes.
    If `mass_centre_distance_m` is given, the position is for a body whose mass centre is that far from its
    origin, and scales with it. `cluster_position` and `cluster_rotation` are the sensor's pose in the frame
    of its `cluster` of markers.
    """

    name: str
    body: str
    position: Array = field(default_factory=lambda: np.zeros(3))
    rotation: Array = field(default_factory=lambda: np.eye(3))
    mass_centre_distance_m: float | None = None
    cluster: tuple[str, ...] = ()
    cluster_position: Array = field(default_factory=lambda: np.zeros(3))
    cluster_rotation: Array = field(default_factory=lambda: np.eye(3))
    bounds: FitBounds = FitBounds()


def read_imu_setup(path: PathLike) -> tuple[SensorSetup, ...]:
    """Read an IMU placement file. `place_sensors` puts its sensors on a model."""
    root = read_xml(path)
    if root.tag.lower() != "imuplacement":
        raise InputError(
            f"{place_of(root)}: starts with <{root.tag}>, but an IMU placement file starts with "
            "<IMUPlacement>. Begin from a copy of setups/imus.xml."
        )
    check_tags(root, _BOUNDS, repeatable=["IMU"])
    bounds = _bounds(root, FitBounds())
    sensors: dict[str, SensorSetup] = {}
    for element in root.findall("IMU"):
        sensor = _sensor(element, bounds)
        if sensor.name.lower() in sensors:
            raise InputError(
                f"{place_of(element)}: there is already an IMU named '{sensor.name}'. Rename one."
            )
        sensors[sensor.name.lower()] = sensor
    if not sensors:
        raise InputError(f"{place_of(root)}: has no <IMU>. Add one, as in setups/imus.xml.")
    return tuple(sensors.values())


def _sensor(element: Element, bounds: FitBounds) -> SensorSetup:
    check_attributes(element, ["name"])
    check_tags(element, ["body", "cluster_markers", *_NUMBERS])
    name, body = element.get("name", ""), text_of(element.find("body")).removeprefix("/bodyset/")
    if not name or not body:
        raise InputError(
            f'{place_of(element)}: an IMU needs a name and a body: <IMU name="hip"><body>pelvis</body>.'
        )
    cluster = tuple(text_of(element.find("cluster_markers")).replace(",", " ").split())
    if cluster and not 3 <= len(set(cluster)) == len(cluster):
        raise InputError(
            f"{place_of(element)}: <cluster_markers> of '{name}' needs three or more different names."
        )
    if element.find("position_m") is None:
        raise InputError(f"{place_of(element)}: '{name}' has no <position_m>. Add one, if only a rough one.")
    return SensorSetup(
        name,
        body,
        _numbers(element, "position_m"),
        _rotation(element, "orientation_deg"),
        float(_numbers(element, "mass_center_distance_m")[0]) or None,
        cluster,
        _numbers(element, "cluster_position_m"),
        _rotation(element, "cluster_orientation_deg"),
        _bounds(element, bounds),
    )


def _numbers(parent: Element, tag: str, default: float = 0.0) -> Array:
    count, lowest, highest = _NUMBERS[tag]
    element = parent.find(tag)
    if element is None:
        return np.full(count, default)
    values = numbers_of(element, count)
    if values.min() < lowest or values.max() > highest:
        raise InputError(
            f"{place_of(element)}: <{tag}> holds {text_of(element)}, outside {lowest} to {highest}. "
            "Use the unit that the tag ends in."
        )
    return values


def _rotation(parent: Element, tag: str) -> Array:
    return Rotation.from_euler("XYZ", _numbers(parent, tag), degrees=True).as_matrix()


def _bounds(parent: Element, usual: FitBounds) -> FitBounds:
    return FitBounds(
        float(_numbers(parent, "max_shift_m", usual.max_shift_m)[0]),
        float(np.radians(_numbers(parent, "max_turn_deg", np.degrees(usual.max_turn_rad))[0])),
        float(_numbers(parent, "max_lag_s", usual.max_lag_s)[0]),
    )
