"""Telling what a text file holds from its header, without reading its numbers."""

from pathlib import Path
from typing import Literal

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.imu import mvnx
from opensim_synth.formats.imu.tables import holds_imu
from opensim_synth.formats.mocap.animation import is_animation
from opensim_synth.formats.mocap.forces import bare_forces_line, force_columns
from opensim_synth.formats.mocap.vendors import vendor_of
from opensim_synth.storage import PathLike

Kind = Literal["markers", "forces", "motion", "imu", "animation"]


def kinds_of(path: PathLike) -> list[Kind]:
    """Return all that a text file holds. Nexus exports markers and IMUs in one."""
    kind = kind_of(path)
    if kind == "markers" and Path(path).suffix.lower() != ".trc" and holds_imu(Sheet(path), ImuOptions()):
        return [kind, "imu"]
    return [kind] if kind else []


def kind_of(path: PathLike) -> Kind | None:
    """Return what a text file holds, or None if that is nothing known. A damaged one raises `InputError`."""
    if is_animation(path) or Path(path).suffix.lower() == ".asf":
        return "animation"
    if Path(path).suffix.lower() == mvnx.SUFFIX:
        return "imu"
    sheet, suffix = Sheet(path), Path(path).suffix.lower()
    if suffix == ".trc" or sheet.find("PathFileType") is not None:
        return "markers"
    if suffix in (".mot", ".sto") or sheet.find("endheader") is not None:
        header = read_sto_header(sheet)
        if header.get("datatype") in ("vec3", "quaternion"):
            return "imu"
        return "forces" if force_columns(header.columns) or bare_forces_line(sheet) is not None else "motion"
    if vendor_of(sheet):
        return "markers"
    if sheet.find(r"format ?= ?\d") is not None:
        return "imu"
    if holds_imu(sheet, ImuOptions()):
        return "imu"
    return None if bare_forces_line(sheet) is None else "forces"
