"""Gait that is not average: changes of posture and of swing, named as a clinic names them."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field, field_validator
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import suggest
from opensim_synth.settings import Settings
from opensim_synth.signals.series import SIDES, Array

# `pelvis_tilt` is forwards here, and `pelvis_drop` lowers the side opposite the leg.
ALTERED = (*ANGLES, "pelvis_tilt", "pelvis_drop")
STANCE_BLUR_S = 0.07


class Deviation(Settings):
    """A kind of gait, as changes to a leg's angles, to `pelvis_tilt` (forwards) or to `pelvis_drop`.

    Give it as it is at a moderate degree: each draw is from a quarter of that to one and a half times.
    """

    name: str
    """Its name in a report."""
    offset_deg: dict[str, float] = Field(default_factory=dict)
    """Added throughout, as in `knee_flexion: 20`."""
    range_factor: dict[str, float] = Field(default_factory=dict)
    """Multiplies an angle's swing about its mean."""
    stance_deg: dict[str, float] = Field(default_factory=dict)
    """Added while the foot is on the ground."""
    swing_deg: dict[str, float] = Field(default_factory=dict)
    """Added while it is in the air."""

    @field_validator("offset_deg", "range_factor", "stance_deg", "swing_deg")
    @classmethod
    def _known(cls, given: dict[str, float]) -> dict[str, float]:
        for angle, amount in given.items():
            if angle not in ALTERED:
                raise ValueError(f"there is no angle '{angle}'. {suggest(angle, ALTERED)}")
            if not abs(amount) <= 90:
                raise ValueError(f"{amount:g} is too much for {angle}. Give at most 90 either way.")
        return given

    def terms(self) -> Array:
        """Return (4, `ALTERED`): the offset, the added share of the swing, and the two phases' additions."""
        rows = (self.offset_deg, self.range_factor, self.stance_deg, self.swing_deg)
        terms = np.radians([[row.get(angle, 0.0) for angle in ALTERED] for row in rows])
        terms[1] = [self.range_factor.get(angle, 1.0) - 1 for angle in ALTERED]
        return terms


def _named(name: str, **groups: Mapping[str, float]) -> Deviation:
    short = {"hip": "hip_flexion", "knee": "knee_flexion", "ankle": "ankle_flexion"}
    return Deviation.model_validate(
        {"name": name}
        | {key: {short.get(a, a): v for a, v in group.items()} for key, group in groups.items()}
    )


# The patterns follow Perry and Burnfield (2010) and, for their combinations, Rodda et al. (2004).
CLINICAL = (
    _named(
        "crouch", offset_deg={"hip": 18, "knee": 27, "ankle": 13}, range_factor={"knee": 0.65, "hip": 0.85}
    ),
    _named("flexed knee", stance_deg={"knee": 18, "hip": 8, "ankle": 7}),
    _named(
        "jump gait",
        offset_deg={"hip": 16, "knee": 16, "ankle": -14, "pelvis_tilt": 7, "hip_rotation": 8},
        range_factor={"knee": 0.7},
    ),
    _named("equinus", offset_deg={"ankle": -18}, range_factor={"ankle": 0.85}),
    _named("equinovarus", offset_deg={"ankle": -14, "ankle_inversion": 9, "ankle_rotation": 8}),
    _named("drop foot", swing_deg={"ankle": -20, "hip": 9, "knee": 10}),
    _named("stiff knee", offset_deg={"knee": -10}, range_factor={"knee": 0.45}),
    _named("hyperextension", stance_deg={"knee": -16, "ankle": -8, "hip": -4}),
    _named(
        "circumduction",
        swing_deg={"hip_adduction": -9, "pelvis_drop": 4, "hip_rotation": -5},
        offset_deg={"knee": -7},
        range_factor={"knee": 0.6},
    ),
    _named("in-toeing", offset_deg={"hip_rotation": 15}),
    _named("out-toeing", offset_deg={"hip_rotation": -15}),
    _named("tibial torsion", offset_deg={"knee_rotation": -7, "ankle_rotation": -6}),
    _named("varus knee", offset_deg={"knee_adduction": 8, "hip_adduction": -2}),
    _named("valgus knee", offset_deg={"knee_adduction": -8, "hip_adduction": 3}),
    _named("Trendelenburg", stance_deg={"pelvis_drop": 7, "hip_adduction": 7}),
    _named(
        "shuffling",
        range_factor={"hip": 0.55, "knee": 0.7, "ankle": 0.55},
        offset_deg={"knee": 3},
        stance_deg={"ankle": 9},
    ),
    _named("anterior tilt", offset_deg={"pelvis_tilt": 10, "hip": 10}),
)

# What every report measures, on both legs. No synthesis draws from these.
TESTED = (
    _named("crouch", offset_deg={"hip": 12, "knee": 20, "ankle": 8}, range_factor={"knee": 0.75}),
    _named("stiff knee", offset_deg={"knee": -10}, range_factor={"knee": 0.55}),
    _named("toe walking", offset_deg={"ankle": -15}),
    _named("short steps", range_factor={"hip": 0.6, "ankle": 0.6}),
    _named("toe-out", offset_deg={"hip_rotation": -15}),
    _named("bow legs", offset_deg={"knee_adduction": 8}),
)
# These resemble nothing in `CLINICAL`, so they show whether a network has learned physics or a list.
KEPT_OUT = (
    _named("wide base", offset_deg={"hip_adduction": -8}),
    _named("heel walking", offset_deg={"ankle": 12}, range_factor={"ankle": 0.5}),
    _named("high steps", offset_deg={"hip": 8, "knee": 8}, range_factor={"hip": 1.3, "knee": 1.3}),
    _named("inverted foot", offset_deg={"ankle_inversion": 10}),
)

# Of the random ones: the SD of each term for `ALTERED`, and how often an angle takes part.
_RANDOM_DEG = np.array([12, 5, 10, 14, 5, 6, 10, 6, 6, 5, 3])
_RANDOM_SHARE = 0.35
_RANGES_DEG = {"hip_flexion": (-40, 140), "knee_flexion": (-20, 160), "ankle_flexion": (-62, 52)}


def draw_terms(kinds: Sequence[Deviation], count: int, rng: np.random.Generator) -> Array:
    """Return (count, 2 legs, 4, `ALTERED`): one or two kinds, or a random change, of one leg or both."""
    table = np.array([kind.terms() for kind in kinds])
    chosen = table[rng.integers(len(table), size=(count, 2))]
    degree = rng.uniform(0.25, 1.5, (count, 2)) * (rng.random((count, 2)) < [1, 0.3])
    terms = np.einsum("nk,nkta->nta", degree, chosen) * rng.normal(1, 0.25, (count, *table.shape[1:]))
    spread = np.radians(_RANDOM_DEG) * np.array([[1], [0], [0.5], [0.5]]) + [[0], [0.35], [0], [0]]
    random = rng.normal(0, spread, terms.shape) * (rng.random((count, 1, len(ALTERED))) < _RANDOM_SHARE)
    terms = np.where(rng.random((count, 1, 1)) < 0.25, random, terms)
    legs = np.where(rng.random((count, 1)) < 0.6, 1, rng.permuted(np.tile([1.0, 0.1], (count, 1)), axis=1))
    terms = terms[:, None] * (legs * rng.normal(1, 0.12, legs.shape))[..., None, None]
    terms[:, :, 1] = np.maximum(terms[:, :, 1], -0.9)
    return terms


def change_of(subject: Subject, q: Array, terms: Array, stance: Array, mean: Array | None = None) -> Array:
    """Return what deviations (N, 2 legs, 4, `ALTERED`) add to coordinates (N, frames, C).

    `stance` (N, frames, 2) goes smoothly from 0 in swing to 1 on the ground. Swings are scaled about `mean`
    (N, 1, C), by default that of the frames. What the model has no coordinate for is left out.
    """
    swing = q - (np.nanmean(q, axis=1, keepdims=True) if mean is None else mean)
    change = np.zeros_like(q)
    for leg, side in enumerate(SIDES):
        named = {angle: (f"{name}_{side}", sign, 1.0) for angle, (name, sign) in subject.coordinates.items()}
        named["pelvis_tilt"] = ("pelvis_tilt", -1.0, 0.5)  # each leg gives half
        named["pelvis_drop"] = ("pelvis_list", 1.0 if side == "l" else -1.0, 1.0)
        for angle, (name, sign, share) in named.items():
            if name in subject.skeleton.coordinates:
                column = subject.skeleton.coordinates.index(name)
                offset, gain, down, up = terms[:, leg, :, ALTERED.index(angle)].T[..., None] * share
                phases = down * stance[..., leg] + up * (1 - stance[..., leg])
                change[..., column] += sign * (offset + phases) + gain * swing[..., column]
    return change


def within_anatomy(subject: Subject, q: Array) -> Array:
    """Bend the flexions in (..., C) softly back from where no joint goes."""
    q, softness = q.copy(), np.radians(3)
    for angle, ends in _RANGES_DEG.items():
        if angle in subject.coordinates:
            (name, sign), (low, high) = subject.coordinates[angle], np.radians(ends)
            columns = [subject.skeleton.coordinates.index(f"{name}_{side}") for side in SIDES]
            over, under = (
                np.logaddexp(0, way * (sign * q[..., columns] - end) / softness)
                for way, end in ((1, high), (-1, low))
            )
            q[..., columns] += sign * softness * (under - over)
    return q


def stance_weights(contact: Array, rate_hz: float) -> Array:
    """Turn (N, frames, 2) flags of the feet that are down into the smooth `stance` of `change_of`."""
    return gaussian_filter1d(contact.astype(float), STANCE_BLUR_S * rate_hz, axis=1, mode="nearest")
