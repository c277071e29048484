"""`predict` on a folder of recordings of a minute, then `summarise`, against one core: `cohort [COUNT]`.

The recordings, 100 by default, are stretches of Pittsburgh's longest walk, with seven sensors at 100 Hz. They
lie in visits of two. Memory is the most that all processes hold together, and is compared with one recording.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd
from support.processes import timed_python

import opensim_synth as oss

MAX_ERROR = "largest difference from one core in any visit's speed, in m/s"


def timed(*arguments):
    """Return the seconds on the clock and of the processors, and the GB. Windows gives no child's time."""
    before = os.times()
    clock_s, gb = timed_python("-m", "opensim_synth", *arguments, "--quiet")
    return clock_s, sum(os.times()[2:4]) - sum(before[2:4]), gb


def run(data: Path, count: str = "100") -> dict:
    imu = oss.read_imu(data / "pittsburgh-treadmill" / "Sub02" / "normal_imu.csv")
    imu = imu.select([name for name in imu.names if name.startswith(("pelvis", "thigh", "shank", "foot"))])
    with tempfile.TemporaryDirectory() as scratch:
        raw, ours, peer = (Path(scratch, name) for name in ("raw", "ours", "peer"))
        for at in range(int(count)):
            path, rows = (
                raw / f"S{at // 4}" / f"V{at // 2 % 2}" / f"walk{at % 2}.csv",
                slice(at % 1000, at % 1000 + 6000),
            )
            oss.write_imu(path, oss.ImuSignals(imu.time[rows], imu.names, imu.acc[rows], imu.gyro[rows]))
        _, _, one_gb = timed("predict", "general", path, "--out", Path(scratch, "one.csv"))
        clock_s, cpu_s, gb = timed("predict", "general", raw, "--out", ours, "--jobs", 2)
        alone_s, alone_cpu_s, alone_gb = timed("predict", "general", raw, "--out", peer, "--jobs", 1)
        rerun_s, rerun_cpu_s, _ = timed("predict", "general", raw, "--out", ours)
        summary_s, summary_cpu_s, _ = timed("summarise", ours, "--out", ours / "summary")
        speeds = pd.read_csv(ours / "summary" / "visits.csv")["speed_m_s"]
        error = (speeds - oss.summarise(peer, peer / "summary")["visits"]["speed_m_s"]).abs().max()
    return {
        **{
            "ours_s": clock_s,
            "peer_s": alone_s,
            "max_error": error,
            "rerun_s": rerun_s,
            "summarise_s": summary_s,
        },
        "cpu_s": {"two": cpu_s, "one": alone_cpu_s, "rerun": rerun_cpu_s, "summarise": summary_cpu_s},
        "memory_gb": {"two cores": gb, "one core": alone_gb, "one recording": one_gb},
    }
