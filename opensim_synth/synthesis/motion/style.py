"""New walking styles: each angle's habitual curve, drawn anew from the spread among the training subjects.

Warps and offsets leave a person recognisable, so a network can learn whose stride it sees and answer with
that person's curves. Here each angle of a stride gets a habit of its own, and only the sensors tell which.
"""

from collections.abc import Mapping, Sequence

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
    """Some legs' mean curves over a stride, as Fourier coefficients (harmonics, angles)."""

    def __init__(self, legs: Mapping[tuple[str, Side], Array]) -> None:
        self.legs = legs
        known = np.ma.masked_invalid(list(legs.values()))
        self._mean = known.mean(axis=0).filled(0)
        self._departures = (known - self._mean).filled(0) / np.sqrt(max(len(known) - 1, 1))

    @classmethod
    def of(cls, subjects: Sequence[Subject], preprocessing: Preprocessing) -> "Habits":
        """Return those of all the subjects' strides."""
        legs = {}
        for subject in subjects:
            spans = find_spans(subject, preprocessing)[0]
            for side in SIDES:
                strides = [angle_labels(subject, s.trial.q[s.rows], side) for s in spans if s.side == side]
                if strides:
                    legs[subject.name, side] = np.mean([harmonics_of(each) for each in strides], axis=0)
        return cls(legs)

    def change(
        self, subject: Subject, side: Side, count: int, spread: float, rng: np.random.Generator
    ) -> tuple[list[int], Array]:
        """Return a leg's coordinates, and (count, harmonics, those) that turn its habits into new ones."""
        weights = rng.normal(0, spread, (count, len(self._departures), len(ANGLES)))
        own = self.legs.get((subject.name, side), self._mean)
        change = self._mean - own + np.einsum("nla,lha->nha", weights, self._departures)
        names, signs = zip(*subject.coordinates.values(), strict=True)
        columns = [subject.skeleton.coordinates.index(f"{name}_{side}") for name in names]
        return columns, change[..., [ANGLES.index(angle) for angle in subject.coordinates]] * signs

    def redraw_clips(self, q: Array, strides: Array, subject: Subject, rng: np.random.Generator) -> Array:
        """Exchange both legs' habits in clips, along `strides` (N, frames, 2), which counts the cycles."""
        q = q.copy()
        for leg, side in enumerate(SIDES):
            columns, change = self.change(subject, side, len(q), 1.0, rng)
            q[..., columns] += (np.exp(2j * np.pi * strides[..., leg, None] * _HARMONICS) @ change).real
        return q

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
        columns, change = self.change(subject, side, len(grid.lengths), style.spread, rng)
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


def harmonics_of(stride: Array) -> Array:
    """Return the Fourier coefficients of (points, angles) from one strike to the next."""
    period = stride[:-1]
    waves = np.exp(-2j * np.pi * np.outer(_HARMONICS, np.arange(len(period)) / len(period)))
    return np.where(_HARMONICS, 2, 1)[:, None] * waves @ period / len(period)
