"""Weighing a walker's measured zeros against the chance that they walk as the training subjects do.

The calibrator is trained on every posture alike, so that it sees a crouch. Its zeros then scatter about as
much as healthy people differ, and for one of those the best answer lies between the measurement and what is
usual. So there are two hypotheses, for the leg as a whole and for each angle: ordinary, or anything. The mean
angles and the flexions' swing decide between them, and an angle that stands out is left as it was measured.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.calibration import Mounting, angle_changes
from opensim_synth.estimators.fusion.parameters import MEAN_ERROR_TO_SD, ORDINARY
from opensim_synth.inertial.mountings import ANGLE_AXES
from opensim_synth.signals.rotations import rotations_of
from opensim_synth.signals.series import Array

_ANGLES, _TRAITS = len(ANGLES), len(ANGLES) + 3


def traits(stride: Array) -> Array:
    """Return the means of a stride's angles (frames, 9), and the logarithms of the three flexions' SD."""
    return np.append(stride.mean(axis=0), np.log(stride[:, ::3].std(axis=0) + 1e-3))


def is_walking(duration_s: Array) -> Array:
    """Flag the strides that last as long as those of walking."""
    return (duration_s > ORDINARY.stride_s[0]) & (duration_s < ORDINARY.stride_s[1])


@dataclass(frozen=True, eq=False)
class OrdinaryWalk:
    """The training subjects' `traits`: `usual` (2, traits) is their line over the strides a second.

    `spread` is the SD of a new leg about that, and `share` that of the legs which are expected to be so.
    """

    usual: Array
    spread: Array
    share: float

    @classmethod
    def of(cls, strides: StrideSet, share: float) -> "OrdinaryWalk | None":
        """Return that of some people's labelled strides, unless they have too few of walking."""
        strides = strides.take(is_walking(strides.lengths / strides.rate_hz)).with_variables(ANGLES)
        if len(strides) < ORDINARY.fewest_strides:
            return None
        values = np.array([traits(stride) for stride in strides.split(strides.labels.astype(float))])
        pace, legs = strides.rate_hz / strides.lengths, strides.table.groupby(["subject", "side"]).ngroup()
        before = np.repeat([np.radians(ORDINARY.mean_sd_deg), ORDINARY.swing_sd], [_ANGLES, 3])
        usual, spread = np.zeros((2, _TRAITS)), np.zeros(_TRAITS)
        for trait, known in enumerate(np.isfinite(values).T):
            if known.any():
                usual[:, trait], apart = _line(pace[known], values[known, trait], legs.to_numpy()[known])
                pooled = (apart @ apart + ORDINARY.prior_legs * before[trait] ** 2) / (
                    len(apart) - 1 + ORDINARY.prior_legs
                )
                spread[trait] = np.sqrt(pooled * (1 + 2 / len(apart)))  # a person's two legs count as one
        return cls(usual, spread, share)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "OrdinaryWalk":
        """Read what `to_json` gave."""
        walk = cls(
            np.array(stored["usual"], float), np.array(stored["spread"], float), float(stored["share"])
        )
        fits = walk.usual.shape == (2, _TRAITS) and walk.spread.shape == (_TRAITS,) and 0 < walk.share < 1
        if not (fits and np.isfinite(walk.usual + walk.spread).all()):
            raise ValueError("its ordinary walk is impossible")
        return walk

    def to_json(self) -> dict[str, Any]:
        """Return it as JSON values. A trait that nobody had a label for has a spread of 0."""
        return {"usual": self.usual.tolist(), "spread": self.spread.tolist(), "share": self.share}

    def weighed(self, mounting: Mounting, found: Array, durations_s: Array, joined: Array) -> Mounting:
        """Return a leg's mounting, given the traits (strides, traits) that were `found` with it.

        Only the joints (3,) that are `joined`, by a sensor on both sides, count and change.
        """
        apart = np.median(found - self.usual[0] - self.usual[1] / durations_s[:, None], axis=0)
        counts = np.append(joined.repeat(3), joined) & (self.spread > 0)
        if not (angles := counts[:_ANGLES]).any():
            return mounting
        chance = self._chances(apart, counts)
        variance = (MEAN_ERROR_TO_SD * mounting.zeros) ** 2
        pull = variance / (variance + self.spread[:_ANGLES] ** 2) * angles
        shift = -pull * apart[:_ANGLES]
        # The least turns that give the shift, each by how uncertain it was.
        changes = angle_changes(np.eye(12))[:, angles]
        weighted = mounting.uncertainty.reshape(12, 1) ** 2 * changes
        turns = weighted @ np.linalg.solve(changes.T @ weighted, (chance * shift)[angles])
        variance = variance * (1 - chance * pull) + chance * (1 - chance) * shift**2
        assumed = np.zeros((5, 3))
        assumed[1:4, list(ANGLE_AXES)] = (chance * pull).reshape(3, 3)
        return mounting._replace(
            rotations=rotations_of(turns.reshape(4, 3)) @ mounting.rotations,
            zeros=np.sqrt(variance) / MEAN_ERROR_TO_SD,
            measured=mounting.measured * (1 - np.maximum(assumed[:-1], assumed[1:])),
        )

    def _chances(self, apart: Array, counts: Array) -> Array:
        """Return the chance that each angle's mean is an ordinary one, in an ordinary leg."""
        narrow = np.where(counts, self.spread, 1) ** 2
        wide = (
            narrow
            + np.repeat([np.radians(ORDINARY.unusual_mean_deg), ORDINARY.unusual_swing], [_ANGLES, 3]) ** 2
        )
        unusual = counts * (np.log(narrow / wide) + apart**2 * (1 / narrow - 1 / wide)) / 2
        odd = ORDINARY.odd_trait_share
        of_leg = np.logaddexp(np.log(1 - odd), np.log(odd) + unusual).sum()
        return expit(logit(self.share) - of_leg) * expit(-logit(odd) - unusual[:_ANGLES])


def _line(pace: Array, values: Array, legs: Array) -> tuple[Array, Array]:
    """Fit values to the pace, every leg counting alike. Return the line, and each leg's mean distance.

    The slope is that within legs: between a few people, anything may go with their pace.
    """
    _, leg, counts = np.unique(legs, return_inverse=True, return_counts=True)
    weights = 1 / counts[leg] / len(counts)
    faster = pace - (np.bincount(leg, pace) / counts)[leg]
    slope = weights @ (faster * values) / (weights @ faster**2 + ORDINARY.least_pace_sd_hz**2)
    level = weights @ (values - slope * pace)
    return np.array([level, slope]), np.bincount(leg, values - level - slope * pace) / counts
