"""Everything that can be found wrong with a study before any long work, in one message."""

import logging

from opensim_synth.dataset.variables import KINETICS, expand_variables
from opensim_synth.errors import InputError, noting
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.study.config import Study, part_of
from opensim_synth.study.experiment.check import experiment_problems, sensor_problems
from opensim_synth.study.experiment.settings import Experiment
from opensim_synth.study.preparation.check import Checked, inspect_recordings, subject_table
from opensim_synth.study.preparation.settings import Preparation

log = logging.getLogger(__name__)


def inspect_study(study: Study, pool: CachedPool, *, training: bool = True) -> Checked:
    """Read every file and setup. Unreadable trials are left out; all other problems raise one error.

    Without `training`, only what it takes to prepare the subjects is checked.
    """
    problems: list[str] = []
    checked = inspect_recordings(part_of(study, Preparation), pool, problems)
    weightless = [
        s.name for s in checked.subjects if checked.sizes and not (checked.sizes[s.name].mass_kg or s.model)
    ]
    if weightless and set(expand_variables(study.outputs)) & set(KINETICS):
        table = subject_table(study.data)
        problems.append(f"{table}: moments and forces need the mass_kg of {', '.join(weightless)}. Add it.")
    if training:
        experiment = part_of(study, Experiment)
        with noting(problems):
            problems += sensor_problems(experiment, checked.imu_setup, checked.recorded_sensors)
        problems += experiment_problems(experiment, checked.subjects, measured=bool(study.data.imus))

    skipped = [
        f"{'/'.join(filter(None, (o.subject, o.trial)))} is skipped: {o.reason}" for o in checked.omissions
    ]
    if problems:
        listed = list(dict.fromkeys(problems))
        raise InputError("\n".join([f"The study has {len(listed)} problem(s):", *listed, *skipped]))
    for line in skipped:
        log.warning("%s", line)
    return checked
