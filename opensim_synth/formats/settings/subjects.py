"""The table of subjects' masses and heights."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.text import parse_number, read_text, separator_of, shown, split_cells
from opensim_synth.storage import PathLike

SUBJECT_COLUMN = r"(subject|participant|person|patient)s?(id|name|code|number|no)?|id|name|code"
_QUANTITIES = {
    "mass": ("(?:body)?(?:mass|weight)", {"kg": 1.0, "lb": 0.45359237, "lbs": 0.45359237}, (5, 350)),
    "height": ("(?:body)?(?:height|stature)", {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}, (0.5, 2.6)),
}
_Columns = dict[str, tuple[int | None, str]]


@dataclass(frozen=True)
class SubjectInfo:
    """What is known of a subject's size."""

    mass_kg: float | None = None
    height_m: float | None = None


def read_subjects(path: PathLike) -> dict[str, SubjectInfo]:
    """Read a CSV with the columns `subject`, `mass_kg` and `height_m`, in any order. Cells may be empty.

    Headers such as `ID`, `Weight (lb)` and `Height [cm]` are understood. Other columns are ignored, unless
    one looks like a misspelling of a column that is missing. One `InputError` lists all problems.
    """
    lines = read_text(path).split("\n")
    first, header = _find_header(path, lines)
    names = [index for index, cell in enumerate(header) if re.fullmatch(SUBJECT_COLUMN, cell)]
    name_column = min(names, key=lambda index: header[index] in ("name", "code"))
    columns = {quantity: _column(f"{path}, line {first + 1}", header, quantity) for quantity in _QUANTITIES}
    separator = separator_of(lines[first])
    subjects: dict[str, SubjectInfo] = {}
    problems: list[str] = []
    seen = set()
    for number, line in _records(lines[first + 1 :], first + 2):
        cells = split_cells(line, separator)
        if not cells or line.startswith("# "):
            continue
        if not (subjects or problems) and (units := _units_row(cells, columns)):
            columns = units
            continue
        try:
            if len(cells) > len(header):
                raise InputError(
                    "has more cells than the header. Do not separate decimal commas with commas."
                )
            name = "".join(cells[name_column : name_column + 1])
            if not name or name.lower() in seen:
                raise InputError(
                    f"{shown(name)} is listed twice. Remove one." if name else "names no subject."
                )
            seen.add(name.lower())
            subjects[name] = SubjectInfo(*(_value(cells, quantity, *at) for quantity, at in columns.items()))
        except InputError as error:
            problems.append(f"{path}, line {number}: {error}")
    if problems or not subjects:
        raise InputError("\n".join(problems[:20]) or f"{path}: lists no subjects. Add a row for each.")
    return subjects


def _units_row(cells: list[str], columns: _Columns) -> _Columns | None:
    """Return the columns with the units that a row below the header gives, if it is such a row."""
    result, stated = {}, False
    for quantity, (column, unit) in columns.items():
        text = cells[column].lower().strip("()[] -") if column is not None and column < len(cells) else ""
        if text and (text not in _QUANTITIES[quantity][1] or unit not in ("", text)):
            return None
        result[quantity], stated = (column, text or unit), stated or bool(text)
    return result if stated else None


def _records(lines: list[str], first: int) -> Iterator[tuple[int, str]]:
    """Yield numbered rows, joining the lines of a quoted cell, such as a note."""
    text, number = "\n".join(lines), first
    for record in re.finditer(r'(?:(?<![^,;\t\n"])"[^"]*"|[^\n])*\n?', text):
        yield number, record[0].replace("\n", " ")
        number += record[0].count("\n")


def _find_header(path: PathLike, lines: list[str]) -> tuple[int, list[str]]:
    for index, line in enumerate(lines):
        cells = [re.sub(r"[\W_]", "", cell.lower()) for cell in split_cells(line)]
        sized = any(re.match(pattern, cell) for cell in cells for pattern, _, _ in _QUANTITIES.values())
        if sized and any(re.fullmatch(SUBJECT_COLUMN, cell) for cell in cells):
            return index, cells
    found = shown(next((line for line in lines if line.strip()), ""))
    raise InputError(
        f"{path}: has no header such as `subject,mass_kg,height_m`; it starts with {found}. Add one."
    )


def _column(place: str, header: list[str], quantity: str) -> tuple[int | None, str]:
    """Return a quantity's column and the unit in its name."""
    pattern, units, _ = _QUANTITIES[quantity]
    usual = f"{quantity}_{next(iter(units))}"
    matches = [re.fullmatch(f"{pattern}(?:in)??({'|'.join(units)}|)", cell) for cell in header]
    found = [(index, match[1]) for index, match in enumerate(matches) if match]
    if len(found) > 1:
        raise InputError(f"{place}: {len(found)} columns give the {quantity}. Keep one.")
    if found:
        return found[0]
    others = "|".join(other for name, (other, _, _) in _QUANTITIES.items() if name != quantity)
    for cell in header:
        hint = suggest(cell[:100], [usual])
        if hint.startswith("Did") and not re.match(others, cell):
            raise InputError(f"{place}: unknown column {shown(cell)}. {hint}")
    return None, ""


def _value(cells: list[str], quantity: str, column: int | None, unit: str) -> float | None:
    _, units, (least, most) = _QUANTITIES[quantity]
    text = cells[column] if column is not None and column < len(cells) else ""
    number, own_unit = re.split(f"(?i)({'|'.join(units)}|)$", text[:100], maxsplit=1)[:2]
    value = parse_number(number)
    if value is not None and math.isnan(value):
        return None
    unit = own_unit.lower() or unit
    # Heights in m, cm and mm cannot be mistaken for each other, but those under 100 could be inches.
    bare = ["kg"] if quantity == "mass" else ["m"] if value is None or value < 100 else ["cm", "mm"]
    for choice in [unit] if unit else bare:
        if value is not None and least <= value * units[choice] <= most:
            return round(value * units[choice], 9)
    raise InputError(
        f"{shown(text)} is not a person's {quantity} in {unit or bare[0]}. Correct it, or put its unit in "
        f"the header: {' or '.join(f'{quantity}_{name}' for name in list(units)[:2])}."
    )
