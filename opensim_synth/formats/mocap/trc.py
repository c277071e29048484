"""Markers in TRC files."""

import re

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.tables import check_names, write_numbers
from opensim_synth.formats.common.text import parse_number
from opensim_synth.formats.mocap.marker_table import MarkerTable, frame_times
from opensim_synth.signals.series import Markers
from opensim_synth.storage import PathLike


def read_trc_table(path: PathLike, rate_hz: float | None = None) -> MarkerTable:
    """Read a TRC file as it is. `formats.capture.read_capture` also settles units, axes and names."""
    sheet = Sheet(path)
    names_line = sheet.find(r"frame ?#?[\s,;|\"]+time")
    if names_line is None:
        raise InputError(
            f"{path}: has no line that starts with `Frame#` and `Time`, so it is not a TRC file. "
            "Check that it is the right file, and whole."
        )
    keys, values_line = {}, names_line
    keys_line = sheet.find(r".*\b(DataRate|NumFrames|NumMarkers)\b")
    if keys_line is not None and keys_line < names_line:
        values_line = sheet.next_filled(keys_line, "the header's values")
        names, entries = (
            [cell for cell in sheet.cells(i, like=keys_line) if cell] for i in (keys_line, values_line)
        )
        if len(entries) < len(names):  # an empty cell is a missing value, not padding
            names, entries = sheet.cells(keys_line), sheet.cells(values_line, like=keys_line)
        keys = {name.lower(): entry for name, entry in zip(names, entries, strict=False)}
    header = sheet.cells(names_line)
    indent = next(index for index, cell in enumerate(header) if cell)
    labels = [cell for cell in header[indent + 2 :] if cell]
    start = sheet.first_data(names_line + 1)
    held = len(sheet.cells(start, like=names_line)) - indent - 2
    declared = parse_number(keys.get("nummarkers", ""))

    def miscount(columns: int) -> InputError:
        return sheet.error(
            names_line,
            f"the header names {len(labels)} markers, but rows hold {columns / 3:.4g}. Export the trial "
            "again, or give each marker one name, with tabs between the names.",
        )

    # Cortex appends unnamed markers to the rows in which it saw them. A name lost from the header looks
    # alike, so NumMarkers must agree, and if rows are long from the start, so must the row of X1, Y1, Z1, ….
    numbered = [
        cell for i in range(names_line + 1, start) for cell in sheet.cells(i, like=names_line) if cell
    ]
    counted = declared == len(labels) and (held <= 3 * len(labels) or len(numbered) <= 3 * len(labels))
    if not labels or (held > 3 * len(labels) and not counted):
        raise miscount(held)
    width = indent + 2 + 3 * len(labels)
    values = sheet.numbers(names_line, start, width, ragged=True, spare_cells=3 * counted)[:, indent:]
    if sheet.widest_row < width:
        raise miscount(sheet.widest_row - indent - 2)
    sheet.check_count(values_line, "NumFrames", keys.get("numframes", ""), len(values))
    declared_hz = parse_number(re.sub("(?i)hz", "", keys.get("datarate", "")))
    time = frame_times(sheet, start, values[:, 0], values[:, 1].copy(), declared_hz, rate_hz)
    notes = []
    if sheet.overlong_rows:
        notes.append(f"{sheet.overlong_rows} rows end in markers without names, which are left out.")
    if declared is not None and abs(declared - len(labels)) > 0:
        notes.append(f"NumMarkers is {declared:g}, but {len(labels)} markers are named. All are read.")
    positions = values[:, 2:].reshape(len(time), -1, 3)
    return MarkerTable(time, labels, positions, keys.get("units", ""), "y", notes)


def write_trc(path: PathLike, markers: Markers) -> None:
    """Write markers as a TRC file in millimetres, with NaN in gaps."""
    check_names(path, markers.names)
    frames, count = len(markers.time), len(markers.names)
    rate = f"{markers.rate_hz if frames > 1 else 100:.10g}"
    header = [
        "PathFileType\t4\t(X/Y/Z)\tmarkers.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{frames}\t{count}\tmm\t{rate}\t1\t{frames}",
        "Frame#\tTime\t" + "\t".join(f"{name}\t\t" for name in markers.names),
        "\t\t" + "\t".join(f"{axis}{number}" for number in range(1, count + 1) for axis in "XYZ"),
        "",
    ]
    row_format = "%d\t%.15g" + "\t%.10g" * (3 * count)
    numbers = np.arange(1, frames + 1)
    write_numbers(path, header, numbers, [markers.time, 1000 * markers.positions], row_format=row_format)
