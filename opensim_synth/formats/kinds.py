"""Telling what a text file holds from its header, without reading its numbers."""

from pathlib import Path
from typing import Literal

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.imu.tables import holds_imu
from opensim_synth.formats.mocap.forces import force_columns
from opensim_synth.formats.mocap.nexus import SECTION, TRAJECTORIES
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
        return "forces" if force_columns(header.columns) else "motion"
    if sheet.find(SECTION) is not None and Sheet(path, section=TRAJECTORIES).lines:
        return "markers"
    if sheet.find(r"format ?= ?\d") is not None:
        return "imu"
    return "imu" if holds_imu(sheet, ImuOptions()) else None
