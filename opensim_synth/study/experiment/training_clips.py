"""Putting an estimator on calibrated inputs and its training clips together, one subject at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.clips import LegClips, recorded_clips
from opensim_synth.dataset.variables import ANGLES, KINETICS
from opensim_synth.dataset.whole_trials import PROGRESS
from opensim_synth.estimators.fusion.calibration import Calibrator
from opensim_synth.estimators.fusion.estimator import FusionEstimator, load_fusion
from opensim_synth.estimators.fusion.ordinary import OrdinaryWalk
from opensim_synth.estimators.fusion.training.examples import ClipSource
from opensim_synth.study.experiment.plan import TrainingSpec
from opensim_synth.study.experiment.zeros import training_subjects
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.synthesis.clips import synthetic_clips
from opensim_synth.synthesis.sensors.donors import worn_legs

_MOST_RECORDED_LEGS, _MOST_DONORS = 2000, 20


class Lags(NamedTuple):
    """Each sensor's mean lag in those who wore it, and the lowest and highest rate of their recordings."""

    by_sensor: dict[str, float]
    rates_hz: tuple[float, float]


def usual_lags(cohort: Cohort) -> Lags:
    """Return the lags of a cohort's sensors. Those of the study's own folder count, if it has any."""
    lags: dict[str, list[float]] = {}
    rates: list[float] = []
    for subject in cohort.of(name for name in cohort.folders if name not in cohort.motion_only).lazily():
        if not (subject.archive and rates):
            rates += [trial.recording.rate_hz for trial in subject.trials if trial.recording]
            for pose in (pose for pose in subject.sensors if pose.name in subject.worn):
                lags.setdefault(pose.name, []).append(pose.lag_s)
    return Lags(
        {name: float(np.mean(each)) for name, each in lags.items()},
        (min(rates, default=0), max(rates, default=0)),
    )


def _expected_lags(spec: TrainingSpec) -> Lags:
    return usual_lags(spec.cohort) if spec.inputs.undo_lags else Lags({}, (0, 0))


def _clip_source(spec: TrainingSpec, lags: Lags) -> ClipSource:
    chosen, subjects, rng = (
        spec.training_set,
        training_subjects(spec.cohort, match_zeros=spec.match_zeros),
        np.random.default_rng([spec.seed, 1]),
    )
    recorded: list[LegClips] = []
    people = []
    for subject in subjects:
        people.append((subject.archive, bool(subject.worn)))
        own = lags.by_sensor or {pose.name: pose.lag_s for pose in subject.sensors}
        clips = list(recorded_clips(subject, "measured", own)) if chosen.measured else []
        if chosen.simulated is True or (chosen.simulated and not subject.worn and not chosen.synthesis):
            clips += recorded_clips(subject, "simulated", {})
        recorded += clips
        if len(recorded) > _MOST_RECORDED_LEGS:
            recorded = [recorded[n] for n in np.sort(rng.permutation(len(recorded))[:_MOST_RECORDED_LEGS])]

    source = ClipSource(recorded, None, 1.0)
    if synthesis := chosen.synthesis:
        wearers = rng.permutation([number for number, (_, wore) in enumerate(people) if wore])[:_MOST_DONORS]
        donors = worn_legs((subjects[number] for number in wearers), spec.preprocessing)
        # A large archive must not drown a small one, nor the study's own people, whose zeros are the test's.
        sizes = Counter(archive for archive, _ in people)
        weights = np.array([sizes[archive] ** -0.5 for archive, _ in people])
        own_folder = np.array([not archive for archive, _ in people])
        if own_folder.any() and not own_folder.all():
            weights[own_folder] *= max(weights[~own_folder].sum() / weights[own_folder].sum() / 2, 1)
        kinetics = bool(set(spec.outputs) & set(KINETICS))

        def synthetic(legs: int, rng: np.random.Generator) -> Iterator[LegClips]:
            return synthetic_clips(
                subjects, weights, donors, synthesis.clips, legs=legs, kinetics=kinetics, rng=rng
            )

        source = ClipSource(
            recorded,
            synthetic,
            1 / (1 + synthesis.clips.ratio),
            chosen.fine_tune and bool(recorded),
            synthesis.clips.posture_share,
        )
    return source


def _ordinary_walk(spec: TrainingSpec) -> OrdinaryWalk | None:
    """Return that of the study's own people. An archive's markers have zeros of their own."""
    own = [name for name in spec.cohort.folders if name not in spec.cohort.motion_only]
    if not (own and spec.ordinary_share and spec.preprocessing.segmentation == "stride"):
        return None
    return OrdinaryWalk.of(spec.cohort.of(own).strides("simulated"), spec.ordinary_share)


def trained_calibrator(spec: TrainingSpec) -> Calibrator:
    """Train the networks that find the mounting."""
    from opensim_synth.estimators.fusion.training.calibrating import train_calibrator

    start = spec.network.start_from
    return train_calibrator(
        load_fusion(start).calibrator if start else Calibrator((), ()),
        _clip_source(spec, _expected_lags(spec)),
        units=spec.calibrator_units,
        corrector_steps=spec.steps,
        seed=spec.seed,
    )


def trained_fusion(
    spec: TrainingSpec, calibrator: Calibrator | None, progress_folder: Path
) -> FusionEstimator:
    """Train a spec's estimator or, for the set that holds nothing, return the one that it starts from."""
    start = load_fusion(spec.network.start_from) if spec.network.start_from else None
    if start and spec.as_it_is:
        return replace(start, outputs=spec.outputs, history=[])
    from opensim_synth.estimators.fusion.training.train import train_fusion

    assert calibrator
    lags, seen = _expected_lags(spec), {each.name: list(each.fingerprints) for each in spec.cohort.lazily()}
    labels = (*ANGLES, *(name for name in KINETICS if name in spec.outputs), *PROGRESS)
    blank = start or FusionEstimator(
        spec.outputs,
        labels,
        np.zeros(0),
        np.zeros(0),
        calibrator,
        (),
        spec.preprocessing,
        spec.network,
        spec.training,
        spec.seed,
    )
    # Only a `fusion` network's settings can name it, whichever kind has been started from.
    origin = Path(str(spec.network.start_from)).name if start and start.network.kind == "fusion" else None
    blank = replace(
        blank,
        outputs=spec.outputs,
        calibrator=calibrator,
        preprocessing=spec.preprocessing,
        network=blank.network.model_copy(update={"start_from": origin}),
        training=spec.training,
        seed=spec.seed,
        lags_s=lags.by_sensor,
        rates_hz=lags.rates_hz,
        trained_on={f"earlier/{name}": prints for name, prints in blank.trained_on.items()} | seen,
        history=[],
        profile={},
        ordinary=_ordinary_walk(spec),
    )
    validation = [c for s in spec.validation.lazily() for c in recorded_clips(s, spec.source, lags.by_sensor)]
    return train_fusion(
        blank, _clip_source(spec, lags), validation=validation, progress_folder=progress_folder
    )
