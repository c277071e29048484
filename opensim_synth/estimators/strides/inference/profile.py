"""What an estimator needs, beside its networks, to work on a recording that has no markers."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.errors import InputError
from opensim_synth.estimators.accuracy import LEVELS, Accuracy, measure_accuracy, read_accuracy
from opensim_synth.estimators.strides.estimator import Estimator, check_rate
from opensim_synth.estimators.strides.inference.events import (
    EVENT_LAGS_S,
    PHASE_LAGS_S,
    EventDetector,
    fit_detector,
)
from opensim_synth.estimators.strides.inference.familiarity import Familiarity, fit_familiarity
from opensim_synth.estimators.strides.refinement import pseudo_calibrate
from opensim_synth.storage import check_version

FORMAT_VERSION = 1
_MOST_STRIDES = 1000


@dataclass(frozen=True, eq=False)
class Profile:
    """The range of the training data, its event detector (not for windows) and the measured accuracy.

    `tested_on` names the sources, such as `measured`, of the strides that `accuracy` comes from.
    """

    familiarity: Familiarity
    detector: EventDetector | None
    accuracy: dict[str, Accuracy]
    tested_on: tuple[str, ...]


def add_profile(
    estimator: Estimator, training: StrideSet, held_out: tuple[StrideSet, StrideSet] | None = None
) -> Estimator:
    """Return the estimator with all that `predict` needs, learned from its training strides or windows.

    For an estimator of stance phases, `training` holds whole strides and a table column `stance_s`.
    `held_out` is the reference and the estimates for subjects who were not trained on. They give the accuracy
    and the intervals, and play no part in any estimate.
    """
    check_rate(training, estimator.preprocessing)
    segmentation = estimator.preprocessing.segmentation
    rng = np.random.default_rng(estimator.seed)
    sample = training.take(np.sort(rng.permutation(len(training))[: 2 * _MOST_STRIDES]))
    usable = estimator.layout.complete(sample)
    if segmentation == "stance":
        if "stance_s" not in sample.table:
            raise InputError(
                "To find stance phases in a recording, the profile needs whole training strides with their "
                "time from foot strike to foot off in a table column 'stance_s'."
            )
        usable &= sample.table["stance_s"].notna().to_numpy()
    if not usable.any():
        raise InputError("No training stride has all the estimator's sensors. Give those it was trained on.")
    sample = sample.take(rng.permutation(np.flatnonzero(usable))[:_MOST_STRIDES])
    # A recording's walking has to be found before it can be aligned, so the profile is in the usual mounting.
    arranged = replace(estimator.layout, align=False).apply(sample)

    cyclic = segmentation != "window"
    profile = {
        "format_version": FORMAT_VERSION,
        "familiarity": _to_json(fit_familiarity(arranged, rng, cyclic=cyclic)),
        "detector": _to_json(fit_detector(arranged, rng, offs=segmentation == "stance")) if cyclic else None,
        "interval_levels": list(LEVELS),
        "accuracy": {},
        "tested_on": [],
    }
    if held_out is not None:
        reference, predicted = held_out
        if estimator.angle_means:
            reference, predicted = (pseudo_calibrate(each, estimator.angle_means) for each in held_out)
        accuracy = measure_accuracy(reference, predicted)
        profile["accuracy"] = {variable: asdict(found) for variable, found in accuracy.items()}
        profile["tested_on"] = sorted(reference.table["source"].unique())
    return replace(estimator, profile=profile)


def read_profile(estimator: Estimator, name: str = "The estimator") -> Profile:
    """Return an estimator's checked profile."""
    stored = estimator.profile
    if not stored:
        raise InputError(
            f"{name}: knows nothing of its training data, so it cannot tell where its estimates hold. "
            "Use one that a study saved, or pass it through add_profile(estimator, training_strides)."
        )
    check_version(name, stored.get("format_version"), newest=FORMAT_VERSION, kind="a profiled estimator")
    try:
        profile = Profile(
            Familiarity(**_from_json(stored["familiarity"])),
            None if stored["detector"] is None else EventDetector(**_from_json(stored["detector"])),
            read_accuracy(stored["accuracy"]),
            tuple(stored["tested_on"]),
        )
        _check(profile, estimator)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name}: its profile is damaged ({error}). Copy or train it again.") from error
    return profile


def _to_json(fitted: Familiarity | EventDetector) -> dict[str, Any]:
    shortened = np.vectorize(lambda number: float(f"{number:.5g}"))
    return {
        name: (shortened(value) if value.dtype.kind == "f" else value).tolist()
        if isinstance(value, np.ndarray)
        else value
        for name, value in vars(fitted).items()
    }


def _from_json(stored: dict[str, Any]) -> dict[str, Any]:
    if not all(np.isfinite(value).all() for name, value in stored.items() if name != "off" or value):
        raise ValueError("it holds a value that is not a number")
    return {name: np.array(value) if isinstance(value, list) else value for name, value in stored.items()}


def _check(profile: Profile, estimator: Estimator) -> None:
    roles, segmentation = len(estimator.layout.roles), estimator.preprocessing.segmentation
    known, detector = profile.familiarity, profile.detector
    fits = [
        known.scale.shape == (roles, 6) and (known.scale > 0).all(),
        known.prototypes.shape[1:] == (len(known.lags) * roles * 6,),
        known.least_shares.shape == (roles,) and known.steadiest in range(roles),
        known.lags.dtype.kind == "i" and known.lags[0] == 0 and (np.diff(known.lags) >= 0).all(),
        isinstance(known.horizon, int) and 0 < known.horizon < known.horizon + known.lags[-1] + 1 < 10_000,
        (detector is None) == (segmentation == "window"),
    ]
    if detector is not None:
        events = [detector.strike, *([detector.off] if segmentation == "stance" else [])]
        fits += [detector.phase.shape == (len(PHASE_LAGS_S), 8 * roles, 2)]
        fits += [w is not None and w.shape == (len(EVENT_LAGS_S), 8 * roles, 1) for w in events]
    if not all(fits):
        raise ValueError("it does not suit the estimator's sensors and settings")
