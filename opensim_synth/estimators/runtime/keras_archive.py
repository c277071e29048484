"""What a `.keras` file holds, read as plain data and without Keras."""

import io
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from opensim_synth.errors import InputError

# For each layer's name its arrays, in the order of `get_weights`; for a nested model, the same again.
Weights = dict[str, Any]
MODELS = ("Functional", "Sequential")

_MEMBERS = ("config.json", "metadata.json", "model.weights.h5")
_LARGEST_CONFIG = 50_000_000
_VARIABLES = {
    "LSTM": ("cell/vars",),
    "Bidirectional": ("forward_layer/cell/vars", "backward_layer/cell/vars"),
}


@dataclass(frozen=True, eq=False)
class KerasArchive:
    """A file's bytes, so that it may be moved or replaced once read, and its description of the model."""

    path: Path
    content: bytes
    config: dict[str, Any]
    keras_version: str

    def weights(self) -> Weights:
        """Return the arrays of the model's layers."""
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive, _weights_file(archive) as file:
            return _model_weights(self.config, file)


def read_archive(path: Path) -> KerasArchive:
    """Read a `.keras` file, refusing one that is damaged or that points to other files."""
    try:
        content = path.read_bytes()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sorted(archive.namelist()) != sorted(_MEMBERS):
                raise ValueError("it holds other things than a description and weights")
            if damaged := archive.testzip():
                raise ValueError(f"its {damaged} is damaged")
            config, metadata = (json.loads(archive.open(n).read(_LARGEST_CONFIG)) for n in _MEMBERS[:2])
            with _weights_file(archive) as file:
                _check_self_contained(file)
        config = {**config, "compile_config": None}  # the optimiser is never loaded
        return KerasArchive(path, content, config, str(metadata["keras_version"]))
    except (
        OSError,
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        TypeError,
        LookupError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{path}: cannot be read as a model ({str(error).partition(chr(10))[0][:200]}). "
            "Check the path, or copy or save the .keras file again."
        ) from error


def named_objects(config: Any) -> Iterator[dict[str, Any]]:
    """Yield everything in a description that names a class or a function."""
    if isinstance(config, dict):
        if "class_name" in config:
            yield config
        config = list(config.values())
    if isinstance(config, list | tuple):
        for item in config:
            yield from named_objects(item)


def _weights_file(archive: zipfile.ZipFile) -> h5py.File:
    return h5py.File(io.BytesIO(archive.read(_MEMBERS[2])), "r")


def _check_self_contained(group: h5py.Group) -> None:
    for name in group:
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(item, h5py.Group):
            _check_self_contained(item)
        elif not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            raise ValueError("its weights point to other files")


def _model_weights(model: dict[str, Any], group: h5py.Group) -> Weights:
    """Keras files a layer not under its own name, but under its class and how many of those came before."""
    weights: Weights = {}
    counts: Counter[str] = Counter()
    for layer in model["config"]["layers"]:
        kind, name = layer["class_name"], layer["config"]["name"]
        if layer["module"].startswith("keras.src.ops."):
            continue
        stem = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower()
        place = f"layers/{stem}_{counts[stem]}" if counts[stem] else f"layers/{stem}"
        counts[stem] += 1
        if kind in MODELS:
            weights[name] = _model_weights(layer, group[place])
        else:
            lists = [group.get(f"{place}/{part}", ()) for part in _VARIABLES.get(kind, ("vars",))]
            weights[name] = [arrays[str(n)][()] for arrays in lists for n in range(len(arrays))]
    return weights
