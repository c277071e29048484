"""Telling what a text file holds from its header, without reading its numbers."""

from pathlib import Path
from typing import Literal

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.imu.tables import holds_imu
from opensim_synth.formats.mocap.forces import bare_force_columns, force_columns
from opensim_synth.formats.mocap.vendors import vendor_of
from opensim_synth.storage import PathLike

Kind = Literal["markers", "forces", "motion", "imu"]


def kind_of(path: PathLike) -> Kind | None:
    """Return what a text file holds, or None if that is nothing known. A damaged one raises `InputError`."""
    sheet, suffix = Sheet(path), Path(path).suffix.lower()
    if suffix == ".trc" or sheet.find("PathFileType") is not None:
        return "markers"
    if suffix in (".mot", ".sto") or sheet.find("endheader") is not None:
        header = read_sto_header(sheet)
        if header.get("datatype") in ("vec3", "quaternion"):
            return "imu"
        return "forces" if force_columns(header.columns) or _names_forces(header.columns) else "motion"
    if vendor_of(sheet):
        return "markers"
    if sheet.find(r"format ?= ?\d") is not None:
        return "imu"
    if holds_imu(sheet, ImuOptions()):
        return "imu"
    line = sheet.find(r"time\b(?!\s*[=:])")
    return "forces" if line is not None and _names_forces(sheet.cells(line)) else None


def _names_forces(columns: list[str]) -> bool:
    """Tell whether a table that is not OpenSim's own names a whole force, and not only a velocity."""
    named = force_columns([column for column in columns if "force" in column.lower()])
    return any(len(parts) >= 3 for parts in (named or bare_force_columns(columns)).values())
