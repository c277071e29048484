"""Everything that can be found wrong with a study by reading its files, in one message."""

from dataclasses import replace

from opensim_synth.dataset.variables import KINETICS, expand_variables
from opensim_synth.errors import InputError, noting
from opensim_synth.evaluate.remarks import skip_sentences
from opensim_synth.evaluate.results import Omission
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.study.config import Study, part_of
from opensim_synth.study.experiment.check import experiment_problems, sensor_problems, warn_of_unused_keys
from opensim_synth.study.experiment.settings import Experiment
from opensim_synth.study.files.stated_sizes import with_stated_size
from opensim_synth.study.preparation.archives import Source, full_name
from opensim_synth.study.preparation.check import inspect_recordings, subject_table
from opensim_synth.study.preparation.settings import Preparation


def inspect_study(study: Study, pool: CachedPool, *, training: bool = True) -> list[Source]:
    """Read every file and setup. Unreadable trials are left out; all other problems raise one error.

    Without `training`, only what it takes to prepare the subjects is checked.
    """
    own = part_of(study, Preparation)
    folders = [("", False, own)]
    for archive in study.archives:
        assert archive.data
        settings = replace(own, data=archive.data, mocap=archive.mocap, sensors=archive.sensors)
        folders.append((archive.name, archive.use == "motion", settings))
    experiment = part_of(study, Experiment)
    problems: list[str] = []
    sources = []
    for name, motion_only, settings in folders:
        found: list[str] = []
        checked = inspect_recordings(settings, pool, found)
        sizes = {
            s.name: with_stated_size(checked.sizes[s.name], s) for s in checked.subjects if checked.sizes
        }
        source = Source(name, motion_only, settings, replace(checked, sizes=sizes))
        if motion_only:
            source = _without_imus(source)
        if training:
            found += _mass_problems(study, source)
            with noting(found):
                found += sensor_problems(
                    experiment, source.checked.imu_setup, source.checked.recorded_sensors
                )
        problems += [f"archive '{name}': {problem}" if name else problem for problem in found]
        sources.append(source)
    if training:
        warn_of_unused_keys(experiment)
        people = [
            (source.motion_only, replace(subject, name=full_name(source.archive, subject.name)))
            for source in sources
            for subject in source.checked.subjects
        ]
        problems += experiment_problems(
            experiment,
            [subject for motion_only, subject in people if not motion_only],
            motion_only=[subject.name for motion_only, subject in people if motion_only],
            measured=has_imus(sources),
        )
    refuse(problems, unreadable(sources))
    return sources


def has_imus(sources: list[Source]) -> bool:
    """Say whether the study is tested on measured signals."""
    return any(source.settings.data.has_imus and not source.motion_only for source in sources)


def unreadable(sources: list[Source]) -> list[Omission]:
    """Return what is skipped before any preparation."""
    return [
        replace(omission, subject=full_name(source.archive, omission.subject))
        for source in sources
        for omission in source.checked.omissions
    ]


def refuse(problems: list[str], omissions: list[Omission]) -> None:
    """Raise one error for all problems, if there are any. What was skipped is often their cause."""
    if listed := list(dict.fromkeys(problems)):
        head = f"The study has {len(listed)} problem(s):"
        raise InputError("\n".join([head, *listed, *skip_sentences(omissions)]))


def _without_imus(source: Source) -> Source:
    subjects = [
        replace(subject, trials=tuple(replace(trial, imus=()) for trial in subject.trials))
        for subject in source.checked.subjects
    ]
    return replace(source, checked=replace(source.checked, subjects=subjects, recorded_sensors=[]))


def _mass_problems(study: Study, source: Source) -> list[str]:
    sizes = source.checked.sizes
    weightless = [s.name for s in source.checked.subjects if sizes and not (sizes[s.name].mass_kg or s.model)]
    if not weightless or not set(expand_variables(study.outputs)) & set(KINETICS):
        return []
    if source.motion_only and not (
        source.settings.data.forces or any(p.suffix.lower() == ".c3d" for p in source.files)
    ):
        return []  # it has no forces to normalise
    table = subject_table(source.settings.data)
    return [f"{table}: moments and forces need the mass_kg of {', '.join(weightless)}. Add it."]
