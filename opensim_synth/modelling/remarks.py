"""What there is to say of a prediction on a model."""

from collections.abc import Mapping

import numpy as np

from opensim_synth.dataset.variables import JOINT_ANGLES
from opensim_synth.formats.common.scratch import blocks
from opensim_synth.modelling.person import Person
from opensim_synth.modelling.posing import has_trunk
from opensim_synth.modelling.support import REASONS, Support
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.skeleton.limbs import FEET, PELVIS, TRUNK
from opensim_synth.skeleton.model import Skeleton

_MOST_TIMES = 4


def beyond_clamps(skeleton: Skeleton, q: Array) -> dict[str, tuple[float, float]]:
    """Return ranges that hold the motion, for the clamped coordinates whose own do not."""
    low, high = skeleton.ranges.T
    for rows in blocks(len(q)):
        low, high = np.minimum(low, q[rows].min(axis=0) - 1e-3), np.maximum(high, q[rows].max(axis=0) + 1e-3)
    beyond = (np.abs(np.column_stack([low, high]) - skeleton.ranges) > 2e-3).any(axis=1)
    return {
        skeleton.coordinates[c]: (low[c], high[c])
        for c in np.flatnonzero(beyond & skeleton.clamped & skeleton.free)
    }


def leg_coordinates(person: Person, leg: int) -> Array:
    """Return the coordinates of a leg's hip, knee and ankle."""
    return np.concatenate(person.limbs.turns[1 + 3 * leg : 4 + 3 * leg])


def remarks(
    person: Person,
    prediction: Prediction,
    support: Array,
    ranges: Mapping[str, tuple[float, float]],
    *,
    mass_kg: float | None,
    height_m: float | None,
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the coordinates that no sensor informs, and the lines of the summary."""
    skeleton, limbs = person.skeleton, person.limbs
    travels = bool((support != Support.NO_ESTIMATE).any())
    informed = _informed(person, prediction, travels=travels)
    uninformed = [c for c in np.flatnonzero(skeleton.free).tolist() if c not in informed]
    steadied = [c for c in uninformed if has_trunk(person) and c in limbs.turns[TRUNK]]

    def named(coordinates: Array | list[int]) -> str:
        return ", ".join(skeleton.coordinates[c] for c in coordinates)

    legs = " and ".join(", ".join(skeleton.bodies[b] for b in limbs.bodies[at - 2 : at + 1]) for at in FEET)
    notes = [f"{person.source.name}: the legs are {legs}."]
    if height_m is not None:
        notes.append(
            f"It is scaled by {person.factor:.3f}, to legs of {limbs.leg_m:.3f} m for a height of "
            f"{height_m:g} m. For a model that is already scaled to the person, give no height."
        )
    if held := [c for c in uninformed if c not in steadied]:
        notes.append(f"No sensor informs {named(held)}. They are held still.")
    if steadied:
        notes.append(
            f"No sensor informs {named(steadied)}. They keep the trunk upright, or the body in balance."
        )
    if skeleton.locked.any():
        notes.append(f"The model locks {named(np.flatnonzero(skeleton.locked))}.")
    if ranges:
        notes.append(
            f"The motion leaves the clamped range of {', '.join(ranges)}. "
            + (
                "Unclamp them, or OpenSim may cut the motion there."
                if mass_kg is None and height_m is None
                else "The model that is written has wider ranges; use that one."
            )
        )
    notes.append(
        "The pelvis goes where the standing feet take it, so on a treadmill it moves on over the floor. Its "
        "heading and place drift."
        if travels
        else "The pelvis stays in place: its path needs a free pelvis, both legs, and a `fusion` estimator."
    )
    if mass_kg is not None:
        notes += _load_lines(prediction.time, support, mass_kg)
    return tuple(skeleton.coordinates[c] for c in uninformed), tuple(notes)


def _informed(person: Person, prediction: Prediction, *, travels: bool) -> set[int]:
    """Return the coordinates about whose axis something is estimated."""
    limbs, informed = person.limbs, set(person.limbs.slides.tolist() if travels else ())
    for leg, side in enumerate(SIDES):
        for joint, angles in enumerate(JOINT_ANGLES.values() if prediction.estimated(side).any() else ()):
            own = limbs.turns[1 + 3 * leg + joint]
            about = np.abs(limbs.axes[own][:, [2, 0, 1]]).argmax(axis=1)
            informed |= {
                c for c, axis in zip(own.tolist(), about, strict=True) if angles[axis] in prediction.outputs
            }
    if prediction.progress:
        informed |= set(limbs.turns[PELVIS].tolist())
    lumbar = getattr(prediction, "lumbar", None)
    if has_trunk(person) and lumbar is not None and np.isfinite(lumbar).any():
        informed |= set(limbs.turns[TRUNK].tolist())
    return informed


def _load_lines(time: Array, support: Array, mass_kg: float) -> list[str]:
    lines = []
    if share := float((support == Support.FEET).mean()):
        lines.append(
            f"Loads for {mass_kg:g} kg are given in {share:.0%} of the samples. They are inferred, and put "
            "all weight on the feet: a stick, a crutch or a hand on a rail cannot be seen, and makes them "
            "too large."
        )
    for reason, text in REASONS.items():
        if (runs := true_runs(support == reason)) and (reason != Support.EDGE or not share):
            times = ", ".join(
                f"{time[run.start]:.1f} to {time[run.stop - 1]:.1f} s" for run in runs[:_MOST_TIMES]
            )
            more = f" and {len(runs) - _MOST_TIMES} more times" * (len(runs) > _MOST_TIMES)
            lines.append(f"No loads from {times}{more}: {text}.")
    return lines
