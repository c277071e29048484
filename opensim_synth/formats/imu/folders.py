"""The recordings in a folder, each of which may be one file or a file for each sensor and quantity."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import scratch_files
from opensim_synth.formats.imu import mvnx
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.files import TABLES, Paths, is_foreign, read_file
from opensim_synth.formats.imu.opensense import is_recorded

_QUANTITY = re.compile(
    r"(?i)(?<![a-z])(acc(el(erometer|erations?)?)?|gyro?(scope)?|gravity|orientations?|quaternions?)(?![a-z])|"
    r"linear_?accelerations?|angular_?velocit(y|ies)"
)


def find_recordings(paths: Paths, options: ImuOptions) -> dict[str, list[Path]]:
    """Return the files of each recording among some files and folders, under a name that is a relative path.

    A folder whose files each hold another sensor is one recording. Otherwise, files belong together if their
    paths differ only by their sensors and quantities. A faulty file is kept, for its reader to say why.
    """
    given = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    for path in given:
        if not path.exists():
            raise InputError(f"{path}: does not exist. Check the path.")
    root = Path(os.path.commonpath([(p if p.is_dir() else p.parent).resolve() for p in given]))

    def inside(file: Path) -> Path:
        return file.parent.resolve().relative_to(root) / file.name

    held: dict[Path, set[tuple[str, str]]] = {}
    keys: dict[Path, str] = {}
    logger = logging.getLogger("opensim_synth.formats")
    level = logger.level
    logger.setLevel(logging.ERROR)  # each file is read again, and remarked on then
    try:
        for file in dict.fromkeys(file for path in given for file in _files(path)):
            if (tracks := _tracks(file, options, named=file in given)) is not None:
                held[file] = {(track.usual_name or track.sensor, track.kind) for track in tracks}
                keys[file] = _key(inside(file), tracks)
    finally:
        logger.setLevel(level)
    if not held:
        raise InputError(f"{', '.join(map(str, given))}: holds no IMU recording. Check the path.")

    def are_one(files: list[Path]) -> bool:
        parts = [part for file in files for part in held[file]]
        return len(parts) == len(set(parts)) and all(held[file] for file in files)

    found: dict[str, list[Path]] = {}
    for folder, files in _grouped({file: str(file.parent) for file in held}).items():
        alone = len(files) > 1 and len({keys[file] for file in files}) > 1 and are_one(files)
        if alone and all(len({sensor for sensor, _ in held[file]}) == 1 for file in files):
            keys |= dict.fromkeys(files, Path(folder).resolve().relative_to(root).as_posix().strip("."))
    for key, files in _grouped(keys).items():
        for part in [files] if are_one(files) else [[file] for file in files]:
            whole = inside(part[0])
            name = whole.with_suffix("").as_posix() if len(part) == 1 else key or root.name
            while name.lower() in map(str.lower, found):
                name += "_" + (whole.suffix[1:] or "again")
            found[name] = part
    return found


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for inside in sorted(path.iterdir()):
        if inside.name.startswith((".", "~", "__MACOSX")):
            continue
        if inside.is_dir():
            yield from () if inside.is_symlink() else _files(inside)
        elif inside.suffix.lower() in (*TABLES, ".sto", ".c3d", mvnx.SUFFIX):
            yield from [inside] * (inside.suffix.lower() != ".sto" or is_recorded(inside))


def _tracks(file: Path, options: ImuOptions, *, named: bool) -> list[Track] | None:
    """Return what a file holds, nothing if it is faulty, and None if it is of another kind."""
    try:
        with scratch_files():
            return read_file(file, options, orientations=False)
    except InputError:
        foreign = file.suffix.lower() not in TABLES or is_foreign(file, options)
        return None if foreign and not named else []


def _key(path: Path, tracks: list[Track]) -> str:
    """Return a file's path without the names of its sensors and quantities."""
    text = path.with_suffix("").as_posix()
    for name in {track.sensor for track in tracks}:
        text = re.sub(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", "", text)
    parts = (
        re.sub(r"([-_. ])[-_. ]+", r"\1", part).strip("-_. ") for part in _QUANTITY.sub("", text).split("/")
    )
    return "/".join(filter(None, parts))


def _grouped(keys: dict[Path, str]) -> dict[str, list[Path]]:
    groups: dict[str, list[Path]] = {}
    for file, key in keys.items():
        groups.setdefault(key, []).append(file)
    return groups
