"""Hyperparameter search through Optuna: by grid, TPE or Hyperband, on training subjects only."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import expand_variables
from opensim_synth.errors import InputError, require_extra
from opensim_synth.estimators.descent import DivergenceError
from opensim_synth.estimators.settings import Network, Range, Search, Training
from opensim_synth.estimators.strides.parts import plan_parts
from opensim_synth.estimators.strides.training.batches import Source
from opensim_synth.estimators.strides.training.train import fit_estimator, warn_of_network
from opensim_synth.progress import progress
from opensim_synth.storage import PathLike, check_version, write_text

Objective = Callable[[dict[str, Any], float], float]  # from values and a share of the steps to an error

FORMAT_VERSION = 1
_FORMAT = "opensim_synth search"
_RUNGS: tuple[int, ...] = (1, 3, 9)  # ninths of the steps
_RANDOM_TRIALS = 5


@dataclass(frozen=True, eq=False)
class Tuned:
    """The best settings, and a row per trial with its values, `error` and `share_of_steps` that it got."""

    network: Network
    training: Training
    trials: pd.DataFrame


def tune(
    strides: StrideSet,
    *,
    layout: SensorLayout,
    outputs: Sequence[str],
    search: Search,
    network: Network | None = None,
    training: Training | None = None,
    preprocessing: Preprocessing | None = None,
    seed: int = 0,
    storage: PathLike | None = None,
    training_set: Callable[[tuple[str, ...]], Source] | None = None,
) -> Tuned:
    """Find the settings with the lowest cross-validation error over the subjects of `strides`.

    Give it training subjects only. Each fold trains on the other subjects' strides, or on what `training_set`
    makes from those subjects, such as synthetic strides. A trial's error is each output's RMSE over its
    standard deviation, averaged over outputs and folds. Trials never stop early.

    Each error is written to the JSON file `storage` once it is known. A search that is started again carries
    on from there, and ends as it would have without the break. Errors found with other strides or settings
    are not reused, but a changed `training_set` cannot be seen and needs a new file.
    """
    require_extra("optuna", extra="tuning", purpose="Hyperparameter search")
    base = network or Network(), training or Training()
    preprocessing, outputs = preprocessing or Preprocessing(), expand_variables(outputs)
    warn_of_network(*base, preprocessing)
    for name, values in search.space.items():
        for value in (values.low, values.high) if isinstance(values, Range) else values:
            plan_parts(_with_values(*base, {name: value})[0], layout.roles, outputs, preprocessing)
    subjects = strides.subjects
    if len(subjects) < search.folds:
        raise InputError(
            f"A search with {search.folds} folds needs as many training subjects, and there are "
            f"{len(subjects)}. Lower folds, or add subjects."
        )
    shuffled = np.random.default_rng(seed).permutation(subjects).tolist()
    groups = [shuffled[first :: search.folds] for first in range(search.folds)]
    make_set = training_set or strides.of_subjects
    folds = [
        (make_set(tuple(s for s in subjects if s not in group)), strides.of_subjects(group))
        for group in groups
    ]

    def error(values: dict[str, Any], share: float) -> float:
        tried, schedule = _with_values(*base, values)
        steps = math.ceil(share * schedule.for_network(tried)["steps"])
        errors = []
        for source, held_out in folds:
            estimator = fit_estimator(
                source,
                layout=layout,
                outputs=outputs,
                network=tried,
                training=schedule.model_copy(update={"steps": steps, "patience": None}),
                preprocessing=preprocessing,
                seed=seed,
            )
            errors.append(_relative_rmse(held_out, estimator.predict_strides(held_out)))
        return float(np.mean(errors))

    settings = [each.model_dump(mode="json") for each in (*base, preprocessing)]
    fingerprint = _fingerprint([settings, layout.to_json(), outputs, groups, seed], strides)
    trials = _run(search, _remembered(error, storage, fingerprint), seed)
    best = min(trials, key=lambda trial: (-trial["share_of_steps"], trial["error"]))
    if math.isinf(best["error"]):
        raise InputError("Training diverged in every trial of the search. Search lower learning rates.")
    return Tuned(*_with_values(*base, {name: best[name] for name in search.space}), pd.DataFrame(trials))


def _run(search: Search, error: Objective, seed: int) -> list[dict[str, Any]]:
    """Run a seeded Optuna study, which proposes the same trials whenever it is given the same errors."""
    import optuna

    lists = {name: range(len(v)) for name, v in search.space.items() if not isinstance(v, Range)}
    count, rungs, rows = search.trials, _RUNGS[-1:], []
    sampler: optuna.samplers.BaseSampler = optuna.samplers.TPESampler(
        n_startup_trials=_RANDOM_TRIALS, seed=seed
    )
    if search.method == "grid":
        sampler, count = optuna.samplers.GridSampler(lists, seed=seed), math.prod(map(len, lists.values()))
    elif search.method == "hyperband":
        sampler, rungs = optuna.samplers.RandomSampler(seed=seed), _RUNGS

    def objective(trial: optuna.Trial) -> float:
        values = {name: _suggest(trial, name, choices) for name, choices in search.space.items()}
        rows.append(row := dict(values))
        for rung in rungs:
            row.update(error=error(values, rung / _RUNGS[-1]), share_of_steps=rung / _RUNGS[-1])
            trial.report(row["error"], rung)
            if rung < _RUNGS[-1] and trial.should_prune():
                raise optuna.TrialPruned
        return row["error"]

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        pruner = optuna.pruners.HyperbandPruner(_RUNGS[0], _RUNGS[-1]) if len(rungs) > 1 else None
        study = optuna.create_study(study_name="search", sampler=sampler, pruner=pruner)
        for _ in progress(range(count), "Searching"):
            study.optimize(objective, n_trials=1)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return rows


def _suggest(trial: Any, name: str, choices: Range | list[Any]) -> Any:
    if not isinstance(choices, Range):
        return choices[trial.suggest_categorical(name, range(len(choices)))]
    whole = isinstance(choices.low, int) and isinstance(choices.high, int)
    return (trial.suggest_int if whole else trial.suggest_float)(
        name, choices.low, choices.high, log=choices.log
    )


def _with_values(network: Network, training: Training, values: dict[str, Any]) -> tuple[Network, Training]:
    def changed(settings: Any, kind: Any) -> Any:
        given = {**settings.model_dump(exclude_unset=True), **values}
        return kind(**{name: value for name, value in given.items() if name in kind.model_fields})

    try:
        return changed(network, Network), changed(training, Training)
    except ValidationError as error:
        raise InputError(
            f"The search cannot try {values}: {error.errors()[0]['msg']}. Correct its space."
        ) from error


def _relative_rmse(reference: StrideSet, predicted: StrideSet) -> float:
    truth = np.ma.masked_invalid(reference.with_variables(predicted.variables).labels)
    ratios = np.sqrt(((np.ma.masked_invalid(predicted.labels) - truth) ** 2).mean(axis=0)) / truth.std(axis=0)
    if not ratios.count():
        raise InputError(
            f"The search cannot validate on {', '.join(reference.subjects)}: they have no stride with all "
            "sensors and a label. Leave them out of the search, or use fewer folds."
        )
    return float(ratios.mean())


def _fingerprint(question: Any, strides: StrideSet) -> str:
    digest = hashlib.sha256(json.dumps([question, strides.table["subject"].tolist()]).encode())
    for chunk in strides.chunks(1024):
        digest.update(chunk.imu.tobytes() + chunk.labels.tobytes())
    return digest.hexdigest()[:16]


def _remembered(error: Objective, storage: PathLike | None, fingerprint: str) -> Objective:
    """Wrap the objective so that nothing is trained twice, in this search or in one with the same storage."""
    known = _stored_errors(Path(storage)) if storage and Path(storage).exists() else {}

    def remembered(values: dict[str, Any], share: float) -> float:
        key = f"{fingerprint} {share:.3f} {json.dumps(values, sort_keys=True)}"
        if key not in known:
            try:
                known[key] = error(values, share)
            except DivergenceError:
                known[key] = math.inf
            if storage:
                errors = {trial: str(value) for trial, value in known.items()}  # JSON has no infinity
                stored = {"format": _FORMAT, "format_version": FORMAT_VERSION, "errors": errors}
                write_text(storage, json.dumps(stored, indent=1))
        return known[key]

    return remembered


def _stored_errors(path: Path) -> dict[str, float]:
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"] if stored["format"] == _FORMAT else None
        errors = {trial: float(value) for trial, value in stored["errors"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not the record of a search. Name a new file, or delete it.") from error
    check_version(path, version, newest=FORMAT_VERSION, kind="the record of a search")
    return errors
