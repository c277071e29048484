"""The stages that train, test and finish estimators. Each runs on a worker and fills one cache folder."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.recordings import share_mounting
from opensim_synth.dataset.spans import find_spans
from opensim_synth.dataset.store import load_strides, save_strides
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.parallel.facts import write_facts
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.plan import Job, TrainingSpec
from opensim_synth.study.preparation.cohort import Cohort

ESTIMATOR, REFERENCE, PREDICTED = "estimator", "reference.h5", "predicted.h5"


def train(work: tuple[TrainingSpec, Path], folder: Path) -> None:
    """Write a spec's estimator. A search keeps its progress in the given file."""
    from opensim_synth.learn.training import train_estimator
    from opensim_synth.learn.tuning import tune
    from opensim_synth.study.experiment.training_strides import TrainingStrides

    spec, search_file = work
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
        estimator = train_estimator(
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


def predict_test_strides(work: tuple[Path, Job], folder: Path) -> None:
    """Write the test strides' labels and an estimator's predictions of them."""
    from opensim_synth.learn.estimator import load_estimator

    trained, job = work
    strides = usable_strides(job.test.strides(job.spec.source), job.spec.inputs)
    predicted = load_estimator(trained / ESTIMATOR).predict_strides(strides)
    save_strides(folder / REFERENCE, labels_only(strides.with_variables(job.spec.outputs)))
    save_strides(folder / PREDICTED, labels_only(predicted))


def labels_only(strides: StrideSet) -> StrideSet:
    """Return strides without their signals."""
    return replace(strides, sensors=(), imu=np.zeros((len(strides.labels), 0, 6), np.float32))


def finish(work: tuple[Path, TrainingSpec, list[Path]], folder: Path) -> None:
    """Write an estimator with what `predict` needs: its training data's range and its tested accuracy."""
    from opensim_synth.deploy.profile import add_profile
    from opensim_synth.learn.estimator import load_estimator

    trained, spec, tests = work
    reference, predicted = (
        join_strides([load_strides(t / name) for t in tests]) for name in (REFERENCE, PREDICTED)
    )
    strides = _whole_strides(spec.cohort, spec)
    add_profile(load_estimator(trained / ESTIMATOR), strides, (reference, predicted)).save(folder / ESTIMATOR)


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
