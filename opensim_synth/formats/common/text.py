"""The one place that decodes text and splits it into cells, however it was saved."""

import codecs
import csv
import logging
import math
import re
from collections.abc import Generator
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_STARTS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "compressed",
}
_OTHER_FORMATS = re.compile(
    r"\.(np[yz]|sto|mot|trc|c3d|h5|hdf5?|mat|xlsx?|json|xml|mvnx|osim|pkl|parquet|zip|gz)"
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,30})""", re.IGNORECASE)
_NOT_KNOWN = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "-nan(ind)",
    "-1.#ind",
    "1.#qnan",
}
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def _encoding(path: PathLike, start: bytes, *, whole: bool) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for magic, kind in _BINARY_STARTS.items():
        if start.startswith(magic):
            raise InputError(f"{path}: is {kind}, not text. Save or unpack it as text (CSV).")
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    if 0 in start:
        raise InputError(f"{path}: holds binary data, not text. Check the file, or export it as text.")
    declared = _DECLARATION.match(start)
    chinese = ["gb18030"] * (
        "加速度".encode("gb18030") in start[:2000]
    )  # "acceleration", from Chinese Windows
    for encoding in ("utf-8", *([declared[1].decode()] if declared else chinese)):
        try:
            if b"<".decode(encoding) == "<":
                codecs.getincrementaldecoder(encoding)().decode(start, final=whole)
                return encoding
        except (UnicodeError, LookupError):
            continue
    log.warning(
        "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.", path
    )
    return "cp1252"


def read_text(path: PathLike, *, max_bytes: int = limits.MAX_SETTINGS_BYTES) -> str:
    """Return a whole text file, in whichever encoding it was saved, with LF line ends."""
    limits.check_file(path, max_bytes)
    raw = Path(path).read_bytes()
    text = raw.decode(_encoding(path, raw, whole=True), errors="replace")
    return re.sub(r"\r\n?", "\n", text).translate(_INVISIBLE)


def line_blocks(path: PathLike) -> Generator[list[str], None, None]:
    """Yield a recording's lines in blocks. The last block is the text after the last line end."""
    limits.check_file(path, limits.MAX_RECORDING_BYTES)
    with Path(path).open("rb") as binary:
        encoding = _encoding(path, binary.read(limits.MIB), whole=False)
    with Path(path).open(encoding=encoding, errors="replace") as file:
        unfinished = ""
        while block := file.read(limits.MAX_LINE_CHARACTERS):
            if not block.isascii() or "\x1a" in block:
                block = re.sub("[\ufeff\u200b\x1a]", "", block).replace("\u2212", "-").replace("\xa0", " ")
            lines = (unfinished + block).split("\n")
            if len(lines[0]) > limits.MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}: has a line longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters. "
                    "Check that it is the right file."
                )
            unfinished = lines.pop()
            yield lines
        yield [unfinished]


def separator_of(line: str) -> str:
    """Return what separates the cells of a line: a tab, `;`, `|`, `,`, or a space for runs of blanks."""
    unquoted = re.sub(r'"[^"]*"', "", line)
    if "\t" in unquoted and not re.search(r"[;,]\t|\t[;,]", unquoted):
        return "\t"
    return next((mark for mark in ";|," if mark in unquoted), "\t" if "\t" in unquoted else " ")


def split_cells(line: str, separator: str | None = None) -> list[str]:
    """Split a line into trimmed, unquoted cells, without the empty ones at its end."""
    separator = separator or separator_of(line)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(text: str) -> bool:
    """Tell whether text is a number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(text) is not None


def parse_number(text: str) -> float | None:
    """Return a number with either decimal mark, NaN for a blank or a spelling of NaN, or else None."""
    text = text.strip().replace("\u2212", "-")
    if is_number(text):
        return float(text.replace(",", "."))
    return math.nan if text.lower() in _NOT_KNOWN else None


def check_csv_name(path: PathLike) -> None:
    """Refuse to write IMU signals as CSV under a name that promises another format."""
    suffix = Path(path).suffix.lower()
    if _OTHER_FORMATS.fullmatch(suffix):
        other = {
            ".sto": " `convert` turns that into OpenSense's tables.",
            ".npz": " `synthesise` writes .npz.",
        }
        raise InputError(
            f"{path}: IMU signals are written as CSV here, not as {suffix}. End the name in .csv."
            f"{other.get(suffix, '')}"
        )


def shown(text: str) -> str:
    """Quote a user's text for a message, cut to a readable length."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
