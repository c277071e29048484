"""The compiled solver of inverse kinematics: damped Newton steps within bounds, from frame to frame."""

from typing import NamedTuple

import numpy as np

from opensim_synth.signals.jit import entry, inner
from opensim_synth.signals.series import Array
from opensim_synth.skeleton.ik_objective import Problem, Work, derivatives, objective

_TOLERANCE, _NEWTON_TOLERANCE = 1e-5, 2e-4  # rad or m; Newton's method leaves far less than its last step
_NEWTON_REACH = 0.1  # after a longer step, Gauss-Newton's matrix is the safer guide
_LONGEST_TURN, _LONGEST_GUESS = 0.7, 0.2
_MOST_ITERATIONS = 200
_COLD_DAMPING, _WARM_DAMPING, _LEAST_DAMPING = 1.0, 1e-7, 1e-11  # m²/rad²
_NOTABLE_COST = 0.005**2


class Scratch(NamedTuple):
    """The solver's buffers."""

    factor: Array  # (unknowns + 1, unknowns) Cholesky's factor, with the right-hand side as its last row
    change: Array  # (unknowns,)
    held: Array  # (unknowns,) whether a bound stops it
    trial: Array  # (C,)
    rival: Array  # (C,)


def scratch_space(problem: Problem) -> Scratch:
    """Return fresh buffers for a problem."""
    size = len(problem.coordinate)
    poses = np.zeros((2, len(problem.unknown)))
    return Scratch(np.zeros((size + 1, size)), np.zeros(size), np.zeros(size, dtype=bool), *poses)


@inner
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def _direction(problem: Problem, work: Work, scratch: Scratch, damping: float, newton: float) -> bool:
    """Solve for the change of the unknowns that are not held. False if the matrix is not positive."""
    factor, change, held = scratch.factor, scratch.change, scratch.held
    size = len(change)
    for j in range(size):
        for i in range(j, size):
            factor[i, j] = 0.0 if held[i] or held[j] else work.matrix[j, i] + newton * work.curvature[j, i]
        # Translations are hardly damped, so a distant model first moves to the markers and then turns.
        factor[j, j] += _LEAST_DAMPING + damping * (1.0 if problem.turning[j] else 1e-3)
        factor[size, j] = 0.0 if held[j] else -work.gradient[j]
    for j in range(size):
        if not factor[j, j] > 0.0:
            return False
        inverse = 1.0 / np.sqrt(factor[j, j])
        for i in range(j, size + 1):
            factor[i, j] *= inverse
        for i in range(j + 1, size + 1):
            if factor[i, j] != 0.0:  # most are zero, as the unknowns run from the leaves to the root
                for k in range(j + 1, min(i + 1, size)):
                    factor[i, k] -= factor[i, j] * factor[k, j]
    for j in range(size - 1, -1, -1):
        rest = factor[size, j]
        for i in range(j + 1, size):
            rest -= factor[i, j] * change[i]
        change[j] = rest / factor[j, j]
    return True


@inner
def _descend(
    problem: Problem, q: Array, observed: Array, targets: Array, damping: float, work: Work, scratch: Scratch
) -> float:
    """Move `q` to the nearest minimum and return the objective there."""
    trial, change, bounds = scratch.trial, scratch.change, problem.bounds
    cost, longest = (
        objective(problem, q, observed, targets, work),
        0.0 if damping <= _WARM_DAMPING else np.inf,
    )
    for _ in range(_MOST_ITERATIONS):
        derivatives(problem, work)
        for i in range(len(change)):
            c, slope = problem.coordinate[i], work.gradient[i]
            scratch.held[i] = (q[c] <= bounds[c, 0] and slope > 0.0) or (q[c] >= bounds[c, 1] and slope < 0.0)
        newton = 1.0 if longest < _NEWTON_REACH else 0.0
        while not _direction(problem, work, scratch, damping, newton) and damping < 1e9:
            damping, newton = damping if newton else 10.0 * damping + _LEAST_DAMPING, 0.0
        longest = widest_turn = 0.0
        for i in range(len(change)):
            longest = max(longest, abs(change[i]))
            widest_turn = max(widest_turn, abs(change[i]) if problem.turning[i] else 0.0)
        _copy(q, trial)
        for i in range(len(change)):
            c, share = problem.coordinate[i], min(1.0, _LONGEST_TURN / widest_turn)
            trial[c] = min(max(q[c] + share * change[i], bounds[c, 0]), bounds[c, 1])
        if longest < (_NEWTON_TOLERANCE if newton else _TOLERANCE) and damping <= _WARM_DAMPING:
            _copy(trial, q)
            break
        trial_cost = objective(problem, trial, observed, targets, work)
        if trial_cost <= cost:
            _copy(trial, q)
            cost, damping = trial_cost, damping / 5.0
        elif longest < _TOLERANCE:
            break
        else:
            damping = max(10.0 * damping, 1e-6)
            objective(problem, q, observed, targets, work)
    return cost


@inner
def _score(problem: Problem, q: Array, usual: Array, cost: float) -> float:
    """Rank solutions by cost, with a handicap for distance from the usual pose.

    The same pose has two sets of Euler angles, and few markers can fit a limb that is turned inside out.
    """
    distance = 0.0
    for i in range(len(problem.coordinate)):
        away = q[problem.coordinate[i]] - usual[problem.coordinate[i]]
        if problem.periodic[i]:
            away -= 2.0 * np.pi * np.rint(away / (2.0 * np.pi))
        if problem.turning[i]:
            distance += away * away
    return (cost + 1e-7) * (1.0 + 0.02 * distance)


@entry
def track(
    problem: Problem,
    observed: Array,
    targets: Array,
    starts: Array,
    afresh: Array,
    steady: Array,
    work: Work,
    scratch: Scratch,
    out: Array,
) -> None:
    """Solve each frame into `out` (frames, C), starting from the frame before, moved on where `steady`.

    The poses `starts`, of which the first is the usual one, are tried as well in the frames flagged `afresh`
    and wherever the objective jumps, as it does when markers are swapped or come back.
    """
    previous, rival = 0.0, scratch.rival
    for frame in range(len(out)):
        q, seen, wanted = out[frame], observed[frame], targets[frame]
        _copy(out[frame - 1] if frame else starts[0], q)
        for c in range(len(q) if steady[frame] else 0):
            if abs(q[c] - out[frame - 2, c]) < _LONGEST_GUESS:
                q[c] = min(max(2.0 * q[c] - out[frame - 2, c], problem.bounds[c, 0]), problem.bounds[c, 1])
        cost = _descend(problem, q, seen, wanted, _WARM_DAMPING if frame else _COLD_DAMPING, work, scratch)
        if afresh[frame] or max(cost, previous) > 3.0 * min(cost, previous) + _NOTABLE_COST:
            for start in range(len(starts)):
                _copy(starts[start], rival)
                rival_cost = _descend(problem, rival, seen, wanted, _COLD_DAMPING, work, scratch)
                if _score(problem, rival, starts[0], rival_cost) < 0.999 * _score(
                    problem, q, starts[0], cost
                ):
                    _copy(rival, q)
                    cost = rival_cost
        previous = cost


@entry
def refine(problem: Problem, observed: Array, targets: Array, work: Work, scratch: Scratch, q: Array) -> None:
    """Move each pose of `q` (frames, C) to its frame's nearest minimum."""
    for frame in range(len(q)):
        _descend(problem, q[frame], observed[frame], targets[frame], _WARM_DAMPING, work, scratch)


@entry
def fill_matrices(
    problem: Problem, q: Array, observed: Array, targets: Array, work: Work, out: Array
) -> None:
    """Write Gauss-Newton's matrix at the pose `q` to `out`, for each row of `observed` and `targets`."""
    for row in range(len(out)):
        objective(problem, q, observed[row], targets[row], work)
        derivatives(problem, work)
        for i in range(len(work.matrix)):
            _copy(work.matrix[i], out[row, i])
