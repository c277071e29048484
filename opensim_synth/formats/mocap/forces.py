"""Ground forces in MOT files, and the ExternalLoads XML that applies them to a model."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.clock import check_time
from opensim_synth.formats.common.options import option
from opensim_synth.formats.common.sheet import Sheet, is_data
from opensim_synth.formats.common.sto import read_sto, write_sto
from opensim_synth.formats.settings.xml_files import flag_of, read_xml, text_of
from opensim_synth.signals.series import GroundForces
from opensim_synth.storage import PathLike, write_text

log = logging.getLogger(__name__)

LOADED_N = 20.0
"""The vertical force below which a centre of pressure is only noise."""
FOOT_BODIES = {"r": "calcn_r", "l": "calcn_l"}

_COLUMN = re.compile(r"(.*)_([vpm]?)([xyz])")
_BARE = re.compile(r"(?i)(r|l|right|left)[_ ]?(?:f|grf)[_ ]?([xyz])(?: ?[(\[]n[)\]])?")
_TIME = re.compile(r"(?i)time( ?[(\[]s[)\]])?")
_WORDS = re.compile("ground|force|torque|moment")
_LARGEST_FORCE_N = 50_000


def force_columns(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """Group columns named as OpenSim names them: by plate or foot, then by `vx` … `pz`, `mx` … `mz`."""
    groups: dict[str, dict[str, int]] = {}
    for index, column in enumerate(names):
        found = _COLUMN.fullmatch(column.lower())
        if not found or not (found[2] or re.search("torque|moment", found[1])):
            continue
        name = re.sub("_+", "_", _WORDS.sub("", found[1])).strip("_")
        name = {"right": "r", "left": "l"}.get(name, name) or "0"
        part, stem, copy = f"{found[2] or 'm'}{found[3]}", name, 1
        while part in groups.setdefault(name, {}):  # old files repeat the same names for the second foot
            copy += 1
            name = f"{stem}_{copy}"
        groups[name][part] = index
    return {name: parts for name, parts in groups.items() if any(part[0] == "v" for part in parts)}


def bare_forces_line(sheet: Sheet) -> int | None:
    """Return the header of a table with `time` and columns such as `rFx`: each foot's force, and no point."""
    for index, cells in sheet.head_rows():
        if is_data(sheet.lines[index]):
            break
        if any(map(_TIME.fullmatch, cells)) and sum(bool(_BARE.fullmatch(cell)) for cell in cells) >= 3:
            return index
    return None


def _read_bare_forces(sheet: Sheet, line: int) -> GroundForces:
    names, start = sheet.cells(line), sheet.first_data(line + 1)
    found = [(match[1][0] + match[2]).lower() if (match := _BARE.fullmatch(n)) else "" for n in names]
    sides = tuple(dict.fromkeys(key[0] for key in found if key))
    for key in (side + axis for side in sides for axis in "xyz"):
        if found.count(key) != 1:
            raise sheet.error(
                line, f"needs one column {key[0]}F{key[1]}, not {found.count(key)}. Correct it."
            )
    clock = next(index for index, name in enumerate(names) if _TIME.fullmatch(name))
    columns = [clock, *(found.index(side + axis) for side in sides for axis in "xyz")]
    values = sheet.numbers(line, start, len(names), columns=columns)
    time, force = values[:, 0].copy(), values[:, 1:].reshape(len(values), -1, 3)
    check_time(sheet, start, time)
    unknown = np.where(np.linalg.norm(force, axis=-1, keepdims=True) < LOADED_N, np.zeros(3), np.nan)
    _check_physics(sheet.path, GroundForces(time, sides, force, np.zeros_like(force), unknown))
    log.warning("%s: gives no centres of pressure, without which a study computes no kinetics.", sheet.path)
    return GroundForces(time, sides, force, unknown, unknown.copy())


def read_forces(path: PathLike) -> GroundForces:
    """Read forces (`…_vx`), their points (`…_px`) and free torques (`…torque…_x`) from a MOT or STO file.

    Each is named by what sets its columns apart: `r` for `ground_force_r_vx`, `1` for `1_ground_force_vx`,
    `0` for plain `ground_force_vx`. Axes are taken as OpenSim's. A point or torque that is missing where
    the force is under 20 N becomes 0. A table of only `time`, `rFx` … `lFz` gives forces whose points and
    torques are NaN under load.
    """
    sheet = Sheet(path)
    if (line := bare_forces_line(sheet)) is not None and not force_columns(sheet.cells(line)):
        return _read_bare_forces(sheet, line)
    table = read_sto(path)
    groups = force_columns(table.names)
    if not groups:
        raise InputError(f"{path}: has no force columns. Name them as OpenSim does: ground_force_r_vx, …_px.")
    values = np.zeros((3, len(table.time), len(groups), 3))
    for plate, (name, parts) in enumerate(groups.items()):
        for kind, letter in enumerate("vpm"):
            missing = [letter + axis for axis in "xyz" if letter + axis not in parts]
            if not missing:
                values[kind, :, plate] = table.values[:, [parts[letter + axis] for axis in "xyz"]]
            elif letter != "m" or len(missing) < 3:
                raise InputError(
                    f"{path}: the force '{name}' lacks the columns for {', '.join(missing)}. Add them, or "
                    "correct their spelling."
                )
    force, point, torque = values
    idle = np.linalg.norm(force, axis=-1, keepdims=True) < LOADED_N
    point[idle & np.isnan(point)] = 0
    torque[idle & np.isnan(torque)] = 0
    forces = GroundForces(table.time, tuple(groups), force, point, torque)
    _check_physics(path, forces)
    return forces


def _check_physics(path: PathLike, forces: GroundForces) -> None:
    loaded = (np.linalg.norm(forces.force, axis=-1) > 5 * LOADED_N) & np.isfinite(forces.point).all(axis=-1)
    if not loaded.any():
        return
    usual = np.median(forces.force[loaded], axis=0)
    reach = np.median(np.abs(forces.point[loaded]), axis=0).max()
    if reach > 100 or np.abs(usual).max() > _LARGEST_FORCE_N:
        raise InputError(
            f"{path}: its forces are about {np.abs(usual).max():.3g} and act {reach:.3g} from the origin, "
            "which cannot be newtons and metres. Export them in N, m and N·m."
        )
    if usual[1] < np.abs(usual).max():
        raise InputError(
            f"{path}: its forces do not point up along y (they are usually {np.round(usual).tolist()} N). "
            "Export them in OpenSim's axes, as the force on the body, or convert them from the C3D file."
        )


def read_force_bodies(path: PathLike) -> dict[str, str]:
    """Return the body that an ExternalLoads XML applies each force to, by the names of `read_forces`."""
    bodies = {}
    for element in read_xml(path).iter("ExternalForce"):
        switch, body = element.find("appliesForce"), text_of(element.find("applied_to_body"))
        if body and (switch is None or flag_of(switch)):
            bodies.update(
                dict.fromkeys(force_columns([f"{text_of(element.find('force_identifier'))}x"]), body)
            )
    return bodies


def write_forces(path: PathLike, forces: GroundForces, bodies: Sequence[str | None] | None = None) -> Path:
    """Write forces as a MOT file, and beside it an ExternalLoads XML, whose path is returned.

    `bodies` names the body that each force acts on. By default forces named `r` and `l` act on `calcn_r` and
    `calcn_l`; any other is listed but switched off (applied to the ground) until you name its body.
    OpenSim's inverse dynamics cannot take NaN, so a force that is not known is written as 0, with a warning.
    """
    target = Path(path)
    if bodies is None:
        bodies = [FOOT_BODIES.get(name) for name in forces.names]
    if len(bodies) != len(forces.names):
        raise InputError(f"{path}: {len(forces.names)} forces need as many bodies, not {len(bodies)}.")
    xml_path = target.with_suffix(".xml")
    if xml_path.exists() and b"<ExternalLoads" not in xml_path.read_bytes():
        raise InputError(f"{xml_path}: is not an ExternalLoads file, and would be lost. Choose another name.")
    unassigned = [name for name, body in zip(forces.names, bodies, strict=True) if not body]
    if unassigned:
        log.warning(
            "%s: no body is known for the force %s, so it is switched off. Set its applied_to_body and "
            "appliesForce there, or %s.",
            xml_path,
            " and ".join(unassigned),
            option("bodies"),
        )
    values = np.concatenate([forces.force, forces.point, forces.torque], axis=-1)
    unknown = np.isnan(values).any(axis=-1)
    if unknown.any():
        times = forces.time[unknown.any(axis=1)]
        log.warning(
            "%s: forces that are not known, in %d rows between %.3f and %.3f s, are written as 0. "
            "Do not use inverse dynamics there.",
            path,
            len(times),
            times[0],
            times[-1],
        )
        values[unknown] = 0
    columns = [label for name in forces.names for label in force_labels(name)]
    write_sto(target, forces.time, columns, values, title="Ground forces")
    return write_external_loads(target, forces.names, bodies)


def force_labels(name: str) -> list[str]:
    """Return the nine columns of a force, its point and its torque."""
    label = re.sub(r"[^\w.-]", "_", name)
    stems = (f"ground_force_{label}_v", f"ground_force_{label}_p", f"ground_torque_{label}_")
    return [stem + axis for stem in stems for axis in "xyz"]


def write_external_loads(data: Path, names: Sequence[str], bodies: Sequence[str | None]) -> Path:
    """Write the ExternalLoads XML beside a file of forces, and return its path."""
    root = ElementTree.Element("OpenSimDocument", Version="40000")
    loads = ElementTree.SubElement(root, "ExternalLoads", name="ground_forces")
    objects = ElementTree.SubElement(loads, "objects")
    for name, body in zip(names, bodies, strict=True):
        stems = [label[:-1] for label in force_labels(name)[::3]]
        element = ElementTree.SubElement(objects, "ExternalForce", name=stems[0].removesuffix("_v"))
        settings = {
            "appliesForce": "true" if body else "false",
            "applied_to_body": body or "ground",
            "force_expressed_in_body": "ground",
            "point_expressed_in_body": "ground",
            **dict(zip(("force_identifier", "point_identifier", "torque_identifier"), stems, strict=True)),
        }
        for tag, text in settings.items():
            ElementTree.SubElement(element, tag).text = text
    ElementTree.SubElement(loads, "datafile").text = data.name
    ElementTree.indent(root, "\t")
    path = data.with_suffix(".xml")
    write_text(path, f'<?xml version="1.0" encoding="UTF-8" ?>\n{ElementTree.tostring(root, "unicode")}\n')
    return path
