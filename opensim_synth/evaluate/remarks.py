"""Saying once what holds for many people or trials."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from opensim_synth.evaluate.results import Omission

NOTES = "Notes on the recordings"
DOUBTS = "Reasons for doubt"

Remark = tuple[str, str, str]  # subject, trial (or none) and text

_MOST_NAMED = 6
_FILE = r"(?:[A-Za-z]:)?[\\/][^\n]{0,400}?\.(?i:c3d|trc|csv|tsv|txt|mot|sto|osim|xml|h5)\b"
_NAME = r"'[^']{1,80}'|[-−+]?\w*(?:[\d_]|\B[A-Z])(?:\w|[.:-]\w)*"
_PARTICULARS = re.compile(f"{_FILE}|{_NAME}")


@dataclass(frozen=True)
class Group:
    """Remarks that differ only in their files, numbers and the names of markers or sensors."""

    remarks: Sequence[Remark]

    @property
    def text(self) -> str:
        """The first remark, which stands for all."""
        return self.remarks[0][2]

    @property
    def places(self) -> list[str]:
        """Each person or trial that is meant, once."""
        return list(dict.fromkeys("/".join(filter(None, remark[:2])) for remark in self.remarks))

    def sentence(self, verb: str = "") -> str:
        """Return the first remark in full, and where the others apply."""
        first, *others = self.places
        line = f"{first}{verb}: {self.text}"
        if others:
            return f"{line} Likewise {listed(others)}."
        return f"{line} ({len(self.remarks) - 1} more like it.)" if len(self.remarks) > 1 else line


def grouped(remarks: Iterable[Remark]) -> list[Group]:
    """Gather like remarks, in the order in which each kind first comes."""
    kinds: dict[str, list[Remark]] = {}
    for remark in dict.fromkeys(remarks):
        kind = re.sub(r"#(?:(?:,|;|,? and|,? or) #)+", "#", _PARTICULARS.sub("#", remark[2]))
        kinds.setdefault(kind, []).append(remark)
    return [Group(alike) for alike in kinds.values()]


def listed(names: Sequence[str]) -> str:
    """Name the first few, and count the rest."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names) if more < 2 else f"{', '.join(names[:_MOST_NAMED])} and {more} more"


def skip_sentences(omissions: Iterable[Omission]) -> list[str]:
    """Return a sentence for each reason why whole trials or people are skipped."""
    skipped = ((o.subject, o.trial, o.reason) for o in omissions if o.strides is None)
    return [group.sentence(" is skipped") for group in grouped(skipped)]
