"""Gathering what a study's stages left in the cache into its results."""

import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from opensim_synth import __version__
from opensim_synth.dataset.cutting import pose_arrays
from opensim_synth.dataset.layout import sensor_for
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import load_strides
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.evaluate.metrics import mean_curve
from opensim_synth.evaluate.remarks import DOUBTS
from opensim_synth.evaluate.results import (
    FUSION_ALONE,
    MEAN_CURVE,
    NO_NETWORK,
    Omission,
    Results,
    Run,
    StickFigure,
)
from opensim_synth.evaluate.unusual_gait import DEVIATIONS, WHOLE_TRIALS
from opensim_synth.parallel.facts import read_facts
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.study.experiment.inputs import usable_strides
from opensim_synth.study.experiment.run import Outcome
from opensim_synth.study.experiment.settings import Experiment, Inputs
from opensim_synth.study.experiment.testing import PREDICTED, REFERENCE, labels_only
from opensim_synth.study.files.patterns import matches
from opensim_synth.study.preparation.prepared import Prepared

_LIBRARIES = ("opensim", "keras", "tensorflow", "numpy", "scipy", "numba", "pandas", "statsmodels")
_LIMBS = [("pelvis", "torso"), *((a.format(s), b.format(s)) for s in "rl" for a, b in (
    ("pelvis", "femur_{}"), ("femur_{}", "tibia_{}"), ("tibia_{}", "calcn_{}")))]  # fmt: skip


def gather_results(
    experiment: Experiment,
    prepared: Prepared,
    outcome: Outcome,
    notes: Sequence[str],
    *,
    title: str,
    generated: bool,
    statistics_unit: Literal["subject", "stride"],
    settings: dict[str, Any],
) -> Results:
    """Return the results of the jobs.

    `settings` is the whole study file, for the report to show.
    """
    folds, tested = outcome.folds, outcome.tested
    everyone, spec = prepared.everyone, tested[0][0].spec
    real = spec.source == "measured"
    runs = []
    for number, fold in enumerate(folds):
        training = everyone.of(fold.train, experiment.trials.training).strides(
            "simulated", experiment.inputs.sides
        )
        # Another lab's zeros and tasks in the mean curve would make it easier to beat.
        own = training.take(~training.table["subject"].isin(everyone.motion_only).to_numpy())
        training = own if len(own) else training
        test = usable_strides(
            everyone.of(fold.test, experiment.trials.test).strides(spec.source), experiment.inputs
        )
        test = labels_only(test.with_variables(spec.outputs))
        runs += [
            Run(NO_NETWORK, MEAN_CURVE, seed, number, test, mean_curve(training, test))
            for seed in experiment.seeds
        ]
    tables = {name: list(rows) for name, rows in prepared.tables.items()}

    def add_facts(network: str, training_set: str, entry: Path) -> None:
        found, about = read_facts(entry), {"network": network, "training_set": training_set}
        for row in found["deviations"]:
            tables.setdefault(DEVIATIONS, []).append(about | row)
        for row in found["trials"]:
            kinds = (
                kind for kind, patterns in experiment.movements.items() if matches(row["trial"], patterns)
            )
            movement = next(kinds, "other" if experiment.movements else "all trials")
            tables.setdefault(WHOLE_TRIALS, []).append(about | {"movement": movement} | row)

    for number, entry in outcome.fusion_alone.items():
        reference, predicted = (load_strides(entry / name) for name in (REFERENCE, PREDICTED))
        runs += [
            Run(NO_NETWORK, FUSION_ALONE, seed, number, reference, predicted) for seed in experiment.seeds
        ]
        add_facts(NO_NETWORK, FUSION_ALONE, entry)
    for job, trained, predictions in tested:
        if not job.sweep:
            add_facts(job.network, job.spec.training_set.name, predictions)
        assert job.fold is not None
        facts = read_facts(trained)
        history = {
            name: [row[name] for row in facts["history"]] for name in ("step", "loss", "validation_loss")
        }
        runs.append(
            Run(
                job.network,
                job.spec.training_set.name,
                job.spec.seed,
                job.fold,
                load_strides(predictions / REFERENCE),
                load_strides(predictions / PREDICTED),
                {name: values for name, values in history.items() if None not in values},
                job.spec.network.pseudo_calibration,
                **job.sweep,
            )
        )
        place = {"estimator": job.estimator_name, "fold": job.fold + 1, "seed": job.spec.seed}
        for row in facts["search"]:
            tables.setdefault("Hyperparameter search", []).append(place | row)
        for row in facts["screened"]:
            tables.setdefault("Strides that the outlier screen kept from training", []).append(
                {"fold": job.fold + 1} | row
            )
    tables["Folds"] = [
        {"fold": number, **{use: ", ".join(names) for use, names in vars(fold).items()}}
        for number, fold in enumerate(folds, 1)
    ]
    omissions = list(prepared.omissions)
    for name in prepared.folders:
        strides = everyone.of([name]).strides(spec.source, experiment.inputs.sides)
        usable = len(usable_strides(strides, experiment.inputs))
        tables.setdefault("Strides", []).append(
            {"subject": name, "recorded": len(strides), f"{spec.source}": usable}
        )
        if name in everyone.motion_only:
            continue
        if not len(strides):
            note = "No trial holds a whole stride, so they are in no figure of accuracy."
            tables.setdefault(DOUBTS, []).append({"subject": name, "trial": "", "note": note})
        if usable < len(strides):
            omissions.append(Omission(name, "", _lacking(strides, experiment.inputs), len(strides) - usable))
    sets = {
        job.spec.training_set.name: job.spec.training_set
        for job, _, _ in tested
        if not (job.sweep or job.spec.as_it_is)
    }
    if any(r.derive_kinetics for s in sets.values() if s.synthesis for r in s.synthesis.recipes):
        reasons = {name: read_facts(folder)["not_derivable"] for name, folder in prepared.folders.items()}
        notes = [
            *notes,
            *(
                f"{n}: altered motion has no moments or forces, as {why}."
                for n, why in reasons.items()
                if why
            ),
        ]
    settings = settings | {"training_sets": [s.model_dump(mode="json") for s in sets.values()]}
    people = everyone.of(name for name in everyone.folders if name not in everyone.motion_only)
    shown = min(folds[0].train, key=lambda name: name in everyone.motion_only)
    return Results(
        title,
        runs,
        measured=people.strides("measured").with_variables(()) if real else None,
        simulated=people.strides("simulated").with_variables(()) if real else None,
        computed_sets=[name for name, training_set in sets.items() if training_set.computed],
        generated=generated,
        tested_on_simulated=not real,
        omissions=omissions,
        notes=notes,
        tables={name: pd.DataFrame(rows).drop_duplicates() for name, rows in tables.items()},
        stick_figure=_stick_figure(everyone.of([shown]).subjects()[0]),
        settings=settings,
        versions=_versions(),
        statistics_unit=statistics_unit,
    )


def _lacking(strides: StrideSet, inputs: Inputs) -> str:
    needed = {sensor_for(role, side, strides.sensors) for role in inputs.sensors for side in inputs.sides}
    gaps = np.isnan(strides.imu).any(axis=(0, 2))
    return f"no signal from {', '.join(sorted(needed & set(np.compress(gaps, strides.sensors))))}"


def _stick_figure(subject: Subject) -> StickFigure:
    skeleton = subject.skeleton
    rotations, origins = (values[0] for values in body_poses(skeleton, skeleton.defaults[None]))
    index = {name: place for place, name in enumerate(skeleton.bodies)}
    lines = [(origins[index[a]], origins[index[b]]) for a, b in _LIMBS if a in index and b in index]
    for end in (index[name] for name in ("torso", "calcn_r", "calcn_l") if name in index):
        lines.append((origins[end], origins[end] + 2 * rotations[end] @ skeleton.mass_centres[end]))
    bodies = [index[sensor.body] for sensor in subject.sensors]
    positions, turns, _ = pose_arrays(subject.sensors)
    positions = origins[bodies] + np.matvec(rotations[bodies], positions)
    return StickFigure(
        subject.name, np.array(lines), subject.sensor_names, positions, rotations[bodies] @ turns
    )


def _versions() -> dict[str, str]:
    versions = {
        "opensim-synth": __version__,
        "python": platform.python_version(),
        "system": platform.system(),
    }
    for name in _LIBRARIES:  # a conda build of OpenSim may carry no metadata
        versions[name] = next((found.version for found in metadata.distributions(name=name)), "unknown")
    return versions
