"""The stage that scales each subject's model."""

from dataclasses import dataclass, field
from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.formats.common.options import MarkerOptions
from opensim_synth.formats.mocap.capture import read_markers
from opensim_synth.formats.settings.subjects import SubjectInfo
from opensim_synth.osim.roles.recognise import Roles
from opensim_synth.osim.roles.setups import SCALE, setup_texts
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import collect_warnings, read_facts, write_facts
from opensim_synth.parallel.workers import Failure
from opensim_synth.storage import write_text
from opensim_synth.study.files.patterns import SubjectFiles
from opensim_synth.study.files.stillness import holds_movement
from opensim_synth.study.preparation.check import Checked
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.study.preparation.settings import Preparation
from opensim_synth.study.preparation.stage_files import MODEL, SKELETON, save_value

_MOST_SCALING_TRIALS = 20


@dataclass(frozen=True)
class Scaling:
    """What a subject's scaled model depends on: either `model` is it already, or all the rest."""

    model: Path | None = None
    setup: Path | None = None
    static: Path | None = None
    trials: tuple[Path, ...] = ()
    size: SubjectInfo = field(default_factory=SubjectInfo)
    options: MarkerOptions | None = None
    roles: Roles | None = None


def scale_subject(job: Scaling, folder: Path) -> None:
    """Write the scaled model and its skeleton, and the setups for recognised `roles`."""
    from opensim_synth.osim.export import export_skeleton
    from opensim_synth.osim.runtime import load_model, save_model
    from opensim_synth.osim.scaling import scale_model

    setup, doubts = job.setup, []
    if job.roles:
        for name, text in setup_texts(job.roles).items():
            write_text(folder / name, text)
        setup, doubts = folder / SCALE, list(job.roles.doubts)
    with collect_warnings() as notes:
        if job.model:
            save_model(load_model(job.model), folder / MODEL)
        else:
            assert setup and job.options
            paths = job.trials[:: -(-len(job.trials) // _MOST_SCALING_TRIALS)]
            with collect_warnings():  # each trial's own stage reports these
                trials = [read_markers(path, job.options) for path in paths]
            static = read_markers(job.static, job.options) if job.static else None
            if job.static and static and holds_movement(static, only_large=True):
                doubts.append(
                    f"{job.static.name} is used as the static trial, but the person moves in it. "
                    "Correct `data: static:`, or choose a still <time_range> in the Scale setup."
                )
            try:
                with collect_warnings() as said:
                    result = scale_model(
                        setup, folder / MODEL, static=static, trials=trials, **vars(job.size)
                    )
            except InputError as error:  # the setups that are written here are no files of the user's
                raise InputError(str(error).replace(str(folder / SCALE), "The recognised markers")) from error
            doubts += result.doubts
            notes += [note for note in (*said, *result.notes) if not note.endswith(result.doubts)]
        save_value(folder / SKELETON, export_skeleton(folder / MODEL))
    write_facts(folder, notes=notes, doubts=doubts)


def scale_subjects(
    settings: Preparation, checked: Checked, pool: CachedPool, prepared: Prepared
) -> dict[str, Path]:
    """Return the cache folder of each subject who could be scaled."""

    def scaling(subject: SubjectFiles) -> Scaling:
        if subject.model:
            return Scaling(subject.model)
        trials = tuple(trial.markers for trial in subject.trials if trial.markers)
        size, options = checked.sizes[subject.name], settings.data.marker_options
        roles = checked.roles.get(subject.name)
        return Scaling(None, checked.scale_setup, subject.static, trials, size, options, roles)

    setups = key(with_its_files(checked.scale_setup))
    work = [(key(job, setups), job) for job in map(scaling, checked.subjects)]
    entries = pool.fetch("scale", scale_subject, work, "Scaling")
    scaled = {}
    for subject, entry in zip(checked.subjects, entries, strict=True):
        if isinstance(entry, Failure):
            prepared.omit(subject.name, "", entry.message)
        else:
            scaled[subject.name] = entry
            facts = read_facts(entry)
            prepared.note(subject.name, "", facts["notes"])
            for doubt in facts["doubts"]:
                prepared.warn(subject.name, doubt)
    return scaled


def with_its_files(setup: Path | None) -> list[Path]:
    """Return a setup and the files that it names, for a cache key."""
    from opensim_synth.osim.setups import setup_dependencies

    return [setup, *setup_dependencies(setup)] if setup else []
