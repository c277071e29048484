"""Training the correctors of an estimator on subjects' whole trials and on synthetic clips.

The calibrator has learned the mounting, and with it the angles' zeros. The correctors learn their shape and
all else. They do so in rounds, each on fresh clips, so that memory depends neither on the number of steps nor
on the number of subjects.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from opensim_synth.dataset.clips import LegClips
from opensim_synth.estimators.descent import learning_rates
from opensim_synth.estimators.fusion.estimator import FEATURES_VERSION, FusionEstimator, load_fusion
from opensim_synth.estimators.fusion.inputs import version_1
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.fusion.training.correcting import train_round, with_scaling
from opensim_synth.estimators.fusion.training.examples import ClipSource, Sequences


def train_fusion(
    blank: FusionEstimator,
    source: ClipSource,
    *,
    validation: Sequence[LegClips] = (),
    progress_folder: Path | None = None,
) -> FusionEstimator:
    """Return an estimator with trained correctors. If it comes with some, they are fine-tuned.

    The work is saved in `progress_folder` after each round, and carried on from there if it was stopped.
    """
    if blank.features_version == 1:
        correcting = [version_1.widened(weights) for weights in blank.correcting]
        blank = replace(blank, correcting=correcting)
    blank = replace(blank, features_version=FEATURES_VERSION)
    plan = blank.training.for_network(blank.network)
    steps, estimator = plan["steps"], blank
    ends = np.linspace(0, steps, math.ceil(steps / FUSION.round_steps) + 1).round().astype(int).tolist()
    rates = learning_rates(
        plan, steps, plan["learning_rate"] * (plan["fine_tune_rate"] if blank.correcting else 1)
    )
    if progress_folder and progress_folder.is_dir():
        estimator = load_fusion(progress_folder)
    done = estimator.history[-1]["step"] if estimator.history else 0
    for start, end in pairwise(ends):
        if end <= done:
            continue
        rng = np.random.default_rng([blank.seed, start])
        legs = FUSION.legs_per_step * (end - start)
        clips = list(source.draw(legs, rng))
        sequences = Sequences.of(clips * (1 if source.synthetic else FUSION.recorded_repeats), rng)
        del clips
        if not estimator.correcting:
            estimator = with_scaling(estimator, sequences)
        held_out = Sequences.of(validation, rng) if validation else None
        estimator = train_round(estimator, sequences, held_out, source, plan, rates, range(start, end), rng)
        if progress_folder and end < steps:
            estimator.save(progress_folder)
    return estimator
