"""Which columns of a file hold which sensor's signals."""

import logging
import re
from collections import Counter
from dataclasses import dataclass, field

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.common.units import ACCELERATION, ANGULAR_SPEED, TIME, unit_named
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

PARTS = {
    "acc": "xyz",
    "gyro": "xyz",
    "free": "xyz",
    "gravity": "xyz",
    "velocity step": "xyz",
    "turn step": "wxyz",
    "quaternion": "wxyz",
    "euler": "xyz",
    "matrix": "012345678",
}
ORIENTATIONS = ("quaternion", "matrix", "euler")

Meaning = tuple[str, str, str]
"""A column's sensor ('' if unnamed), kind and part."""

_GAP = r"[\s_.:/-]*"
_ANGULAR = rf"ang(?:ular)?{_GAP}"
_START = r"(?:(?<![a-z])|(?<=imu)|(?-i:(?<=[a-z])(?=[A-Z][a-z])))"
_PATTERNS = {
    kind: re.compile(rf"(.*?){_START}(?:{words})(?![a-z])(.*)", re.IGNORECASE)
    for kind, words in {
        "": rf"{_ANGULAR}acc\w*|time ?series",
        "free": rf"free{_GAP}acc(?:el(?:eration)?)?{_GAP}([xyz])",
        "acc": rf"(?:linear{_GAP})?acc(?:el(?:erations?|erometer)?)?{_GAP}a?([xyz])|a_?([xyz])",
        "gyro": rf"(?:gyr(?:os?|oscope)?|{_ANGULAR}(?:vel(?:ocity)?|rate)|omega){_GAP}g?([xyz])|g_?([xyz])",
        "quaternion": rf"(?:quat(?:ernion)?|orientation){_GAP}(scalar|[swxyz]|q[0-3])",
        "euler": rf"euler{_GAP}([xyz])|(roll|pitch|yaw)",
        "matrix": r"mat(\[[1-3]\]\[[1-3]\])",
    }.items()
}
_PART_NAMES = {
    **dict(zip(("q0", "q1", "q2", "q3", "scalar", "s", "roll", "pitch", "yaw"), "wxyzwwxyz", strict=True)),
    **{f"[{row + 1}][{column + 1}]": str(3 * row + column) for row in range(3) for column in range(3)},
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_OURS = re.compile(r"(.+)_(acc|gyro)_([xyz])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Track:
    """One kind of signal (a key of `PARTS`) of one sensor: `values` is (samples, parts) in `unit`.

    A clock made from a counter repeats after `period_s`; its zero means nothing, and if it is `unsynced` it
    shares none with other sensors, so that only the time of day `started_s` places it. That is None if the
    file does not say. An elapsed time was 0 at the moment `zero_s`. A `spare` track gives way to another of
    its kind. The user may also call the sensor by its `aliases`, and it gets its `usual_name` unless another
    sensor has the same.
    """

    path: PathLike
    sensor: str
    kind: str
    time: Array
    values: Array
    unit: str = ""
    period_s: float | None = None
    unsynced: bool | None = False
    started_s: float | None = None
    spare: bool = False
    aliases: tuple[str, ...] = ()
    usual_name: str = ""
    zero_s: float | None = None


@dataclass
class Columns:
    """A file's columns by (sensor, kind), in the order of `PARTS`, with their declared units."""

    groups: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    units: dict[tuple[str, str], str] = field(default_factory=dict)
    time: int | None = None


def split_unit(column: str) -> tuple[str, str]:
    """Split `acc_x (g)`, `acc_x [g]` or `time_ms` into name and unit."""
    column = column[:200].translate(_WIDE_BRACKETS).strip()
    bracketed = re.fullmatch(r"(.*)[(\[]([^()\[\]\d](?:[^()\[\]]|\([^()]*\))*)[)\]][*:]?", column)
    if bracketed:
        return bracketed[1].strip(" _"), bracketed[2].strip()
    for gap in re.finditer("[ _,]", column):
        name, unit = column[: gap.start()], column[gap.end() :]
        if len(unit) < 20 and unit_named(unit, {**ACCELERATION, **ANGULAR_SPEED, **TIME}):
            return name, unit
    return column, ""


def recognise(column: str) -> Meaning | None:
    """Return what a column's name, without its unit, stands for."""
    ours = _OURS.fullmatch(column)
    if ours and not re.search(r"(?i)(^|_)(free|ang|angular)$", ours[1]):
        return ours[1].strip(), ours[2].lower(), ours[3].lower()
    for kind, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(column):
            if not kind:
                return None
            before, *parts, after = (text.strip(" _.:/-") for text in found.groups(""))
            part = "".join(parts).lower()
            sensor = before if before.endswith(after) else f"{before} {after}".strip()
            return sensor, kind, _PART_NAMES.get(part, part)
    return None


def _mapped(path: PathLike, names: list[str], mapping: dict[str, str]) -> dict[int, str]:
    """Return our name for each column that the user's mapping mentions."""
    result = {}
    for ours, theirs in mapping.items():
        for axis in "xyz" if "*" in ours else "*":
            key, wanted = ours.replace("*", axis), theirs.replace("*", axis).lower()
            if key.lower() != "time" and not _OURS.fullmatch(key):
                raise InputError(
                    f"{path}: {option('columns')} has the key {shown(key)}. Its keys are `time` and names "
                    "such as `pelvis_acc_x` and `pelvis_gyro_*`; its values are the file's columns."
                )
            found = [
                i for i, name in enumerate(names) if wanted in (name.lower(), split_unit(name)[0].lower())
            ]
            if len(found) != 1 or found[0] in result:
                hint = "It must be there once, and be used once." if found else suggest(wanted, names)
                raise InputError(f"{path}: cannot use the column {shown(wanted)} for {key}. {hint}")
            result[found[0]] = key
    return result


def meanings_of(names: list[str]) -> list[Meaning | None]:
    """Return what each of the column names, with their units, stands for."""
    return [recognise(split_unit(name)[0]) for name in names]


def _with_mapping(
    path: PathLike, names: list[str], meanings: list[Meaning | None], mapped: dict[int, str]
) -> list[Meaning | None]:
    """Apply the user's mapping. One of whole sensors switches off all columns that are not named our way."""
    given = {index: recognise(key) for index, key in mapped.items()}
    counts = Counter(meaning[0].lower() for meaning in given.values() if meaning)
    if set(counts.values()) == {6}:
        off = [
            index
            for index, name in enumerate(names)
            if meanings[index] and index not in given and not _OURS.fullmatch(split_unit(name)[0])
            if (meanings[index] or ("",))[0].lower() not in counts
        ]
        if off:
            log.info("%s: %d columns that are not mapped are left out.", path, len(off))
        given.update(dict.fromkeys(off))
    return [given.get(index, meaning) for index, meaning in enumerate(meanings)]


def find_columns(
    path: PathLike,
    names: list[str],
    options: ImuOptions,
    *,
    orientations: bool,
    meanings: list[Meaning | None] | None = None,
) -> Columns:
    """Sort column names, with units in brackets, into signals. Orientations stay if wanted or needed.

    `meanings` are a vendor's, in place of what the names say.
    """
    mapped = _mapped(path, names, options.columns)
    meanings = _with_mapping(path, names, meanings or meanings_of(names), mapped)
    columns = Columns(time=next((i for i, key in mapped.items() if key.lower() == "time"), None))
    found: dict[tuple[str, str], dict[str, int]] = {}
    spelling: dict[str, str] = {}
    unused = []
    for index, (name, meaning) in enumerate(zip(names, meanings, strict=True)):
        if meaning is None:
            unused.append(name)
            continue
        sensor, kind, part = meaning
        parts = found.setdefault((spelling.setdefault(sensor.lower(), sensor), kind), {})
        if part in parts and kind in ("acc", "gyro") and (index in mapped) == (parts[part] in mapped):
            raise InputError(
                f"{path}: the columns {shown(names[parts[part]])} and {shown(name)} hold the same signal. "
                "Remove or rename one."
            )
        if part not in parts or index in mapped:
            parts[part] = index
    for (sensor, kind), parts in found.items():
        missing = [part for part in PARTS[kind] if part not in parts]
        if missing and kind in ("acc", "gyro"):
            wanted = f"{sensor}_{kind}_{missing[0]}".lstrip("_")
            hint = suggest(wanted, unused)
            raise InputError(
                f"{path}: has no column {shown(wanted)}. {f'{hint} ' if hint.startswith('Did') else ''}"
                f"Correct the header, or name the column with {option('columns')}."
            )
        complete = (sensor, "acc") in found and (sensor, "gyro") in found
        if missing or (kind in ORIENTATIONS and complete and not orientations):
            continue
        columns.groups[sensor, kind] = indices = [parts[part] for part in PARTS[kind]]
        columns.units[sensor, kind] = _one_unit(path, [names[index] for index in indices])
    limits.check_sensors(path, len({sensor for sensor, _ in columns.groups}))
    if not columns.groups:
        raise InputError(
            f"{path}: has no accelerometer or gyroscope columns among {shown(', '.join(names))}. Name them "
            f"like `pelvis_acc_x (m/s^2)` and `pelvis_gyro_x (rad/s)`, or map them with {option('columns')}."
        )
    return columns


def _one_unit(path: PathLike, names: list[str]) -> str:
    units = [unit for name in names if (unit := split_unit(name)[1])]
    if len({unit_named(unit, {**ACCELERATION, **ANGULAR_SPEED}) for unit in units}) > 1:
        raise InputError(f"{path}: the columns {', '.join(names)} differ in unit. Export them in one.")
    return units[0] if units else ""
