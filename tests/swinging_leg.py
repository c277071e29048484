"""Generated strides of a chain of four segments, with exact angles, orientations and sensor signals."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES, ORIENTATIONS

SENSORS = ("pelvis", "thigh_r", "shank_r", "foot_r")
VARIABLES = (*ANGLES, "grf_vertical", *ORIENTATIONS)
LAYOUT = SensorLayout(("pelvis", "thigh", "shank", "foot"), dict.fromkeys(SENSORS, np.eye(3)), sides=("r",))
_AMPLITUDES = np.radians([[3, 4, 5], [25, 6, 6], [30, 4, 8], [12, 5, 5]])
_PHASES = np.arange(12).reshape(4, 3)
_SIGNS = np.array([[1, 1, 1], [1, 1, 1], [-1, 1, 1], [1, 1, 1]])


def swinging_strides(count, seed=0, *, subjects="ABC", frames=(50, 70)):
    """Return strides in which every angle is a sine with a gain of its own, which only the sensors reveal."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(*frames, count, endpoint=True)
    stride = np.repeat(np.arange(count), lengths)
    frame = np.concatenate([np.arange(length) for length in lengths])
    amplitudes = (_AMPLITUDES * rng.uniform(0.4, 1.6, (count, 4, 1)))[stride]

    def pose(at):
        angles = amplitudes * np.sin((2 * np.pi * at / (lengths[stride] - 1))[:, None, None] + _PHASES)
        chain = [Rotation.identity()]
        for joint in range(4):
            chain.append(chain[-1] * Rotation.from_euler("ZXY", angles[:, joint] * _SIGNS[joint]))
        return angles, chain[1:]

    (angles, now), (_, before), (_, after) = pose(frame), pose(frame - 0.01), pose(frame + 0.01)
    gyro = np.stack([(b.inv() * a).as_rotvec() / 0.0002 for b, a in zip(before, after, strict=True)], axis=1)
    acc = np.stack([turn.inv().apply([0, 9.81, 0]) for turn in now], axis=1)
    quaternions = [turn.as_quat(canonical=True, scalar_first=True) for turn in now]
    labels = np.hstack([angles[:, 1:].reshape(-1, 9), 1 + angles[:, 1, :1], *quaternions])
    table = pd.DataFrame(
        {
            "subject": np.resize(list(subjects), count),
            "trial": "walk",
            "side": "r",
            "source": "simulated",
            "recipe": "generated",
            "start_s": np.arange(count, dtype=float),
            "frames": lengths,
        }
    )
    imu = np.concatenate([acc, gyro], axis=2)
    return StrideSet(100.0, SENSORS, VARIABLES, table, imu.astype(np.float32), labels.astype(np.float32))


def relative_error(reference, predicted):
    """Return the RMSE of the estimates over that of the reference's own mean curve."""
    truth = reference.with_variables(predicted.variables).labels
    cycles = reference.cycles(truth)
    return np.sqrt(np.mean((predicted.labels - truth) ** 2) / np.mean((cycles - cycles.mean(axis=0)) ** 2))
