"""Motion to seven IMUs on gait2354, against `AnalyzeTool` with `IMUDataReporter` and no forces."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from support.opensim_peers import analyze_tool, without_forces
from threadpoolctl import threadpool_limits

from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.imu.pose import SensorPose
from opensim_synth.imu.simulate import simulate_imus
from opensim_synth.osim.export import export_skeleton
from opensim_synth.osim.runtime import opensim
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import Motion
from opensim_synth.skeleton.model import Skeleton, coordinate_values

MAX_ERROR = "largest difference in any acceleration, in m/s², away from the peer's first and last frames"
MODEL = "opensim/gait2354/subject01_simbody.osim"
FRAMES, PEER_FRAMES, END_FRAMES, REPEATS = 100_000, 1_000, 50, 5
RATE_HZ, LOWPASS_HZ = 100.0, 6.0
BODIES = ("pelvis", "femur_r", "tibia_r", "calcn_r", "femur_l", "tibia_l", "calcn_l")
SENSORS = [
    SensorPose(
        f"{body}_imu", body, np.array([0.05, -0.1, 0.03]), Rotation.from_rotvec([0.3, i, -0.2]).as_matrix()
    )
    for i, body in enumerate(BODIES)
]


def long_walk(data: Path, skeleton: Skeleton, frames: int) -> Motion:
    """Repeat the example's one gait cycle, as its first twelve harmonics."""
    cycle = read_motion(data / "opensim/gait2354/subject01_walk1_ik.mot")
    q = coordinate_values(skeleton, cycle)
    harmonics = np.fft.rfft(q, axis=0)[:13] * 2 / len(q)
    clock = np.arange(frames) / RATE_HZ
    waves = np.exp(2j * np.pi * np.outer(clock * cycle.rate_hz / len(q), np.arange(13)))
    return Motion(clock, skeleton.coordinates, (waves @ harmonics).real - q.mean(axis=0), skeleton.rotational)


def pose_loop_seconds(model_path: Path, motion: Motion) -> float:
    """Time a Python loop over `realizePosition` that reads seven poses and differentiates nothing."""
    model = without_forces(model_path)
    state = model.initSystem()
    bodies = [model.getBodySet().get(name) for name in BODIES]
    coordinates = [model.getCoordinateSet().get(name) for name in motion.names]
    for index, coordinate in enumerate(coordinates):
        coordinate.setValue(state, index, False)
    rows = motion.values[:, state.getQ().to_numpy().astype(int)].tolist()
    start = time.process_time()
    for row in rows:
        state.setQ(opensim.Vector(row))
        model.realizePosition(state)
        for body in bodies:
            body.getTransformInGround(state)
    return time.process_time() - start


def run(data: Path) -> dict[str, float]:
    """Return CPU seconds for 100,000 frames; the peers run 1,000 of them and are scaled up.

    The peers get the motion already filtered, so that both sides describe the same signals. Our time is the
    median of five calls, after one that loads the compiled kernel.
    """
    skeleton = export_skeleton(data / MODEL)
    motion, seconds = long_walk(data, skeleton, FRAMES), []
    with threadpool_limits(1):
        for _ in range(1 + REPEATS):
            start = time.process_time()
            ours = simulate_imus(skeleton, motion, SENSORS, lowpass_hz=LOWPASS_HZ)
            seconds.append(time.process_time() - start)
        smooth = lowpass(motion.values, RATE_HZ, LOWPASS_HZ)
        part = replace(motion, time=motion.time[:PEER_FRAMES], values=smooth[:PEER_FRAMES])
        theirs, peer_s = analyze_tool(data / MODEL, part, SENSORS)
        loop_s = pose_loop_seconds(data / MODEL, part)
    errors = (ours.channels[:PEER_FRAMES] - theirs)[END_FRAMES:-END_FRAMES]
    rms = np.sqrt(np.mean(errors**2, axis=0))
    return {
        "ours_s": float(np.median(seconds[1:])),
        "peer_s": peer_s * FRAMES / PEER_FRAMES,
        "max_error": float(np.abs(errors[..., :3]).max()),
        "max_gyro_error": float(np.abs(errors[..., 3:]).max()),
        "worst_rms_error": float(rms[:, :3].max()),
        "pose_loop_s": loop_s * FRAMES / PEER_FRAMES,
        "frames": FRAMES,
    }
