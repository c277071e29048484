"""Which coordinates a model's constraints tie together, besides its couplers."""

import numpy as np

from opensim_synth.osim.runtime import load_model, opensim, opensim_errors
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.model import Skeleton, apply_couplers
from opensim_synth.storage import PathLike


def constrained_coordinates(model_path: PathLike, skeleton: Skeleton) -> Array:
    """Return the free coordinates (C,) that cannot change alone without breaking a constraint, such as a
    loop.
    """
    count = len(skeleton.coordinates)
    if skeleton.compiled:
        return np.zeros(count, bool)
    model, errors = load_model(model_path), []
    with opensim_errors(model_path, "evaluate the constraints"):
        state = model.initSystem()
        coordinates = list(model.getCoordinateSet())
        for coordinate in coordinates:
            coordinate.setLocked(state, False)
            coordinate.setClamped(state, False)
        for q in apply_couplers(skeleton, skeleton.defaults + 0.1 + 0.3 * np.eye(count + 1, count)):
            for coordinate, value in zip(coordinates, q, strict=True):
                coordinate.setValue(state, value, False)
            model.realizePosition(state)
            error = opensim.Vector(state.getQErr())
            errors.append(error.to_numpy() if error.size() else np.zeros(1))
    return np.abs(errors[:-1] - errors[-1]).max(axis=1) > 1e-8
