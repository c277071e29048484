"""Opening an estimator of either kind."""

import os
from typing import TYPE_CHECKING

from opensim_synth.estimators.contract import Predictor
from opensim_synth.estimators.folder import is_calibrated, reading
from opensim_synth.estimators.fusion.estimator import FusionEstimator, read_fusion
from opensim_synth.estimators.fusion.inference.predictor import FusionPredictor
from opensim_synth.estimators.given import Given
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.strides.estimator import Estimator


def load_estimator(folder: PathLike) -> "Estimator | FusionEstimator":
    """Read a saved estimator, or `general`. Its files are data: no code in them is run, whoever made them."""
    with reading(folder) as (stored, place):
        if is_calibrated(stored):
            return read_fusion(stored, place)
        from opensim_synth.estimators.strides.estimator import read_estimator

        return read_estimator(stored, place)


def open_predictor(
    estimator: "Estimator | FusionEstimator | PathLike", given: Given
) -> "tuple[Estimator | FusionEstimator, Predictor]":
    """Return an estimator, loaded if need be, and its way to estimate recordings."""
    name = "The estimator"
    if isinstance(estimator, str | os.PathLike):
        name, estimator = str(estimator), load_estimator(estimator)
    if isinstance(estimator, FusionEstimator):
        return estimator, FusionPredictor(estimator, given)
    from opensim_synth.estimators.strides.inference.predictor import StridePredictor

    return estimator, StridePredictor(estimator, name, given)
