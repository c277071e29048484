"""The inputs of estimators that were stored with version 1 of the features, in which each sensor is fused
alone.

Such an estimator tells sensors of another make by their rate. It leaves their lags, and applies only a share
of its correction to the shape of a measured flexion. Its weights mean nothing without those rules.
"""

from collections.abc import Mapping

import numpy as np

from opensim_synth.estimators.fusion.inputs.channels import (
    ANGLE_CHANNELS,
    ANGLE_SCALE,
    CHANNELS,
    COARSENESS,
    FRAMES_PER_STEP,
    TRAVEL,
    channel_mask,
    track_channels,
)
from opensim_synth.inertial.joints import fit_joints
from opensim_synth.inertial.orientation import Tracks
from opensim_synth.signals.series import Array

_RATE_FACTOR, _SHAPE_SHARE = 1.15, 0.25


def channels(tracks: Tracks, present: Array, rate_hz: float) -> Array:
    """Return the masked channels of tracks in their segments' axes."""
    found, joints = track_channels(tracks, rate_hz), fit_joints(tracks)
    found[..., ANGLE_CHANNELS.stop : COARSENESS] = (np.sin(joints.heading) * joints.certainty / ANGLE_SCALE)[
        :, None
    ]
    return (found * channel_mask(present)[:, None])[..., :TRAVEL]


def same_make(rates_hz: tuple[float, float], rate_hz: float) -> bool:
    """Tell whether sensors sample as the training subjects' did, which was within `rates_hz`."""
    return rates_hz[0] / _RATE_FACTOR <= rate_hz <= rates_hz[1] * _RATE_FACTOR


def withheld_shape(corrections: Array, measured: Array) -> Array:
    """Return what is not applied of the corrections (windows, frames, 3) to flexions, `measured` (windows,
    3).
    """
    return (1 - _SHAPE_SHARE) * measured[:, None] * (corrections - corrections.mean(axis=1, keepdims=True))


def widened(weights: Mapping[str, Array]) -> Mapping[str, Array]:
    """Return a corrector's weights for today's channels, of which they ignore the new ones, to fine-tune."""
    result = dict(weights)
    for name in ("in.kernel", "out.kernel", "direct_out.kernel"):
        first = len(weights[name]) - FRAMES_PER_STEP * TRAVEL
        places = first + TRAVEL * np.arange(1, FRAMES_PER_STEP + 1).repeat(CHANNELS - TRAVEL)
        result[name] = np.insert(weights[name], places, 0, axis=0)
    return result
