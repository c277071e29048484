"""Timing a command as a user would run it, with the memory of all its processes together."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]


def timed_python(*arguments: object) -> tuple[float, float]:
    """Run Python, and return the seconds on the clock and the highest sum of resident memory in GB."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(0.01 if time.perf_counter() - start < 2 else 0.25):
                sys.exit(f"Failed: {arguments}")
    if process.returncode:
        sys.exit(f"Failed: {arguments}")
    return time.perf_counter() - start, peak / 1e9


def timed_study(study: Path, data: Path, out: Path, jobs: int) -> tuple[float, float]:
    """Run a study on Geneva's subjects, testing on P01 and P04."""
    options = ["--data", data, "--test", "P01,P04", "--out", out, "--jobs", jobs, "--quiet"]
    return timed_python("-m", "opensim_synth", "run", study, *options)
