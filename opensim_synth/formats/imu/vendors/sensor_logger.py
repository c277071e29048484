"""Exports of the Sensor Logger app: a folder with a file for each stream."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import mapped
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.header import Header

_UNITS = {"acc": "m/s^2", "free": "m/s^2", "gravity": "m/s^2", "gyro": "rad/s"}


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add the units. `Accelerometer.csv` lacks gravity, which `Gravity.csv` holds."""
    words, stem = header.words, sheet.path.stem.lower()
    if not {"time", "secondselapsed"} <= set(words):
        return
    first = "".join(sheet.cells(header.start, like=header.line)[words.index("time") :][:1])
    # A spreadsheet rounds the nanoseconds away.
    exact = first.isdecimal() and len(first) == 19
    clock = words.index("time" if exact else "secondselapsed")
    header.clocks = {clock: "time"}
    header.set_unit(clock, "ns" if exact else "s")
    if not set("xyz") <= set(words):  # a watch's or headphones' streams, or a table that a user joined
        header.mark(spare=True)
        return
    for index, meaning in enumerate(header.meanings):
        if meaning and "uncalibrated" not in stem:  # whose unit differs between phones
            kind = "free" if meaning[1] == "acc" and "total" not in stem else meaning[1]
            header.meanings[index] = (meaning[0], kind, meaning[2])
            header.set_unit(index, _UNITS[kind])
    if "watch" in stem:
        header.mark(spare=True)
    if _has_apple_signs(sheet.path.with_name("Metadata.csv")):
        header.finish.append(lambda tracks: [_reversed(track) for track in tracks])


def _has_apple_signs(path: Path) -> bool:
    """Tell whether accelerations have iOS's sign, by which a phone at rest reads 1 g downwards."""
    if not path.is_file():
        return False
    rows = [[cell.lower() for cell in cells] for _, cells in Sheet(path).head_rows()]
    facts = next((dict(zip(a, b, strict=False)) for a, b in pairwise(rows) if "platform" in a), {})
    return facts.get("platform") == "ios" and facts.get("standardisation") != "true"


def _reversed(track: Track) -> Track:
    return track if track.kind == "gyro" else replace(track, values=mapped(np.negative, track.values))
