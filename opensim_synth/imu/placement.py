"""Putting sensors on a person's model: as a setup says, on marker clusters, or fitted to measured signals."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError, suggest
from opensim_synth.imu import fit
from opensim_synth.imu.cluster import cluster_axes
from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.setup import FitBounds, SensorSetup, read_imu_setup
from opensim_synth.signals.filtering import condition_imu, even_time, resample
from opensim_synth.signals.series import Array, ImuSignals, Motion
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

Method = Literal["setup", "cluster", "fit"]
POOR_FIT = 0.3
FILTER_MARGIN_S = 1.0
# Of lower_limb.osim: how far each mass centre is from its body's origin, and the lengths of thigh and shank.
_OUR_MASS_CENTRES_M = {"pelvis": 0.0566, "femur": 0.1729, "tibia": 0.1935, "calcn": 0.0686}
_OUR_BONES_M = (0.4222, 0.4403)
_STANDING_TILT = Rotation.from_euler("z", -10, degrees=True)


@dataclass(frozen=True, eq=False)
class PlacedSensor(SensorPose):
    """A pose and the `method` that gave it. A fitted one explains the share `agreement` of the variance."""

    method: Method = "setup"
    agreement: float | None = None


def place_sensors(
    skeleton: Skeleton,
    setup: PathLike | Sequence[SensorSetup],
    recordings: Sequence[tuple[Motion, ImuSignals]] = (),
    *,
    method: Method = "setup",
    lowpass_hz: float | None = 6.0,
) -> tuple[PlacedSensor, ...]:
    """Place each sensor of an IMU setup on a scaled model.

    `setup` takes the stated poses. `cluster` puts a sensor on its markers, where the setup names some and
    the model has them. `fit` starts from there and fits pose and lag to `recordings`: one person's motions,
    each with the unfiltered measured signals on the same clock. A sensor that lacks markers or signals falls
    back on the method before, which its `method` tells.
    """
    if method not in get_args(Method):
        raise InputError(f"There is no placement method '{method}'. {suggest(method, get_args(Method))}")
    sensors = setup if isinstance(setup, Sequence) and not isinstance(setup, str) else read_imu_setup(setup)
    placed = [_as_stated(skeleton, sensor) for sensor in sensors]
    if method != "setup":
        placed = [_on_cluster(skeleton, sensor) or pose for sensor, pose in zip(sensors, placed, strict=True)]
    if method == "fit" and recordings:
        responses, measured = _signals(skeleton, sensors, recordings, lowpass_hz)
        placed = [
            _fitted(pose, responses[:, index], measured[:, index], sensor.bounds) or pose
            for index, (sensor, pose) in enumerate(zip(sensors, placed, strict=True))
        ]
    for pose in placed:
        if pose.method != method:
            lacking = "usable measured signals" if method == "fit" else "cluster markers in the model"
            log.info("Sensor '%s' has no %s, so its pose is the %s's.", pose.name, lacking, pose.method)
    return tuple(placed)


def _as_stated(skeleton: Skeleton, sensor: SensorSetup) -> PlacedSensor:
    if sensor.body not in skeleton.bodies:
        raise InputError(
            f"IMU '{sensor.name}' is on '{sensor.body}', which the model lacks. "
            f"{suggest(sensor.body, skeleton.bodies)}"
        )
    if (position := _on_another_model(skeleton, sensor)) is not None:
        return PlacedSensor(sensor.name, sensor.body, position, sensor.rotation)
    size = 1.0
    if sensor.mass_centre_distance_m is not None:
        centre = skeleton.mass_centres[skeleton.bodies.index(sensor.body)]
        size = float(np.linalg.norm(centre)) / sensor.mass_centre_distance_m
    return PlacedSensor(sensor.name, sensor.body, size * sensor.position, sensor.rotation)


def _on_another_model(skeleton: Skeleton, sensor: SensorSetup) -> Array | None:
    """Carry a position that was measured on lower_limb.osim over to a model whose bodies have other origins.

    It keeps its place from the joint centre, in proportion to the leg. None if that does not apply.
    """
    part, _, side = sensor.body.partition("_")
    if sensor.mass_centre_distance_m != _OUR_MASS_CENTRES_M.get(part, np.nan):
        return None
    chain = ["femur_r", "femur_l", *(f"{name}_{side or 'r'}" for name in ("femur", "tibia", "talus"))]
    chain[-1] = chain[-1] if chain[-1] in skeleton.bodies else chain[-1].replace("talus", "calcn")
    if not {*chain, "pelvis"} <= set(skeleton.bodies):
        return None
    rotations, origins = body_poses(skeleton, skeleton.defaults)
    right, left, hip, knee, ankle = origins[skeleton.body_indices(chain)]
    middle, body = (right + left) / 2, skeleton.bodies.index(sensor.body)
    if chain[-1].startswith("calcn") and np.allclose(
        middle, origins[skeleton.bodies.index("pelvis")], atol=1e-6
    ):
        return None
    thigh, shank = np.linalg.norm([hip - knee, knee - ankle], axis=1) / _OUR_BONES_M
    centre = {"pelvis": middle, "femur": hip, "tibia": knee, "calcn": ankle}[part]
    size = {"femur": thigh, "tibia": shank}.get(part, (thigh + shank) / 2)
    # Other models' pelves are at zero when standing, where ours is tilted.
    offset = _STANDING_TILT.apply(sensor.position) if part == "pelvis" else sensor.position
    return (centre - origins[body]) @ rotations[body] + size * offset


def _on_cluster(skeleton: Skeleton, sensor: SensorSetup) -> PlacedSensor | None:
    if not sensor.cluster or not set(sensor.cluster) <= set(skeleton.markers):
        return None
    members = [skeleton.markers.index(name) for name in sensor.cluster]
    elsewhere = [skeleton.markers[m] for m in members if skeleton.marker_bodies[m] != sensor.body]
    if elsewhere:
        log.warning(
            "Sensor '%s' is on %s, but the model has %s on another body, so its cluster is not used.",
            sensor.name,
            sensor.body,
            ", ".join(elsewhere),
        )
        return None
    points = skeleton.marker_positions[members]
    axes = cluster_axes(points)
    if np.isnan(axes).any():
        raise InputError(
            f"IMU '{sensor.name}': its first three <cluster_markers> lie in a line. Reorder them."
        )
    position = points.mean(axis=0) + axes @ sensor.cluster_position
    return PlacedSensor(sensor.name, sensor.body, position, axes @ sensor.cluster_rotation, method="cluster")


def _signals(
    skeleton: Skeleton,
    sensors: Sequence[SensorSetup],
    recordings: Sequence[tuple[Motion, ImuSignals]],
    lowpass_hz: float | None,
) -> tuple[Array, Array]:
    """Lay all trials end to end for `fit.fit_pose`, with the sensors on the second axis."""
    names = [sensor.name for sensor in sensors]
    margin_s = FILTER_MARGIN_S + max(sensor.bounds.max_lag_s for sensor in sensors)
    responses, measured = [], []
    for motion, imu in recordings:
        time = even_time(motion.time[0] - margin_s, motion.time[-1] + margin_s, fit.RATE_HZ)
        bodies = [sensor.body for sensor in sensors]
        responses.append(fit.body_responses(skeleton, motion, bodies, time, lowpass_hz=lowpass_hz))
        measured.append(np.full((len(time), len(sensors), 6), np.nan))
        near, shared = (imu.time >= time[0]) & (imu.time <= time[-1]), [n for n in names if n in imu.names]
        if shared and near.sum() > 1:
            part = ImuSignals(imu.time[near], imu.names, imu.acc[near], imu.gyro[near]).select(shared)
            part = condition_imu(part, rate_hz=fit.RATE_HZ, lowpass_hz=lowpass_hz)
            measured[-1][:, [names.index(name) for name in shared]] = resample(part.time, part.channels, time)
    return np.concatenate(responses), np.concatenate(measured)


def _fitted(start: SensorPose, responses: Array, measured: Array, bounds: FitBounds) -> PlacedSensor | None:
    result = fit.fit_pose(start, responses, measured, bounds)
    if result is None:
        return None
    pose, agreement = result
    if agreement < POOR_FIT:
        log.warning(
            "Sensor '%s' on %s explains only %.0f %% of its measured signals' variance. Check where it was "
            "worn, its units, that its axes are right-handed, and that its clock is the markers'.",
            pose.name,
            pose.body,
            100 * max(agreement, 0),
        )
    return PlacedSensor(**vars(pose), method="fit", agreement=agreement)
