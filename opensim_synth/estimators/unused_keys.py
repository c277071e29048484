"""Settings that a network accepts and does nothing with."""

import logging
from collections.abc import Iterable

from opensim_synth.estimators.settings import SEQUENCE_KINDS, Network
from opensim_synth.settings import Settings

log = logging.getLogger(__name__)

_OF_FUSION = {"kind", "preset", "units", "ensemble", "start_from"}
_OF_STRIDES = {
    *("joint_units", "duration", "strapdown", "frame_step", "scaling", "split", "adjacent", "channels"),
    *("orientations", "refine", "loss", "sequence_s"),
}
_DENSE_OR_RECURRENT = ("mixer", "mlp", "bilstm", "lstm", "cnn2d", "image_cnn")
_BUILT_HERE = (*_DENSE_OR_RECURRENT, "conv1d")
# The keys that only some kinds of network on strides use.
_KINDS_USING = {
    "units": _DENSE_OR_RECURRENT,
    "joint_units": _DENSE_OR_RECURRENT,
    "filters": ("conv1d", "cnn2d", "image_cnn"),
    "kernel": ("conv1d", "cnn2d"),
    "dropout": _BUILT_HERE,
    "l2": _BUILT_HERE,
    "cycles": (*SEQUENCE_KINDS, "custom"),
    "frame_step": (*SEQUENCE_KINDS, "custom"),
    "image_size": ("image_cnn",),
}


def unused_keys(network: Network, *, causal: bool = False, calibrated: bool = False) -> set[str]:
    """Return the keys of `Network` and of `Training` that have no effect on a network."""
    if network.kind == "fusion":
        inherited = {"units", "ensemble"} if network.start_from else set()
        return set(Network.model_fields) - _OF_FUSION | inherited | {"loss", "sequence_s"}
    unused = {key for key, kinds in _KINDS_USING.items() if network.kind not in kinds}
    if calibrated:
        windowed = network.kind not in SEQUENCE_KINDS or network.cycles
        return unused | _OF_STRIDES | (set() if windowed else {"points"})
    if network.split == "shared":
        unused.add("joint_units")
    if network.kind in SEQUENCE_KINDS:
        unused |= {"frame_step"} if network.cycles else {"points", "duration"}
    return unused | ({"frame_step"} if causal and network.kind == "lstm" else set())


def stated(*groups: Settings) -> set[str]:
    """Return the keys that the user wrote. A stored estimator's settings have them all, and count as none."""
    return {
        key
        for group in groups
        if len(group.model_fields_set) < len(type(group).model_fields) - 1
        for key in group.model_fields_set
    }


def warn_of_unused(keys: Iterable[str], by: str) -> None:
    """Name keys that have no effect on something, if there are any."""
    if keys := sorted(keys):
        verb, them = ("has", "it") if len(keys) == 1 else ("have", "them")
        log.warning(
            "%s %s no effect on %s. Remove %s.", ", ".join(f"`{key}`" for key in keys), verb, by, them
        )
