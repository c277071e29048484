"""The records in a folder of results, and the subject, visit and trial of each."""

import csv
import io
import logging
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.tables import as_text
from opensim_synth.formats.common.text import read_text
from opensim_synth.movement.cohort.record import ENDING, LIST, Record, is_record, read_record

log = logging.getLogger(__name__)

ONLY_VISIT = "1"
_EARLY, _LATE = r"base(line)?|pre(-?op|test)?|before", r"post(-?op|test)?|after"
_LATEST = r"follow[-_ ]?up|fu|retention"


class Trial(NamedTuple):
    """A recording. Unless it is `listed`, the last run of `predict` on its folder did not end with it."""

    subject: str
    visit: str
    trial: str
    record: Record
    listed: bool

    @property
    def keys(self) -> dict[str, str]:
        """The first columns of its rows."""
        return {"subject": self.subject, "visit": self.visit, "trial": self.trial}


def find_trials(results: Path, order: Sequence[str]) -> list[Trial]:
    """Return every recording below a folder, by subject and then with the visits in their `order`."""
    if not results.is_dir():
        raise InputError(f"{results}: is no folder. Name the one that predict wrote its results to.")
    paths = [
        path
        for path in results.rglob(f"*{ENDING}")
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(results).parts)
        and path.is_file()
        and is_record(path)
    ]
    if not paths and (results / LIST).is_file():
        raise InputError(
            f"{results}: has no *{ENDING} files, as an earlier release wrote none. Run predict on the "
            f"recordings again, as with: opensim-synth predict --setup {results / 'predict.xml'}"
        )
    if not paths:
        raise InputError(f"{results}: holds no results of predict. Run it on a folder, with --out {results}.")
    trials, listed_in = [], cache(_listed_in)
    for path in paths:
        stem = path.with_name(path.name.removesuffix(ENDING))
        *folders, name = stem.relative_to(results).parts
        subject, visit = [*folders, ONLY_VISIT][:2] if folders else (name, ONLY_VISIT)
        try:
            record = read_record(path)
        except InputError as error:
            record = Record(problem=str(error))
        whole = stem.absolute()
        listed = any(as_text(whole.relative_to(up).as_posix()) in listed_in(up) for up in whole.parents)
        trials.append(Trial(subject, visit, "/".join([*folders[2:], name]), record, listed))
    if shallow := [path for path in paths if len(path.relative_to(results).parts) < 3]:
        log.warning(
            "Recordings outside folders of {subject}/{visit}: %d, such as %s. Their visit is called %s.",
            *(len(shallow), shallow[0].relative_to(results).as_posix().removesuffix(ENDING), ONLY_VISIT),
        )
    visits = visit_order([trial.visit for trial in trials], order)
    return sorted(trials, key=lambda t: (natural(t.subject), visits.index(t.visit), natural(t.trial)))


def visit_order(visits: Sequence[str], order: Sequence[str]) -> list[str]:
    """Return the visits in `order`, then the rest: pre before post, and otherwise by their names."""
    for name in (name for name in order if name not in visits):
        raise InputError(f"There is no visit '{name}'. {suggest(name, visits)}")

    def place(visit: str) -> tuple[int, list[Any]]:
        kinds = ((_EARLY, -1), (_LATEST, 2), (_LATE, 1))
        rank = next((at for word, at in kinds if re.match(f"(?i)({word})(?![a-z])", visit)), 0)
        return rank, natural(visit)

    return list(dict.fromkeys([*order, *sorted(visits, key=place)]))


def natural(name: str) -> list[Any]:
    """Return a key that sorts S2 before S10."""
    parts = re.split(r"([0-9]+)", name.lower())
    return [[int(part) if at % 2 else part for at, part in enumerate(parts)], name]


def _listed_in(folder: Path) -> set[str]:
    try:
        return {row[0] for row in csv.reader(io.StringIO(read_text(folder / LIST))) if row}
    except (InputError, OSError, csv.Error):
        return set()
