"""Signs that measured signals, though readable, do not belong to their motion or to the cohort."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.signals.filtering import condition_imu, resample
from opensim_synth.signals.series import Array, ImuSignals, Motion
from opensim_synth.skeleton.model import Skeleton

LEAST_LIKENESS = 0.5  # a trial's own signals reach 0.74 to 0.98 in the Geneva walking data
_LEAST_MOVING_SD_RAD_S = 0.3
_ODD_MOUNTING_DEG = 60


def likeness(
    skeleton: Skeleton, motion: Motion, imu: ImuSignals, sensors: Sequence[SensorPose]
) -> float | None:
    """Return the median correlation of measured and simulated turning speed, which no mounting affects.

    Only sensors that move count. Without any, the result is None.
    """
    worn = [sensor for sensor in sensors if sensor.name in imu.names]
    if not worn:
        return None
    simulated = simulate_imus(skeleton, motion, worn, lowpass_hz=4.0)
    measured = condition_imu(imu.select(simulated.names), rate_hz=50.0, lowpass_hz=4.0)
    speeds = np.linalg.norm([simulated.gyro, resample(measured.time, measured.gyro, simulated.time)], axis=-1)
    found = []
    for pair in np.moveaxis(speeds, -1, 0):
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if pair.shape[1] > 10 and pair[0].std() > _LEAST_MOVING_SD_RAD_S:
            found.append(np.corrcoef(pair)[0, 1] if np.ptp(pair[1]) else 0.0)
    return float(np.median(found)) if found else None


def odd_mountings(rotations: Mapping[str, Mapping[str, Array]]) -> Iterator[tuple[str, str]]:
    """From fitted rotations by sensor and subject, yield a subject and a sentence for each odd one."""
    for sensor, by_subject in rotations.items():
        turns = Rotation.from_matrix(list(by_subject.values()))
        apart_deg = np.degrees([(turns * turn.inv()).magnitude() for turn in turns])
        typical = apart_deg[apart_deg.sum(axis=1).argmin()]
        for subject, degrees in zip(by_subject, typical, strict=True):
            if degrees > _ODD_MOUNTING_DEG:
                yield (
                    subject,
                    f"Sensor '{sensor}' sits {degrees:.0f}° from where it does on the others. "
                    "Networks need like mountings: turn its axes in the files, or exclude the subject.",
                )
