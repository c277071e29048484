"""The still pose that a user names: a file of its own, or a stretch of the recording."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.estimators.given import read_pose_angles
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.imu.recording import open_imu
from opensim_synth.inertial.legs import usual_names
from opensim_synth.inertial.pose import Pose, still_pose
from opensim_synth.signals.series import Array, ImuSignals
from opensim_synth.storage import PathLike

GivenPose = ImuSignals | PathLike | Sequence[PathLike] | Sequence[float]


def pose_stretch(
    pose: GivenPose | None, angles_deg: Mapping[str, float] | None
) -> tuple[float, float] | None:
    """Return the start and end of a pose that is given by its times, and refuse what is wrong on its face."""
    read_pose_angles(angles_deg)
    if angles_deg and pose is None:
        raise InputError("The pose's angles are given, but no pose. Name its file or its START:END too.")
    if pose is None or isinstance(pose, ImuSignals | str | os.PathLike):
        return None
    if not (times := [float(each) for each in pose if isinstance(each, Real)]):
        return None
    if len(times) != 2 or len(pose) != 2 or not times[0] < times[1]:
        raise InputError(f"The pose is at {tuple(pose)}. Give its start and then its end, in seconds.")
    return times[0], times[1]


def read_pose(pose: GivenPose, angles_deg: Mapping[str, float] | None, options: ImuOptions | None) -> Pose:
    """Return a pose that has signals or files of its own."""
    if isinstance(pose, ImuSignals):
        return pose_in(pose, angles_deg, "The pose")
    files = [str(pose)] if isinstance(pose, str | os.PathLike) else list(map(str, pose))
    return pose_in(open_imu(files, options or ImuOptions()).signals(), angles_deg, ", ".join(files))


def pose_between(
    stretch: tuple[float, float],
    angles_deg: Mapping[str, float] | None,
    time: Array,
    signals: Callable[[slice], ImuSignals],
    place: str,
) -> Pose:
    """Return the pose in a stretch of a recording at `time`, whose rows `signals` gives."""
    rows = slice(np.searchsorted(time, stretch[0]), np.searchsorted(time, stretch[1], "right"))
    if rows.stop - rows.start < 2:
        raise InputError(
            f"{place}: runs from {time[0]:.10g} to {time[-1]:.10g} s, and has no samples for a pose from "
            f"{stretch[0]:.10g} to {stretch[1]:.10g} s. Give the pose's times on that clock."
        )
    return pose_in(signals(rows), angles_deg, f"{place}, {stretch[0]:.10g} to {stretch[1]:.10g} s")


def pose_in(imu: ImuSignals, angles_deg: Mapping[str, float] | None, place: str) -> Pose:
    """Return the pose that some signals hold throughout."""
    return still_pose(replace(imu, names=usual_names(imu.names)), read_pose_angles(angles_deg), place)
