"""Exports of the Sensor Logger app: a folder with a file for each stream."""

import logging
import re
from pathlib import Path

from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.header import Header

log = logging.getLogger(__name__)

_UNITS = {"acc": "m/s^2", "free": "m/s^2", "gravity": "m/s^2", "gyro": "rad/s"}
_STREAM = re.compile(r"(watch)?(accelerometer|totalacceleration|gravity|headphone)(uncalibrated)?")
_TRUE = ("true", "1", "wahr", "vrai", "vero", "waar", "verdadero")  # as spreadsheets save it


def is_sensor_logger(header: Header) -> bool:
    """Tell the app's tables by their two clocks."""
    return {"time", "secondselapsed"} <= set(header.words)


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add the units. `Accelerometer.csv` lacks gravity, which `Gravity.csv` holds."""
    words, stem = header.words, sheet.path.stem.lower()
    if not is_sensor_logger(header):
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
    if "uncalibrated" not in stem:  # whose unit differs between phones
        lacks_gravity = "total" not in stem
        header.meanings = [
            (m[0], "free", m[2]) if m and m[1] == "acc" and lacks_gravity else m for m in header.meanings
        ]
        header.set_units(_UNITS)
    if "watch" in stem:
        header.mark(spare=True)
    if not any(meaning and meaning[1] != "gyro" for meaning in header.meanings):
        return

    def warn(tracks: list[Track]) -> list[Track]:
        log.warning(
            "%s: has no Metadata.csv beside it to say which phone it is from. Put it there or, for an iPhone "
            "with Standardise Units & Frames off, set %s.",
            sheet.path,
            option("negate_acc"),
        )
        return tracks

    of_android = any(sheet.path.parent.glob("*TotalAcceleration*"))
    if apple := has_apple_signs(sheet.path):
        header.negate_accelerations()
    elif apple is None and not (options.negate_acc or of_android or re.search("gravity|watch", stem)):
        header.finish.append(warn)


def has_apple_signs(stream: Path) -> bool | None:
    """Tell whether a phone at rest reads 1 g downwards, as on iOS, or None if no metadata say."""
    names = (_STREAM.sub("metadata", stream.name.lower()), "metadata.csv")  # users add to the files' names
    beside = {path.name.lower(): path for path in stream.parent.glob("*[mM][eE][tT][aA]*")}
    path = next((beside[name] for name in names if name in beside and "metadata" in name), None)
    if path is None or not path.is_file() or not path.stat().st_size:
        return None
    sheet = Sheet(path)
    line = sheet.find(".*(platform|device name)")
    if line is None:
        return None
    keys, *rows = ([c.lower() for c in sheet.cells(i, like=line)] for i in range(len(sheet.lines))[line:][:9])
    for facts in (dict(zip(keys, row, strict=False)) for row in rows):
        platform = facts.get("platform") or facts.get("device name", "")
        if re.match("ios|ipad|iphone|watchos", platform):
            return facts.get("standardisation") not in _TRUE
        if re.match("android|wear", platform):
            return False
    return None
