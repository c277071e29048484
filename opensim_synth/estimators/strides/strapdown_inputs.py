"""Network inputs that physics has already done most of the work on.

A small network cannot learn from a few people to find each sensor's mounting, integrate its gyroscope and
take one segment's attitude relative to the next. Given those as inputs, it only has to correct them.
"""

from collections.abc import Sequence

import numpy as np

from opensim_synth.dataset.layout import turn_channels
from opensim_synth.inertial.strapdown import integrate_strides
from opensim_synth.signals.rotations import zxy_angles
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.model import SEGMENT_BODIES

EXTRA_CHANNELS = 12  # for each role


def strapdown_inputs(signals: Array, durations_s: Array, roles: Sequence[str]) -> Array:
    """Turn (strides, 2 × points − 1, roles × 6) into (strides, points, roles × 18).

    First come all signals, in each stride's own aligned axes. Then, three for each role: the angles to the
    sensor above it, its attitude, its velocity, and the turn that aligned it.
    """
    channels = signals.reshape(*signals.shape[:2], len(roles), 6)
    segments = list(SEGMENT_BODIES)
    levels = [next((n for n, name in enumerate(segments) if role.startswith(name)), 0) for role in roles]
    above = []
    for place, (role, level) in enumerate(zip(roles, levels, strict=True)):
        higher = [name + role.removeprefix(segments[level]) for name in segments[1:level]]
        present = [roles.index(name) for name in (segments[0], *higher) if name in roles]
        above.append(present[-1] if present else place)
    found = integrate_strides(channels, durations_s, np.array(levels) > 0)
    attitude = found.attitude[:, ::2].astype(np.float32)
    parts = [
        turn_channels(channels[:, ::2], found.mounting),
        zxy_angles(attitude[:, :, above].swapaxes(-1, -2) @ attitude),
        zxy_angles(attitude),
        found.velocity[:, ::2],
        np.broadcast_to(zxy_angles(found.mounting)[:, None], attitude.shape[:-1]),
    ]
    return np.concatenate([part.reshape(*attitude.shape[:2], -1) for part in parts], axis=2, dtype=np.float32)
