"""OpenSense's tables: one STO file each for accelerations, angular velocities and orientations."""

import logging
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import check_time
from opensim_synth.formats.common.scratch import kept
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.common.sto import read_sto_header
from opensim_synth.formats.common.tables import check_names, write_numbers
from opensim_synth.formats.imu.columns import PARTS, Track
from opensim_synth.signals.series import Array, ImuSignals, Series
from opensim_synth.storage import PathLike, atomic_path

log = logging.getLogger(__name__)

_ENDINGS = {
    "acc": "(linear_?)?accelerations?",
    "gyro": "gyros?|gyroscopes?|angular_?velocit(y|ies)",
    "quaternion": "orientations?",
}
_ESTIMATED = "estimated_by"  # marks our own results, which are no recordings
_UNITS = {"acc": "m/s^2", "gyro": "rad/s", "quaternion": ""}


def table_kind(path: PathLike) -> tuple[str, str] | None:
    """Return the trial's name and the kind of signal, for a file named as OpenSense names its tables."""
    for kind, ending in _ENDINGS.items():
        if found := re.fullmatch(rf"(.*?)[_-]?(?:{ending})\.sto", Path(path).name, re.IGNORECASE):
            return found[1], kind
    return None


def sibling_tables(path: Path) -> list[Path]:
    """Return all tables of the trial that `path` is a table of, or is the common stem of (`walk.sto`)."""
    trial = (table_kind(path) or (path.stem,))[0]
    files = sorted(path.parent.glob("*.[sS][tT][oO]"))
    siblings = [file for file in files if (found := table_kind(file)) and found[0] == trial]
    return siblings if path in siblings or (siblings and not path.exists()) else [path]


def is_recorded(path: Path) -> bool:
    """Tell whether an STO file may be a recording, and is not a result of OpenSim's tools or of ours."""
    try:
        header = read_sto_header(Sheet(path))
    except InputError:
        return table_kind(path) is not None
    of_sensors = header.get("datatype") in ("quaternion", "vec3") or table_kind(path) is not None
    return of_sensors and not header.get(_ESTIMATED)


def read_opensense_table(path: PathLike) -> list[Track]:
    """Read one table of vectors or quaternions. Its name says what it holds."""
    sheet = Sheet(path)
    header = read_sto_header(sheet)
    kind = "quaternion" if header.get("datatype") == "quaternion" else (table_kind(path) or ("", ""))[1]
    if not kind:
        raise InputError(
            f"{path}: its name does not say which IMU signal it holds. Name OpenSense's tables "
            "<trial>_accelerations.sto and <trial>_gyros.sto."
        )
    sensors, parts = header.columns[1:], len(PARTS[kind])
    limits.check_sensors(path, len(sensors))
    start = sheet.next_filled(header.line, "the first row")
    values = sheet.numbers(header.line, start, 1 + parts * len(sensors), vectors=True)
    time = kept(values[:, 0])
    check_time(sheet, start, time)
    signals = values[:, 1:].reshape(len(time), len(sensors), parts)
    return [Track(path, name, kind, time, signals[:, i], _UNITS[kind]) for i, name in enumerate(sensors)]


def write_opensense(path: PathLike, imu: ImuSignals, orientations: Array | None = None) -> list[Path]:
    """Write `<stem>_accelerations.sto` and `<stem>_gyros.sto` for the path `<stem>.sto`, and return them.

    (frames, sensors, 4) scalar-first `orientations` go to `<stem>_orientations.sto`.
    """
    check_names(path, imu.names)
    trial = (table_kind(path) or ("",))[0] or Path(path).stem
    tables = {"accelerations": imu.acc, "gyros": imu.gyro, "orientations": orientations}
    written = []
    with ExitStack() as together:  # so that a failure leaves no trial of old and new tables
        for ending, values in tables.items():
            table = Path(path).with_name(f"{trial}_{ending}.sto")
            if values is not None:
                write_opensense_table(together.enter_context(atomic_path(table)), imu, values)
                written.append(table)
            elif table.exists():
                log.warning("%s: is not from this recording, but would be read with it. Remove it.", table)
    return written


def write_opensense_table(path: PathLike, series: Series, values: Array, *, estimated: bool = False) -> None:
    """Write (frames, sensors, 3) vectors or (frames, sensors, 4) scalar-first quaternions."""
    header = [
        f"DataRate={series.rate_hz if len(series.time) > 1 else np.nan:.10g}",
        f"DataType={'Vec3' if values.shape[2] == 3 else 'Quaternion'}",
        *[f"{_ESTIMATED}=opensim-synth"] * estimated,
        "version=3",
        "endheader",
        "\t".join(["time", *series.names]),
    ]
    row_format = "\t".join(["%.15g", *[",".join(["%.10g"] * values.shape[2])] * len(series.names)])
    write_numbers(path, header, series.time, [values], row_format=row_format)
