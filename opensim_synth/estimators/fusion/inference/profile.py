"""What a `fusion` estimator knows of its own accuracy with each subset of the sensors, and of normal gait."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import LEVELS, Accuracy, measure_accuracy, read_accuracy
from opensim_synth.signals.series import Array

_CYCLE_POINTS = 51
_WALKING_S = (0.85, 1.5)


class SubsetAccuracy(NamedTuple):
    """By output: the `plain` accuracy, and the same in multiples of the estimator's own uncertainties."""

    plain: dict[str, Accuracy]
    relative: dict[str, Accuracy]


def fusion_profile(
    held_out: Mapping[tuple[str, ...], tuple[StrideSet, StrideSet, StrideSet]], training: StrideSet
) -> dict[str, Any]:
    """Return JSON values, from unseen people's reference, estimates and uncertainties with each subset."""
    subsets, sources = {}, set()
    for subset, (reference, predicted, uncertainties) in held_out.items():
        scaled = (replace(each, labels=each.labels / uncertainties.labels) for each in (reference, predicted))
        found = SubsetAccuracy(measure_accuracy(reference, predicted), measure_accuracy(*scaled))
        subsets[" ".join(subset)] = [
            {name: _rounded(asdict(each)) for name, each in part.items()} for part in found
        ]
        sources |= set(reference.table["source"])
    return {
        "interval_levels": list(LEVELS),
        "subsets": subsets,
        "tested_on": sorted(sources),
        "normal_gait": _normal_gait(training),
    }


def subset_accuracy(profile: Mapping[str, Any], segments: Sequence[str]) -> SubsetAccuracy:
    """Return the accuracy with the sensors on these segments; it is empty if they were not tested."""
    try:
        stored = profile.get("subsets", {}).get(" ".join(segments), [{}, {}])
        return SubsetAccuracy(*map(read_accuracy, stored))
    except (TypeError, ValueError, AttributeError) as error:
        raise _damaged(error) from error


def normal_gait(profile: Mapping[str, Any]) -> dict[str, list[list[float]]]:
    """Return the stored mean and SD of each angle over a stride."""
    try:
        stored = dict(profile.get("normal_gait", {}))
        if any(np.array(each, float).shape[:-1] != (2,) for each in stored.values()):
            raise ValueError("its normal gait is no mean and SD")
    except (TypeError, ValueError) as error:
        raise _damaged(error) from error
    return stored


def _damaged(error: Exception) -> InputError:
    return InputError(f"The estimator's profile is damaged ({error}). Copy or train it again.")


def _normal_gait(strides: StrideSet) -> dict[str, list[list[float]]]:
    """Return the mean and the SD between legs of each angle over a walking stride."""
    duration_s = strides.lengths / strides.rate_hz
    strides = strides.take((duration_s > _WALKING_S[0]) & (duration_s < _WALKING_S[1])).with_variables(ANGLES)
    legs = list(strides.table.groupby(["subject", "side"]).indices.values())
    if len(legs) < 4:
        return {}
    cycles = strides.cycles(strides.labels, _CYCLE_POINTS)
    means: Array = np.array([np.median(cycles[rows], axis=0) for rows in legs], float)
    known = np.isfinite(means.sum(axis=1))
    return {
        name: np.round([curves.mean(axis=0), curves.std(axis=0, ddof=1)], 4).tolist()
        for column, name in enumerate(ANGLES)
        if len(curves := means[known[:, column], :, column]) >= 4
    }


def _rounded(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.round(value, 5).tolist() for name, value in values.items()}
