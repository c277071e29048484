"""Opening an estimator of either kind."""

import os
from typing import TYPE_CHECKING

from opensim_synth.estimators.contract import Predictor
from opensim_synth.estimators.folder import reading
from opensim_synth.estimators.fusion.estimator import FusionEstimator, read_fusion
from opensim_synth.estimators.fusion.inference.predictor import FusionPredictor
from opensim_synth.estimators.given_mounting import GivenMounting, read_mounting
from opensim_synth.storage import PathLike

if TYPE_CHECKING:
    from opensim_synth.estimators.strides.estimator import Estimator


def load_estimator(folder: PathLike) -> "Estimator | FusionEstimator":
    """Read a saved estimator, or `general`. Its files are data: no code in them is run, whoever made them."""
    with reading(folder) as (stored, place):
        if stored["network"]["kind"] == "fusion":
            return read_fusion(stored, place)
        from opensim_synth.estimators.strides.estimator import read_estimator

        return read_estimator(stored, place)


def open_predictor(
    given: "Estimator | FusionEstimator | PathLike", mounting: GivenMounting | None
) -> "tuple[Estimator | FusionEstimator, Predictor]":
    """Return an estimator, loaded if need be, and its way to estimate recordings."""
    name = "The estimator"
    if isinstance(given, str | os.PathLike):
        name, given = str(given), load_estimator(given)
    if isinstance(given, FusionEstimator):
        return given, FusionPredictor(given, read_mounting(mounting))
    from opensim_synth.estimators.strides.inference.predictor import StridePredictor

    return given, StridePredictor(given, name, read_mounting(mounting))
