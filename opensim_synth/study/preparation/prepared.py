"""What preparation gives: each subject's folder in the cache, and what there is to say about them."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from opensim_synth.evaluate.results import Omission
from opensim_synth.study.files.patterns import TrialFiles

log = logging.getLogger(__name__)

NOTES = "Notes on the recordings"
Solved = dict[str, list[tuple[TrialFiles, Path]]]


@dataclass
class Prepared:
    """Each usable subject's cache folder, what was left out, and rows of the report's tables by title."""

    folders: dict[str, Path] = field(default_factory=dict)
    omissions: list[Omission] = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def omit(self, subject: str, trial: str, reason: str) -> None:
        """Record and announce that a trial, or with no `trial` a subject, is left out."""
        log.warning("%s is skipped: %s", f"{subject}/{trial}" if trial else subject, reason)
        self.omissions.append(Omission(subject, trial, reason))

    def warn(self, subject: str, note: str) -> None:
        """Record and announce something that casts doubt on a subject's results."""
        log.warning("%s: %s", subject, note)
        self.note(subject, "", [note])

    def add(self, title: str, row: dict[str, Any]) -> None:
        """Add a row to a table of the report."""
        self.tables.setdefault(title, []).append(row)

    def note(self, subject: str, trial: str, notes: list[str]) -> None:
        """Record what was repaired or assumed."""
        for note in dict.fromkeys(notes):
            self.add(NOTES, {"subject": subject, "trial": trial, "note": note})
