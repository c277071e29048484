"""Which sensors and strides a network is given."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject, usual_poses
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.study.experiment.settings import Inputs


def sensor_layout(
    subjects: Sequence[Subject], inputs: Inputs | None = None, *, preprocessing: Preprocessing | None = None
) -> SensorLayout:
    """Return the layout for some inputs, with the usual mounting and lags of these (training) subjects."""
    inputs, preprocessing, poses = inputs or Inputs(), preprocessing or Preprocessing(), usual_poses(subjects)
    mounting = {name: pose.rotation for name, pose in poses.items()}
    undo = inputs.undo_lags and preprocessing.segmentation == "stride" and not preprocessing.causal
    lags = {name: pose.lag_s * preprocessing.rate_hz for name, pose in poses.items() if undo}
    return SensorLayout(inputs.sensors, mounting, inputs.mirror, inputs.align, inputs.sides, lags)


def usable_strides(strides: StrideSet, inputs: Inputs) -> StrideSet:
    """Return the strides of the chosen sides that have all the input sensors."""
    layout = SensorLayout(inputs.sensors, dict.fromkeys(strides.sensors, np.eye(3)), sides=inputs.sides)
    return strides.take(layout.complete(strides))
