"""What preparation gives: each subject's folder in the cache, and what there is to say about them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from opensim_synth.evaluate.remarks import DOUBTS, NOTES, Remark, grouped, skip_sentences
from opensim_synth.evaluate.results import Omission
from opensim_synth.study.files.patterns import TrialFiles
from opensim_synth.study.preparation.cohort import Cohort

Solved = dict[str, list[tuple[TrialFiles, Path]]]


@dataclass
class Prepared:
    """Each usable subject's cache folder, what was left out, and rows of the report's tables by title.

    `solved` has the cache folder of each of their trials, and `motion_only` those who only ever train.
    """

    folders: dict[str, Path] = field(default_factory=dict)
    omissions: list[Omission] = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    solved: dict[str, dict[str, Path]] = field(default_factory=dict)
    motion_only: frozenset[str] = frozenset()

    @property
    def everyone(self) -> Cohort:
        """All usable subjects, with all their trials."""
        return Cohort(self.folders, motion_only=self.motion_only)

    def omit(self, subject: str, trial: str, reason: str) -> None:
        """Record that a trial, or with no `trial` a subject, is left out."""
        self.omissions.append(Omission(subject, trial, reason))

    def warn(self, subject: str, note: str) -> None:
        """Record something that casts doubt on a subject's results. It will stand beside the verdict."""
        self.add(DOUBTS, {"subject": subject, "trial": "", "note": note})

    def add(self, title: str, row: dict[str, Any]) -> None:
        """Add a row to a table of the report."""
        self.tables.setdefault(title, []).append(row)

    def note(self, subject: str, trial: str, notes: list[str]) -> None:
        """Record what was repaired or assumed."""
        for note in dict.fromkeys(notes):
            self.add(NOTES, {"subject": subject, "trial": trial, "note": note})

    def remarks(self, title: str) -> list[Remark]:
        """Return the `NOTES` or the `DOUBTS`."""
        return [(row["subject"], row["trial"], row["note"]) for row in self.tables.get(title, [])]

    def warnings(self) -> list[str]:
        """Return a sentence for each kind of skipped recording and of doubt."""
        return skip_sentences(self.omissions) + [group.sentence() for group in grouped(self.remarks(DOUBTS))]

    def absorb(self, other: "Prepared", prefix: str, *, motion_only: bool) -> None:
        """Add another folder's people, with `prefix` before their names."""
        self.folders |= {prefix + name: folder for name, folder in other.folders.items()}
        self.solved |= {prefix + name: trials for name, trials in other.solved.items()}
        self.omissions += [replace(each, subject=prefix + each.subject) for each in other.omissions]
        for title, rows in other.tables.items():
            for row in rows:
                self.add(title, row | {"subject": prefix + row["subject"]} if "subject" in row else row)
        if motion_only:
            self.motion_only |= {prefix + name for name in other.folders}
