"""Which estimators a study trains: every fold, seed, network and training set, and the sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.variables import KINETICS, expand_variables
from opensim_synth.errors import InputError
from opensim_synth.estimators.folder import locate
from opensim_synth.estimators.fusion.parameters import FUSION
from opensim_synth.estimators.settings import Network, Search, Training
from opensim_synth.evaluate.results import AS_IT_IS
from opensim_synth.evaluate.splits import Fold
from opensim_synth.parallel.cache import key
from opensim_synth.settings import overlay
from opensim_synth.study.experiment.settings import Experiment, Inputs, TrainingSet
from opensim_synth.study.preparation.cohort import Cohort
from opensim_synth.synthesis.recipes import KINETICS_RECIPES


@dataclass(frozen=True)
class TrainingSpec:
    """All that a trained estimator depends on. Test subjects are no part of it.

    `source` is that of the validation strides; `control` holds each subject's files of solved strides.
    """

    cohort: Cohort
    validation: Cohort
    source: str
    training_set: TrainingSet
    network: Network
    training: Training
    search: Search | None
    inputs: Inputs
    outputs: tuple[str, ...]
    preprocessing: Preprocessing
    screen_outliers: bool
    seed: int
    match_zeros: bool = True
    ordinary_share: float = 0.0
    control: dict[str, list[Path]] = field(default_factory=dict)

    @property
    def as_it_is(self) -> bool:
        """Whether this only tests the estimator that the network starts from."""
        return self.training_set.name == AS_IT_IS and self.network.start_from is not None

    @property
    def steps(self) -> int:
        """The number of its gradient updates."""
        return self.training.for_network(self.network)["steps"]

    @property
    def calibrator_units(self) -> int:
        """The width of the networks that find the mounting, for calibrated inputs."""
        return 2 * self.network.units[0] if self.network.kind == "fusion" else FUSION.calibrator_units

    @property
    def key(self) -> str:
        """Its name in the cache."""
        return key(self._identity)

    @property
    def calibrator_key(self) -> str:
        """That of its calibrator, which networks that train equally long on one set share."""
        own = {"network": self.calibrator_units, "training": self.steps, "ordinary_share": None}
        return key(self._identity | own)

    @property
    def _identity(self) -> dict[str, Any]:
        return vars(self) | {
            # On calibrated inputs a network learns every choice of sensors, whichever it is tested with.
            "inputs": self.inputs.undo_lags if self.inputs.calibrated else self.inputs,
            "cohort": self.cohort.identity,
            "validation": self.validation.identity,
            "training_set": self.training_set.model_dump(exclude={"name"}),
            "start_from": self.network.start_from and [locate(self.network.start_from), self.as_it_is],
            "control": [path.parent.name for paths in self.control.values() for path in paths],
        }


@dataclass(frozen=True)
class Job:
    """A spec and its place in the study. One without a `fold` trains on everybody and is not tested."""

    spec: TrainingSpec
    network: str
    fold: int | None
    test: Cohort
    sweep: dict[str, Any] = field(default_factory=dict)

    @property
    def estimator_name(self) -> str:
        """The name of the saved estimator's folder."""
        return f"{self.network}-{self.spec.training_set.name}"


def resolve_sets(experiment: Experiment, *, measured: bool) -> list[TrainingSet]:
    """Give each set its full synthesis settings and, without `measured` IMUs, simulated strides instead."""
    synthesis = experiment.synthesis
    if "recipes" not in synthesis.model_fields_set and set(expand_variables(experiment.outputs)) & set(
        KINETICS
    ):
        synthesis = synthesis.model_copy(update={"recipes": KINETICS_RECIPES})
    resolved: dict[str, TrainingSet] = {}
    for given in experiment.training_sets:
        changes: dict[str, Any] = {}
        if given.synthesis:
            changes["synthesis"] = overlay(synthesis, given.synthesis)
        if given.measured and not measured:
            changes |= {"measured": False, "simulated": True}
            if given.name.lower() == "measured":
                changes["name"] = "simulated"
        training_set = given.model_copy(update=changes)
        resolved.setdefault(training_set.name, training_set)
    return list(resolved.values())


def plan_jobs(
    experiment: Experiment,
    everyone: Cohort,
    folds: Sequence[Fold],
    outputs: tuple[str, ...],
    source: str,
    recorded: Sequence[str],
) -> list[Job]:
    """Return the study's jobs.

    `source` is what is tested on: `measured`, or else `simulated`. `recorded` are the people who have it.
    """
    sets = resolve_sets(experiment, measured=source == "measured")
    places: list[tuple[int | None, Fold, int]] = [
        (number, fold, seed) for (number, fold), seed in product(enumerate(folds), experiment.seeds)
    ]
    if len(folds) > 1 and experiment.final_estimators:
        validation = folds[0].validation
        train = tuple(name for name in everyone.folders if name not in validation)
        places.append((None, Fold(train, validation, ()), experiment.seeds[0]))
    swept = experiment.sweeps.training_set
    swept = source if swept == "measured" else swept
    people = experiment.how_many_people
    if people is True:
        people = _doubling_up_to(min(len({*fold.train} & {*recorded}) for fold in folds))
    jobs = []
    pairs = list(product(experiment.networks, sets))
    pairs += [(n, TrainingSet(name=AS_IT_IS, measured=True)) for n in experiment.networks if n.start_from]
    for (number, fold, seed), (network, training_set) in product(places, pairs):
        plain, inputs = network.on_inputs(experiment.inputs)
        spec = TrainingSpec(
            everyone.of(fold.train, experiment.trials.training),
            everyone.of(fold.validation, experiment.trials.training),
            source,
            training_set,
            plain,
            overlay(experiment.training, network.training),
            network.search,
            inputs,
            outputs,
            experiment.preprocessing,
            experiment.screen_outliers,
            seed,
            experiment.match_zeros,
            experiment.ordinary_share,
        )
        job = Job(spec, network.label, number, everyone.of(fold.test, experiment.trials.test))
        if spec.as_it_is and number is None:
            continue
        jobs.append(job)
        if number is not None and training_set.name == swept:
            jobs += _sweeps(experiment, job)
        if number is not None:
            jobs += _with_fewer_people(people or (), job, recorded)
            jobs += [_with_sensors(job, roles) for roles in experiment.sensor_choices(inputs)]
    return jobs


def _sweeps(experiment: Experiment, job: Job) -> Iterator[Job]:
    sweeps, base = experiment.sweeps, job.spec
    if sweeps.ratios or sweeps.training_subjects:
        # One order for each seed, so that a larger group holds the smaller ones.
        always = base.cohort.motion_only
        varied = [name for name in base.cohort.folders if name not in always]
        order = np.random.default_rng(base.seed).permutation(varied).tolist()
        for ratio, count in product(sweeps.ratios or [None], sweeps.training_subjects or [None]):
            if count is not None and count > len(order):
                raise InputError(f"sweeps: only {len(order)} training subjects are usable, not {count}.")
            spec = replace(base, cohort=base.cohort.of(sorted([*order[:count], *always])))
            if ratio is not None:
                spec = replace(spec, training_set=_with_ratio(base.training_set, ratio))
            yield replace(job, spec=spec, sweep={"ratio": ratio, "training_subjects": count})
    own = [name for name in base.cohort.folders if name not in base.cohort.motion_only]
    archived = np.random.default_rng(base.seed).permutation(sorted(base.cohort.motion_only)).tolist()
    for count in sweeps.archive_subjects:
        if count > len(archived):
            raise InputError(f"sweeps: only {len(archived)} people of the archives are usable, not {count}.")
        spec = replace(base, cohort=base.cohort.of(sorted([*own, *archived[:count]])))
        yield replace(job, spec=spec, sweep={"training_subjects": len(own) + count})
    yield from (_with_sensors(job, roles) for roles in sweeps.sensors)


def _with_sensors(job: Job, roles: tuple[str, ...]) -> Job:
    spec = replace(job.spec, inputs=job.spec.inputs.model_copy(update={"sensors": roles}))
    return replace(job, spec=spec, sweep={"sensors": roles})


def _with_fewer_people(counts: Sequence[int], job: Job, recorded: Sequence[str]) -> Iterator[Job]:
    """Vary how many were `recorded`. Those who give only motion cost no sensors, and always stay."""
    cohort = job.spec.cohort
    if job.spec.as_it_is:
        return
    # Each fold and seed draws its own people, and a larger group holds the smaller ones.
    rng = np.random.default_rng([job.spec.seed, job.fold or 0])
    order = rng.permutation([name for name in cohort.folders if name in recorded]).tolist()
    for count in sorted(set(counts)):
        if count > len(order):
            raise InputError(f"how_many_people: only {len(order)} training subjects are usable, not {count}.")
        kept = cohort.of(name for name in cohort.folders if name not in order[count:])
        yield replace(job, spec=replace(job.spec, cohort=kept), sweep={"training_subjects": count})


def _doubling_up_to(most: int) -> tuple[int, ...]:
    """Return 1, 2, 4, … and then `most`, without a power of two that is within a quarter of it."""
    return (*(2**n for n in range(most.bit_length()) if 2**n < 0.75 * most), max(most, 1))


def _with_ratio(training_set: TrainingSet, ratio: float) -> TrainingSet:
    if not (training_set.measured or training_set.simulated or ratio):
        raise InputError(f"sweeps: '{training_set.name}' would be empty at a ratio of 0. Remove that ratio.")
    if training_set.synthesis:
        changes = {"ratio": ratio, "clips": training_set.synthesis.clips.model_copy(update={"ratio": ratio})}
        synthesis = training_set.synthesis.model_copy(update=changes) if ratio else None
        return training_set.model_copy(update={"synthesis": synthesis})
    if training_set.optimal_control_ratio:
        return training_set.model_copy(update={"optimal_control_ratio": ratio})
    raise InputError(f"sweeps: '{training_set.name}' holds no synthetic strides, so it has no ratio to vary.")
