"""Markers in Qualisys Track Manager's TSV exports."""

import numpy as np

from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.mocap.marker_table import MarkerTable, frame_times
from opensim_synth.storage import PathLike


def holds_markers(sheet: Sheet) -> bool:
    """Tell whether this is an export of 3D data, with its header."""
    return sheet.find(r"marker_names\b") is not None


def read_table(path: PathLike, rate_hz: float | None = None) -> MarkerTable:
    """Read positions in millimetres, with or without the frames and times and the row of column names."""
    sheet = Sheet(path)
    line = sheet.find(r"marker_names\b") or 0

    def entry(key: str) -> tuple[int, list[str]]:
        index = sheet.find(rf"{key}\b")
        return (line, [""]) if index is None else (index, [*filter(None, sheet.cells(index))][1:] or [""])

    labels = entry("marker_names")[1]
    rows = {index: sheet.cells(index, like=line) for index in range(line + 1, len(sheet.lines))[:200]}
    rows = {index: cells for index, cells in rows.items() if _is_row(cells)}
    start = min(rows) if rows else sheet.first_data(line + 1)
    indent = next(index for index, cell in enumerate(sheet.cells(line)) if cell)
    held = max(map(len, rows.values()), default=0) - indent
    before = held % 3  # frame and time
    declared = parse_number(entry("no_of_markers")[1][0]) or np.nan
    if not labels[0] or before == 1 or held - before > 3 * len(labels) or abs(declared - len(labels)) > 0:
        raise sheet.error(
            line,
            f"names {len(labels)} markers, but NO_OF_MARKERS is {declared:g} and rows hold {held} values. "
            "Export the 3D data again, with the TSV header.",
        )
    values = sheet.numbers(line, start, indent + before + 3 * len(labels), ragged=True)[:, indent:]
    count_line, (count, *_) = entry("no_of_frames")
    sheet.check_count(count_line, "NO_OF_FRAMES", count, len(values))
    frames = values[:, 0] if before else np.arange(1.0, len(values) + 1)
    written = values[:, 1].copy() if before else np.full(len(values), np.nan)
    time = frame_times(sheet, start, frames, written, parse_number(entry("frequency")[1][0]), rate_hz)
    return MarkerTable(time, labels, values[:, before:].reshape(len(time), -1, 3), "mm", "z")


def _is_row(cells: list[str]) -> bool:
    """Tell whether cells are a frame's, even if no marker was seen in it or one cell is faulty."""
    known = sum(parse_number(cell) is not None for cell in cells[:9])
    return known > len(cells[:9]) / 2 and cells[0].upper() != "EVENT"
