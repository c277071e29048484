"""Deviations and grounding for strides, whose speeds and accelerations have to follow."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from opensim_synth.dataset.recordings import Subject
from opensim_synth.settings import Settings
from opensim_synth.signals.series import Array
from opensim_synth.synthesis.motion.deviations import (
    CLINICAL,
    Deviation,
    change_of,
    stance_weights,
    within_anatomy,
)
from opensim_synth.synthesis.motion.grounding import keep_on_ground, soles
from opensim_synth.synthesis.motion.warps import Coordinates

_NUDGE = 1e-3


class Deviations(Settings):
    """Gait that is not average: one or two kinds at a time, and in a quarter of the cases a random change.

    A list in place of these settings stands for `own`, so that it reads as under `clips`.
    """

    share: float = Field(0.45, ge=0, le=1)
    """Share of the strides that is given a deviation."""
    clinical: bool = True
    """Draw from our clinical kinds."""
    own: tuple[Deviation, ...] = ()
    """Your own kinds, which are drawn as often as each of ours."""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return {"own": given} if isinstance(given, Sequence) and not isinstance(given, str) else given

    @model_validator(mode="after")
    def _some_kind(self) -> Self:
        if not self.kinds:
            raise ValueError("there is no kind to draw. List some under `own`, or leave `clinical` on.")
        return self

    @property
    def kinds(self) -> tuple[Deviation, ...]:
        """All that are drawn from."""
        return (CLINICAL if self.clinical else ()) + self.own


def deviate(
    subject: Subject, motion: Coordinates, terms: Array, contact: Array, mean: Array, rate_hz: float
) -> Coordinates:
    """Add deviations, with `terms` and `mean` as for `change_of`, and `contact` (N, frames, 2) flags."""
    stance = stance_weights(contact, rate_hz)
    q = motion.q + change_of(subject, motion.q, terms, stance, mean)
    # But for a constant, the change is linear in the coordinates and in the stance.
    zero = np.zeros_like(mean)
    constant = change_of(subject, zero, terms, np.zeros_like(stance[:, :1]), zero)
    qd, qdd = (
        rates + change_of(subject, rates, terms, of_stance, zero) - constant
        for rates, of_stance in zip(motion[1:], _derivatives(stance, rate_hz), strict=True)
    )
    below, bent, above = (within_anatomy(subject, q + nudge) for nudge in (-_NUDGE, 0, _NUDGE))
    slope, curvature = (above - below) / (2 * _NUDGE), (above - 2 * bent + below) / _NUDGE**2
    return Coordinates(bent, slope * qd, slope * qdd + curvature * qd**2)


def ground(
    subject: Subject, motion: Coordinates, recorded: Array, contact: Array, rate_hz: float
) -> Coordinates:
    """Make the feet stand as they do with the coordinates `recorded`."""
    q = keep_on_ground(subject, motion.q, soles(subject.skeleton, recorded).path, contact, rate_hz)
    speed, acceleration = _derivatives(q - motion.q, rate_hz)
    return Coordinates(q, motion.qd + speed, motion.qdd + acceleration)


def _derivatives(smooth: Array, rate_hz: float) -> tuple[Array, Array]:
    second = np.pad(np.diff(smooth, 2, axis=1), [(0, 0), (1, 1), (0, 0)], mode="edge")
    return np.gradient(smooth, axis=1) * rate_hz, second * rate_hz**2
