"""The recordings and references of the labs that no shipped estimator is trained on."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import opensim_synth as oss
from opensim_synth.estimators.fusion.baseline import fusion_alone
from opensim_synth.inertial.legs import leg_sensors, mirror_mounting
from opensim_synth.inertial.resampling import leg_signals, on_clock

FLEXIONS = ("hip_flexion", "knee_flexion", "ankle_flexion")
PITTSBURGH_LAG_S = 0.02  # as the data's description gives it


@cache
def prepared(folder: Path, imu_files: tuple = ()) -> list:
    """Return a folder's subjects, through `init` with no edit but for which IMU file is which trial."""
    with tempfile.TemporaryDirectory() as scratch:
        study = oss.load_study(oss.init_study(folder, Path(scratch, "study.yaml")))
        study = study.model_copy(
            update={"data": study.data.model_copy(update={"imu_files": dict(imu_files)})}
        )
        return oss.prepare_subjects(study, cache=Path(scratch, "cache"))


def vermont(data: Path):
    """Return Vermont's one person, with the IMUs on the markers' clock."""
    return prepared(
        data / "vermont-walking", tuple((f"Force Plate Walk {n + 1}", f"f{36 + 2 * n}") for n in range(10))
    )[0]


def pittsburgh_walk(data: Path):
    """Return the IMUs of the one walk that has angles, their times on its clock, and each leg's flexions."""
    folder = data / "pittsburgh-treadmill" / "Sub02"
    motion = oss.read_motion(folder / "normal_ik.mot")
    names = ("hip_flexion", "knee_angle", "ankle_angle")
    truth = {side: np.degrees([motion[f"{name}_{side}"] for name in names]).T for side in "rl"}
    return oss.read_imu(folder / "normal_imu.csv"), motion.time + PITTSBURGH_LAG_S, truth


def fusion_alone_angles(imu, prediction, side):
    """Return the baseline's flexions in degrees. It takes from the prediction which way the sensors face."""
    roughly = np.array([prediction.mounting.get(name, np.eye(3)) for name in leg_sensors(side)])
    time, signals = leg_signals(imu, side, {})
    return np.degrees(
        on_clock(time[::2], fusion_alone(signals, mirror_mounting(roughly, side))[:, ::3], imu.time)
    )


def errors(time, found, true_time, true):
    """Return the RMSE of each flexion, as it is and offset-free; none for one that has no estimate."""
    result = {}
    for kind in ("", " offset-free"):
        for column, angle in enumerate(FLEXIONS):
            error = np.interp(true_time, time, found[:, column], np.nan, np.nan) - true[:, column]
            if len(error := error[np.isfinite(error)]):
                result[angle.partition("_")[0] + kind] = error.std() if kind else np.sqrt(np.mean(error**2))
    return result
