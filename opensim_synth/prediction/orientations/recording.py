"""Opening a recording for an estimator, with accelerations even if only orientations were kept."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.imu.common_clock import on_clock
from opensim_synth.formats.imu.files import Paths
from opensim_synth.formats.imu.orientations import quaternions_of, world_axis
from opensim_synth.formats.imu.recording import Recording, open_imu
from opensim_synth.inertial.legs import SENSORS, usual_names
from opensim_synth.prediction.orientations.accelerations import USUAL_HEIGHT_M, accelerations
from opensim_synth.prediction.orientations.upright import Turns, check_vertical, long_axes
from opensim_synth.prediction.spans import check_clock
from opensim_synth.signals.series import GRAVITY, SIDES, Array


def open_recording(paths: Paths, options: ImuOptions, height_m: float | None = None) -> Recording:
    """Do as `open_imu`.

    Orientations alone get the accelerations of a body of that height which follows them.
    """
    recording = open_imu(paths, options)
    if not recording.only_orientations:
        return recording
    place = str(next(iter(recording.sensors.values()))["acc"].path)
    check_clock(recording, place)
    own_names = dict(zip(usual_names(recording.names), recording.names, strict=True))
    own_names = {usual: own for usual, own in own_names.items() if usual in (*SENSORS, "torso")}
    _check_sensors(list(own_names), recording, place)
    gyro, time = recording.signals().gyro, np.asarray(recording.time)
    rotation = {usual: _rotations(recording, own) for usual, own in own_names.items()}
    spin = {
        usual: np.einsum("tij,tj->ti", rotation[usual], gyro[:, recording.names.index(own)])
        for usual, own in own_names.items()
    }
    turns = Turns(time, rotation, spin, world_axis(options.orientation_up))
    check_vertical(turns, place, options.orientation_up)
    axes, assumed = long_axes(turns)
    sensors = dict(recording.sensors)
    for usual, in_world in accelerations(turns, axes, height_m or USUAL_HEIGHT_M).items():
        values = np.einsum("tji,tj->ti", rotation[usual], in_world + GRAVITY * turns.up)
        kinds = sensors[own_names[usual]]
        sensors[own_names[usual]] = kinds | {"acc": replace(kinds["acc"], time=time, values=values)}
    note = (
        "The recording has no accelerations, so they are computed from a body that follows its orientations. "
        f"The angles' zeros are then not measured: without a pose, they assume that {assumed}. Stride "
        "length, speed, moments and forces are rough, and wrong in running or jumping. Errors of heading "
        "stay, and exchanged sensors can go unseen. Export the accelerations if you can."
    )
    return replace(recording, sensors=sensors, notes=(*recording.notes, note))


def _rotations(recording: Recording, name: str) -> Array:
    track = quaternions_of(recording.sensors[name])
    assert track is not None
    quaternions = on_clock(track, recording.time)
    known, rotations = np.isfinite(quaternions[:, 0]), np.full((len(quaternions), 3, 3), np.nan)
    rotations[known] = Rotation.from_quat(quaternions[known], scalar_first=True).as_matrix()
    return rotations


def _check_sensors(names: list[str], recording: Recording, place: str) -> None:
    sides = [side for side in SIDES if any(name.endswith(f"_{side}") for name in names)] or ["r"]
    if lacking := [f"{s}_{side}" for side in sides for s in ("thigh", "shank") if f"{s}_{side}" not in names]:
        raise InputError(
            f"{place}: has orientations alone, so a leg needs sensors on both its thigh and its shank, but "
            f"none of {', '.join(recording.names)} is {' or '.join(lacking)}. Export the accelerations too, "
            f"or name the sensors with {option('sensors')}."
        )
