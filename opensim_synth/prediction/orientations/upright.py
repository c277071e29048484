"""Which way the bones run in the sensors' axes. Orientations do not show it, so standing has to."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.rotations import unit
from opensim_synth.signals.series import SIDES, Array

STILL_RAD_S, STILL_S = 0.3, 0.2
SWING_RAD_S = 2.0  # a shank swings faster than this even in a slow walk, and in no squat
_LEAST_SWING_S = 0.5
_SEATED_DEG = 60.0  # a seated thigh is 80° or more from a walking one, and a standing one under 20°


class Turns(NamedTuple):
    """By sensor, the `rotation` (frames, 3, 3) from its axes to the world's, and its `spin` (frames, 3) in
    the world's axes. Both are NaN where unknown. `up` (3,) is the world's vertical.
    """

    time: Array
    rotation: dict[str, Array]
    spin: dict[str, Array]
    up: Array

    def speed(self, name: str) -> Array:
        """Return how fast a sensor turns."""
        return np.linalg.norm(self.spin[name], axis=1)

    def mean(self, name: str, weights: Array, vectors: Array) -> Array:
        """Return the weighted mean of the world's (frames, 3) or (3,) in a sensor's axes."""
        own = np.einsum("...ji,...j", self.rotation[name], vectors)
        weights = np.where(np.isfinite(own[:, 0]), weights, 0)
        return weights @ np.nan_to_num(own) / max(weights.sum(), 1e-12)


def swinging(turns: Turns) -> dict[str, Array]:
    """Flag the frames in which each leg that has sensors swings."""
    speeds = {side: turns.speed(f"shank_{side}") for side in SIDES if f"shank_{side}" in turns.spin}
    fastest = np.fmax.reduce(list(speeds.values()))
    return {side: (speed > SWING_RAD_S) & (speed == fastest) for side, speed in speeds.items()}


def has_steps(turns: Turns, swings: Mapping[str, Array]) -> bool:
    """Tell whether every leg swings for long enough to show how it is held."""
    return all(flags.sum() * np.median(np.diff(turns.time)) > _LEAST_SWING_S for flags in swings.values())


def long_axes(turns: Turns) -> tuple[dict[str, Array], str]:
    """Return each sensor's vertical in standing, and words for where that was taken from.

    That is the first stillness, as in OpenSense, unless the steps show it to be sitting or lying. With none,
    a leg is taken as upright while the other swings past it.
    """
    swings, stepping = swinging(turns), None
    legs = [name for name in turns.spin if name.startswith(("thigh", "shank"))]
    if has_steps(turns, swings):
        stepping = {
            name: unit(turns.mean(name, _bearing(turns, name, swings), turns.up)) for name in turns.spin
        }
    still = np.max([turns.speed(name) for name in legs], axis=0) < STILL_RAD_S
    for rows in true_runs(still):
        start_s = turns.time[rows.start]
        if turns.time[rows.stop - 1] - start_s < STILL_S:
            continue
        rows = slice(rows.start, min(rows.stop, int(np.searchsorted(turns.time, start_s + 1.0))))
        axes = {name: unit(np.nanmean(turns.up @ each[rows], axis=0)) for name, each in _known(turns, rows)}
        if len(axes) == len(turns.spin) and (
            not stepping
            or min(axes[name] @ stepping[name] for name in legs) > np.cos(np.radians(_SEATED_DEG))
        ):
            return axes, f"the person stands upright at {start_s:.1f} s"
    if stepping:
        return stepping, "a leg is upright in the middle of its stance"
    everywhere = np.ones(len(turns.time))
    mean = {name: unit(turns.mean(name, everywhere, turns.up)) for name in turns.spin}
    return mean, "the mean posture is upright standing"


def _known(turns: Turns, rows: slice) -> list[tuple[str, Array]]:
    return [(name, each) for name, each in turns.rotation.items() if np.isfinite(each[rows]).any()]


def _bearing(turns: Turns, name: str, swings: Mapping[str, Array]) -> Array:
    """Weigh the frames in which a sensor's leg bears the body."""
    others = [side for side in swings if not name.endswith(f"_{side}")]
    if others:
        return np.nansum([swings[side] * turns.speed(f"shank_{side}") ** 2 for side in others], axis=0)
    speed = turns.speed(f"shank{name[-2:]}")
    return ((speed > STILL_RAD_S) & (speed < SWING_RAD_S)).astype(float)


def check_vertical(turns: Turns, place: str, stated: str) -> None:
    """Refuse a vertical along which the knees' axes lie, or about which the walker does not turn."""
    swings = swinging(turns)
    bending = np.nan_to_num(np.vstack([turns.spin[f"shank_{s}"] - turns.spin[f"thigh_{s}"] for s in swings]))
    bending = bending[np.linalg.norm(bending, axis=1) > 1.0]
    enough = len(bending) * np.median(np.diff(turns.time)) > _LEAST_SWING_S
    cause = ""
    if enough and np.square(bending @ turns.up).sum() > 0.7 * np.square(bending).sum():
        cause = "the knees bend about that axis"
    elif has_steps(turns, swings):
        thigh, steps = f"thigh_{next(iter(swings))}", np.sum(list(swings.values()), axis=0)
        steady = [np.linalg.norm(turns.mean(thigh, steps, axis)) for axis in (turns.up, *np.eye(3))]
        if steady[0] < 0.7 and max(steady) > 0.9:
            cause = f"the person turns about {'xyz'[int(np.argmax(steady[1:]))]}"
    if cause:
        raise InputError(
            f"{place}: the orientations are read with {stated} up, but {cause}. Name the axis that points up "
            f"with {option('orientation_up')}; OpenSim's own is y."
        )
