"""The files of a recording, and the signals in them. Other streams beside them are passed over."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu import mvnx
from opensim_synth.formats.imu.columns import ORIENTATIONS, Track, find_columns
from opensim_synth.formats.imu.opensense import is_recorded, read_opensense_table, sibling_tables
from opensim_synth.formats.imu.tables import holds_imu, read_imu_table
from opensim_synth.formats.mocap.c3d import C3dFile
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

Paths = PathLike | Sequence[PathLike]

TABLES = (".csv", ".tsv", ".txt")
_DEPTH = 3  # MC10 keeps a sensor's files in <place>/<device>/<start>
_OTHER_STREAM = re.compile(
    r"(?i)(?<![a-z])(mag|magn?etometer\w*|magnetic.field|compass|(cal)?batt\w*|baro\w*|pressure|temperature|"
    r"humidity|light|proximity|location\w*|gps|microphone|pedometer|meta(data)?|annotations?|tags|events|"
    r"errors|elec|orientation|quaternions?|euler.?angles|rotation.?matrix|registers|commands|datetime|"
    r"activity|heart.?rate|headphone|wristmotion|watch\w+|network|wifi|bluetooth\w*|brightness)"
    r"([-_ ][\d._]+(hz[\d._]*)?)?$"
)


def recording_files(paths: Paths, options: ImuOptions) -> list[Path]:
    """Return the files that are read for some files and folders."""
    given = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    return list(dict.fromkeys(file for path in given for file in _files(path, options)))


def read_tracks(paths: Paths, options: ImuOptions, *, orientations: bool) -> list[Track]:
    """Read all IMU signals of a file, a folder or several of either. There is at least one."""
    files = recording_files(paths, options)
    if not files:
        raise InputError(f"{paths}: holds no IMU files (.csv, .tsv, .txt, .sto or .mvnx). Check the path.")
    tracks: list[Track] = []
    passed: dict[Path, InputError] = {}
    for file in files:
        try:
            own = read_file(file, options, orientations)
        except InputError as error:
            if not is_foreign(file, options):
                raise
            passed[file] = error
            continue
        only_turns = file.suffix.lower() in TABLES and all(track.kind in ORIENTATIONS for track in own)
        spare = only_turns and _OTHER_STREAM.search(file.stem)
        tracks += [replace(track, spare=True) for track in own] if spare else own
        limits.check_sensors(file, len({track.sensor for track in tracks}))
    if not tracks:
        raise next(iter(passed.values()))
    for file in passed:
        level = logging.INFO if _OTHER_STREAM.search(file.stem) else logging.WARNING
        log.log(level, "%s: has no accelerometer or gyroscope columns, and is passed over.", file)
    return tracks


def _files(path: Path, options: ImuOptions, depth: int = _DEPTH) -> list[Path]:
    """Return a folder's tables or, if it holds no IMU file itself, those of the folders in it."""
    if path.is_dir():
        inside = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~", "__MACOSX"))]
        files = [
            file
            for file in inside
            if file.suffix.lower() in (*TABLES, ".sto", mvnx.SUFFIX) and not file.is_dir()
        ]
        files = [file for file in files if file.suffix.lower() != ".sto" or is_recorded(file)]
        folders = [folder for folder in inside if depth and folder.is_dir()]
        if folders and all(is_foreign(file, options) for file in files):
            files += [file for folder in folders for file in _files(folder, options, depth - 1)]
    else:
        files = sibling_tables(path) if path.suffix.lower() == ".sto" else [path]
    return [file for file in files if not file.name.lower().endswith("magnetometers.sto")]


def is_foreign(path: Path, options: ImuOptions) -> bool:
    """Tell whether a file is no IMU table at all, as opposed to one with a fault."""
    if path.suffix.lower() not in TABLES or not path.is_file():
        return False
    try:
        sheet = Sheet(path)
        if _OTHER_STREAM.search(path.stem) and re.search("(?i)orientation|quat|euler|rotation", path.stem):
            return sheet.find(".*(acc|gyr)") is None
        return not holds_imu(sheet, options, least=1)
    except InputError:
        return bool(_OTHER_STREAM.search(path.stem))


def read_file(path: Path, options: ImuOptions, orientations: bool) -> list[Track]:
    """Read the IMU signals of one file."""
    if path.suffix.lower() == ".sto":
        return read_opensense_table(path)
    if path.suffix.lower() == mvnx.SUFFIX:
        return mvnx.read_mvnx(path)
    if path.suffix.lower() != ".c3d":
        return read_imu_table(path, options, orientations=orientations)
    file = C3dFile(path, options.rate_hz)
    for note in file.notes:
        log.warning("%s: %s", path, note)
    time, analog = file.analog()
    columns = find_columns(path, file.analog_names(), options, orientations=orientations)
    return [
        Track(path, sensor or path.stem, kind, time, analog[:, group], columns.units[sensor, kind])
        for (sensor, kind), group in columns.groups.items()
    ]
