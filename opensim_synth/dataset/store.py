"""Stride sets on disk, as HDF5."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd

from opensim_synth.dataset.strides import COLUMNS, TEXT_COLUMNS, StrideSet
from opensim_synth.errors import InputError
from opensim_synth.storage import PathLike, atomic_path, check_version

FORMAT_VERSION = 1
_CHUNK_FRAMES = 128  # about a stride, since training reads strides in random order


def save_strides(path: PathLike, strides: StrideSet | Iterable[StrideSet]) -> None:
    """Write a stride set, or many sets with the same columns one after another, holding one at a time."""
    first, tables = None, []
    with atomic_path(path) as scratch, h5py.File(scratch, "w") as file:
        for part in [strides] if isinstance(strides, StrideSet) else strides:
            columns = (part.rate_hz, part.sensors, part.variables)
            if first is None:
                first = columns
                _create(file, part)
            elif columns != first:
                raise InputError(f"{path}: the sets differ in rate, sensors or variables. Join them first.")
            for name, values in (("imu", part.imu), ("labels", part.labels)):
                end = len(file[name])
                file[name].resize(end + len(values), axis=0)
                file[name][end:] = values[:]
            tables.append(part.table)
        if first is None:
            raise InputError(f"{path}: there is no stride set to save.")
        table = pd.concat(tables, ignore_index=True)
        for column in COLUMNS:
            dtype = h5py.string_dtype() if column in TEXT_COLUMNS else float if column == "start_s" else int
            file.create_dataset(f"table/{column}", data=np.array(table[column].tolist(), dtype=dtype))


def _create(file: h5py.File, like: StrideSet) -> None:
    file.attrs.update(format="opensim_synth strides", format_version=FORMAT_VERSION, rate_hz=like.rate_hz)
    for name, names, tail in (("sensors", like.sensors, (6,)), ("variables", like.variables, ())):
        file.create_dataset(name, data=np.array(names, dtype=h5py.string_dtype()))
        file.create_dataset(
            "imu" if tail else "labels",
            shape=(0, len(names), *tail),
            maxshape=(None, None, *tail),
            chunks=(_CHUNK_FRAMES, max(len(names), 1), *tail),
            dtype=np.float32,
        )


@contextmanager
def open_strides(path: PathLike) -> Iterator[StrideSet]:
    """Open a stored set for a `with` block, leaving its signals on disk: it may be larger than memory."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(
            f"{path}: is missing, cut short or not HDF5. Check the path, or save it again."
        ) from error
    with file:
        ours = file.attrs.get("format") == "opensim_synth strides"
        version = file.attrs.get("format_version") if ours else None
        check_version(path, version, newest=FORMAT_VERSION, kind="a stride set")
        try:
            stored = {column: file["table"][column] for column in COLUMNS}
            strides = StrideSet(
                float(file.attrs["rate_hz"]),
                tuple(file["sensors"].asstr()[:]),
                tuple(file["variables"].asstr()[:]),
                pd.DataFrame({c: v.asstr()[:] if c in TEXT_COLUMNS else v[:] for c, v in stored.items()}),
                file["imu"],
                file["labels"],
            )
        except (KeyError, InputError) as error:
            raise InputError(f"{path}: the stride set is damaged ({error}). Save it again.") from error
        yield strides


def load_strides(path: PathLike) -> StrideSet:
    """Read a stored stride set into memory."""
    with open_strides(path) as strides:
        return replace(strides, imu=strides.imu[:], labels=strides.labels[:])
