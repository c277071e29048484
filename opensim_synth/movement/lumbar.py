"""The angles of the trunk against the pelvis."""

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.legs import TORSO
from opensim_synth.signals.rotations import zxy_angles
from opensim_synth.signals.series import Array


def lumbar_angles(body: Body, time: Array) -> Array:
    """Return (samples, `LUMBAR`) in radians, for a body with a torso; NaN where a sensor was not used."""
    first, last = np.searchsorted(body.time, time[[0, -1]])
    rows = slice(max(first - 1, 0), last + 1)
    pelvis, torso = (body.orientations[rows, body.names.index(name)] for name in ("pelvis", TORSO))
    angles, at = zxy_angles(pelvis.swapaxes(-1, -2) @ torso), body.time[rows]
    found = np.column_stack([np.interp(time, at, column) for column in angles.T])
    found[time > body.time[-1] + 1 / FRAME_RATE_HZ] = np.nan
    return found
