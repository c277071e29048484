"""The networks that correct the linked body's angles: `fusion`'s own, or Keras models of any other kind."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.estimators.folder import network_file
from opensim_synth.estimators.fusion.networks import corrector, run
from opensim_synth.estimators.settings import Network
from opensim_synth.signals.series import Array

# The `Weights` of `corrector`s, or an `Ensemble` of another kind.
Correctors = Sequence[Any]
_WINDOWS_OVER_A_STEP = 4


def corrections(network: Network, correctors: Correctors, steps: Array) -> Array:
    """Return their mean answer (legs, steps, outputs) to (legs, steps, channels).

    A network that takes a fixed number of steps slides along them, and its answers are blended.
    """
    if network.kind == "fusion":
        return np.mean(
            [run(corrector, weights, steps, units=network.units) for weights in correctors], axis=0
        )
    from opensim_synth.estimators.runtime.ensembles import mean_answer, shapes

    if not (points := shapes(correctors)[0][0][1]):
        return mean_answer(correctors, steps)
    count = steps.shape[1]
    steps = np.pad(steps, [(0, 0), (0, max(points - count, 0)), (0, 0)], mode="edge")
    last, hop = steps.shape[1] - points, max(points // _WINDOWS_OVER_A_STEP, 1)
    rows = np.append(np.arange(0, last, hop), last)[:, None] + np.arange(points)
    found = mean_answer(correctors, steps[:, rows].reshape(-1, points, steps.shape[2]))
    found = found.reshape(len(steps), *rows.shape, -1)
    total, weight = np.zeros((*steps.shape[:2], found.shape[3]), np.float32), np.zeros(steps.shape[1])
    for point in range(points):
        taper = (point + 1) * (points - point)
        total[:, rows[:, point]] += taper * found[:, :, point]
        weight[rows[:, point]] += taper
    return (total / weight[:, None].astype(np.float32))[:, :count]


def save_models(correctors: Correctors, folder: Path) -> None:
    """Write Keras models as `.keras` files."""
    from opensim_synth.estimators.runtime.ensembles import save_member

    for member in range(len(correctors)):
        save_member(correctors, member, folder / network_file(0, member))


def read_models(network: Network, folder: Path) -> Correctors:
    """Read what `save_models` wrote."""
    from opensim_synth.estimators.runtime.ensembles import StoredEnsemble
    from opensim_synth.estimators.runtime.keras_archive import read_archive

    return StoredEnsemble([read_archive(folder / network_file(0, n)) for n in range(network.ensemble)])
