"""How much of an unusual walking posture an estimate may have missed.

A constant change of an angle looks much like a sensor that sits askew, so the network shows only part of it,
and its own doubt does not grow. What it does show beyond normal gait tells how much may be hidden.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from opensim_synth.signals.series import Array

_HIDDEN_PER_SEEN = 1.0  # estimators see about half of a constant change
_STRIDE_S, _LEAST_STANCE = (0.6, 3.0), 0.5


def hidden_posture(
    time: Array, values: Array, labels: Sequence[str], strikes: Array, normal: Mapping[str, list[list[float]]]
) -> Array:
    """Return (samples, labels) in radians. It is 0 outside walking, and within one SD of `normal` gait."""
    hidden = np.zeros((len(time), len(labels)), np.float32)
    columns = [labels.index(name) for name in normal]
    mean, spread = np.array([*normal.values()]).mean(axis=2).T if normal else (0, 0)
    for start, end in pairwise(strikes):
        rows = slice(*np.searchsorted(time, [start, end]))
        walked = _STRIDE_S[0] < end - start < _STRIDE_S[1]
        if walked and values[rows, labels.index("contact")].mean() > _LEAST_STANCE:
            beyond = np.abs(values[rows, columns].mean(axis=0) - mean) - spread
            hidden[rows, columns] = _HIDDEN_PER_SEEN * beyond.clip(0)
    return hidden
