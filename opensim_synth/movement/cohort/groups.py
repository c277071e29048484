"""The table that puts subjects into groups."""

import csv
import io
import logging
import re
from collections.abc import Sequence

from opensim_synth.errors import InputError
from opensim_synth.formats.common.text import read_text, separator_of, shown, split_cells
from opensim_synth.formats.settings.subjects import SUBJECT_COLUMN
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

EVERYONE, NO_GROUP = "all", "no group"
_GROUP = r"(study|treatment)?(group|arm)s?(name|id)?|cohort|condition|treatment"


def read_groups(path: PathLike, subjects: Sequence[str]) -> dict[str, str]:
    """Return the group of each of some subjects, from a CSV file with the columns `subject` and `group`."""
    listed, found = _listed(path), {}
    for subject in subjects:
        # A spreadsheet makes 7 of 007.
        alike = [name for name in listed if _plain(name) == _plain(subject)]
        only = len(alike) == 1 and sum(_plain(each) == _plain(subject) for each in subjects) == 1
        found[subject] = listed.get(alike[0] if only else subject) or NO_GROUP
    if set(found.values()) == {NO_GROUP}:
        raise InputError(
            f"{path}: gives a group to none of the subjects, such as {shown(subjects[0])}. Name them as "
            "their folders are named."
        )
    if missing := [subject for subject, group in found.items() if group == NO_GROUP]:
        log.warning("%s: gives no group to %s.", path, ", ".join(missing))
    return found


def _listed(path: PathLike) -> dict[str, str]:
    lines = read_text(path).split("\n")
    for first, line in enumerate(lines):
        header = [re.sub(r"[\W_]", "", cell.lower()) for cell in split_cells(line)]
        names, groups = (
            [at for at, cell in enumerate(header) if re.fullmatch(form, cell)]
            for form in (SUBJECT_COLUMN, _GROUP)
        )
        if names and groups:
            subject = min(names, key=lambda at: header[at] in ("name", "code"))
            return _rows(
                path, lines[first:], first, subject, min(groups, key=lambda at: header[at] != "group")
            )
    start = shown(next((line for line in lines if line.strip()), ""))
    raise InputError(f"{path}: has no header such as `subject,group`; it starts with {start}. Add one.")


def _rows(path: PathLike, lines: list[str], before: int, subject: int, group: int) -> dict[str, str]:
    text = io.StringIO("\n".join(lines))
    reader = csv.reader(text, delimiter=separator_of(lines[0]), skipinitialspace=True, strict=False)
    listed: dict[str, str] = {}
    spelt: dict[str, str] = {}
    try:
        next(reader)
        for row in reader:
            name, own = ("".join(row[at : at + 1]).strip() for at in (subject, group))
            own = spelt.setdefault(own.casefold(), own)
            if "\n" in name + own:
                raise csv.Error("a quotation mark is not closed")
            if name and listed.setdefault(name, own) != own:
                raise InputError(
                    f"{path}, line {before + reader.line_num}: puts {shown(name)} in two groups. Keep one."
                )
    except csv.Error as error:
        raise InputError(f"{path}, line {before + reader.line_num}: {error}. Correct it.") from error
    return listed


def _plain(name: str) -> str:
    return name.casefold().lstrip("0")
