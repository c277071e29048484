"""An estimator's measured accuracy, and intervals calibrated on the same held-out subjects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError
from opensim_synth.signals.series import Array

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Accuracy:
    """How well one variable was estimated for held-out subjects, in the unit of its labels.

    `rmse` is the mean of the subjects' RMSE over all their frames. The estimate ± `half_widths` is the
    interval at each of `LEVELS`. `coverage` is the share of frames that such intervals held when each
    subject in turn was left out of the calibration; with a single subject it is unknown, and empty.
    """

    subjects: int
    rmse: float
    half_widths: list[float]
    coverage: list[float]


def measure_accuracy(reference: StrideSet, predicted: StrideSet) -> dict[str, Accuracy]:
    """Compare estimates with the labels of the same strides. A variable without labels is left out.

    This is split conformal prediction with every subject weighing the same. Its guarantee needs many
    subjects, since one person's errors are alike; `Accuracy.coverage` says what it comes to with these.
    """
    if not np.array_equal(reference.lengths, predicted.lengths):
        raise InputError("The reference and the estimates must hold the same strides, in the same order.")
    errors = np.abs(predicted.labels[:] - reference.with_variables(predicted.variables).labels)
    person = np.repeat(np.unique(reference.table["subject"], return_inverse=True)[1], reference.lengths)
    result = {}
    for variable, column in zip(predicted.variables, errors.T, strict=True):
        known = np.isfinite(column)
        groups = [np.sort(column[known & (person == who)]) for who in np.unique(person[known])]
        if groups:
            result[variable] = _calibrate(groups)
    return result


def level_index(level: float) -> int:
    """Return where a level of coverage stands in `LEVELS`."""
    if level not in LEVELS:
        raise InputError(f"There is no interval of {level}. Choose from {', '.join(map(str, LEVELS))}.")
    return LEVELS.index(level)


def _calibrate(groups: list[Array]) -> Accuracy:
    # The same number of quantiles from each subject gives them equal weight.
    even = np.array([np.quantile(errors, (np.arange(1000) + 0.5) / 1000) for errors in groups])
    held = [
        np.searchsorted(errors, np.quantile(np.delete(even, who, axis=0), LEVELS), "right") / len(errors)
        for who, errors in enumerate(groups)
        if len(groups) > 1
    ]
    return Accuracy(
        subjects=len(groups),
        rmse=float(np.mean([np.sqrt(np.mean(errors**2)) for errors in groups])),
        half_widths=np.quantile(even, LEVELS).tolist(),
        coverage=np.mean(held, axis=0).tolist() if held else [],
    )


def read_accuracy(stored: Mapping[str, Any]) -> dict[str, Accuracy]:
    """Return each variable's accuracy from JSON values. Damage raises `ValueError` or `TypeError`."""
    found = {variable: Accuracy(**each) for variable, each in stored.items()}
    for each in found.values():
        if np.array(each.half_widths, float).shape != (len(LEVELS),) or len(each.coverage) not in (
            0,
            len(LEVELS),
        ):
            raise ValueError("its intervals are not those of its levels")
    return found
