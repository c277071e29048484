"""Sensor fusion with no network, which every study compares its estimators with."""

import numpy as np

from opensim_synth.estimators.fusion.inputs.features import placed
from opensim_synth.estimators.fusion.inputs.housing import edge_alignment
from opensim_synth.estimators.fusion.inputs.windows import gather_evidence, over_windows
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.inertial.orientation import track
from opensim_synth.inertial.segments import attitudes, joint_angles
from opensim_synth.signals.rotations import nearest_rotation, rotations_of
from opensim_synth.signals.series import Array

_SNAPPED = np.outer([0, 1, 1, 0], [0, 0, 1])  # the pitch of thigh and shank


def fusion_alone(signals: Array, roughly: Array) -> Array:
    """Return (half the frames, 9) `ANGLES` with no network, NaN for joints that lack a sensor.

    Each segment's sideways axis is the main axis of rotation. A thigh's or shank's pitch is that of the
    nearest edge of the sensor's housing. A pelvis is level on average, and a foot in its stillest moments. Of
    `roughly` (4, 3, 3), the true mounting, only one thing is used: which of the two ways round is forwards.
    """
    evidence = gather_evidence(signals)
    if evidence is None:
        return np.full((-(-signals.shape[1] // 2), 9), np.nan, np.float32)
    features = evidence.features.turned_round(
        np.vecdot(evidence.features.mounting[:, :, 2], roughly[:, 2]) < 0
    )
    mounting = nearest_rotation(np.einsum("ws,wsij->sij", evidence.activity + 1e-3, features.mounting))
    mounting = rotations_of(edge_alignment(mounting) * _SNAPPED) @ mounting

    def angles(windows: Array, present: Array) -> Array:
        known = placed(present)
        joints = np.repeat(known[:, 1:] & known[:, :-1], 3, axis=1)[:, None]
        return np.where(joints, joint_angles(attitudes(track(windows).turned(mounting)).rotation), np.nan)

    return over_windows(signals, angles, 9, FUSION.window_frames)
