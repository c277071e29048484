"""Generated strides of walking and running, drawn from textbook curves, and a way to solve for them."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.signals.filtering import lowpass

VARIABLES = ("hip_flexion", "knee_flexion", "ankle_flexion", "grf_anterior", "grf_vertical", "hip_adduction")
# Speed (m/s), duration (s), share of stance, then hip, knee and ankle (degrees) at each tenth of the cycle.
GAITS = {
    "walking": (
        1.3,
        1.1,
        0.62,
        [32, 29, 19, 7, -3, -9, -4, 14, 29, 34],
        [4, 17, 17, 10, 6, 11, 36, 61, 52, 17],
        [0, -3, 4, 8, 11, 10, -11, -12, -1, 1],
    ),
    "running": (
        3.0,
        0.72,
        0.36,
        [38, 36, 21, 0, -7, 0, 17, 38, 50, 45],
        [15, 40, 37, 18, 22, 58, 88, 86, 56, 20],
        [4, 16, 21, -2, -22, -20, -10, -1, 3, 4],
    ),
}


def generated_strides(gaits, *, seed=0, subject="generated"):
    """Return a stride for each gait named, with a pelvis tilted by about 10°, and the speeds."""
    rng = np.random.default_rng(seed)
    labels, speeds = [], []
    for gait in gaits:
        speed, duration, stance, *angles = GAITS[gait]
        faster = 1 + 0.08 * rng.normal()
        frames = round(100 * duration / faster**0.5)
        phase = np.arange(-frames, 2 * frames + 1) / frames
        knots = np.radians(np.c_[angles, np.array(angles)[:, :1]].T)
        curves = CubicSpline(np.linspace(0, 1, 11), knots, bc_type="periodic")(phase) * faster**0.4
        loaded = np.pi * np.minimum(phase % 1 / stance, 1)
        vertical = np.sin(loaded) + (0.35 * np.sin(3 * loaded) if gait == "walking" else 0)
        forces = np.c_[-0.2 * faster * np.sin(2 * loaded), vertical / vertical.mean() / 2]
        whole = np.c_[curves + rng.normal(0, 0.015, 3), lowpass(forces, 100, 6), np.zeros(len(phase))]
        labels.append(whole[frames : 2 * frames + 1].astype(np.float32))
        speeds.append(speed * faster)
    table = pd.DataFrame({"frames": [len(stride) for stride in labels]}).assign(
        subject=subject, trial="generated", side="r", source="simulated", recipe="generated", start_s=0.0
    )
    frames = np.concatenate(labels)
    return StrideSet(100.0, (), VARIABLES, table, np.zeros((len(frames), 0, 6)), frames), np.array(speeds)


def without_opensim(function, items):
    """Map a function in a process that can load CasADi."""
    with Workers(1) as workers:
        answers = workers.map(function, items, "Solving", fresh=True)
    assert not [answer.details for answer in answers if isinstance(answer, Failure)]
    return answers


def first_solution(task):
    """Solve a task's first draw as `solve_task` does."""
    from opensim_synth.synthesis.optimal_control.collocation import solve_near

    return solve_near(task.draws[0], task.mean, task.settings)
