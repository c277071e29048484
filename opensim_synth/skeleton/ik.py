"""Inverse kinematics on a skeleton, with the objective of OpenSim's solver.

Each frame starts from those before. At the first, after a gap and at a jump in marker error, eleven other
starting poses are tried too. A coordinate with no task and no weighted marker beyond it stays at its default,
as in OpenSim. An angle stays continuous when the person turns round and round, also past a clamp that allows
a whole turn. Couplers are met exactly, whatever the `constraint_weight`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.signals.jit import plain
from opensim_synth.signals.series import Array, Markers, indices_of
from opensim_synth.skeleton import ik_solver
from opensim_synth.skeleton.ik_objective import Problem, work_space
from opensim_synth.skeleton.model import FIXED, NONE, TURN, Skeleton, apply_couplers, steps_towards

# A coordinate is undetermined if a millimetre of marker noise would move it by more than this (rad or m).
_WORST_SPREAD_PER_MM = 0.3
_FULL_TURN, _LONGEST_SMOOTH_STEP, _FAR_OUT = 2 * np.pi, 1.0, 1.0


@dataclass(frozen=True, eq=False)
class IkTasks:
    """What inverse kinematics tracks, by name, with the weights of an OpenSim IK setup.

    A coordinate with a weight is drawn to its entry in `coordinate_values` (rad or m): one number, or one
    for each frame. Without an entry it is drawn to the model's default.
    """

    marker_weights: Mapping[str, float]
    coordinate_weights: Mapping[str, float] = field(default_factory=dict)
    coordinate_values: Mapping[str, float | Array] = field(default_factory=dict)


def solve_ik(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """Return the coordinates (frames, C) that minimise OpenSim's objective in each frame.

    That is the weighted mean of the squared marker errors plus the weighted sum of the squared coordinate
    errors. Markers that the frame, the recording or the model lacks do not count. Locked, clamped and
    coupled coordinates are honoured, and one that no task could ever move keeps its default.

    Departures from OpenSim: a coordinate that a frame leaves `undetermined` is NaN; other starting poses
    are tried in the first frame, after gaps, where the error jumps and far out of range;
    couplers are met exactly, whatever
    the constraint weight; and a clamp that allows a whole turn does not stop an angle from turning on.
    """
    problem, observed, targets = _pose_problem(skeleton, markers, tasks)
    unknowable = _undetermined(skeleton, problem, observed, targets)
    afresh = (np.vstack([np.ones_like(unknowable[:1]), unknowable[:-1]]) & ~unknowable).any(axis=1)
    steady = ~unknowable.any(axis=1) & (np.arange(len(afresh)) > 1) & ~afresh & ~np.roll(afresh, 1)
    q, buffers = np.empty(targets.shape), (work_space(problem), ik_solver.scratch_space(problem))
    starts = _starts(skeleton, problem)
    ik_solver.track(problem, observed, targets, starts, afresh, steady, *buffers, q)
    # After a poor frame a limb can carry on inside out, or in the other set of Euler angles of its pose.
    joints = [c for c in problem.coordinate[problem.periodic] if not np.ptp(starts[1:, c])]
    turned = np.abs((q - starts[1] + np.pi)[:, joints] % _FULL_TURN - np.pi)
    astray = ((turned > np.ptp(skeleton.ranges[joints], axis=1) / 2 + _FAR_OUT) & ~unknowable[:, joints]).any(
        axis=1
    )
    if astray.any():
        afresh |= astray
        ik_solver.track(
            problem, observed, targets, starts, afresh, steady & ~astray & ~np.roll(astray, 1), *buffers, q
        )
    q[unknowable] = np.nan
    for c in problem.coordinate[problem.periodic]:
        usual = skeleton.ranges[c].mean() if skeleton.clamped[c] else skeleton.defaults[c]
        q[:, c] = _centred(q[:, c], usual)
    return apply_couplers(skeleton, q)


def refine_ik(skeleton: Skeleton, markers: Markers, tasks: IkTasks, start: Array) -> tuple[Array, Array]:
    """Return the poses (frames, C) that fit best near those of `start`, and where they are `undetermined`."""
    problem, observed, targets = _pose_problem(skeleton, markers, tasks)
    q = plain(np.where(np.isnan(start), skeleton.defaults, start))
    ik_solver.refine(problem, observed, targets, work_space(problem), ik_solver.scratch_space(problem), q)
    return apply_couplers(skeleton, q), _undetermined(skeleton, problem, observed, targets)


def undetermined(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """Return where (frames, C) the markers that are present, and the coordinate tasks, leave a value open."""
    return _undetermined(skeleton, *_pose_problem(skeleton, markers, tasks))


def noise_gains(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> Array:
    """Return how far (frames, C) a millimetre of noise in the markers present would move each coordinate."""
    return _spreads(skeleton, *_pose_problem(skeleton, markers, tasks))


def _pose_problem(skeleton: Skeleton, markers: Markers, tasks: IkTasks) -> tuple[Problem, Array, Array]:
    """Return the problem, the markers (frames, tracked, 3) and the coordinates' targets (frames, C)."""
    if not skeleton.compiled:
        raise InputError("The compiled kernel cannot represent this model. Use OpenSim's IK solver for it.")
    for name, weight in [*tasks.marker_weights.items(), *tasks.coordinate_weights.items()]:
        if not 0 <= weight < np.inf:
            raise InputError(f"The IK task '{name}' has the weight {weight}. Give zero or a positive number.")
    tracked = [m for m, name in enumerate(skeleton.markers) if tasks.marker_weights.get(name, 0) > 0]
    names = [skeleton.markers[m] for m in tracked]
    if not set(names) & set(markers.names):
        raise InputError(
            "No marker with a weight in the IK tasks is both on the model and in the recording, which has "
            f"{', '.join(markers.names[:8])}, ... Check that the setup and model suit this marker set."
        )
    observed = plain(np.take(markers.positions, [_column(markers, name) for name in names], axis=1))
    observed[~np.isfinite(observed).all(axis=2) | ~np.isin(names, markers.names)] = np.nan

    weights = np.zeros(len(skeleton.coordinates))
    targets = np.tile(skeleton.defaults, (len(observed), 1))
    for name, weight in tasks.coordinate_weights.items():
        (c,) = indices_of([name], skeleton.coordinates, "coordinate")
        weights[c], values = weight, tasks.coordinate_values.get(name, skeleton.defaults[c])
        if np.shape(values) not in ((), (len(observed),)):
            raise InputError(f"The IK task '{name}' needs one value, or one for each of the markers' frames.")
        targets[:, c] = values
    targets[~np.isfinite(targets)] = np.nan

    carriers = skeleton.steps_of([skeleton.marker_bodies[m] for m in tracked])
    stations, marker_weights = skeleton.marker_positions[tracked], [tasks.marker_weights[n] for n in names]
    unknown, coordinate, turning, periodic, bounds = _unknowns(skeleton, carriers, weights)
    problem = Problem(
        skeleton.tree,
        unknown,
        coordinate,
        turning,
        periodic,
        bounds,
        carriers,
        plain(stations),
        plain(marker_weights),
        weights,
    )
    return problem, observed, plain(targets)


def _centred(angle: Array, usual: float) -> Array:
    """Add whole turns so that each smooth stretch, between gaps and jumps, is continuous and near `usual`."""
    steps = np.diff(angle, prepend=angle[:1])
    turns = np.round(steps / _FULL_TURN)
    stretch = np.cumsum(~(np.abs(steps - _FULL_TURN * turns) < _LONGEST_SMOOTH_STEP))
    angle = angle - _FULL_TURN * np.nancumsum(turns)
    mean = np.bincount(stretch, angle)[stretch] / np.bincount(stretch)[stretch]
    return angle - _FULL_TURN * np.round((mean - usual) / _FULL_TURN)


def _column(markers: Markers, name: str) -> int:
    return markers.names.index(name) if name in markers.names else 0


def _unknowns(skeleton: Skeleton, carriers: Array, weights: Array) -> tuple[Array, ...]:
    """Return the fields of `Problem` from `unknown` to `bounds`."""
    tree, count = skeleton.tree, len(skeleton.coordinates)
    leader = np.arange(count)
    for dependent, source, _ in tree.couplers:
        leader[dependent] = NONE if source == NONE else leader[source]
    moving = steps_towards(tree, carriers) & (tree.kind != FIXED)
    wanted = [*leader[tree.coordinate[moving]], *leader[weights > 0]]
    coordinate = np.array([c for c in reversed(dict.fromkeys(wanted)) if c != NONE], dtype=np.int64)
    unknown = np.full(count + 1, NONE, dtype=np.int64)  # the last entry serves the leader NONE
    unknown[coordinate] = np.arange(len(coordinate))

    turns = tree.kind == TURN
    irregular = [*tree.coordinate[~turns | (tree.function != NONE)], *tree.couplers[:, 1]]
    narrow = skeleton.clamped & (np.ptp(skeleton.ranges, axis=1) < _FULL_TURN - 1e-3)
    periodic = np.isin(np.arange(count), np.setdiff1d(tree.coordinate[turns], irregular))
    periodic &= skeleton.free & ~narrow & (weights == 0)
    bounds = np.where((skeleton.clamped & ~periodic)[:, None], skeleton.ranges, [-np.inf, np.inf])
    turning = np.isin(coordinate, leader[tree.coordinate[turns]])
    return unknown[leader], coordinate, turning, periodic[coordinate], plain(bounds)


def _starts(skeleton: Skeleton, problem: Problem) -> Array:
    """Return the default pose, then the middle of the joints' ranges with the root turned by quarters.

    A straight limb can fold either way; one that starts half bent folds the way its range allows.
    """
    tree, middle = skeleton.tree, skeleton.defaults.copy()
    carrying = np.mean([steps_towards(tree, step) for step in np.unique(problem.carriers)], axis=0)
    angles = problem.coordinate[problem.turning]
    roots = [c for c in tree.coordinate[(tree.kind == TURN) & (carrying > 0.5)] if c in angles][:3]
    joints = [c for c in angles if c not in roots and np.isfinite(skeleton.ranges[c]).all()]
    middle[joints] = skeleton.ranges[joints].mean(axis=1)
    quarters = [np.eye(len(middle))[c] * angle for c in roots for angle in (np.pi / 2, -np.pi / 2, np.pi)]
    starts = [skeleton.defaults, middle, *(middle + turn for turn in quarters)]
    return apply_couplers(skeleton, np.clip(starts, *problem.bounds.T))


def _undetermined(skeleton: Skeleton, problem: Problem, observed: Array, targets: Array) -> Array:
    return _spreads(skeleton, problem, observed, targets) > _WORST_SPREAD_PER_MM


def _spreads(skeleton: Skeleton, problem: Problem, observed: Array, targets: Array) -> Array:
    """Judge each pattern of missing data once, in a bent pose where no axes line up by chance."""
    missing = np.hstack([np.isnan(observed[..., 0]), np.isnan(targets)])
    packed = np.packbits(missing, axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    _, examples, pattern = np.unique(keys, return_index=True, return_inverse=True)
    size, count = len(problem.coordinate), len(skeleton.coordinates)
    even = problem._replace(
        bounds=np.tile([-np.inf, np.inf], (count, 1)),
        marker_weights=np.ones(len(problem.carriers)),
        coordinate_weights=np.sign(problem.coordinate_weights),
    )
    pose = apply_couplers(skeleton, skeleton.defaults)
    pose[problem.coordinate] += problem.turning * (0.5 + 0.2 * np.sin(np.arange(size)))
    matrices = np.empty((len(examples), size, size))
    ik_solver.fill_matrices(even, pose, observed[examples], targets[examples], work_space(even), matrices)
    matrices *= np.maximum(1, np.isfinite(observed[examples, :, 0]).sum(axis=1))[:, None, None]  # mean to sum
    variance = np.linalg.inv(matrices + 1e-11 * np.eye(size)).diagonal(axis1=1, axis2=2)
    return np.pad(1e-3 * np.sqrt(np.abs(variance)), ((0, 0), (0, 1)))[:, problem.unknown][pattern]
