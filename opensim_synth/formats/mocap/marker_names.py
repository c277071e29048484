"""Markers' names: whose they are, and what they are called without prefixes."""

import re
from collections import Counter

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common.options import MarkerOptions, option
from opensim_synth.formats.mocap.marker_table import MarkerTable
from opensim_synth.signals.heading import FOOT, PELVIS, find_markers
from opensim_synth.storage import PathLike

_NUMBERED = re.compile(r"(?i)(marker|mark|mkr|point|m|p)?[ _-]*\d+")
_SEGMENT = re.compile(r"(?i)thigh|shank|femur|tibia|foot|pelvis|trunk|thorax|arm(?![a-z])|cluster|rigid")
_CLUSTER_MARKERS = 8


def marker_names(
    path: PathLike, table: MarkerTable, options: MarkerOptions, notes: list[str]
) -> tuple[list[int], list[str]]:
    """Return which markers to keep, and their names: without prefixes, renamed and all different."""
    labels = table.labels if options.subject_prefix else _with_cluster_names(table.labels)
    owners = sorted({label.rpartition(":")[0] for label in labels} - {""})
    if options.subject_prefix:
        prefix = re.compile(re.escape(options.subject_prefix.rstrip(":_")) + "[:_]", re.IGNORECASE)
        chosen = {i: label[found.end() :] for i, label in enumerate(labels) if (found := prefix.match(label))}
        if not chosen and owners:
            hint = suggest(options.subject_prefix, owners)
            raise InputError(f"{path}: no marker has the prefix '{options.subject_prefix}'. {hint}")
        if chosen:
            labels, owners = [chosen.get(i, "") for i in range(len(labels))], []
    kept = [index for index, label in enumerate(labels) if label]
    names = [labels[index].rpartition(":")[2].strip() or f"*{index}" for index in kept]
    if len(owners) > 1 and len(set(names)) < len(set(labels)):
        raise InputError(
            f"{path}: holds markers of the same name for {' and '.join(owners[:5])}. "
            f"Choose one with {option('subject_prefix')}."
        )
    # Some systems join the subject's name with an underscore: Anna_LASI.
    labelled = [name for name in names if name[0] != "*"] or [""]
    starts = [labelled[0][: found.end()] for found in re.finditer("_", labelled[0][:100])]
    shared = max((start for start in starts if all(name.startswith(start) for name in labelled)), default="")
    if len(shared) > 2 and find_markers([name.removeprefix(shared) for name in names], PELVIS):
        names = [name.removeprefix(shared) or name for name in names]
    renamed = {old.lower(): new for old, new in options.rename_markers.items()}
    short = [table.short_labels[index] for index in kept] if table.short_labels else names
    names = [renamed.get(a.lower(), renamed.get(b.lower(), a)) for a, b in zip(names, short, strict=True)]
    taken, copies = set(names), Counter[str]()
    for index, name in enumerate(names):
        copies[name] += 1
        if copies[name] > 1:
            while f"{name}_{copies[name]}" in taken:
                copies[name] += 1
            names[index] = f"{name}_{copies[name]}"
            taken.add(names[index])
    repeated = [name for name, count in copies.items() if count > 1]
    if repeated:
        notes.append(f"Several markers are named {', '.join(repeated[:10])}. The later ones get _2, _3, ….")
    return kept, names


def _with_cluster_names(labels: list[str]) -> list[str]:
    """Keep the prefixes of rigid bodies, as in `ThighR_Marker1`, if their markers' names are not unique."""
    owned: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        owner, _, name = label.rpartition(":")
        owned.setdefault(owner, []).append(name)
    clusters = {
        owner
        for owner, names in owned.items()
        if owner
        and (
            all(map(_NUMBERED.fullmatch, names))
            or (_SEGMENT.search(owner) and not (find_markers(names, PELVIS) and find_markers(names, FOOT)))
        )
        and (len(names) <= _CLUSTER_MARKERS or _SEGMENT.search(owner))
    }
    counts = Counter(name for names in owned.values() for name in names)
    if all(counts[name] == 1 for owner in clusters for name in owned[owner]):
        return labels
    return [label.replace(":", "_") if label.rpartition(":")[0] in clusters else label for label in labels]
