"""A small cohort of generated walkers, written as ordinary marker and IMU files. None of them is a person."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.formats.common.tables import write_table
from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.formats.settings.xml_files import numbers_of
from opensim_synth.imu.placement import place_sensors
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.marker_sets import MARKER_SETS
from opensim_synth.osim.setups import read_setup
from opensim_synth.resources import model_file, setup_file
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import Array, ImuSignals, Markers
from opensim_synth.skeleton.kinematics import body_poses, sensor_signals
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.synthesis.sensors.errors import SensorErrors, add_sensor_errors

RATE_HZ = 100.0
_MODEL_HEIGHT_M = 1.74
# Degrees at 0, 10, ... 90 % of a stride: the rough shape of healthy walking.
_LEG_CURVES = {
    "hip_flexion": (34, 32, 22, 9, -2, -8, -2, 16, 31, 36),
    "hip_adduction": (0, 5, 6, 4, 3, 2, -4, -6, -3, -1),
    "hip_rotation": (-4, 0, 1, 1, 3, 3, 0, -2, -2, -4),
    "knee_flexion": (4, 17, 16, 9, 6, 12, 38, 61, 48, 12),
    "knee_adduction": (0, 1, 1, 0, 0, -1, -1, 1, 1, 0),
    "knee_rotation": (-5, -1, 0, 0, 1, 2, -1, -3, -2, -5),
    "ankle_flexion": (0, -4, 4, 9, 13, 10, -11, -9, 0, 1),
    "ankle_inversion": (2, -2, -3, -3, -1, 3, 6, 2, 1, 3),
    "ankle_rotation": (-3, -6, -6, -5, -3, 1, 3, -3, -5, -3),
}
# Mean and amplitude (degrees), cycles in a stride, and phase (cycles) of a cosine.
_TRUNK_WAVES = {
    "pelvis_tilt": (-10, 1, 2, 0.0),
    "pelvis_list": (0, -3, 1, 0.15),
    "pelvis_rotation": (0, 5, 1, 0.0),
    "lumbar_extension": (8, 1, 2, 0.5),
    "lumbar_bending": (0, 4, 1, 0.15),
    "lumbar_rotation": (0, -7, 1, 0.0),
}
_ERRORS = SensorErrors(acc_noise_sd_m_s2=0.1, gyro_noise_sd_rad_s=0.02, acc_bias_sd_m_s2=0.05, scale_sd=0.01)


def generate_cohort(
    folder: Path, rng: np.random.Generator, *, subjects: int = 6, trials: int = 3, duration_s: float = 6.0
) -> None:
    """Write `<subject>/<trial>.trc` (Plug-in Gait), `<subject>/<trial>_imu.csv` and `subjects.csv`.

    Walkers differ in size, in the offset, range and shape of each angle, and in how their sensors sit.
    """
    skeleton = export_skeleton(model_file())
    sensors = place_sensors(skeleton, setup_file("imus.xml"))
    names, bodies = tuple(s.name for s in sensors), [s.body for s in sensors]
    time = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    sizes = []
    for number in range(1, subjects + 1):
        name, size = f"generated_{number}", rng.uniform(0.92, 1.08)
        sizes.append(
            {"subject": name, "mass_kg": round(70 * size**2, 1), "height_m": round(size * _MODEL_HEIGHT_M, 3)}
        )
        style = {angle: _own_curve(np.array(points), rng) for angle, points in _LEG_CURVES.items()}
        positions, rotations, _ = pose_arrays(sensors)
        positions += rng.normal(0, 0.015, positions.shape)
        rotations = Rotation.from_rotvec(rng.normal(0, 0.1, positions.shape)).as_matrix() @ rotations
        for trial in range(1, trials + 1):
            q = _walk(skeleton, time, style, rng)
            markers = _markers(skeleton, time, q)
            noise = rng.normal(0, 0.0005, markers.positions.shape)
            write_trc(
                folder / name / f"walk_{trial}.trc",
                replace(markers, positions=size * markers.positions + noise),
            )
            q, qd, qdd = (values[None] for values in differentiate(time, q, lowpass_hz=None))
            ideal = sensor_signals(
                skeleton, q, qd, qdd, bodies, positions[None], rotations[None], size=np.array([size])
            )[0]
            imu = add_sensor_errors(ImuSignals(time, names, ideal[..., :3], ideal[..., 3:]), _ERRORS, rng=rng)
            write_imu(folder / name / f"walk_{trial}_imu.csv", imu)
    write_table(folder / "subjects.csv", pd.DataFrame(sizes))


def _own_curve(usual: Array, rng: np.random.Generator) -> Array:
    """Return one walker's points of an angle's curve."""
    turns = 2 * np.pi * np.arange(len(usual)) / len(usual)
    waves = sum(rng.normal(0, 0.05 * np.ptp(usual)) * np.cos(k * turns + rng.uniform(0, 7)) for k in (1, 2))
    # The waves fade out around foot strike, where they would make the foot slide and its strike seem late.
    waves *= np.sin(turns / 2) ** 2
    return usual + rng.normal(0, 2) + rng.normal(0, 0.08) * (usual - usual.mean()) + waves


def _walk(skeleton: Skeleton, time: Array, style: dict[str, Array], rng: np.random.Generator) -> Array:
    """Return coordinates (frames, C) with the stance foot roughly still on the floor."""

    def drift(sd: float) -> Array:
        return CubicSpline(np.linspace(0, time[-1], 6), rng.normal(0, sd, 6))(time)

    pace = rng.uniform(-1, 1)
    phase = time / (1.1 - 0.12 * pace) + rng.random() + drift(0.02)
    q = np.zeros((len(time), len(skeleton.coordinates)))
    column = skeleton.coordinates.index
    for angle, points in style.items():
        mean = points.mean()
        curve = CubicSpline(np.linspace(0, 1, 11), np.array([*points, points[0]]) - mean, bc_type="periodic")
        for side, delay in (("r", 0.0), ("l", 0.5)):
            degrees = mean + drift(0.5) + (1 + 0.06 * pace + drift(0.03)) * curve(phase + delay)
            q[:, column(f"{angle}_{side}")] = np.radians(degrees)
    for name, (mean, amplitude, cycles, lead) in _TRUNK_WAVES.items():
        q[:, column(name)] = np.radians(
            mean + drift(0.5) + amplitude * np.cos(2 * np.pi * cycles * (phase - lead))
        )
    ankles = body_poses(skeleton, q)[1][:, skeleton.body_indices(["calcn_r", "calcn_l"])]
    flat = (phase % 1 > 0.15) & (phase % 1 < 0.35)
    q[:, column("pelvis_tx")] = -np.gradient(ankles[:, 0, 0], time)[flat].mean() * time
    q[:, column("pelvis_ty")] = 0.07 - lowpass(ankles[..., 1].min(axis=1), RATE_HZ, 2.0)
    return lowpass(q, RATE_HZ, 8.0)


def _markers(skeleton: Skeleton, time: Array, q: Array) -> Markers:
    """Return the skin markers of Plug-in Gait: no joint centres and none of a static trial."""
    rotations, origins = body_poses(skeleton, q)
    tracks = {}
    for marker in read_setup(MARKER_SETS["plug_in_gait"].marker_file, "MarkerSet").iter("Marker"):
        name, location = marker.get("name", ""), marker.find("location")
        if location is not None and not name.endswith(("JC", "KNM", "MED")):
            body = skeleton.bodies.index(marker.findtext("socket_parent_frame", "").rpartition("/")[2])
            tracks[name] = origins[:, body] + rotations[:, body] @ numbers_of(location, 3)
    return Markers(time, tuple(tracks), np.stack(list(tracks.values()), axis=1))
