"""Inverse kinematics on one core, against `InverseKinematicsTool` on a model without forces."""

import tempfile
import time
from pathlib import Path

import numpy as np
from support.opensim_peers import ik_tool
from threadpoolctl import threadpool_limits
from validation.ik import TIGHT_ACCURACY, Trial, gait2354, subject_trials

from opensim_synth.skeleton.ik import solve_ik
from opensim_synth.skeleton.model import coordinate_values

MAX_ERROR = "largest difference in any angle and frame, in degrees, from an untimed, tighter run of the peer"
USUAL_ACCURACY, REPEATS = 1e-5, 5


def measure(trial: Trial) -> dict[str, float]:
    """Time the peer at its usual accuracy, and compare with that run and with one at tight accuracy.

    Our time is the median of five calls, after one that loads the compiled kernel.
    """
    ours, seconds = solve_ik(trial.skeleton, trial.markers, trial.tasks), []
    for _ in range(REPEATS):
        start = time.process_time()
        solve_ik(trial.skeleton, trial.markers, trial.tasks)
        seconds.append(time.process_time() - start)
    timed, peer_s = ik_tool(trial.model, trial.markers, trial.tasks, accuracy=USUAL_ACCURACY)
    tight, _ = ik_tool(trial.model, trial.markers, trial.tasks, accuracy=TIGHT_ACCURACY)
    angles = np.array(trial.skeleton.rotational)
    from_timed, from_tight = (
        float(np.degrees(np.nanmax(np.abs(ours - coordinate_values(trial.skeleton, theirs))[:, angles])))
        for theirs in (timed, tight)
    )
    return {
        "ours_s": float(np.median(seconds)),
        "peer_s": peer_s,
        "max_error": from_tight,
        "largest_from_timed_run_deg": from_timed,
        "frames": len(ours),
    }


def run(data: Path) -> dict[str, float]:
    """Return CPU seconds and the error (degrees) on gait2354, and as extras those of our own model."""
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        example = measure(gait2354(data))
        own = measure(subject_trials(data / "geneva-walking/P01", Path(scratch))[0])
    return example | {f"geneva_{key}": value for key, value in own.items()}
