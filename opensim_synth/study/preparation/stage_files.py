"""What the preparing stages hand each other in the cache.

A cache key includes the toolkit's source, so these files are only ever read by the release that wrote them.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from opensim_synth.dataset.recordings import Subject, Trial
from opensim_synth.imu.pose import SensorPose
from opensim_synth.osim.evaluator import OpenSimEvaluator
from opensim_synth.signals.series import GaitEvents, GroundForces, ImuSignals, Motion
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.skeleton.store import skeleton_from_arrays, skeleton_to_arrays

MODEL, SKELETON, TRIAL, SUBJECT = "model.osim", "skeleton.h5", "trial.h5", "subject.h5"
_TYPES = {
    kind.__name__: kind for kind in (Subject, Trial, SensorPose, GaitEvents, GroundForces, ImuSignals, Motion)
}


def save_value(path: Path, value: Any) -> None:
    """Write recordings, arrays, numbers and text, nested in tuples and dictionaries, as HDF5."""
    with h5py.File(path, "w") as file:
        _write(file, "value", value)


def load_value(path: Path) -> Any:
    """Read what `save_value` wrote."""
    with h5py.File(path, "r") as file:
        return _read(file["value"])


def _write(parent: h5py.Group, name: str, value: Any) -> None:
    known = next((kind for kind in _TYPES.values() if isinstance(value, kind)), None)
    if known:
        kind, parts = known.__name__, {field.name: getattr(value, field.name) for field in fields(known)}
    elif isinstance(value, Skeleton):
        kind, parts = "Skeleton", skeleton_to_arrays(value)
    elif isinstance(value, dict):
        kind, parts = "dict", value
    elif isinstance(value, tuple):
        kind, parts = "tuple", {str(index): item for index, item in enumerate(value)}
    elif value is None:
        kind, parts = "None", {}
    else:
        parent[name] = value
        return
    group = parent.create_group(name, track_order=True)
    group.attrs["kind"] = kind
    for part, item in parts.items():
        _write(group, part, item)


def _read(node: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(node, h5py.Dataset):
        value = node[()]
        return (
            value
            if isinstance(value, np.ndarray)
            else value.decode()
            if isinstance(value, bytes)
            else value.item()
        )
    kind = node.attrs["kind"]
    if kind == "Skeleton":
        return skeleton_from_arrays(node, OpenSimEvaluator)
    parts = {name: _read(child) for name, child in node.items()}
    if kind in _TYPES:
        return _TYPES[kind](**parts)
    return {"dict": parts, "tuple": tuple(parts.values()), "None": None}[kind]
