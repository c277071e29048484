"""The stages that train, test and finish estimators. Each runs on a worker and fills one cache folder."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.recordings import share_mounting
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.store import load_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.estimators.fusion.calibration import Calibrator
from opensim_synth.estimators.fusion.estimator import FusionEstimator, load_fusion
from opensim_synth.estimators.fusion.inference.profile import fusion_profile
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.inertial.legs import SUBSETS
from opensim_synth.parallel.facts import write_facts
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.plan import TrainingSpec
from opensim_synth.study.experiment.testing import ESTIMATOR, PREDICTED, REFERENCE, subset_file
from opensim_synth.study.experiment.training_clips import trained_calibrator, trained_fusion
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.study.preparation.stage_files import load_value, save_value

_CALIBRATOR = "calibrator.h5"


def calibrate(spec: TrainingSpec, folder: Path) -> None:
    """Write the networks that find the mounting, for a spec with calibrated inputs."""
    found = trained_calibrator(spec)
    save_value(folder / _CALIBRATOR, (tuple(found.facing), tuple(found.aligning), found.usual))


def train(work: tuple[TrainingSpec, Path, Path | None], folder: Path) -> None:
    """Write a spec's estimator, given the folder of any calibrator.

    A search keeps its progress in the given file, and a network on calibrated inputs beside it.
    """
    spec, search_file, calibrated = work
    if spec.inputs.calibrated:
        calibrator = Calibrator(*load_value(calibrated / _CALIBRATOR)) if calibrated else None
        fusion = trained_fusion(spec, calibrator, search_file.with_suffix(""))
        fusion.save(folder / ESTIMATOR)
        write_facts(folder, history=fusion.history, search=[], screened=[])
        return
    from opensim_synth.estimators.strides.training.train import fit_estimator
    from opensim_synth.estimators.strides.training.tuning import tune
    from opensim_synth.study.experiment.training_strides import TrainingStrides

    network, training, trials = spec.network, spec.training, []
    with TrainingStrides(spec) as data, ExitStack() as search_data:
        common: dict[str, Any] = {
            "layout": data.layout,
            "outputs": spec.outputs,
            "preprocessing": spec.preprocessing,
        }
        if spec.search:
            tuned = tune(
                data.recorded(),
                search=spec.search,
                network=network,
                training=training,
                seed=spec.seed,
                storage=search_file,
                training_set=lambda names: search_data.enter_context(TrainingStrides(spec, names)).source(),
                **common,
            )
            network, training, trials = (
                tuned.network,
                tuned.training,
                tuned.trials.astype(str).to_dict("records"),
            )
        validation = spec.validation.strides(spec.source) if spec.validation.folders else None
        estimator = fit_estimator(
            data.source(),
            network=network,
            training=training,
            seed=spec.seed,
            validation=validation,
            fine_tune=data.recorded() if spec.training_set.fine_tune else None,
            **common,
        )
    estimator.save(folder / ESTIMATOR)
    screened = [row for table in data.screened for row in table.astype(str).to_dict("records")]
    write_facts(folder, history=estimator.history, search=trials, screened=screened)


def finish(work: tuple[Path, TrainingSpec, list[Path]], folder: Path) -> None:
    """Write an estimator with what `predict` needs: its training data's range and its tested accuracy."""
    from opensim_synth.estimators.strides.inference.profile import add_profile

    trained, spec, tests = work
    if spec.inputs.calibrated:

        def joined(subset: tuple[str, ...], kind: str) -> StrideSet:
            return join_strides([load_strides(test / subset_file(subset, kind)) for test in tests])

        held_out = {
            subset: (
                joined(subset, "reference"),
                joined(subset, "predicted"),
                joined(subset, "uncertainties"),
            )
            for subset in SUBSETS
            if (tests[0] / subset_file(subset, "uncertainties")).exists()
        }
        profile = fusion_profile(held_out, spec.cohort.strides("simulated"))
        replace(load_fusion(trained / ESTIMATOR), profile=profile).save(folder / ESTIMATOR)
        return
    reference, predicted = (
        join_strides([load_strides(t / name) for t in tests]) for name in (REFERENCE, PREDICTED)
    )
    strides = _whole_strides(spec.cohort, spec)
    estimator = load_estimator(trained / ESTIMATOR)
    assert not isinstance(estimator, FusionEstimator)
    add_profile(estimator, strides, (reference, predicted)).save(folder / ESTIMATOR)


def _whole_strides(cohort: Cohort, spec: TrainingSpec) -> StrideSet:
    """Return the strides, or windows, from which events and the training range are learned."""
    preprocessing = spec.preprocessing
    if preprocessing.segmentation == "stance":
        preprocessing = preprocessing.model_copy(update={"segmentation": "stride"})
    subjects = share_mounting(cohort.subjects())
    worn = len(usable_strides(cohort.strides("measured"), spec.inputs)) > 0
    parts = []
    for subject in subjects:
        strides = cut_strides(
            subject, source="measured" if worn else "simulated", preprocessing=preprocessing
        )
        stance_s = []
        for span in find_spans(subject, preprocessing)[0]:
            time, offs = span.trial.time[span.rows], span.trial.events.offs.get(span.side, ())
            stance_s.append(next((off - time[0] for off in offs if time[0] < off < time[-1]), np.nan))
        parts.append(replace(strides, table=strides.table.assign(stance_s=np.array(stance_s, float))))
    return join_strides(parts)
