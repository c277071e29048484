"""Checking that each subject has the markers that scaling needs, and finding their roles if no setup does."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.osim.roles.recognise import Roles, recognise_roles, seen_markers
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.study.files.patterns import SubjectFiles

_MOST_TRIALS = 8


@dataclass(frozen=True)
class Survey:
    """What a subject's static trial holds and, if they were asked for, their markers' roles."""

    static_markers: list[str]
    static_span: list[float]
    roles: Roles | None


@dataclass(frozen=True)
class _Looking:
    static: Path | None
    trials: tuple[Path, ...]
    options: MarkerOptions


def _look(job: _Looking, folder: Path) -> None:
    try:
        with collect_warnings():  # the stages that use the files report these
            static = read_markers(job.static, job.options) if job.static else None
            trials = [read_markers(path, job.options) for path in job.trials]
        roles = asdict(recognise_roles(static, trials)) if trials else None
    except InputError as error:
        write_facts(folder, problem=str(error))
        return
    span = [static.time[0], static.time[-1]] if static else []
    write_facts(folder, static_markers=seen_markers(static) if static else [], static_span=span, roles=roles)


def survey_subjects(
    subjects: list[SubjectFiles], options: MarkerOptions, pool: CachedPool, *, recognise: bool
) -> dict[str, Survey | str]:
    """Return each subject's survey, or why there is none."""
    work = []
    for subject in subjects:
        paths = [trial.markers for trial in subject.trials if trial.markers and recognise]
        job = _Looking(subject.static, tuple(paths[:: len(paths) // _MOST_TRIALS + 1]), options)
        work.append((key(job, repr(job)), job))
    surveys: dict[str, Survey | str] = {}
    for subject, entry in zip(
        subjects, pool.fetch("landmarks", _look, work, "Finding landmarks"), strict=True
    ):
        facts: dict[str, Any] = (
            {"problem": entry.message} if isinstance(entry, Failure) else read_facts(entry)
        )
        if "problem" in facts:
            surveys[subject.name] = facts["problem"]
        else:
            roles = Roles(**facts["roles"]) if facts["roles"] else None
            surveys[subject.name] = Survey(facts["static_markers"], facts["static_span"], roles)
    return surveys
