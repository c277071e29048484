"""A prediction in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from opensim_synth.dataset.variables import KINETICS, display_unit
from opensim_synth.estimators.accuracy import Accuracy, level_index
from opensim_synth.estimators.status import Status
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.colours import LEGS
from opensim_synth.movement.marks import CAUTION, joint_of
from opensim_synth.signals.series import Array, Side

_UNLIKE = (
    "Nothing in it is like the training data: probably the sensors are mounted otherwise, or this is "
    "not steady gait. The estimator `general` takes any mounting and movement."
)
_CAUSES = {
    **dict.fromkeys((Status.UNFAMILIAR, Status.TURNING, Status.NO_STRIDE, Status.SWING), _UNLIKE),
    Status.STILL: "The person hardly moves, or the gyroscopes' unit is wrong.",
    Status.NO_SIGNAL: "The signals never run for long enough between dropouts. Check the clock.",
    Status.SATURATED: "A sensor is saturated throughout.",
    Status.SENSOR_FAULT: "Each leg has a faulty sensor; --trust-sensors estimates all the same.",
    Status.NOT_WORN: "The sensors lie still and not upright, as on a table.",
    Status.UNCERTAIN: "The sensors leave their mounting or the pose too uncertain.",
    Status.ZERO_UNKNOWN: "The movement does not show the zeros, so only the angles' changes are given. "
    "Add a pose with --pose, or a walk with --mounting-from.",
    Status.IMPOSSIBLE: "The poses are impossible. Check the sensors' names, units and mounting.",
}


def status_line(side: Side, status: Array) -> str:
    """Say how much of a leg was estimated, and why the rest was not."""
    shares = np.bincount(status, minlength=len(Status)) / len(status)
    parts = [f"{shares[s]:.0%} {s.label.replace('_', ' ')}" for s in Status if shares[s] or not s]
    return f"{LEGS[side][0].capitalize()} leg: {', '.join(parts)}."


def measured_lines(outputs: Sequence[str], shares: Mapping[Side, Array]) -> list[str]:
    """Say what is measured and what is inferred. `shares` are the measured ones of each leg's `JOINTS`."""
    joints, measured, inferred = set(map(joint_of, outputs)), [], []
    for side, of_joints in shares.items():
        for joint, share in zip(JOINTS, of_joints, strict=True):
            name = f"{LEGS[side][0]} {joint}"
            if joint in joints and share == 1:
                measured.append(name)
            elif joint in joints:
                inferred.append(
                    f"{name} for {np.clip(1 - share, 0.01, 0.99):.0%} of the time" if share else name
                )
    caution = f" {CAUTION}" if inferred else ""
    if shares and set(outputs) & set(KINETICS):
        inferred.append("all moments and forces")
    return [
        *([f"Measured, with a sensor on both sides: {', '.join(measured)}."] if measured else []),
        *([f"Inferred: {', '.join(inferred)}.{caution}"] if inferred else []),
    ]


def accuracy_line(output: str, found: Accuracy, interval: float | None, reach: float | None) -> str:
    """Give an output's error on held-out subjects, and its interval's width and coverage."""
    unit, factor = display_unit(output)
    people = f"{found.subjects} held-out subject{'s' * (found.subjects > 1)}"
    line = f"{output}: RMSE {found.rmse * factor:.2g} {unit} on {people}"
    if interval is None or reach is None:
        return f"{line}."
    line += f"; the {interval:.0%} interval is ±{reach * factor:.2g} {unit}"
    if not found.coverage:
        return f"{line}, and one subject is too few to measure its coverage."
    return f"{line}, and covered {found.coverage[level_index(interval)]:.0%}."


def likely_cause(status: Mapping[Side, Array]) -> str:
    """Explain the commonest status of legs that have no estimate."""
    counts = np.sum([np.bincount(each, minlength=len(Status)) for each in status.values()], axis=0)
    counts[[Status.UNTRAINED_SIDE, Status.NO_SENSOR]] = 0
    return _CAUSES.get(Status(int(counts.argmax())), "")
