"""What orientations can show to be wrong. Accelerations that are computed from them fit any names."""

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import option
from opensim_synth.prediction.orientations.upright import (
    LEAST_SWING_S,
    SWING_RAD_S,
    Turns,
    has_steps,
    swinging,
)
from opensim_synth.signals.series import SIDES

_BENDING_RAD_S = 1.0


def check_vertical(turns: Turns, place: str, stated: str) -> None:
    """Refuse a vertical along which the knees' axes lie, or about which the walker does not turn."""
    swings = swinging(turns)
    bending = np.nan_to_num(np.vstack([turns.spin[f"shank_{s}"] - turns.spin[f"thigh_{s}"] for s in swings]))
    bending = bending[np.linalg.norm(bending, axis=1) > _BENDING_RAD_S]
    enough = len(bending) * np.median(np.diff(turns.time)) > LEAST_SWING_S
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


def check_order(turns: Turns, place: str) -> None:
    """Refuse a leg whose foot turns with its thigh in quick movement."""
    for side in SIDES:
        thigh, shank, foot = (turns.spin.get(f"{segment}_{side}") for segment in ("thigh", "shank", "foot"))
        if thigh is None or shank is None or foot is None:
            continue
        fast = (turns.speed(f"thigh_{side}") > SWING_RAD_S) & np.isfinite(shank + foot).all(axis=1)
        if fast.sum() * np.median(np.diff(turns.time)) < LEAST_SWING_S:
            continue
        if np.square(foot - thigh)[fast].sum() < 0.5 * np.square(foot - shank)[fast].sum():
            raise InputError(
                f"{place}: foot_{side} turns with thigh_{side} and not with shank_{side}, so those two seem "
                f"to have each other's names. Exchange them with {option('sensors')} or, if you are sure of "
                f"them, set {option('trust_sensors')}."
            )
