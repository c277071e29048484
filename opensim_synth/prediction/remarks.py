"""Saying once what was found in several spans of a recording, and when."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from opensim_synth.estimators.contract import Findings
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.mountings import Mountings

_MOST_LISTED = 4
OF_THE_ACCURACY = "The accuracy is"


def joined_findings(found: Mapping[int, Findings], borders_s: Sequence[float]) -> Findings:
    """Merge the spans' findings. Span `i` lasts from `borders_s[i]` to the next.

    What there is only one of, such as the accuracy, is that of the first in `found` to use the most sensors.
    """
    lead = max(found.values(), key=lambda each: (len(each.sensors), bool(each.accuracy)))
    faults: dict[tuple[str, tuple[str, ...], int], dict[int, Fault]] = {}
    notes: dict[str, dict[int, str]] = {}
    mounting = Mountings()
    for index, each in sorted(found.items()):
        counts: Counter[tuple[str, tuple[str, ...]]] = Counter()
        for fault in dict.fromkeys(each.faults):
            counts[about := (fault.kind, fault.sensors)] += 1
            faults.setdefault((*about, counts[about]), {})[index] = fault
        for note in each.notes:
            if each is lead or not note.startswith(OF_THE_ACCURACY):
                notes.setdefault(re.sub(r"\d+(\.\d+)?", "#", note), {})[index] = note
        mounting |= each.mounting
    return replace(
        lead,
        faults=[
            replace(alike[min(alike)], message=_once({i: f.message for i, f in alike.items()}, borders_s))
            for alike in faults.values()
        ],
        # A note without figures holds for the whole recording.
        notes=[key if key == alike[min(alike)] else _once(alike, borders_s) for key, alike in notes.items()],
        mounting=mounting | lead.mounting,
        sensors=tuple(dict.fromkeys(name for each in (lead, *found.values()) for name in each.sensors)),
    )


def _once(messages: Mapping[int, str], borders_s: Sequence[float]) -> str:
    """Return the earliest message, and unless all spans gave the same, when it and the others apply."""
    first, *others = sorted(messages)
    if len(messages) == len(borders_s) - 1 and len(set(messages.values())) == 1:
        return messages[first]
    runs, said = [[first, first + 1]], messages[first]
    for index in others:
        if index == runs[-1][1] and (len(runs) > 1 or messages[index] == said):
            runs[-1][1] += 1
        else:
            runs.append([index, index + 1])
    own, *rest = (f"{borders_s[start]:.0f} to {borders_s[stop]:.0f} s" for start, stop in runs)
    later = f" Likewise from {', '.join(rest[:_MOST_LISTED])}{', and later' * (len(rest) > _MOST_LISTED)}."
    return f"From {own}: {said}{later if rest else ''}"
