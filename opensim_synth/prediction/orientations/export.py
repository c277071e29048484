"""The sensors' orientations, as the linked body found them, in the table that OpenSense reads."""

import logging

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.imu.opensense import write_opensense_table
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import SIDES, Array, Series
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

# OpenSense finds a sensor's body by its label, and its usual models call them so.
_BODIES = {"thigh": "femur", "shank": "tibia", "foot": "calcn"}
_Z_UP = Rotation.from_euler("x", 90, degrees=True)
_OVERHANG_S = 0.05  # by which the samples may outlast the body's frames


def save_orientations(prediction: Prediction, path: PathLike) -> None:
    """Write each sensor's orientation in a world with z up, at the times when all of them are known."""
    body, time = prediction.body, np.asarray(prediction.time)
    names = [name for name in body.names if name in prediction.mounting] if body else []
    if body is None or not names:
        raise InputError(
            f"{path}: there are no orientations to write. They need a fusion estimator that is not causal, "
            "and a recording that it can estimate."
        )
    near = time.clip(body.time[0], body.time[-1])
    clock = np.where(np.abs(near - time) < _OVERHANG_S, near, time)
    turns = {
        name: _quaternions(
            body.time, body.orientations[:, body.names.index(name)] @ prediction.mounting[name], clock
        )
        for name in names
    }
    for name, quaternions in turns.items():
        legs = [side for side in SIDES if name.endswith(f"_{side}")] or SIDES
        quaternions[~np.any([prediction.estimated(side) for side in legs], axis=0)] = np.nan
    if unused := [name for name in names if np.isnan(turns[name]).all()]:
        log.warning("%s: leaves out %s, for want of an estimate.", path, ", ".join(unused))
        names = [name for name in names if name not in unused]
    known = np.all([np.isfinite(turns[name][:, 0]) for name in names], axis=0)
    if not known.any() or not names:
        raise InputError(f"{path}: at no time do all sensors have an estimate, so there is nothing to write.")
    if not known.all():
        log.warning(
            "%s: leaves out %d samples without an estimate. OpenSense calibrates in its first row, at "
            "%.15g s.",
            path,
            (~known).sum(),
            time[known][0],
        )
    labels = tuple("_".join(_BODIES.get(word, word) for word in f"{name}_imu".split("_")) for name in names)
    values = np.stack([turns[name][known] for name in names], axis=1)
    write_opensense_table(path, Series(time[known], labels), values, estimated=True)


def _quaternions(time: Array, rotations: Array, clock: Array) -> Array:
    """Interpolate (frames, 3, 3) with y up, and return scalar-first quaternions with z up."""
    matrices = resample(time - time[0], rotations.astype(float), clock - time[0])
    known, result = np.isfinite(matrices[:, 0, 0]), np.full((len(clock), 4), np.nan)
    if known.any():
        result[known] = (_Z_UP * Rotation.from_matrix(matrices[known])).as_quat(scalar_first=True)
    return result
