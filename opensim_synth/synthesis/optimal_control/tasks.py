"""Synthesis by optimal control (Dorschky et al. 2020), as small tasks that any process can work through."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import COLUMNS, StrideSet, join_strides, widen
from opensim_synth.dataset.variables import ORIENTATIONS
from opensim_synth.errors import InputError, require_extra
from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.series import SIDES, Array, indices_of
from opensim_synth.skeleton.model import Skeleton
from opensim_synth.synthesis.optimal_control import cycles
from opensim_synth.synthesis.optimal_control.deviated import draw_deviation, planar_kinds, with_deviation
from opensim_synth.synthesis.optimal_control.distribution import (
    FEWEST_STRIDES,
    Distribution,
    Draw,
    fit_distribution,
    is_running,
)
from opensim_synth.synthesis.optimal_control.model import JOINTS
from opensim_synth.synthesis.optimal_control.plane import (
    PLANAR_BODIES,
    Plane,
    fit_plane,
    pelvis_tilt,
    planar_sensors,
)
from opensim_synth.synthesis.optimal_control.problem import CURVES, FORCE, POSE, Solution, Tracking
from opensim_synth.synthesis.optimal_control.settings import OptimalControl

log = logging.getLogger(__name__)

RECIPE = "optimal_control"
_WIDEST_GAP_RAD = 0.4  # between a joint's angles at the two ends of a whole stride
_FASTEST_M_S = 13
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread windows evenly over the cycle


@dataclass(frozen=True, eq=False)
class Task:
    """Draws of one subject and gait, numbered from `first`, and all else that their strides depend on.

    Each solve starts from the solution of `mean`. `sensors` are in the planar segments' frames.
    """

    subject: str
    gait: str
    first: int
    mean: Tracking
    draws: tuple[Tracking, ...]
    plane: Plane
    sensors: tuple[SensorPose, ...]
    variables: tuple[str, ...]
    settings: OptimalControl
    preprocessing: Preprocessing
    label_lowpass_hz: float | None


def plan_solves(
    strides: StrideSet,
    speeds: Array,
    *,
    mass_kg: float,
    height_m: float,
    sensors: Sequence[SensorPose],
    settings: OptimalControl,
    count: int,
    rng: np.random.Generator,
    preprocessing: Preprocessing | None = None,
    label_lowpass_hz: float | None = 6.0,
    skeleton: Skeleton | None = None,
) -> list[Task]:
    """Draw `count` strides like one subject's whole strides, which have `speeds` (m/s), and batch them.

    Walking and running get a distribution each, and draws in proportion to their strides. A larger count
    from the same generator state repeats the earlier draws, so whole tasks are found in a cache again.
    `preprocessing` says how the results are filtered and cut; `label_lowpass_hz` is the cutoff that the
    labels were filtered with. Give the `skeleton` if the sensors sit on another model than ours.
    """
    require_extra("casadi", extra="optimal-control", purpose="Synthesis by optimal control")
    preprocessing = preprocessing or Preprocessing(rate_hz=strides.rate_hz)
    speeds = np.asarray(speeds, float)
    subject = _check(strides, speeds, mass_kg, height_m, count)
    for sensor in sensors:
        if sensor.body not in PLANAR_BODIES:
            log.warning("The planar model has no %s, so sensor %s gets no signals.", sensor.body, sensor.name)

    def tracking(draw: Draw, distribution: Distribution, plane: Plane) -> Tracking:
        curves = cycles.unfilter(draw.curves, draw.duration_s, label_lowpass_hz)
        curves[:, POSE] -= plane.offsets_rad
        return Tracking(
            float(mass_kg), float(height_m), draw.speed_m_s, draw.duration_s, curves, distribution.sd
        )

    gaits = fit_gaits(strides, speeds, nodes=settings.nodes)
    recorded = np.cumsum([0, *(size for size, _, _ in gaits.values())])
    shares = np.diff(np.round(count * recorded / recorded[-1])).astype(int)
    tasks = []
    for (gait, (_, distribution, plane)), share, own_rng in zip(
        gaits.items(), shares, rng.spawn(len(gaits)), strict=True
    ):
        if np.isinf(distribution.sd[:, FORCE]).any():
            log.warning("%s: no %s stride has ground forces, so none are tracked.", subject, gait)
        draws = []
        for _ in range(share):
            draw = tracking(
                distribution.draw(own_rng, tail_limit_sd=settings.tail_limit_sd), distribution, plane
            )
            if settings.deviations and own_rng.random() < settings.deviations.share:
                terms = draw_deviation(planar_kinds(settings.deviations.kinds), own_rng)
                draw = with_deviation(draw, terms, gait)
            draws.append(draw)
        tasks += [
            Task(
                subject,
                gait,
                first,
                tracking(distribution.centre, distribution, plane),
                tuple(draws[first : first + settings.batch_size]),
                plane,
                planar_sensors(sensors, plane, skeleton),
                strides.variables,
                settings.model_copy(update={"deviations": None}),  # they are in the draws
                preprocessing,
                label_lowpass_hz,
            )
            for first in range(0, share, settings.batch_size)
        ]
    return tasks


def fit_gaits(strides: StrideSet, speeds: Array, *, nodes: int) -> dict[str, tuple[int, Distribution, Plane]]:
    """Return the number of strides, distribution and plane of each gait that one subject has enough of."""
    labels = widen(strides.labels[:], strides.variables, CURVES + ORIENTATIONS).astype(float)
    orientations = strides.cycles(labels[:, len(CURVES) :], 2 * nodes + 1).reshape(len(strides), -1, 4, 4)
    curves = strides.cycles(labels[:, : len(CURVES)], 2 * nodes + 1)
    angles = curves[..., indices_of(JOINTS, CURVES, "curve")]
    durations_s = (strides.lengths - 1) / strides.rate_hz
    usable = np.isfinite(angles).all(axis=(1, 2)) & np.isfinite(speeds) & (speeds > 0)
    usable &= np.abs(angles[:, -1] - angles[:, 0]).max(axis=1) < _WIDEST_GAP_RAD
    running = is_running(angles[..., -1])
    gaits = {}
    for gait, chosen in (("walking", usable & ~running), ("running", usable & running)):
        if chosen.sum() >= FEWEST_STRIDES:
            own = curves[chosen]
            own[..., 0] = pelvis_tilt(angles[chosen], orientations[chosen])
            distribution = fit_distribution(own, speeds[chosen], durations_s[chosen])
            plane = fit_plane(distribution.centre.curves, own[..., POSE], orientations[chosen])
            gaits[gait] = int(chosen.sum()), distribution, plane
    if not gaits:
        raise InputError(
            f"{strides.subjects[0]}: optimal control needs {FEWEST_STRIDES} whole strides of one gait with "
            f"a speed and with {', '.join(JOINTS)}, but {usable.sum()} of all {len(strides)} have these. "
            "Add trials, or leave this subject out."
        )
    return gaits


def solve_task(task: Task) -> tuple[StrideSet, list[str]]:
    """Return the strides of the draws that were solved, and a sentence on each of the others.

    The process must never have imported opensim. Draws become right and left strides in turn.
    """
    if "opensim" in sys.modules:
        raise InputError(
            "CasADi cannot run in a process that has imported opensim. "
            "Call `optimal_control_strides`, which solves in processes of its own."
        )
    from opensim_synth.synthesis.optimal_control.collocation import solve_near

    parts, failures = (
        [_stride_set(task, [], np.zeros((0, len(task.sensors), 6)), np.zeros((0, len(CURVES))))],
        [],
    )
    for number, draw in enumerate(task.draws, task.first):
        solution = solve_near(draw, task.mean, task.settings)
        if solution.failure:
            failures.append(
                f"{task.subject}, {task.gait} draw {number} at {draw.speed_m_s:.2f} m/s: {solution.failure}."
            )
        else:
            parts.append(as_stride(task, number, solution))
    return join_strides(parts), failures


def as_stride(task: Task, number: int, solution: Solution) -> StrideSet:
    """Turn the solution of a task's draw into one stride, with the labels of the subject's own model."""
    duration_s, side = task.draws[number - task.first].duration_s, SIDES[number % 2]
    time = cycles.span_time(solution.curves, duration_s, task.preprocessing, number * _GOLDEN_RATIO % 1)
    labels = cycles.sample_cycle(solution.curves, duration_s, time, task.label_lowpass_hz)
    labels[:, POSE] += task.plane.offsets_rad
    ideal = cycles.ideal_signals(solution.segments, task.sensors, side)
    lags_s = np.array([sensor.lag_s for sensor in task.sensors])
    imu = cycles.reported_signals(ideal, duration_s, time, lags_s, task.preprocessing)
    return _stride_set(task, [(f"{task.gait}_{number}", side, time[0], len(time))], imu, labels)


def _stride_set(task: Task, rows: list[tuple], imu: Array, curves: Array) -> StrideSet:
    kinds = {"trial": str, "side": str, "start_s": float, "frames": int}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    return StrideSet(
        task.preprocessing.rate_hz,
        tuple(sensor.name for sensor in task.sensors),
        task.variables,
        table.assign(subject=task.subject, source="synthetic", recipe=RECIPE)[list(COLUMNS)],
        imu.astype(np.float32),
        widen(curves, CURVES, task.variables).astype(np.float32),
    )


def _check(strides: StrideSet, speeds: Array, mass_kg: float, height_m: float, count: int) -> str:
    """Return the subject's name."""
    if len(strides.subjects) != 1:
        raise InputError(
            f"Optimal control takes the strides of one subject, not of {len(strides.subjects)}. "
            "Choose them with `of_subjects`."
        )
    subject = strides.subjects[0]
    if speeds.shape != (len(strides),):
        raise InputError(f"{subject}: {len(strides)} strides need one speed each, not shape {speeds.shape}.")
    if np.any(speeds > _FASTEST_M_S):
        raise InputError(
            f"{subject}: nobody runs at {np.nanmax(speeds):g}. Give speeds in metres per second."
        )
    if not (5 <= (mass_kg or 0) <= 400 and 0.5 <= (height_m or 0) <= 2.6):
        raise InputError(
            f"{subject}: the planar model cannot be scaled to mass {mass_kg} and height {height_m}. "
            "Give them in kilograms and metres."
        )
    if count < 0:
        raise InputError(f"{subject}: the number of strides to draw is {count}. Give 0 or more.")
    return subject
