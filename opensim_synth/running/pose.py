"""The still pose that a setup points to."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.files import read_tracks
from opensim_synth.formats.imu.orientations import world_axis
from opensim_synth.formats.imu.recording import Recording, open_imu
from opensim_synth.formats.imu.sensors import by_sensor
from opensim_synth.prediction.orientations.upright import STILL_RAD_S, STILL_S
from opensim_synth.running.setup import PredictSetup
from opensim_synth.signals.series import GRAVITY, Array, ImuSignals

_LONGEST_S, _HELD_HZ = 2.0, 100.0


def pose_of(
    setup: PredictSetup, files: Sequence[Path], options: ImuOptions
) -> Sequence[Path] | ImuSignals | tuple[float, float] | None:
    """Return the `pose` of `predict`, given the pose's files."""
    if setup.pose_at_start and (not files or setup.pose_range_s):
        raise InputError("pose_at_start needs a recording in pose, and no pose_range_s. Correct the setup.")
    if not files or not (setup.pose_at_start or setup.pose_range_s):
        return files or setup.pose_range_s
    if setup.pose_range_s is None:
        return _one_frame(files, options) or _at_start(open_imu(files, options), files[0])
    recording, (start_s, end_s) = open_imu(files, options), setup.pose_range_s
    time = recording.time
    first, last = np.searchsorted(time, [start_s - 1e-6, end_s + 1e-6])
    if last - first < 2:
        raise InputError(
            f"{files[0]}: runs from {time[0]:.15g} to {time[-1]:.15g} s, but the pose is said to be from "
            f"{start_s:.15g} to {end_s:.15g} s. Correct pose_range_s."
        )
    return recording.signals(slice(first, last))


def _at_start(recording: Recording, place: Path) -> ImuSignals:
    """Return the stillness with which a recording starts, which may be only a moment."""
    start = recording.signals(slice(int(np.searchsorted(recording.time, recording.time[0] + _LONGEST_S))))
    speeds = np.fmax.reduce(np.linalg.norm(start.gyro, axis=-1), axis=1)
    moving = np.flatnonzero(speeds > STILL_RAD_S)
    if len(moving) and start.time[moving[0]] - start.time[0] < STILL_S:
        raise InputError(
            f"{place}: its start is to be the pose, but a sensor turns at "
            f"{np.degrees(speeds[moving[0]]):.0f}°/s there. Give a still pose with --pose, or do without "
            "one with --pose none."
        )
    acc = start.acc[: moving[0] if len(moving) else None]
    known = np.isfinite(acc)
    with np.errstate(invalid="ignore"):
        return _held(start.names, np.where(known, acc, 0).sum(axis=0) / known.sum(axis=0))


def _one_frame(files: Sequence[Path], options: ImuOptions) -> ImuSignals | None:
    """Return the pose in a table of orientations that has a single row, which is all that OpenSense needs."""
    if any(file.suffix.lower() != ".sto" for file in files):
        return None
    tracks = read_tracks(files, options, orientations=True)
    if any(track.kind != "quaternion" or len(track.time) > 1 for track in tracks):
        return None
    sensors = by_sensor(tracks, options)
    turns = Rotation.from_quat(
        [kinds["quaternion"].values[0] for kinds in sensors.values()], scalar_first=True
    )
    return _held(tuple(sensors), turns.inv().apply(GRAVITY * world_axis(options.orientation_up)))


def _held(names: tuple[str, ...], gravity: Array) -> ImuSignals:
    time = np.arange(_LONGEST_S * _HELD_HZ) / _HELD_HZ
    acc = np.tile(gravity, (len(time), 1, 1))
    return ImuSignals(time, names, acc, acc * 0)
