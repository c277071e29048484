"""Running a study, from its files to its report."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from opensim_synth.dataset.recordings import Subject
from opensim_synth.errors import InputError, noting
from opensim_synth.evaluate.remarks import NOTES, grouped, skip_sentences
from opensim_synth.evaluate.results import Omission, Results
from opensim_synth.evaluate.splits import Split
from opensim_synth.parallel.cache import Cache, key, lock_folder
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.workers import Workers
from opensim_synth.storage import PathLike, atomic_path, write_text
from opensim_synth.study.check import has_imus, inspect_study, refuse, unreadable
from opensim_synth.study.config import (
    Study,
    anchor_paths,
    load_study,
    part_of,
    with_archives_read,
    with_data_folder,
)
from opensim_synth.study.experiment.results import gather_results
from opensim_synth.study.experiment.run import Plan, plan_experiment, run_experiment, try_own_networks
from opensim_synth.study.experiment.settings import Experiment
from opensim_synth.study.files.patterns import PREPARED_PAGE
from opensim_synth.study.preparation.archives import Source
from opensim_synth.study.preparation.export import export_prepared
from opensim_synth.study.preparation.prepare import prepare
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.study.preparation.stage_files import MODEL

log = logging.getLogger(__name__)


def run_study(
    study: Study | PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    test: Sequence[str] | str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
) -> pd.DataFrame:
    """Run a study, write its tables, estimators and `report.html` to `out`, and return `metrics.csv`.

    `data`, `test` and `seed` replace the study's data folder, split and seeds. The work runs on `jobs` local
    processes, or on the Dask cluster at `scheduler`. Each finished stage is kept in `cache`, by default
    `out/cache`, so a run that was stopped, or whose settings were edited, does only what is missing.
    """
    study = _adjusted(study, data, test, seed)
    with _results(out, "report.html") as folder, _pool(cache or folder / "cache", jobs, scheduler) as pool:
        sources = inspect_study(study, pool)
        _spare_models(sources, folder)
        prepared, plan = _planned(study, sources, pool)
        experiment = part_of(study, Experiment)
        outcome = run_experiment(experiment, prepared, plan, pool)
        for name, entry in outcome.estimators.items():
            _publish(entry, folder / "estimators" / name)
        for name, entry in prepared.folders.items():
            _publish(entry / MODEL, folder / "models" / f"{name}.osim")
        results = gather_results(
            experiment,
            prepared,
            outcome,
            [*study.notes, *outcome.notes],
            title=study.name,
            generated=any(s.settings.data.generated and not s.motion_only for s in sources),
            statistics_unit=study.statistics_unit,
            settings=study.model_dump(mode="json"),
        )
        [report] = pool.require("report", _write, [(key(results), results)], "Writing the report")
        # The report goes first and comes back last, so it never stands beside other tables than its own.
        for stale in ("report.html", "sweeps.csv"):
            (folder / stale).unlink(missing_ok=True)
        for path in sorted(report.iterdir(), key=lambda path: path.name == "report.html"):
            _publish(path, folder / path.name)
        if kinds := grouped(prepared.remarks(NOTES)):
            log.info("The report lists %d kinds of repair or assumption in the recordings.", len(kinds))
        log.info("The report is %s", folder / "report.html")
        names = dict.fromkeys(("network", "training_set", "subject"), str)
        return pd.read_csv(folder / "metrics.csv", dtype=names, keep_default_na=False, na_values=[""])


def prepare_study(
    study: Study | PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    jobs: int | None = None,
    cache: PathLike | None = None,
) -> pd.DataFrame:
    """Stop before training: write each trial's angles, moments, forces and IMU signals to `out`.

    The scaled models go there too, and `prepared.html` to check it all by. Returns `prepared.csv`, which has
    a row for each trial. One person is enough. A later `run_study` into the same `out` reuses the work.
    """
    study = _adjusted(study, data)
    with _results(out, PREPARED_PAGE) as folder, _pool(cache or folder / "cache", jobs, None) as pool:
        sources = inspect_study(study, pool, training=False)
        _spare_models(sources, folder)
        generated = any(source.settings.data.generated for source in sources)
        table = export_prepared(
            prepare(sources, pool),
            pool,
            folder,
            preprocessing=study.preprocessing,
            inputs={path.resolve() for source in sources for path in source.files},
            title=study.name,
            notes=[*study.notes, *["Generated data is among this, not recorded from people."] * generated],
        )
    kept, trials = (table["skipped"] == "").sum(), (table["trial"] != "").sum()
    log.info("%d of %d trials are prepared. Check them in %s", kept, trials, folder / PREPARED_PAGE)
    return table


def check_study(
    study: Study | PathLike,
    *,
    data: PathLike | None = None,
    jobs: int | None = None,
    cache: PathLike | None = None,
    quick: bool = False,
) -> list[Omission]:
    """Do all that a run does before it trains. Raise one error with the problems, or return what is skipped.

    A run with the same `cache` does not repeat the work. A `quick` check only reads the files and setups, so
    a run may still find too little in them.
    """
    study = _adjusted(study, data)
    with TemporaryDirectory() as scratch, _pool(cache or scratch, jobs, None) as pool:
        sources = inspect_study(study, pool)
        if not quick:
            prepared, plan = _planned(study, sources, pool)
            try_own_networks(plan, pool)
            return [each for each in prepared.omissions if each.strides is None]
    for sentence in skip_sentences(unreadable(sources)):
        log.warning("%s", sentence)
    return unreadable(sources)


def prepare_subjects(
    study: Study | PathLike, *, cache: PathLike, data: PathLike | None = None, jobs: int | None = None
) -> list[Subject]:
    """Run a study's scaling, inverse kinematics and sensor placement, and return its subjects."""
    study = _adjusted(study, data)
    with _pool(cache, jobs, None) as pool:
        return prepare(inspect_study(study, pool, training=False), pool).everyone.subjects()


def _planned(study: Study, sources: list[Source], pool: CachedPool) -> tuple[Prepared, Plan]:
    prepared = prepare(sources, pool)
    problems: list[str] = []
    with noting(problems):
        plan = plan_experiment(
            part_of(study, Experiment),
            prepared,
            source="measured" if has_imus(sources) else "simulated",
            optimal_control=study.optimal_control,
            label_lowpass_hz=study.mocap.lowpass_hz,
        )
    refuse([line for problem in problems for line in problem.splitlines()], prepared.omissions)
    return prepared, plan


def _spare_models(sources: list[Source], out: Path) -> None:
    for source in sources:
        for model in (subject.model for subject in source.checked.subjects if subject.model):
            if model.resolve().parent in {(out / "models" / each.archive).resolve() for each in sources}:
                raise InputError(f"{model}: is an input, where the results' models go. Choose another --out.")


@contextmanager
def _results(out: PathLike, page: str) -> Iterator[Path]:
    """Hold a result folder. Beside an earlier `page`, a note says so until the block has succeeded."""
    with lock_folder(out) as folder:
        note = folder / f"{Path(page).stem}_IS_OUT_OF_DATE.txt"
        if (folder / page).exists():
            write_text(
                note,
                f"A run was started here on {datetime.now():%Y-%m-%d at %H:%M}, and has not finished.\n"
                f"{page} and the files with it are, all or in part, those of an earlier run.\n"
                "A run that finishes removes this note.\n",
            )
        yield folder
        note.unlink(missing_ok=True)


@contextmanager
def _pool(cache: PathLike, jobs: int | None, scheduler: str | None) -> Iterator[CachedPool]:
    with Workers(jobs, scheduler) as workers:
        yield CachedPool(Cache(cache), workers)


def _adjusted(
    given: Study | PathLike,
    data: PathLike | None,
    test: Sequence[str] | str | None = None,
    seed: int | None = None,
) -> Study:
    study = (
        with_archives_read(anchor_paths(given, Path.cwd())) if isinstance(given, Study) else load_study(given)
    )
    if data is not None:
        study = with_data_folder(study, data)
    changes: dict[str, Any] = {}
    if test is not None:
        changes["split"] = Split.model_validate({"test": test, "validation": study.split.validation})
        if not changes["split"].test:
            raise InputError("No test subject is named. Give them as in P01,P04, or leave the option out.")
    if seed is not None:
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
        changes["seeds"] = (seed,)
    return study.model_copy(update=changes)


def _write(results: Results, folder: Path) -> None:
    from opensim_synth.evaluate.output import write_results

    write_results(results, folder)


def _publish(source: Path, target: Path) -> None:
    with atomic_path(target) as scratch:
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, scratch)
