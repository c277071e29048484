"""Optimal control on real people: `python benchmarks/run.py check_optimal_control [DRAWS_PER_SUBJECT]`.

For walkers and runners: the share of solves that converge, CPU seconds a solve on one core, and how closely
the draws are followed. Each subject's first draw is also solved with the paper's cost and with smoothing
alone, to show what they do to the moments. Roughness is the RMS of what a 6 Hz filter removes.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from speed.optimal_control import SETTINGS as PAPER
from speed.optimal_control import in_worker

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import display_unit
from opensim_synth.study.config import Study
from opensim_synth.study.experiment.optimal_control_solves import plan_subject
from opensim_synth.synthesis.optimal_control.cycles import sample_cycle
from opensim_synth.synthesis.optimal_control.problem import CURVES, MOMENT, Solution, Tracking
from opensim_synth.synthesis.optimal_control.settings import OptimalControl
from opensim_synth.synthesis.optimal_control.tasks import Task

FILES = {
    "geneva-walking": {"markers": "{subject}/{trial}.c3d"},
    "fukuchi-running": {"markers": "{subject}/*run{trial}.c3d", "static": "{subject}/*static.c3d"},
}
COSTS = {
    "paper": PAPER,
    "smoothed": OptimalControl(moment_tracking=0),
    "default": OptimalControl(),
}


def scores(draw: Tracking, solution: Solution) -> dict[str, float]:
    """Return RMS errors against the draw once both are filtered, and the moments' roughness."""
    times = np.linspace(0, draw.duration_s, len(draw.curves), endpoint=False)
    made, drawn = (sample_cycle(c, draw.duration_s, times, 6.0) for c in (solution.curves, draw.curves))
    errors = np.sqrt(np.mean((made - drawn) ** 2, axis=0))
    return {name: error * display_unit(name)[1] for name, error in zip(CURVES, errors, strict=True)} | {
        "moment_roughness": np.sqrt(np.mean((solution.curves - made)[:, MOMENT] ** 2))
    }


def solve_all(tasks: list[Task]) -> pd.DataFrame:
    """Return a row for each solve. A subject's mean, which the draws start from, is draw -1."""
    from opensim_synth.synthesis.optimal_control.collocation import solve, solve_near

    rows = []
    for task in tasks:
        solves = [("default", n, draw) for n, draw in enumerate([task.mean, *task.draws], -1)]
        for cost, number, draw in [*solves, ("paper", 0, task.draws[0]), ("smoothed", 0, task.draws[0])]:
            started = time.process_time()
            solution = (
                solve_near(draw, task.mean, COSTS[cost]) if cost == "default" else solve(draw, COSTS[cost])
            )
            row = {"subject": task.subject, "gait": task.gait, "cost": cost, "draw": number}
            row |= {"seconds": time.process_time() - started, "converged": not solution.failure}
            rows.append(row | {"violation": solution.violation} | scores(draw, solution))
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame) -> dict:
    draws = rows[(rows["cost"] == "default") & (rows["draw"] >= 0)]
    solved = draws[draws["converged"]]
    first = rows[(rows["draw"] == 0) & rows["converged"]].groupby("cost")
    moments = first[[*CURVES[1:], "moment_roughness"]].mean().assign(solved=first.size())
    return {
        "gaits": rows.groupby("gait")["subject"].nunique().to_dict(),
        "solves": len(draws),
        "converged": len(solved),
        "median_s": draws["seconds"].median(),
        "mean_s": draws["seconds"].mean(),
        "longest_s": draws["seconds"].max(),
        "median_s_of_a_subjects_mean": rows.loc[rows["draw"] < 0, "seconds"].median(),
        "max_violation": solved["violation"].max(),
        "rms_from_draw": solved[list(CURVES)].mean().round(4).to_dict(),
        "first_draws_by_cost": moments.round(4).to_dict("index"),
    }


def run(data: Path, draws: str = "5") -> dict:
    from opensim_synth.study.commands import prepare_subjects

    results = {}
    for name, files in FILES.items():
        with tempfile.TemporaryDirectory() as cache:
            subjects = prepare_subjects(Study(data={"folder": data / name, **files}), cache=cache, jobs=1)
        plan = partial(
            plan_subject,
            ratio=1,
            settings=OptimalControl(batch_size=int(draws)),
            preprocessing=Preprocessing(),
            label_lowpass_hz=6.0,
        )
        rng = np.random.default_rng(0)
        tasks = [task for subject in subjects for task in plan(subject, rng=rng) if task.first == 0]
        results[name] = summary(in_worker(solve_all, tasks))
    return results
