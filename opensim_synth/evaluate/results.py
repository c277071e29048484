"""What a study found, as plain data: everything that its tables and report are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.signals.series import Array

MEAN_CURVE = "mean_curve"
NO_NETWORK = "none"
MEASURED, SIMULATED = "measured", "simulated"
FUSION_ALONE = "fusion_alone"
AS_IT_IS = "as it is"  # the training set of an estimator that the study only tests


@dataclass(frozen=True, eq=False)
class Run:
    """One estimator, the mean curve or fusion alone, tested on the unseen subjects of one fold.

    `reference` and `predicted` hold the same strides; only their tables and labels are used. `history`
    maps `step`, `loss` and, if there is one, `validation_loss` to a value for each check during training.
    `pseudo_calibrated` says that the predictions were shifted to the reference's mean, so only offset-free
    errors are reported.

    A run that sets `ratio` (synthetic strides per measured one), `training_subjects` (how many) or
    `sensors` (those kept in an ablation) belongs to a sweep: it goes to sweeps.csv, not to metrics.csv.
    """

    network: str
    training_set: str
    seed: int
    fold: int
    reference: StrideSet
    predicted: StrideSet
    history: Mapping[str, Sequence[float]] = field(default_factory=dict)
    pseudo_calibrated: bool = False
    ratio: float | None = None
    training_subjects: int | None = None
    sensors: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Omission:
    """Something that the study left out, and why: a whole trial or subject, or a number of `strides`."""

    subject: str
    trial: str
    reason: str
    strides: int | None = None


@dataclass(frozen=True, eq=False)
class StickFigure:
    """A subject standing with the sensors on, in the ground frame and in metres.

    `lines` is (lines, 2, 3), the two ends of each stick. `positions` is (sensors, 3), and `rotations`
    (sensors, 3, 3) take sensor axes to the ground's.
    """

    subject: str
    lines: Array
    sensors: tuple[str, ...]
    positions: Array
    rotations: Array


@dataclass(frozen=True, eq=False)
class Results:
    """A finished study.

    `measured` and `simulated` hold the same strides as real sensors and the model saw them; both are None
    without real sensors. `computed_sets` names the training sets that hold simulated or synthetic strides;
    None means all but `measured`. `generated` says that the recordings are not of people, and
    `tested_on_simulated` that the test signals are not from sensors.

    `tables` are further tables by title, such as marker errors, folds or stride counts, with the unit in
    each column's name. `notes` are sentences for the reader. `settings` (JSON values) and `versions` are
    what it takes to repeat the study. `statistics_unit` is `subject` or `stride`.
    """

    name: str
    runs: Sequence[Run]
    measured: StrideSet | None = None
    simulated: StrideSet | None = None
    computed_sets: Sequence[str] | None = None
    generated: bool = False
    tested_on_simulated: bool = False
    omissions: Sequence[Omission] = ()
    notes: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    stick_figure: StickFigure | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    statistics_unit: str = "subject"
