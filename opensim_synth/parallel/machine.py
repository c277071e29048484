"""How many workers this computer can carry."""

import os
from pathlib import Path

import psutil

_WORKER_BYTES = 2e9  # one that trains, with its own TensorFlow
_MOST_JOBS = 16  # a large machine is not filled without being asked
# The system reports its own memory even to a container that may use less.
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def default_jobs(worker_bytes: float = _WORKER_BYTES) -> int:
    """Return one for each core, as far as the free memory reaches, and at least one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _MOST_JOBS, int(_free_bytes() / worker_bytes)))


def _free_bytes() -> int:
    free = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        try:
            free = min(free, int(limit.read_text(encoding="ascii")))
        except (OSError, ValueError):  # absent, or "max"
            continue
    return free
