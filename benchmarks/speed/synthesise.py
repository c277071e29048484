"""`synthesise` with all its alterations, seven IMUs on gait2354, against `AnalyzeTool` with no forces.

Processor time on one core, for the whole call: loading the model and reading the motion count too. `ours_s`
is for batches that are used and dropped; keeping them as arrays, or in a file, has a ratio of its own. The
peer runs five windows and is scaled up. Memory is the peak of the command, in a new process, for few and for
many copies.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from support.opensim_peers import analyze_tool
from support.processes import timed_python
from threadpoolctl import threadpool_limits

import opensim_synth as oss
from speed.simulate import BODIES, MODEL, long_walk

MAX_ERROR = (
    "largest difference in any acceleration, in m/s², from the peer's for a copy's labels and placement"
)
FRAMES, COPIES, BATCH, PEER_WINDOWS, END_FRAMES, REPEATS = 6_000, 400, 32, 5, 20, 3
ON_THE_BONE = {"soft_tissue": False, "impacts": False, "sensor_errors": False}


def run(data: Path) -> dict[str, float]:
    model = data / MODEL
    skeleton = oss.export_skeleton(model)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        walk, out = Path(scratch, "walk.mot"), Path(scratch, "set.npz")
        oss.write_motion(walk, long_walk(data, skeleton, FRAMES))
        few = oss.synthesise(model, walk, on=BODIES, copies=1, labels="*", setup=ON_THE_BONE)
        oss.synthesise(model, walk, on=BODIES, copies=1)  # loads the compiled code
        peer_s, errors = [], []
        for window in range(PEER_WINDOWS):
            poses = zip(BODIES, few["sensor_positions"][window], few["sensor_rotations"][window], strict=True)
            sensors = [oss.SensorPose(f"{b}_imu", b, p.astype(float), r.astype(float)) for b, p, r in poses]
            labels = few["labels"][window].astype(float)
            motion = oss.Motion(
                np.arange(len(labels)) / 100, skeleton.coordinates, labels, skeleton.rotational
            )
            errors.append(
                (few["imu"][window] - analyze_tool(model, motion, sensors)[0])[END_FRAMES:-END_FRAMES]
            )
        long = long_walk(data, skeleton, PEER_WINDOWS * len(labels))  # in one run, to spread its start
        seconds: dict[str, list[float]] = {"batches": [], "arrays": [], "file": []}
        for _ in range(REPEATS):
            peer_s.append(analyze_tool(model, long, sensors)[1] / len(long.time))
            for kind, options in (("batches", {"batch_size": BATCH}), ("arrays", {}), ("file", {"out": out})):
                start = time.process_time()
                made = oss.synthesise(model, walk, on=BODIES, copies=COPIES, **options)
                for _ in range(COPIES * len(few["imu"]) // BATCH if kind == "batches" else 0):
                    next(made)
                seconds[kind].append(time.process_time() - start)
        command = ["-m", "opensim_synth", "synthesise", "--quiet", "--model", model, "--motion", walk]
        memory_gb = [
            timed_python(*command, "--on", *BODIES, "--copies", copies, "--out", out)[1]
            for copies in (COPIES // 20, COPIES)
        ]
        size_gb = out.stat().st_size / 1e9
    peer = float(np.median(peer_s)) * FRAMES * COPIES
    return {
        "ours_s": float(np.median(seconds["batches"])),
        "peer_s": peer,
        "max_error": float(np.abs(errors)[..., :3].max()),
        "max_gyro_error": float(np.abs(errors)[..., 3:].max()),
        "ratio_as_arrays": peer / float(np.median(seconds["arrays"])),
        "ratio_to_a_file": peer / float(np.median(seconds["file"])),
        "frames": FRAMES * COPIES,
        "file_gb": size_gb,
        "memory_gb": memory_gb[1],
        "memory_over_that_of_a_twentieth": memory_gb[1] / memory_gb[0],
    }
