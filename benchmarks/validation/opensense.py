"""An estimator beside OpenSense, on Pittsburgh's and Vermont's sensors: `check_opensense [ESTIMATOR]`.

References and errors, in degrees, are those of `check_other_sensors`. OpenSense is slow, so it solves every
seventh frame, and both sides are scored on those. The estimator gets the recordings and nothing else.

OpenSense gets vqf's offline orientations, without a magnetometer, and the model of the reference: the
authors' for Pittsburgh, and ours for Vermont, where it has the sensors for the knee alone. It also gets:

- Headings. The walks are straight, so each leg sensor is turned about the vertical until the axis that it
  swings about points to the right, and the pelvis' until its housing faces forwards. The turn follows a
  Gaussian mean over time, which takes out the drift. Which way is right is given, from the mounting.
- A pose, in one of two ways. The standing pose is OpenSense's usual one: the model's default, for Vermont's
  static trial and for the 0.3 s that Pittsburgh's walker stands before the first step, which was not meant
  as a calibration. The reference's pose is the model at the reference's angles in the frame of each walk
  where the sensors turn least. That favours OpenSense, as a user has no reference. Its RMSE depends on the
  frame by a degree or so; its offset-free error hardly does.

The standing pose is run once more with what helps OpenSense in each lab: without joint limits in Pittsburgh,
and with the hinge knee of its own example's model in Vermont.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import vqf
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp
from support.opensense_peer import flexions, track
from support.other_labs import FLEXIONS, errors, pittsburgh_walk, vermont

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.signals.series import Array

# The axis of each sensor that points most nearly to the person's right.
PITTSBURGH_RIGHT = {
    "pelvis": (0, -1, 0),
    "thigh_r": (0, 0, 1),
    "shank_r": (0, 0, 1),
    "foot_r": (0, 1, 0),
    "thigh_l": (0, 0, -1),
    "shank_l": (0, 0, -1),
    "foot_l": (0, 1, 0),
}
VERMONT_RIGHT = {"thigh_r": (0, -1, 0), "shank_r": (0, 0, 1)}
PITTSBURGH_STILL_S = 0.3
HEADING_SD_S = 5.0
EVERY = 7
Y_UP = Rotation.from_euler("x", -90, degrees=True)

Orientations = dict[str, Rotation]


def fused(imu: oss.ImuSignals) -> Orientations:
    """Return vqf's orientations with Y up, each with a heading of its own."""
    result = {}
    for index, name in enumerate(imu.names):
        gyro, acc = (np.ascontiguousarray(signal[:, index], float) for signal in (imu.gyro, imu.acc))
        gyro[1:] = (gyro[1:] + gyro[:-1]) / 2  # vqf takes each step's mean rate
        quaternions = vqf.offlineVQF(gyro, acc, None, 1 / imu.rate_hz)["quat6D"]
        result[name] = Y_UP * Rotation.from_quat(quaternions, scalar_first=True)
    return result


def right_axes(imu: oss.ImuSignals, roughly: Mapping[str, tuple]) -> dict[str, Array]:
    """Return the level axis about which each leg sensor swings most. The pelvis keeps `roughly`."""
    axes = {}
    for (name, turned), gyro in zip(fused(imu).items(), imu.gyro.swapaxes(0, 1), strict=True):
        level = turned.apply(turned.apply(gyro) * [1, 0, 1], inverse=True)
        axis = np.array(roughly[name]) if name == "pelvis" else np.linalg.eigh(level.T @ level)[1][:, -1]
        axes[name] = axis * np.sign(axis @ roughly[name])
    return axes


def aligned(imu: oss.ImuSignals, axes: Mapping[str, Array]) -> Orientations:
    """Turn vqf's orientations about the vertical until each of `axes`, smoothed, points to the right."""
    result = {}
    for name, turned in fused(imu).items():
        x, _, z = gaussian_filter1d(turned.apply(axes[name]), HEADING_SD_S * imu.rate_hz, axis=0).T
        result[name] = Rotation.from_rotvec(np.outer(-np.arctan2(x, z), [0, 1, 0])) * turned
    return result


def peer_motions(
    model, variants, imu, walking, standing, time, reference
) -> Iterator[tuple[str, oss.Motion]]:
    """Yield OpenSense's motion at `time[::EVERY]` for each pose. `reference` has coordinates at `time`.

    `variants` names further runs from the standing pose, each with its model and whether limits hold.
    """
    clock = time[::EVERY]
    tracked = {name: Slerp(imu.time, turned)(clock) for name, turned in walking.items()}
    yield "OpenSense, standing pose", track(model, {}, standing, clock, tracked)
    for name, (other, limits) in variants.items():
        yield f"OpenSense, standing pose, {name}", track(other, {}, standing, clock, tracked, limits=limits)

    calmest = np.interp(time, imu.time, np.square(imu.gyro).sum(axis=(1, 2))).argmin()
    pose = {name: values[calmest] for name, values in reference.items()}
    pose["pelvis_rotation"] -= reference["pelvis_rotation"].mean()  # the aligned sensors head along X
    posed = {name: Slerp(imu.time, turned)(time[calmest]) for name, turned in walking.items()}
    yield "OpenSense, reference's pose", track(model, pose, posed, clock, tracked)


def compared(estimator, imu, motions, time, truth, lab) -> Iterator[dict]:
    """Yield each leg's errors. OpenSense has a joint's angle only with a sensor on either side of it."""
    prediction, motions = oss.predict(estimator, imu), dict(motions)
    time = time[::EVERY]
    for side, every_frame in truth.items():
        true = every_frame[::EVERY]
        ours = np.degrees([prediction[f"{angle}_{side}"] for angle in FLEXIONS]).T
        about = {"lab": lab, "method": "estimator"}
        estimated = np.interp(time, imu.time, prediction.estimated(side)).mean()
        yield about | errors(imu.time, ours, time, true) | {"estimated": estimated}
        worn = np.isin(["pelvis", f"thigh_{side}", f"shank_{side}", f"foot_{side}"], imu.names)
        for method, motion in motions.items():
            found = np.where(worn[:-1] & worn[1:], flexions(motion, side), np.nan)
            yield about | {"method": method} | errors(time, found, time, true) | {"estimated": 1.0}


def pittsburgh_rows(estimator, data: Path) -> Iterator[dict]:
    folder = data / "pittsburgh-treadmill" / "Sub02"
    imu, time, truth = pittsburgh_walk(data)
    imu = imu.select([name for name in imu.names if name in PITTSBURGH_RIGHT])
    walking = aligned(imu, right_axes(imu, PITTSBURGH_RIGHT))
    standing = {name: turned[imu.time < PITTSBURGH_STILL_S].mean() for name, turned in walking.items()}
    motion = oss.read_motion(folder / "normal_ik.mot")
    reference = {name: motion[name] for name in motion.names if not name.endswith("_beta")}
    model = folder / "scaled.osim"
    motions = peer_motions(model, {"no limits": (model, False)}, imu, walking, standing, time, reference)
    yield from compared(estimator, imu, motions, time, truth, "Pittsburgh")


def vermont_rows(estimator, data: Path) -> Iterator[dict]:
    subject = vermont(data)
    static = oss.read_imu(sorted(data.glob("vermont-walking/*/MC10/*Static_Calibration*")))
    model, variants = oss.model_file(), {"hinge knee": (data / "opensim/opensense/Rajagopal_2015.osim", True)}
    for trial in subject.trials:
        imu = trial.recording.select(list(VERMONT_RIGHT))
        axes = right_axes(imu, VERMONT_RIGHT)
        standing = {name: turned.mean() for name, turned in aligned(static, axes).items()}
        reference = dict(zip(subject.skeleton.coordinates, trial.q.T, strict=True))
        motions = peer_motions(model, variants, imu, aligned(imu, axes), standing, trial.time, reference)
        truth = {"r": np.degrees(angle_labels(subject, trial.q, "r")[:, ::3])}
        yield from compared(estimator, imu, motions, trial.time, truth, "Vermont")


def run(data: Path, name: str = "general") -> dict:
    estimator = oss.load_estimator(name)
    rows = pd.DataFrame([*pittsburgh_rows(estimator, data), *vermont_rows(estimator, data)])
    table = rows.groupby(["lab", "method"], sort=False).mean()
    print(table.round(2).to_string())
    return {f"{lab}: {method}": row.dropna().to_dict() for (lab, method), row in table.iterrows()}
