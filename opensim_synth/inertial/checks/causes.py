"""Why a joint does not hold: each cause is undone in turn, and the one that helps most is named."""

from collections.abc import Callable
from functools import partial
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np

from opensim_synth.inertial.checks.clocks import find_lags, seems_late
from opensim_synth.inertial.checks.faults import Fault, swapped
from opensim_synth.inertial.checks.inspection import Inspection, tolerance
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import Sample, joints_of, looseness, plain_columns, sample_of
from opensim_synth.inertial.joints import Joints
from opensim_synth.inertial.legs import JOINTS, PELVIS
from opensim_synth.signals.series import Array

# What reflecting a sensor in its own plane of movement does to its `velocity_columns`.
_REFLECTED = np.outer([1, 1, -1], [1, 1, -1, 1]).ravel().astype(np.float32)
_STILL_M_S = 0.02  # a misfit that any sensor has
_REVERSED, _MOST_CAUSES, _TRIED_WINDOWS = -np.eye(3), 4, 2
_AXES = [
    np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]


class _Cause(NamedTuple):
    cost: float
    act: Callable[[], None]


def explain_joints(found: Inspection) -> None:
    """Mend clocks and gyroscopes' ranges, and do without sensors that are swapped or have the wrong axes."""
    for _ in range(_MOST_CAUSES):
        sample = sample_of(found.even.signals, found.linkage, found.checked)
        if sample is None:
            return
        given, causes = joints_of(sample.columns, found.linkage), []
        limits = CHECKS.suspect * np.array(CHECKS.loose)[found.linkage.kinds]
        loose, left = sample.typical(looseness(given)) / limits, given
        # A fault loosens the joints of its sensor. Poor sampling loosens all, whatever rate the file has now.
        if len(each := loose[sample.joined.any(axis=0)]) >= 3:
            poor = np.clip(
                np.quantile(each, CHECKS.best_joints) / CHECKS.sound_looseness, 1, CHECKS.most_tolerance
            )
            found.tolerance = max(tolerance(found.even.rate_hz), float(poor))
        if loose.max() > 1 or seems_late(sample, found.linkage):
            lags = find_lags(found, sample)
            if lags.lag.any():
                causes, left = (
                    [_Cause(_cost(sample, lags.joints), partial(_undo_lags, found, lags.lag))],
                    lags.joints,
                )
        if loose.max() > 1 or sample.typical(_upside_down(given)).max() > 0:
            causes += _swaps(found, sample, _cost(sample, given))
        if (sample.typical(looseness(left)) > found.tolerance * limits).any():
            causes += _gyroscopes(
                found, sample, np.maximum(loose, sample.typical(looseness(left)) / limits) > found.tolerance
            )
        causes = causes or _reflections(found, sample, given)
        if not causes:
            return
        min(causes, key=lambda cause: cause.cost).act()


def _undo_lags(found: Inspection, lag: Array) -> None:
    linkage, long = found.linkage, -2 * found.from_middle_s(np.zeros(1))[0] > CHECKS.drifting_s
    apart_s = np.abs(lag[linkage.upper, 0] - lag[linkage.lower, 0])
    if long or apart_s.max() <= CHECKS.most_lag_s:
        found.undo_lags(lag)
        return
    for joint in np.flatnonzero(apart_s > CHECKS.most_lag_s):
        pair = [linkage.upper[joint], linkage.lower[joint]]
        message = (
            f"Sensors {' and '.join(found.names(pair))} do not move as if one "
            f"{JOINTS[linkage.kinds[joint]]} joined them, but {apart_s[joint]:.1f} s apart. They are on "
            "different legs, or their clocks are too far apart to be sure of. Check their names, and "
            "synchronise them."
        )
        found.faults.append(Fault("swapped", found.names(pair), message))
        found.drop([each for each in pair if linkage.segments[each] != PELVIS], condemn=True)


def _upside_down(joints: Joints) -> Array:
    """A joint lies below the upper sensor and above the lower one."""
    return np.clip((joints.centres[..., 0, 1] - joints.centres[..., 1, 1]) / CHECKS.upside_down_m, 0, 1)


def _cost(sample: Sample, joints: Joints) -> float:
    return float(sample.typical(np.log(joints.misfit + CHECKS.least_joint_m_s) + _upside_down(joints)).sum())


def _cost_if_held(found: Inspection, sample: Sample, joints: Joints, sensors: Any, share: float) -> float:
    """Some change helps any loose joint a little, but only the true cause makes its `sensors`' hold."""
    linkage = found.linkage
    holds = (
        sample.typical(looseness(joints)) < share * found.tolerance * np.array(CHECKS.loose)[linkage.kinds]
    )
    own = np.isin(linkage.upper, sensors) | np.isin(linkage.lower, sensors)
    return _cost(sample, joints) if holds[own].all() else np.inf


def _swaps(found: Inspection, sample: Sample, given: float) -> list[_Cause]:
    names, costs = found.even.names, {}
    for pair in combinations(
        sorted(np.flatnonzero(sample.windows.present.all(axis=0)), key=names.__getitem__), 2
    ):
        order = np.arange(len(names))
        order[[*pair]] = pair[::-1]
        costs[pair] = _cost_if_held(
            found, sample, joints_of(sample.columns[:, order], found.linkage), pair, 1
        )
    least = min(costs.values(), default=given)
    if least > given - CHECKS.least_gain:
        return []
    best = [pair for pair, cost in costs.items() if cost < least + CHECKS.alike]

    def act() -> None:
        found.faults.append(swapped([(names[a], names[b]) for a, b in best], ", or else "))
        found.drop(np.unique(best), condemn=True)

    # The other leg's sensor looks much like one that is half a stride late, and is the likelier cause.
    return [_Cause(least - CHECKS.swap_preference, act)]


def _gyroscopes(found: Inspection, sample: Sample, loose: Array) -> list[_Cause]:
    """Try other axes and ranges for each gyroscope beside the `loose` joints, and for all at once."""
    linkage, whole = found.linkage, _cost(sample, joints_of(sample.columns, found.linkage))
    sample = sample.take(np.argsort(-sample.joined[:, loose].sum(axis=1), kind="stable")[:_TRIED_WINDOWS])
    given = _cost(sample, joints_of(sample.columns, linkage))
    changes = [_REVERSED, *_AXES[1:], *(np.eye(3) / gain for gain in CHECKS.tried_gains)]
    signals, everyone = (
        sample.windows.of(found.even.signals),
        np.flatnonzero(sample.windows.present.any(axis=0)),
    )
    groups = [everyone, *np.unique([linkage.upper[loose], linkage.lower[loose]])[:, None]]
    costs = np.empty((len(groups), len(changes)))
    for place, change in enumerate(changes):
        changed = np.concatenate([signals[..., :3], signals[..., 3:] @ change.T.astype(np.float32)], axis=-1)
        columns = plain_columns(changed, linkage.segments)[1]
        for row, group in enumerate(groups):
            mixed = sample.columns.copy()
            mixed[:, group] = columns[:, group]
            joints = joints_of(mixed, linkage)
            costs[row, place] = _cost_if_held(found, sample, joints, group, CHECKS.suspect)
    if costs.min() > given - CHECKS.least_gain:
        return []
    row, place = divmod(int(costs.argmin()), len(changes))
    # The gyroscope's lesser axes show little, so plain reversal is named wherever it fits about as well.
    place = 0 if costs[row, 0] < costs.min() + CHECKS.swap_preference else place
    sensors = groups[row]

    def act() -> None:
        if place >= len(_AXES):
            found.undo_gains(
                np.where(np.isin(np.arange(len(found.gain)), sensors), 1 / changes[place][0, 0], 1)
            )
            return
        what = "has its sign reversed" if place == 0 else "has reversed or exchanged axes"
        message = (
            f"The gyroscope of {', '.join(found.names(sensors))} {what}, against the accelerometer, and is "
            "not used. Export both in the same right-handed axes, or correct the columns."
        )
        # With one joint to go by, the other leg's sensor looks much the same.
        lone = [
            linkage.kinds[linkage.upper == chain[0]][0]
            for chain in linkage.chains
            if len(chain) == 2 and len(sensors) == 1 and sensors[0] in chain
        ]
        if lone:
            message += " Or it and its neighbour are on different legs, and so "
            message += f"do not move as if one {JOINTS[lone[0]]} joined them."
        found.faults.append(Fault("axes", found.names(sensors), message))
        found.drop(sensors, condemn=bool(lone) or len(sensors) == len(everyone))

    return [_Cause(whole + costs.min() - given, act)]


def _reflections(found: Inspection, sample: Sample, given: Joints) -> list[_Cause]:
    """Try each sensor as its mirror image, which negated accelerations or left-handed axes make of it.

    It then still fits its neighbours within the plane of the movement, and only what is sideways tells.
    """
    beside = np.unique(
        [found.linkage.upper[sample.joined.any(axis=0)], found.linkage.lower[sample.joined.any(axis=0)]]
    )
    gains = np.zeros(len(beside))
    for place, sensor in enumerate(beside):
        columns = sample.columns.copy()
        columns[:, sensor] *= _REFLECTED
        misfit = joints_of(columns, found.linkage).misfit
        gains[place] = sample.typical(np.log((given.misfit + _STILL_M_S) / (misfit + _STILL_M_S))).sum()
    # The other leg's sensor is a mirror image too, and half a stride late.
    late = np.abs(found.lag[:, 0]).max() > CHECKS.least_half_stride_s
    if gains.max() < (CHECKS.alike if late else CHECKS.least_reflection_gain) * found.tolerance:
        return []
    sensors = beside[gains > gains.max() - CHECKS.alike]

    def on_other_legs() -> None:
        message = (
            f"Sensor {' or '.join(found.names(sensors))} seems to be on the other leg: it is half a stride "
            "from its neighbour, and mirrored. Check their names."
        )
        found.faults.append(Fault("swapped", found.names(sensors), message))
        found.drop(sensors, condemn=True)
        found.lag[:] = 0

    def act() -> None:
        message = (
            f"Sensor {' or '.join(found.names(sensors))} moves as the mirror image of its neighbours, and "
            "is not used. Its accelerations have the wrong sign, or its axes are left-handed. Correct the "
            "columns."
        )
        found.faults.append(Fault("axes", found.names(sensors), message))
        found.drop(sensors, condemn=len(sensors) > 1)

    return [_Cause(0.0, on_other_legs if late else act)]
