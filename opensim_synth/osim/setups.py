"""OpenSim's Scale, IK and ID setups: read as people save them, checked, and written clean for OpenSim.

OpenSim itself skips a tag that it does not know and reads `1,5` as 1, so it never sees a user's file.

As in OpenSim, a set holds its members in `<objects>` or names another file with `file="..."`, and members
take what they lack from `<defaults>`. A step or member whose `<apply>` is false is skipped. A marker task
without a weight weighs 0, and with no marker tasks all markers weigh the same. A study's or a script's
arguments overrule the files, mass and height that a setup names.
"""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

import numpy as np
from pydantic import ValidationError

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.text import read_text
from opensim_synth.formats.settings.xml_files import (
    check_attributes,
    check_tags,
    flag_of,
    numbers_of,
    place_of,
    read_xml,
    text_of,
)
from opensim_synth.osim.calibration import Calibration
from opensim_synth.resources import model_file
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike, write_text

CALIBRATION = "AnatomicalCalibration"

# The tags that each element may hold, with those of OpenSim 2 and 3.
_CHILDREN = {
    "ScaleTool": f"mass height age notes GenericModelMaker ModelScaler MarkerPlacer {CALIBRATION}",
    "GenericModelMaker": "model_file marker_set_file",
    "ModelScaler": "apply scaling_order MeasurementSet ScaleSet marker_file time_range "
    "preserve_mass_distribution output_model_file output_scale_file output_joint_file output_muscle_file",
    "MarkerPlacer": "apply IKTaskSet marker_file coordinate_file time_range max_marker_movement "
    "output_motion_file output_model_file output_marker_file output_joint_file output_muscle_file "
    "optimizer_algorithm",
    CALIBRATION: " ".join(Calibration.model_fields),
    "InverseKinematicsTool": "results_directory input_directory model_file constraint_weight accuracy "
    "time_range output_motion_file report_errors IKTaskSet marker_file coordinate_file "
    "report_marker_locations",
    "InverseDynamicsTool": "results_directory input_directory model_file time_range forces_to_exclude "
    "external_loads_file coordinates_file lowpass_cutoff_frequency_for_coordinates output_gen_force_file "
    "joints_to_report_body_forces output_body_forces_file coordinates_in_degrees",
    "ExternalLoads": "objects groups components datafile external_loads_model_kinematics_file "
    "lowpass_cutoff_frequency_for_load_kinematics",
    "ExternalForce": "appliesForce isDisabled applied_to_body force_expressed_in_body components "
    "point_expressed_in_body force_identifier point_identifier torque_identifier data_source_name",
    "Measurement": "apply MarkerPairSet BodyScaleSet",
    "MarkerPair": "markers",
    "BodyScale": "axes",
    "Scale": "scales segment apply",
    "IKMarkerTask": "apply weight",
    "IKCoordinateTask": "apply weight value_type value from_file",
    "Marker": "socket_parent_frame socket_parent_frame_connectee_name body location fixed components "
    "VisibleObject",
}
_MEMBERS = {
    "MeasurementSet": ("Measurement",),
    "MarkerPairSet": ("MarkerPair",),
    "BodyScaleSet": ("BodyScale",),
    "ScaleSet": ("Scale",),
    "IKTaskSet": ("IKMarkerTask", "IKCoordinateTask"),
    "MarkerSet": ("Marker",),
    "ExternalLoads": ("ExternalForce",),
}
_OPAQUE = {"groups", "components", "VisibleObject"}
_MEMBER_TAGS = {tag.lower(): tag for tags in _MEMBERS.values() for tag in tags}
_FLAGS = {
    "apply",
    "fixed",
    "appliesForce",
    "isDisabled",
    "from_file",
    "preserve_mass_distribution",
    "foot_flat",
}
_NUMBERS = {
    **dict.fromkeys(("mass", "height", "weight", "value", "accuracy", "constraint_weight"), 1),
    **dict.fromkeys(("max_marker_movement", "lowpass_cutoff_frequency_for_coordinates"), 1),
    **dict.fromkeys(("knee_width_m", "ankle_width_m", "marker_diameter_m"), 1),
    **{"time_range": 2, "scales": 3, "location": 3},
}
_WORDS = {
    "scaling_order": ("measurements", "manualScale"),
    "axes": ("X", "Y", "Z"),
    "value_type": ("default_value", "manual_value", "from_file"),
}
_INPUTS = (
    *("model_file", "marker_set_file", "marker_file", "coordinate_file", "coordinates_file"),
    *("external_loads_file", "datafile"),
)


def read_setup(path: PathLike, kind: str, inherited: Mapping[str, Element] | None = None) -> Element:
    """Return a setup's `kind` element (`ScaleTool`, `MarkerSet`, ...), checked and in OpenSim's spelling.

    Sets kept in other files are read in, input paths are made absolute, and empty values are left out.
    Members of sets get the values that they lack from `<defaults>`, or from those `inherited` by tag.
    """
    source = Path(path).resolve()
    root = read_xml(source)
    is_document = root.tag.lower() == "opensimdocument"
    held = [child for child in root if child.tag.lower() != "defaults"] if is_document else [root]
    if len(held) != 1 or held[0].tag.lower() != kind.lower():
        found = ", ".join(f"<{child.tag}>" for child in held[:5]) or "nothing"
        raise InputError(f"{path}: holds {found}, but one <{kind}> is needed. Check the path and that tag.")
    held[0].tag = kind
    defaults = {**(inherited or {}), **_take_defaults(root)}
    _tidy(held[0], source.parent, defaults, may_refer=False)
    version = {name.lower(): value for name, value in root.attrib.items()}.get("version", "")
    held[0].set("Version", version if version.isdecimal() else "40000")
    return held[0]


def _take_defaults(root: Element) -> dict[str, Element]:
    """Remove all `<defaults>`, and return their members of sets by tag. Old ones hold actuators and more."""
    found: dict[str, Element] = {}
    for parent in list(root.iter()):
        for block in [child for child in parent if child.tag.lower() == "defaults"]:
            found |= {
                _MEMBER_TAGS[item.tag.lower()]: item for item in block if item.tag.lower() in _MEMBER_TAGS
            }
            parent.remove(block)
    return found


def _fill_in(member: Element, default: Element) -> None:
    known = set(_CHILDREN[member.tag].lower().split())
    given = {child.tag.lower() for child in member}
    member.extend(copy.deepcopy(child) for child in default if child.tag.lower() in known - given)


def _tidy(element: Element, folder: Path, defaults: Mapping[str, Element], *, may_refer: bool = True) -> None:
    tag = element.tag
    check_attributes(element, ("name", "file") if may_refer and tag in _MEMBERS else ("name", "Version"))
    if element.get("file"):
        element[:] = list(read_setup(_resolve(element.attrib.pop("file"), folder), tag, defaults))
        return
    if tag not in _CHILDREN and tag not in _MEMBERS:
        _tidy_value(element, folder)
        return
    check_tags(element, _CHILDREN.get(tag, "objects groups").split())
    for child in list(element):
        if child.tag == "objects":
            check_tags(child, (), repeatable=_MEMBERS[tag])
            for member in child:
                if member.tag in defaults:
                    _fill_in(member, defaults[member.tag])
                _tidy(member, folder, defaults)
        elif child.tag not in _OPAQUE:
            _tidy(child, folder, defaults)
            if not len(child) and not text_of(child) and child.tag not in _CHILDREN:
                element.remove(child)


def _tidy_value(element: Element, folder: Path) -> None:
    check_tags(element, ())
    tag, text = element.tag, text_of(element)
    if not text or text.lower() == "unassigned":
        text = ""
    elif tag in _FLAGS:
        text = str(flag_of(element)).lower()
    elif tag in _NUMBERS:
        values = numbers_of(element, _NUMBERS[tag])
        if tag not in ("time_range", "constraint_weight") and np.isinf(values).any():
            raise InputError(f"{place_of(element)}: <{tag}> cannot be infinite. Give a number.")
        if (tag == "weight" and values[0] < 0) or (tag in ("scales", "accuracy") and values.min() <= 0):
            raise InputError(f"{place_of(element)}: <{tag}> holds {text}. Give a positive number.")
        text = " ".join(map(str, values)).replace("inf", "Inf")
    elif tag in _WORDS:
        spelling = {word.lower(): word for word in _WORDS[tag]}
        for word in text.lower().split():
            if word not in spelling:
                raise InputError(f"{place_of(element)}: <{tag}> holds '{word}'. {suggest(word, _WORDS[tag])}")
        text = " ".join(spelling[word] for word in text.lower().split())
    elif tag in _INPUTS:
        text = str(_resolve(text, folder))
    element.text = text


def _resolve(name: str, folder: Path) -> Path:
    """Return a path relative to a setup. A copy of a shipped setup still finds the shipped models."""
    relative = Path(name.strip('"').replace("\\", "/"))
    path, shipped = (folder / relative).resolve(), model_file(relative.name)
    is_shipped = relative.parent.as_posix() in (".", "../models") and shipped.is_file()
    return shipped if is_shipped and not path.exists() else path


def write_setup(element: Element, name: str) -> None:
    """Write an element from `read_setup` for OpenSim, under a bare name in the scratch folder."""
    content = copy.deepcopy(element)
    document = Element("OpenSimDocument", Version=content.attrib.pop("Version", "40000"))
    document.append(content)
    ElementTree.ElementTree(document).write(name, encoding="utf-8", xml_declaration=True)


def set_value(parent: Element, tag: str, value: object) -> None:
    """Set the text of a child, adding the child if need be."""
    child = parent.find(tag)
    (ElementTree.SubElement(parent, tag) if child is None else child).text = str(value)


def applies(element: Element) -> bool:
    return element.findtext("apply", "true") == "true"


def named_file(element: Element, tag: str, *, setup: PathLike, argument: str) -> Path:
    """Return the file that a setup names in `tag`, which a script could have given as `argument`."""
    text = element.findtext(tag)
    if not text:
        raise InputError(f"{setup}: <{tag.rpartition('/')[2]}> is empty. Fill it in, or give {argument}.")
    if not Path(text).is_file():
        raise InputError(f"{setup}: <{tag}> names {text}, which does not exist. Paths start from the setup.")
    return Path(text)


def rows_in_range(element: Element, time: Array) -> slice:
    """Return the frames within an element's `<time_range>`."""
    given = element.find("time_range")
    start, end = (-np.inf, np.inf) if given is None else numbers_of(given, 2)
    first, last = np.searchsorted(time, [start - 1e-6, end + 1e-6])
    if first >= last:
        raise InputError(
            f"{place_of(element if given is None else given)}: <time_range> is {start:g} to {end:g} s, but "
            f"the trial runs from {time[0]:g} to {time[-1]:g} s. Remove it to use all of every trial."
        )
    return slice(int(first), int(last))


def read_calibration(tool: Element, **changes: object) -> Calibration | None:
    """Return the anatomical calibration of a Scale setup with any `changes`, or None if it has none."""
    element = tool.find(CALIBRATION)
    if element is None and not changes:
        return None
    given: dict[str, object] = {}
    for child in () if element is None else element:
        annotation, text = str(Calibration.model_fields[child.tag].annotation), text_of(child)
        if "tuple[str, str]" in annotation and len(text.split()) != 2:
            raise InputError(f"{place_of(child)}: <{child.tag}> needs two marker names: right, then left.")
        text = text.lower() if "Literal" in annotation else text
        given[child.tag] = text.split() if "tuple" in annotation else text
    try:
        return Calibration.model_validate(given | changes)
    except ValidationError as error:
        problems = "; ".join(
            f"{' '.join(map(str, e['loc'][:1]))}: {e['msg']}".lstrip(": ") for e in error.errors()
        )
        raise InputError(
            f"{place_of(tool if element is None else element)}: in <{CALIBRATION}>, {problems}"
        ) from error


def _references(path: Path) -> dict[str, Path]:
    """Return the existing input files that a setup names, by the text that names them."""
    elements = list(read_xml(path).iter())
    texts = [text_of(element) for element in elements if element.tag.lower() in _INPUTS]
    texts += [value for element in elements for key, value in element.attrib.items() if key.lower() == "file"]
    found = {text: _resolve(text, path.parent) for text in texts if text}
    return {text: file for text, file in found.items() if file.is_file()}


def setup_dependencies(setup: PathLike) -> list[Path]:
    """Return the existing input files that a setup refers to, directly or through other XML files."""
    files = [Path(setup).resolve()]
    for file in files:
        if file is files[0] or file.suffix.lower() == ".xml":
            files += [new for new in dict.fromkeys(_references(file).values()) if new not in files]
    return files[1:]


def copy_setup(setup: PathLike, folder: PathLike) -> Path:
    """Copy a shipped setup, comments and all, with the model files that it names. Existing files are kept."""
    source = Path(setup).resolve()
    texts = {source.name: read_text(source)}
    for written, file in _references(source).items():
        texts[source.name] = re.sub(
            rf">\s*{re.escape(written)}\s*<", f">{escape(file.name)}<", texts[source.name]
        )
        texts[file.name] = file.read_text(encoding="utf-8")
    for name, text in texts.items():
        if not Path(folder, name).exists():
            write_text(Path(folder, name), text)
    return Path(folder, source.name)
