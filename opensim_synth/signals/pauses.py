"""Recordings with long pauses in them."""

import numpy as np

from opensim_synth.signals.series import Array

_LONG_PAUSE_S = 10.0


def without_long_pauses(time: Array, rate_hz: float) -> Array:
    """Shorten pauses by whole frames, so that a night between two walks takes no memory."""
    excess_s = np.floor(np.maximum(np.diff(time, prepend=time[0]) - _LONG_PAUSE_S, 0) * rate_hz) / rate_hz
    return time - np.cumsum(excess_s)
