"""From the results of `predict` on a folder to a lab's tables and their page."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.formats.common.tables import write_table
from opensim_synth.movement.cohort import change, tables
from opensim_synth.movement.cohort.groups import EVERYONE, read_groups
from opensim_synth.movement.cohort.page import MARK, write_cohort_page
from opensim_synth.movement.cohort.trials import Trial, find_trials, visit_order
from opensim_synth.movement.figures import error_of, figure_of, without_side
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

PAGE = "summary.html"


def summarise(
    results: PathLike, out: PathLike, *, groups: PathLike | None = None, visits: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """Write tidy tables and `summary.html` to `out`, from what `predict` made of `{subject}/{visit}/{trial}`.

    `groups` is a CSV file with the columns `subject` and `group`. `visits` gives their order, where that of
    their names is wrong; changes are counted from the first. The tables are returned by their names, of which
    `visits` has a row for each visit, and `quality` says which recordings failed or were partly withheld.
    """
    stated = [visits] if isinstance(visits, str) else list(visits)
    trials = find_trials(Path(results), stated)
    subjects = list(dict.fromkeys(trial.subject for trial in trials))
    group_of = read_groups(groups, subjects) if groups else dict.fromkeys(subjects, EVERYONE)

    values = tables.trial_values(trials)
    by_visit, repeated = tables.visit_values(values), change.repeatability(values)
    made = {
        "quality": tables.quality_table(trials),
        "visits": tables.wide_table(trials, by_visit, tables.VISIT),
        "trials": tables.wide_table(trials, values, tables.TRIAL),
        "changes": change.changes(by_visit, repeated),
        "gait": tables.gait_table(trials),
        **{name: tables.joined(trials, name) for name in ("strides", "turns", "repetitions", "activities")},
        "curves": tables.visit_curves(trials),
    }
    occasion = change.occasions(made["visits"], visit_order([trial.visit for trial in trials], stated))
    compared = by_visit[by_visit["figure"].map(figure_of).notna()]
    made["group_means"] = change.group_means(compared, made["changes"], group_of, occasion)
    made["figures"] = _dictionary(list(made["visits"]), repeated)
    for table in made.values() if groups else ():
        if "subject" in table:
            table["group"] = table["subject"].map(group_of)

    _check_targets(Path(out), [PAGE, *(f"{name}.csv" for name in made)], groups)
    cautions = _cautions(trials, made)
    write_cohort_page(Path(out, PAGE), Path(results).resolve().name, made, group_of, occasion, cautions)
    for name, table in made.items():
        write_table(Path(out, f"{name}.csv"), table)
    for caution in cautions:
        log.warning("%s", caution)
    counts = len(subjects), len(made["visits"]), len(trials)
    log.info("Subjects: %d. Visits: %d. Recordings: %d. Open %s.", *counts, Path(out, PAGE))
    return made


def _dictionary(columns: Sequence[str], repeated: pd.DataFrame) -> pd.DataFrame:
    """Say what each figure among the columns is."""
    rows = [
        (name, figure.label, figure.unit, figure.definition, error_of(without_side(name)))
        for name in columns
        if (figure := figure_of(name))
    ]
    table = pd.DataFrame(rows, columns=["figure", "label", "unit", "definition", "error"])
    return table.join(repeated.add_prefix("repeated_").round(4), on="figure")


def _cautions(trials: Sequence[Trial], made: dict[str, pd.DataFrame]) -> list[str]:
    results, visits, said = made["quality"]["result"], made["visits"], []
    failed, partly = (int((results == kind).sum()) for kind in ("failed", "partly withheld"))
    if failed or partly:
        said.append(f"Of {len(trials)} recordings, {failed} failed and {partly} were partly withheld.")
    if unlisted := sum(not trial.listed for trial in trials):
        said.append(
            f"Recordings that are counted although the last run of predict left them out: {unlisted}."
        )
    if len({trial.record.method for trial in trials if not trial.record.problem}) > 1:
        said.append(
            "The recordings were estimated by different estimators or releases, which can look like a "
            "change. Run predict on all of them again."
        )
    if (none := visits[visits["steady_strides"] == 0]).size and len(none) < len(visits):
        names = [f"{row.subject}/{row.visit}" for row in none.itertuples()]
        said.append(f"No steady walking in {', '.join(names[:10])}{' and others' * (len(names) > 10)}.")
    return said


def _check_targets(out: Path, names: Sequence[str], groups: PathLike | None) -> None:
    """Refuse to replace files that no summary wrote. The page is written first, and tells."""
    if out.is_file():
        raise InputError(f"{out}: is a file. Name a folder for the summary.")
    ours = (out / PAGE).is_file() and MARK.encode() in (out / PAGE).read_bytes()[:500]
    for path in (path for name in names if (path := out / name).exists()):
        if not ours or (groups and path.samefile(groups)):
            raise InputError(
                f"{path}: is your own file, and would be lost. Choose another folder for the summary."
            )
