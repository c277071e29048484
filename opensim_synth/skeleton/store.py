"""A skeleton as a flat set of arrays, for files that never need pickle."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from opensim_synth.signals.series import Array
from opensim_synth.skeleton.model import Evaluator, Skeleton, Tree
from opensim_synth.storage import check_version

FORMAT_VERSION = 1
_NAMES = ("coordinates", "bodies", "markers", "marker_bodies")


def skeleton_to_arrays(skeleton: Skeleton) -> dict[str, Array]:
    """Return arrays of numbers and UTF-8 bytes, which HDF5 and `.npz` files both take as they are."""
    arrays = {"format_version": np.array(FORMAT_VERSION)}
    for field in fields(Skeleton):
        value = getattr(skeleton, field.name)
        if field.name == "tree":
            arrays |= {f"tree_{name}": array for name, array in value._asdict().items()}
        elif field.name == "evaluator":
            arrays["model_xml"] = np.frombuffer(skeleton.model_xml.encode(), dtype=np.uint8)
        elif field.name in _NAMES:
            arrays[field.name] = np.array([name.encode() for name in value], dtype=bytes)
        else:
            arrays[field.name] = np.asarray(value)
    return arrays


def skeleton_from_arrays(arrays: Mapping[str, Any], evaluator: Callable[[str], Evaluator]) -> Skeleton:
    """Rebuild a skeleton from `skeleton_to_arrays`, or from an open HDF5 group that holds its result.

    `evaluator` makes one from the text of a model that the kernel cannot represent.
    """
    version = np.asarray(arrays.get("format_version"))
    check_version("The stored skeleton", version, newest=FORMAT_VERSION, kind="a skeleton")
    names = [field.name for field in fields(Skeleton) if field.name not in ("tree", "evaluator")]
    values: dict[str, Any] = {name: np.array(arrays[name]) for name in names}
    values |= {key: tuple(name.decode() for name in values[key]) for key in _NAMES}
    values["rotational"] = tuple(values["rotational"].tolist())
    model_xml = np.array(arrays["model_xml"]).tobytes().decode()
    values["evaluator"] = evaluator(model_xml) if model_xml else None
    return Skeleton(**values, tree=Tree(*(np.array(arrays[f"tree_{name}"]) for name in Tree._fields)))
