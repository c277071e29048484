"""Opening a saved estimator of either kind."""

from typing import TYPE_CHECKING

from opensim_synth.estimators.folder import reading
from opensim_synth.estimators.fusion.estimator import FusionEstimator, read_fusion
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
