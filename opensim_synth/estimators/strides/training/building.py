"""The untrained networks of an estimator on strides."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.estimators.backend import keras
from opensim_synth.estimators.networks.kinds import build_ensemble, points_of
from opensim_synth.estimators.networks.shape import Shape
from opensim_synth.estimators.settings import Network
from opensim_synth.estimators.strides.encoding import Timing
from opensim_synth.estimators.strides.parts import Part, joint_of, uses_strapdown


def timing_of(network: Network, roles: Sequence[str], preprocessing: Preprocessing) -> Timing:
    """Return the time points that a network works on."""
    points, frame_step = points_of(network), 1 if preprocessing.causal else network.frame_step
    strapdown_roles = len(roles) * uses_strapdown(network, roles, preprocessing)
    return Timing(points, frame_step, network.duration and points is not None, strapdown_roles)


def build_models(
    network: Network, part: Part, timing: Timing, *, causal: bool, rng: np.random.Generator
) -> list[keras.Model]:
    """Build the members of one part's ensemble."""
    units = {str(joint): sizes for joint, sizes in network.joint_units.items()}
    shape = Shape(
        network,
        timing.points,
        len(timing.channels(part.columns)),
        part.columns,
        len(part.targets),
        units.get(joint_of(part.name), network.units),
        timing.duration,
        causal,
    )
    return build_ensemble(shape, rng)
