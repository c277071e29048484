"""A set of windows as an `.npz` file, written a batch at a time."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike, atomic_path, check_version

FORMAT_VERSION = 1


def check_target(path: PathLike) -> None:
    """Refuse a name that is not an `.npz`, or that is taken by anything but an earlier set."""
    target = Path(path)
    if target.suffix.lower() != ".npz":
        raise InputError(f"{path}: cannot be written. Give a name that ends in .npz.")
    if not target.exists():
        return
    if target.is_file() and zipfile.is_zipfile(target):
        with np.load(target) as earlier:
            if {"format_version", "imu", "source"} <= set(earlier):
                check_version(path, earlier["format_version"], newest=FORMAT_VERSION, kind="a set of windows")
                return
    raise InputError(f"{path}: exists, and is no earlier set, so it is not replaced. Choose another name.")


def save_windows(
    path: PathLike, batches: Iterable[Mapping[str, Array]], count: int, shared: Mapping[str, Array]
) -> None:
    """Write `count` windows, whose batches are joined along the first axis, and the `shared` arrays.

    An archive takes one array at a time. So the first goes straight in, and the rest wait in files beside it.
    """
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive, ExitStack() as stack:
        parts: dict[str, IO[bytes]] = {}
        for batch in batches:
            if not parts:
                _check_room(path, count * sum(values[:1].nbytes for values in batch.values()))
            for name, given in batch.items():
                values = np.ascontiguousarray(given)
                if name not in parts:
                    parts[name] = stack.enter_context(
                        tempfile.TemporaryFile(dir=scratch.parent) if parts else _member(archive, name)  # noqa: SIM115
                    )
                    header = np.lib.format.header_data_from_array_1_0(values)
                    np.lib.format.write_array_header_1_0(
                        parts[name], header | {"shape": (count, *values.shape[1:])}
                    )
                parts[name].write(values.view(np.uint8).data)
        parts.pop(next(iter(parts))).close()
        for name, part in parts.items():
            part.seek(0)
            with _member(archive, name) as member:
                shutil.copyfileobj(part, member)
        for name, values in {**shared, "format_version": np.array(FORMAT_VERSION)}.items():
            with _member(archive, name) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)


def _member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(f"{name}.npy", "w", force_zip64=True)


def _check_room(path: PathLike, size: int) -> None:
    if size > (free := shutil.disk_usage(Path(path).absolute().parent).free):
        raise InputError(
            f"{path}: needs {size / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB free. Ask for fewer "
            "copies, or train on endless batches from a script."
        )
