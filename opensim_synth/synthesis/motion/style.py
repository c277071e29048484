"""New walking styles: each angle's habitual curve, drawn anew from the spread among the training subjects.

Warps and offsets leave a person recognisable, so a network can learn whose stride it sees and answer with
that person's curves. Here each angle of a stride gets a habit of its own, and only the sensors tell which.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.settings import Settings
from opensim_synth.signals.series import SIDES, Array, Side
from opensim_synth.synthesis.motion.warps import Coordinates, Grid

_HARMONICS = np.arange(7)


class Style(Settings):
    """Replace the habitual curve of each of the leg's angles by a draw from those of all training legs.

    Stance phases and windows have no habitual curve, so for them this step is left out.
    """

    spread: float = Field(1.0, ge=0, le=3)
    """SD of the draws, as a multiple of the SD among the training legs."""


class Habits:
    """Each leg's mean curves over its strides, as Fourier coefficients (harmonics, angles)."""

    def __init__(self, subjects: Sequence[Subject], preprocessing: Preprocessing) -> None:
        self._legs: dict[tuple[str, Side], Array] = {}
        for subject in subjects:
            spans = find_spans(subject, preprocessing)[0]
            for side in SIDES:
                strides = [
                    angle_labels(subject, s.trial.q[s.rows], side)[:-1] for s in spans if s.side == side
                ]
                if strides:
                    self._legs[subject.name, side] = np.mean([_coefficients(a) for a in strides], axis=0)
        legs = np.ma.masked_invalid(list(self._legs.values()))
        self._mean = legs.mean(axis=0).filled(0)
        self._departures = (legs - self._mean).filled(0) / np.sqrt(max(len(legs) - 1, 1))

    def redraw(
        self,
        motion: Coordinates,
        grid: Grid,
        subject: Subject,
        side: Side,
        style: Style,
        rng: np.random.Generator,
    ) -> Coordinates:
        """Exchange a leg's habits in a batch of its strides. What sets a stride apart from them stays."""
        weights = rng.normal(0, style.spread, (len(grid.lengths), len(self._departures), len(ANGLES)))
        change = (
            self._mean - self._legs[subject.name, side] + np.einsum("nla,lha->nha", weights, self._departures)
        )
        angles = [ANGLES.index(angle) for angle in subject.coordinates]
        columns = [
            subject.skeleton.coordinates.index(f"{name}_{side}") for name, _ in subject.coordinates.values()
        ]
        change = change[..., angles] * [sign for _, sign in subject.coordinates.values()]
        waves = np.ones((*grid.progress.shape, len(_HARMONICS)), complex)
        waves[..., 1:] = np.exp(2j * np.pi * grid.progress)[..., None]
        waves = np.cumprod(waves, axis=-1).view(float)  # the cosine and sine of each harmonic
        derivative = (2j * np.pi * _HARMONICS / grid.durations_s)[..., None]
        result = []
        for order, values in enumerate(motion):
            amplitudes, wanted = (
                np.zeros((len(values), waves.shape[2], values.shape[2])),
                change * derivative**order,
            )
            amplitudes[:, ::2, columns], amplitudes[:, 1::2, columns] = wanted.real, -wanted.imag
            result.append(values + waves @ amplitudes)
        return Coordinates(*result)


def _coefficients(period: Array) -> Array:
    waves = np.exp(-2j * np.pi * np.outer(_HARMONICS, np.arange(len(period)) / len(period)))
    return np.where(_HARMONICS, 2, 1)[:, None] * waves @ period / len(period)
