"""How sensors sit on their segments, how well that is known, and so the zero of each angle."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from opensim_synth.inertial.legs import JOINTS, SEGMENTS, SENSORS, leg_sensors, usual_names
from opensim_synth.inertial.parameters import ZEROS
from opensim_synth.signals.rotations import least_turns, rotations_of
from opensim_synth.signals.series import SIDES, Array, Side

ANGLE_AXES = (2, 0, 1)  # of the segments, about which a joint flexes, adducts and rotates
_HALF_TURN = np.array([-1, 1, -1])[:, None]


class Zero(NamedTuple):
    """How the zero of an angle was got, and its expected absolute error in radians."""

    source: Literal["pose", "movement", "assumption", "named axes", "unknown"]
    error: float


class Mountings(dict[str, Array]):
    """By sensor, the rotation (3, 3) from its axes to its segment's.

    `errors` (3,) is the expected error of each about the segment's axes. `zeros` holds the three of each
    joint, such as `knee_r`, that has a sensor on both sides. `unsure` has guesses at sensors that are left
    out because the recording does not show which way they face.
    """

    def __init__(self, rotations: Mapping[str, Array] | None = None) -> None:
        super().__init__(rotations or {})
        self.errors: dict[str, Array] = dict(getattr(rotations, "errors", {}))
        self.zeros: dict[str, tuple[Zero, ...]] = dict(getattr(rotations, "zeros", {}))
        self.unsure: dict[str, Array] = dict(getattr(rotations, "unsure", {}))

    def __or__(self, other: Any) -> Self:  # type: ignore[override]
        """Return these with the others in their place.

        Those that carry no errors are as a user names them.
        """
        other, result = Mountings(other), type(self)(self)
        result.update(zip(usual_names(list(other)), other.values(), strict=True))
        result.unsure = {name: each for name, each in self.unsure.items() if name not in other}
        replaced = set(usual_names(list(other))) & set(SENSORS)
        result.errors |= {name: other.error(name) for name in replaced}
        for joint, sensors in joints_among(result).items():
            if joint in other.zeros:
                result.zeros[joint] = other.zeros[joint]
            elif taken := replaced.intersection(sensors):
                errors = np.hypot(*map(result.error, sensors))
                named = len(taken - other.errors.keys()) == 2
                result.zeros[joint] = tuple(
                    Zero("named axes" if named else "assumption", float(errors[axis])) for axis in ANGLE_AXES
                )
        return result

    def __ior__(self, other: Any) -> Self:  # type: ignore[override]
        return self | other

    def error(self, name: str) -> Array:
        """Return a sensor's `errors`."""
        named = np.radians(ZEROS.named_error_deg[SEGMENTS.index(name.partition("_")[0])])
        return self.errors.get(name, named)

    def without(self, names: set[str]) -> "Mountings":
        """Return the other sensors'."""
        result = Mountings({name: each for name, each in self.items() if name not in names})
        result.errors = {name: each for name, each in self.errors.items() if name in result}
        result.zeros = {joint: self.zeros[joint] for joint in joints_among(result) if joint in self.zeros}
        return result

    def leg_errors(self, side: Side) -> Array:
        """Return (9,): the error in each angle's zero. Beside one sensor it is that sensor's."""
        sensors = np.array([self.error(n) if n in self else np.zeros(3) for n in leg_sensors(side)])
        errors = joint_errors(sensors).reshape(3, 3)
        for place, joint in enumerate(JOINTS):
            if zeros := self.zeros.get(f"{joint}_{side}"):
                errors[place] = [zero.error for zero in zeros]
        return errors.ravel()


def joint_errors(errors: Array) -> Array:
    """Return (9,): the expected error of a leg's angles, if those of its mountings (4, 3) are independent."""
    return np.hypot(errors[1:], errors[:-1])[:, ANGLE_AXES].ravel()


def joints_among(names: Mapping[str, Any] | Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the upper and the lower sensor of each joint that has both."""
    pairs = {f"{j}_{side}": leg_sensors(side)[n : n + 2] for side in SIDES for n, j in enumerate(JOINTS)}
    return {joint: pair for joint, pair in pairs.items() if all(name in names for name in pair)}


def contradicts(turn: Array, errors: Array) -> bool:
    """Tell whether a turn (3,) between two mountings is more than their `errors` explain."""
    reliable = errors < np.radians(ZEROS.reliable_deg)
    limits = np.maximum(ZEROS.contradiction * np.degrees(errors), ZEROS.least_contradiction_deg)
    return bool((np.degrees(np.abs(turn)) > np.where(reliable, limits, ZEROS.gross_deg)).any())


def disagreeing(one: Mountings, other: Mountings) -> dict[str, float]:
    """Return the degrees between those sensors' mountings that cannot be the same.

    Forwards is easily taken for backwards, so half a turn about the segment is not held against them.
    """
    found, first, second = {}, {**one, **one.unsure}, {**other, **other.unsure}
    for name in (name for name in first if name in second):
        pair = sorted([(one.error(name)[1], 0, first[name]), (other.error(name)[1], 1, second[name])])
        turn = _between(pair[1][2], pair[0][2])  # in the axes whose heading is better known
        if contradicts(turn, np.maximum(one.error(name), other.error(name))):
            found[name] = float(np.degrees(np.linalg.norm(turn)))
    return found


def pooled(parts: Sequence[Mountings]) -> Mountings:
    """Return what recordings with the same mounting say together. They share errors, so the least stands."""
    result = Mountings()
    for name in dict.fromkeys(name for part in parts for name in part):
        own = [part for part in parts if name in part]
        errors = np.array([part.error(name) for part in own])
        weights = errors**-4 / (errors**-4).sum(axis=0)
        best = own[int(weights.sum(axis=1).argmax())][name]
        if weights.sum(axis=1) @ [np.sign(part[name][2] @ best[2]) for part in own] < 0:
            best = best * _HALF_TURN
        turns = np.array([_between(part[name], best) for part in own])
        result[name] = rotations_of((weights * turns).sum(axis=0)) @ best
        result.errors[name] = errors.min(axis=0)
    for joint in joints_among(result):
        if known := [part.zeros[joint] for part in parts if joint in part.zeros]:
            result.zeros[joint] = tuple(min(each, key=lambda z: z.error) for each in zip(*known, strict=True))
    return result


def _between(rotation: Array, base: Array) -> Array:
    """Return the turn from `base` to a rotation: the tilt of the long axis in x and z, and in y the twist
    about it.

    Kept apart, a twist that is a mere guess does not show as a tilt. Half a turn of it does not count.
    """
    tilt = least_turns(base @ rotation[1], np.array([0.0, 1, 0]))
    twist = rotation @ base.T @ rotations_of(-tilt)
    return tilt + np.array([0, np.arctan(twist[0, 2] / (twist[0, 0] + 1e-12)), 0])
