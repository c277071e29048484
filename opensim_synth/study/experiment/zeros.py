"""Keeping an archive's marker habits out of what is learned.

Where a lab puts its markers moves the zero of every angle, by as much as people differ. No sensor can show
that, so a network only learns a blurred zero from it. Healthy people walk alike on average, so each archive
that gives motion only is moved until its mean walking angles are those of the study's own training subjects.
What sets a person apart from their lab's mean stays. An archive of too few walkers is left as it is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.dataset.whole_trials import is_level_gait
from opensim_synth.signals.series import Array
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.synthesis.motion.deviations import ALTERED, change_of

_WALKING_S = (0.85, 1.6)
_FEWEST_WALKERS = 3


def training_subjects(cohort: Cohort, *, match_zeros: bool) -> Sequence[Subject]:
    """Return a cohort's subjects, each loaded when asked for, with the archives' zeros matched if wanted."""
    shifts = zero_shifts(cohort) if match_zeros and cohort.motion_only else {}

    def shifted(subject: Subject) -> Subject:
        if subject.archive not in shifts:
            return subject
        terms = np.zeros((1, 2, 4, len(ALTERED)))
        terms[:, :, 0] = shifts[subject.archive]
        change = change_of(subject, subject.skeleton.defaults[None, None], terms, np.zeros((1, 1, 2)))[0]
        return replace(subject, trials=tuple(replace(trial, q=trial.q + change) for trial in subject.trials))

    return cohort.lazily(shifted)


def zero_shifts(cohort: Cohort) -> dict[str, Array]:
    """Return what is added to `ALTERED`, in radians, for each archive that can be matched."""
    means: dict[str | None, list[Array]] = {}
    for name in cohort.folders:
        strides, (subject,) = cohort.of([name]).strides("simulated"), cohort.of([name]).subjects()
        level = strides.table["trial"].isin([t.name for t in subject.trials if is_level_gait(subject, t)])
        duration_s = strides.lengths / strides.rate_hz
        walking = strides.take(level.to_numpy() & (duration_s > _WALKING_S[0]) & (duration_s < _WALKING_S[1]))
        if len(walking):
            labels = walking.with_variables([*ANGLES, "pelvis_qw", "pelvis_qz"]).labels.mean(axis=0)
            archive = name.partition("/")[0] if name in cohort.motion_only else None
            means.setdefault(archive, []).append(
                np.array([*labels[:-2], -2 * np.arctan2(labels[-1], labels[-2]), 0])
            )
    labs = {lab: _mean(people) for lab, people in means.items() if len(people) >= _FEWEST_WALKERS}
    own = labs.pop(None, None)
    return {} if own is None else {str(lab): np.nan_to_num(own - mean) for lab, mean in labs.items()}


def _mean(people: list[Array]) -> Array:
    """Average each angle over those who have it: a model may lock one. It is NaN if nobody has."""
    unknown = np.isnan(people).all(axis=0)
    return np.where(unknown, np.nan, np.nanmean(np.where(unknown, 0, people), axis=0))
