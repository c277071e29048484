"""Markers in OptiTrack Motive's CSV exports."""

import re
from itertools import pairwise

from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.mocap.marker_table import MarkerTable, frame_times
from opensim_synth.storage import PathLike

_AXES = r'frame[\s",;|]+time'


def holds_markers(sheet: Sheet) -> bool:
    """Tell whether this is an export with its header."""
    return sheet.find(r"format version\b") is not None and sheet.find(_AXES) is not None


def read_table(path: PathLike, rate_hz: float | None = None) -> MarkerTable:
    """Read the measured markers, without rigid bodies, bones and the markers that Motive fits to them."""
    sheet = Sheet(path)
    first, line = sheet.find(r"format version\b") or 0, sheet.find(_AXES) or 0
    facts = {key.lower(): value for key, value in pairwise(sheet.cells(first))}
    axes = [cell.upper() for cell in sheet.cells(line)]
    above = [cells for index in range(first + 1, line) if (cells := sheet.cells(index, like=line))]
    above = [cells for cells in above if not cells[0] and len(cells) > 2]
    width = max(map(len, [axes, *above]))
    if len(above) < 3:
        raise sheet.error(line, "the rows of types and names are missing. Export the take with its header.")
    types, names, quantities = (row + [""] * (width - len(row)) for row in (above[0], above[1], above[-1]))
    placed = [
        i for i in range(width) if axes[i : i + 3] == list("XYZ") and quantities[i].lower() == "position"
    ]
    firsts = [index for index in placed if types[index].lower() == "marker"]
    named = [index for index in firsts if not re.match("(?i)unlabell?ed", names[index])]
    fitted = [index for index in placed if types[index].lower().endswith(" marker")]
    chosen, notes = named or fitted or firsts, []
    if not chosen:
        raise sheet.error(
            line, "holds no markers, only rigid bodies or bones. Export the take with Markers on."
        )
    if fitted and not named:
        notes.append(
            "It holds no labelled markers, so those that Motive fitted to its rigid bodies are read."
        )
    if chosen is not firsts and len(firsts) > len(named):
        notes.append(f"{len(firsts) - len(named)} unlabelled markers are left out.")
    start, frame = sheet.first_data(line + 1), axes.index("FRAME") if "FRAME" in axes else 0
    columns = [frame, frame + 1, *(index + axis for index in chosen for axis in range(3))]
    values = sheet.numbers(line, start, width, columns=columns, ragged=True)
    sheet.check_count(first, "Total Exported Frames", facts.get("total exported frames", ""), len(values))
    declared_hz = parse_number(facts.get("export frame rate", ""))
    time = frame_times(sheet, start, values[:, 0], values[:, 1].copy(), declared_hz, rate_hz)
    labels = [names[index] or f"*{index}" for index in chosen]
    positions = values[:, 2:].reshape(len(time), -1, 3)
    return MarkerTable(time, labels, positions, facts.get("length units", ""), "y", notes)
