"""OpenSense's XML files: the mappings of a vendor's sensors, and the setups of its placer and its IK."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    numbers_of,
    path_from,
    place_of,
    read_xml,
    text_of,
)
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

XSENS, APDM = "XsensDataReaderSettings", "APDMDataReaderSettings"
PLACER, IK = "IMUPlacer", "IMUInverseKinematicsTool"
_ROTATIONS = "sensor_to_opensim_rotations"
_TAGS = {
    XSENS: "data_folder trial_prefix trial_extension sampling_rate delimiter rotation_representation "
    "ExperimentalSensors",
    APDM: "ExperimentalSensors",
    PLACER: f"model_file base_imu_label base_heading_axis {_ROTATIONS} orientation_file_for_calibration "
    "output_model_file",
    IK: f"model_file time_range {_ROTATIONS} orientations_file results_directory output_motion_file accuracy "
    "constraint_weight report_errors OrientationWeightSet orientation_weights marker_file",
}
_UNSTATED_HZ = 40.0  # what OpenSim writes into mappings whose rate nobody has set, so it says nothing


@dataclass(frozen=True)
class Mappings:
    """The model's `names` by the vendor's. An Xsens file is called `prefix`, that name, and `extension`."""

    path: Path
    names: dict[str, str]
    prefix: str = ""
    extension: str = ".txt"
    folder: Path | None = None
    rate_hz: float | None = None

    @property
    def sensors(self) -> dict[str, str]:
        """The names as `ImuOptions.sensors` takes them. A serial number finds its sensor in any trial."""
        found: dict[str, str] = {}
        for name, new in self.names.items():
            serial = re.search(r"(?i)(?<![0-9a-z])0[0-9a-f]{7}$", name)
            found |= {serial[0] if serial else name.strip("_- "): new, self.prefix + name: new}
        return found

    def holds_trial(self, folder: Path) -> bool:
        """Tell whether a folder has any file of the mappings' own trial."""
        return any(self._files(folder).values())

    def trial_in(self, folder: Path) -> list[Path]:
        """Return the files of that trial, which may be one of many in the folder."""
        files = self._files(folder)
        if lacking := [name for name, file in files.items() if not file]:
            log.warning("%s: lacks %s, which %s names.", folder, ", ".join(lacking), self.path)
        return list(filter(None, files.values()))

    def _files(self, folder: Path) -> dict[str, Path | None]:
        held = {file.name.lower(): file for file in folder.glob("*")} if self.prefix else {}
        wanted = (f"{self.prefix}{name}.{self.extension.lstrip('.')}" for name in self.names)
        return {name: held.get(name.lower()) for name in wanted}


@dataclass(frozen=True)
class Tool:
    """What a placer's or an IK's setup says. `up` is the axis of the `orientations`' world that points up."""

    path: Path
    model: Path | None
    orientations: Path | None
    up: str
    output_model: Path | None = None
    time_range_s: tuple[float, float] | None = None


def tool_in(root: Element) -> Element | None:
    """Return the element of a document that is one of OpenSense's, in OpenSim's spelling."""
    spelling = {kind.lower(): kind for kind in _TAGS}
    found = [each for each in (root, *root) if each.tag.lower() in spelling]
    if len(found) > 1:
        raise InputError(f"{place_of(found[1])}: is a second setup in one file. Give each a file of its own.")
    for element in found:
        element.tag = spelling[element.tag.lower()]
    return found[0] if found else None


def read_sensor_mappings(path: PathLike) -> dict[str, str]:
    """Return the names in OpenSense's mappings XML, for Xsens or APDM, as `ImuOptions.sensors` takes them."""
    return read_mappings(path).sensors


def read_mappings(path: PathLike) -> Mappings:
    """Read `XsensDataReaderSettings` or `APDMDataReaderSettings`."""
    tool = tool_in(read_xml(path))
    if tool is None or tool.tag not in (XSENS, APDM):
        raise InputError(
            f"{path}: holds no <{XSENS}> or <{APDM}>, so it is not OpenSense's mappings. Check the path; a "
            "placer's or an IK's setup goes to --setup."
        )
    check_tags(tool, _TAGS[tool.tag].split())
    folder, rate = text_of(tool.find("data_folder")), tool.find("sampling_rate")
    rate_hz = float(numbers_of(rate, 1)[0]) if rate is not None and text_of(rate) else None
    if rate is not None and rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(f"{place_of(rate)}: <sampling_rate> is {rate_hz:g}. Give the samples per second.")
    return Mappings(
        Path(path),
        _names(tool),
        text_of(tool.find("trial_prefix")),
        text_of(tool.find("trial_extension")) or ".txt",
        path_from(folder, path) if folder else None,
        None if rate_hz == _UNSTATED_HZ else rate_hz,
    )


def _names(tool: Element) -> dict[str, str]:
    names: dict[str, str] = {}
    for group in tool.findall("ExperimentalSensors"):
        check_tags(group, (), repeatable=["ExperimentalSensor"])
    for sensor in tool.findall("ExperimentalSensors/ExperimentalSensor"):
        check_attributes(sensor, ["name"])
        check_tags(sensor, ["name_in_model"])
        name, new = sensor.get("name", ""), text_of(sensor.find("name_in_model"))
        if not name.strip("_- ") or not new:
            raise InputError(
                f"{place_of(sensor)}: a sensor needs a name and a <name_in_model>. Fill them in."
            )
        for word, earlier in ((name, names), (new, names.values())):
            if word.lower() in map(str.lower, earlier):
                raise InputError(f"{place_of(sensor)}: '{word}' is given to two sensors. Correct one.")
        names[name] = new
    if not names:
        raise InputError(f"{place_of(tool)}: has no <ExperimentalSensor>. Add one for each sensor.")
    return names


def read_tool(tool: Element, path: PathLike) -> Tool:
    """Read a placer's or an IK's element from the file `path`."""
    check_tags(tool, _TAGS[tool.tag].split())

    def file(*tags: str) -> Path | None:
        text = next(filter(None, (text_of(tool.find(tag)) for tag in tags)), "")
        return None if text.lower() in ("", "unassigned") else path_from(text, path)

    span, limits = tool.find("time_range"), None
    if span is not None and text_of(span):
        start, end = numbers_of(span, 2).tolist()
        limits = start, end
        if start >= end:
            raise InputError(f"{place_of(span)}: <time_range> ends before it starts. Correct or remove it.")
    weights = [each for each in tool.iter() if each.tag.lower() == "weight" and text_of(each)]
    if len({float(numbers_of(weight, 1)[0]) for weight in weights} | {1.0}) > 1:
        log.warning(
            "%s: weights have no effect. To do without a sensor, leave it out of the mappings.",
            place_of(weights[0]),
        )
    return Tool(
        Path(path),
        file("model_file"),
        file("orientations_file", "orientation_file_for_calibration"),
        _up(tool.find(_ROTATIONS)),
        file("output_model_file"),
        limits,
    )


def _up(element: Element | None) -> str:
    """Return the axis that the rotations take to OpenSim's y."""
    if element is None or not text_of(element):
        return "y"
    up = Rotation.from_euler("xyz", np.nan_to_num(numbers_of(element, 3))).as_matrix()[1]
    axis = int(np.abs(up).argmax())
    if not abs(up[axis]) > np.cos(np.radians(5)):
        raise InputError(
            f"{place_of(element)}: <{_ROTATIONS}> leaves no axis of the sensors' world upright. It is in "
            "radians: -1.5708 0 0 for a world with z up, as Xsens and APDM have."
        )
    return "-" * bool(up[axis] < 0) + "xyz"[axis]
