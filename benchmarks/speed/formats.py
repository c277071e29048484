"""Time and memory of the readers at a usual trial and at ten times that, on generated files.

`python benchmarks/speed/formats.py --hour` instead reads an hour of 17 IMUs at 1 kHz. It needs 3 GB of disk
and 7 GB of memory.
"""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.mocap.motion import read_motion, write_motion
from opensim_synth.formats.mocap.trc import write_trc
from opensim_synth.signals.series import GRAVITY, ImuSignals, Markers, Motion

MAX_ERROR = "largest difference from the values that pandas reads"
USUAL_S = 30


def seconds(work: Callable[[], object]) -> float:
    """Return the least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def waves(frames: int, columns: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    clock = np.arange(frames) / rate_hz
    return clock, np.sin(2 * np.pi * clock[:, None, None] + np.arange(3 * columns).reshape(-1, 3)).round(5)


def imu_signals(frames: int, sensors: int, rate_hz: float) -> ImuSignals:
    clock, values = waves(frames, sensors, rate_hz)
    names = tuple(f"sensor{index}" for index in range(sensors))
    return ImuSignals(clock, names, (4 * values + [0, GRAVITY, 0]).round(4), values)


def write_files(folder: Path, duration_s: int, c3d: bytes) -> None:
    """Write 7 IMUs, 40 markers and 30 coordinates at 100 Hz, and a C3D file repeated to that length."""
    frames = 100 * duration_s
    write_imu(folder / "imu.csv", imu_signals(frames, 7, 100))
    clock, values = waves(frames, 40, 100)
    names = tuple(f"m{index}" for index in range(40))
    write_trc(folder / "markers.trc", Markers(clock, names, values * [0.2, 0.8, 0.2] + [0, 0.85, 0]))
    write_motion(folder / "motion.mot", Motion(clock, names[:30], values[:, :30, 0], (True,) * 30))
    words = np.frombuffer(c3d, "<u2", 10).tolist()
    start, count, repeats = (words[8] - 1) * 512, words[4], duration_s // USUAL_S
    samples = c3d[start:][: count * 4 * (4 * words[1] + words[2])]
    header = c3d[:8] + (count * repeats).to_bytes(2, "little") + c3d[10:start]
    (folder / "markers.c3d").write_bytes(header + samples * repeats)


def run(data: Path) -> dict:
    """Compare reading an IMU CSV, with its checks, to `pandas.read_csv` without any."""
    readers = {
        "imu.csv": read_imu,
        "markers.trc": read_markers,
        "markers.c3d": read_markers,
        "motion.mot": read_motion,
    }
    c3d = (data / "fukuchi-running/RBDS002/RBDS002runT25.c3d").read_bytes()
    scaling: dict[str, dict[str, list[float]]] = {name: {"seconds": [], "peak_mb": []} for name in readers}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for duration_s in (USUAL_S, 10 * USUAL_S):
            write_files(folder, duration_s, c3d)
            for name, reader in readers.items():
                work = partial(reader, folder / name)
                scaling[name]["seconds"].append(round(seconds(work), 4))
                scaling[name]["peak_mb"].append(round(peak_mb(work), 1))
        peer = partial(pd.read_csv, folder / "imu.csv")
        ours = read_imu(folder / "imu.csv").channels
        return {
            "ours_s": scaling["imu.csv"]["seconds"][1],
            "peer_s": seconds(peer),
            "max_error": float(np.abs(ours.reshape(len(ours), -1) - peer().to_numpy()[:, 1:]).max()),
            "usual_and_tenfold": scaling,
        }


def hour() -> dict:
    """Read an hour of 17 IMUs at 1 kHz, made of one generated second over and over."""
    second = imu_signals(1000, 17, 1000)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "hour.csv"
        write_imu(path, second)
        header, *rows = path.read_text().splitlines()
        text = "".join(f"@.{index:03d},{row.partition(',')[2]}\n" for index, row in enumerate(rows))
        with path.open("w") as file:
            file.write(f"{header}\n")
            file.writelines(text.replace("@", str(whole)) for whole in range(3600))
        start = time.process_time()
        imu = read_imu(path)
        return {
            "file_gb": round(path.stat().st_size / 1e9, 2),
            "seconds": round(time.process_time() - start, 1),
            "shape": imu.acc.shape,
            "max_error": float(np.abs(imu.acc[-1000:] - second.acc).max()),
        }


if __name__ == "__main__":
    if sys.argv[1:] != ["--hour"]:
        sys.exit(__doc__)
    print(json.dumps(hour()))
