"""How much of an unusual walking posture an estimate may have missed.

A constant change of an angle looks much like a sensor that sits askew, so the network shows only part of it,
and its own uncertainty does not grow. What it does show beyond normal gait tells how much may be hidden.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.signals.series import Array


def hidden_posture(
    time: Array, values: Array, labels: Sequence[str], strikes: Array, normal: Mapping[str, list[list[float]]]
) -> Array:
    """Return (samples, labels) in radians. It is 0 outside walking, and within one SD of `normal` gait."""
    hidden = np.zeros((len(time), len(labels)), np.float32)
    columns = [labels.index(name) for name in normal]
    mean, spread = np.array([*normal.values()]).mean(axis=2).T if normal else (0, 0)
    for start, end in pairwise(strikes):
        rows = slice(*np.searchsorted(time, [start, end]))
        walked = FUSION.walking_stride_s[0] < end - start < FUSION.walking_stride_s[1]
        if walked and values[rows, labels.index("contact")].mean() > FUSION.least_walking_stance:
            beyond = np.abs(values[rows, columns].mean(axis=0) - mean) - spread
            hidden[rows, columns] = FUSION.hidden_per_seen * beyond.clip(0)
    return hidden
