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
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.prediction.excerpt import rows_between
from opensim_synth.running.setup import PredictSetup
from opensim_synth.signals.series import GRAVITY, Array, ImuSignals

_LONGEST_S, _HELD_HZ = 1.0, 100.0


def pose_of(
    setup: PredictSetup, files: Sequence[Path], options: ImuOptions
) -> str | Sequence[Path] | ImuSignals | tuple[float, float] | None:
    """Return the `pose` of `predict`, given the pose's files."""
    if setup.pose_at_start and (not files or setup.pose_range_s):
        raise InputError("pose_at_start needs a recording in pose, and no pose_range_s. Correct the setup.")
    if setup.pose_by_visit:
        return setup.pose[0]
    if not files:
        return setup.pose_range_s
    if setup.pose_range_s is None:
        if (held := _one_frame(files, options)) is not None:
            return held
        return _at_start(open_imu(files, options), files[0]) if setup.pose_at_start else files
    recording = open_imu(files, options)
    return recording.signals(rows_between(recording.time, *setup.pose_range_s, str(files[0]), "the pose"))


def _at_start(recording: Recording, place: Path) -> ImuSignals:
    """Return the stillness with which a recording starts. One that is a mere moment in all is held."""
    start = recording.signals(slice(int(np.searchsorted(recording.time, recording.time[0] + _LONGEST_S))))
    speeds = np.fmax.reduce(np.linalg.norm(start.gyro, axis=-1), axis=1)
    still = int(np.argmax(np.append(speeds > ZEROS.most_pose_rad_s, True)))
    if still and start.time[still - 1] - start.time[0] >= ZEROS.least_pose_s:
        return recording.signals(slice(still))
    if still < len(speeds):
        raise InputError(
            f"{place}: its start is to be the pose, but a sensor turns at {np.degrees(speeds[still]):.0f}°/s "
            "there. Give a still pose with --pose, or do without one with --pose none."
        )
    return _held(start.names, start.acc.mean(axis=0))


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
