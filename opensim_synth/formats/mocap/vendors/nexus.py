"""Markers in Vicon Nexus CSV exports."""

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.mocap.marker_table import MarkerTable, frame_times
from opensim_synth.storage import PathLike

TRAJECTORIES = r'[\s",;]*Trajectories[\s",;|]*$'
SECTION = r'[\s",;]*(Trajectories|Devices|Model Outputs|Joints|Segments|Events)[\s",;|]*$'


def holds_markers(sheet: Sheet) -> bool:
    """Tell whether this is a Nexus export with trajectories, which may come after other sections."""
    return sheet.find(SECTION) is not None and bool(Sheet(sheet.path, section=TRAJECTORIES).lines)


def read_table(path: PathLike, rate_hz: float | None = None) -> MarkerTable:
    """Read the `Trajectories` section as it is, leaving out velocities and accelerations."""
    sheet = Sheet(path, section=TRAJECTORIES)
    axes_line = sheet.find(r'frame[\s",;|]+sub ?frame')
    if axes_line is None:
        raise InputError(
            f"{path}: has no `Trajectories` section with `Frame` and `Sub Frame` columns, so it holds no "
            "Vicon Nexus markers. Export the trajectories, or use a C3D, TRC, Qualisys or Motive file."
        )
    above = [index for index in range(1, axes_line) if sheet.cells(index)]
    start = sheet.first_data(axes_line + 1)
    axes = [cell.upper() for cell in sheet.cells(axes_line)]
    names = sheet.cells(above[-1], like=axes_line) if above else []
    firsts = [i for i, name in enumerate(names) if name and axes[i : i + 3] == ["X", "Y", "Z"]]
    if not firsts or len(firsts) != axes.count("X"):
        raise sheet.error(
            axes_line, "each X, Y, Z needs a marker's name above its X. Export the trial again."
        )
    below = [sheet.cells(index, like=axes_line) for index in range(axes_line + 1, start)]
    units = {row[first] for row in below for first in firsts if first < len(row)} - {""}
    if len({unit.lower() for unit in units}) > 1:
        raise sheet.error(axes_line + 1, f"the markers have different units: {', '.join(sorted(units))}.")
    frame_column = next(index for index, cell in enumerate(axes) if cell)
    columns = [frame_column, *(first + axis for first in firsts for axis in range(3))]
    values = sheet.numbers(axes_line, start, len(axes), columns=columns, ragged=True, until=SECTION)
    rate_cells = [cell for cell in sheet.cells(above[0], like=axes_line) if cell] if len(above) > 1 else []
    declared_hz = parse_number(rate_cells[0]) if rate_cells else None
    time = frame_times(sheet, start, values[:, 0], np.full(len(values), np.nan), declared_hz, rate_hz)
    positions = values[:, 1:].reshape(len(time), -1, 3)
    return MarkerTable(time, [names[first] for first in firsts], positions, min(units, default=""), "z")
