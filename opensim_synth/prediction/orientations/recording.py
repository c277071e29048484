"""What an estimator gets of a recording without raw signals, and what is then said of its estimates."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.estimators.contract import Findings
from opensim_synth.estimators.given import Given
from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.imu.common_clock import on_clock
from opensim_synth.formats.imu.orientations import quaternions_of, world_axis
from opensim_synth.formats.imu.recording import Recording
from opensim_synth.inertial.legs import JOINTS, SENSORS, TORSO, usual_names
from opensim_synth.inertial.mountings import Zero
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.prediction.orientations.accelerations import USUAL_HEIGHT_M, accelerations
from opensim_synth.prediction.orientations.checks import check_order, check_vertical
from opensim_synth.prediction.orientations.upright import Turns, long_axes, posed_axes
from opensim_synth.signals.series import GRAVITY, SIDES, Array, ImuSignals


def with_accelerations(
    recording: Recording | ImuSignals, options: ImuOptions, given: Given, trust_sensors: bool = False
) -> Recording | ImuSignals:
    """Give a recording of orientations alone the accelerations of a body that follows them."""
    if isinstance(recording, ImuSignals) or not recording.only_orientations:
        return recording
    place = str(next(iter(recording.sensors.values()))["acc"].path)
    own_names = dict(zip(usual_names(recording.names), recording.names, strict=True))
    own_names = {usual: own for usual, own in own_names.items() if usual in (*SENSORS, TORSO)}
    _check_sensors(list(own_names), recording, place)
    gyro, time = recording.signals().gyro, np.asarray(recording.time)
    rotation = {usual: _rotations(recording, own) for usual, own in own_names.items()}
    spin = {
        usual: np.einsum("tij,tj->ti", rotation[usual], gyro[:, recording.names.index(own)])
        for usual, own in own_names.items()
    }
    turns = Turns(time, rotation, spin, world_axis(options.orientation_up))
    if not trust_sensors:
        check_vertical(turns, place, options.orientation_up)
        check_order(turns, place)
    axes, assumed = long_axes(turns)
    if given.pose:
        axes |= posed_axes(turns, axes, given.pose)
    sensors = dict(recording.sensors)
    for usual, in_world in accelerations(turns, axes, given.height_m or USUAL_HEIGHT_M).items():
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


def say_what_is_computed(recording: Recording | ImuSignals, found: Findings) -> None:
    """Add a recording's notes. Computed accelerations only give back the zeros that went into them."""
    if isinstance(recording, ImuSignals):
        return
    found.notes += recording.notes
    for joint, zeros in found.mounting.zeros.items() if recording.only_orientations else ():
        if joint[:-2] not in JOINTS:  # the lumbar zeros are never the movement's
            continue
        least = np.radians(ZEROS.neutral_error_deg).reshape(3, 3)[JOINTS.index(joint[:-2])].tolist()
        found.mounting.zeros[joint] = tuple(
            Zero("assumption", max(zero.error, error)) if zero.source in ("movement", "assumption") else zero
            for zero, error in zip(zeros, least, strict=True)
        )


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
