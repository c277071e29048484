"""Gait events and plate contacts on the public data: `python benchmarks/run.py check_contacts`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from support.scaled_people import MARKERS, RUNNING, WALKING, Person, Recording, people

from opensim_synth.gait.contacts import foot_forces
from opensim_synth.gait.events import marker_events, motion_events
from opensim_synth.signals.filtering import lowpass, true_runs
from opensim_synth.signals.series import SIDES, Array, GaitEvents


def found_events(person: Person, recording: Recording, data_set: str) -> dict[str, GaitEvents]:
    names, motion = MARKERS[data_set], recording.motion
    markers = recording.capture.markers
    return {
        "markers": marker_events(markers, heels=names.heels, toes=names.toes, pelvis=names.pelvis),
        "model": motion_events(person.skeleton, motion.values, motion.time),
    }


def errors_ms(found: Array, reference: Array) -> Array:
    """Return the error of the nearest found event; a missed one counts as a large error."""
    apart = np.append(found, np.inf) - reference[:, None]
    return 1000 * apart[np.arange(len(reference)), np.abs(apart).argmin(axis=1)]


def event_rows(found: dict[str, GaitEvents], recording: Recording) -> Iterable[tuple[str, str, str, float]]:
    """Compare with the file's events or, where it has none, with the plate passing 50 N."""
    stored, plate = recording.capture.events, recording.capture.forces
    loaded = true_runs(lowpass(plate.force[:, 0, 1], plate.rate_hz, 50) > 50)[1:-1]
    steps = np.array([plate.time[[rows.start, rows.stop]] for rows in loaded]).reshape(-1, 2)
    for source, events in found.items():
        for end, kind in enumerate(("strikes", "offs")):
            times = getattr(events, kind)
            if stored:
                errors = np.concatenate([errors_ms(times[s], getattr(stored, kind)[s]) for s in SIDES])
            else:
                errors = errors_ms(
                    np.concatenate(list(times.values())), steps[np.diff(steps)[:, 0] > 0.1, end]
                )
            yield from (("file" if stored else "plate", source, kind, error) for error in errors)


def run(data: Path) -> dict:
    record = pd.read_csv(data / WALKING / "trials.csv", index_col=["subject", "trial"])["plates"]
    events, entries, verdicts = [], [], Counter()
    for data_set in (WALKING, RUNNING):
        for person in people(data, data_set):
            for recording in person.recordings:
                capture, motion = recording.capture, recording.motion
                found = found_events(person, recording, data_set)
                events += event_rows(found, recording)
                _, contacts = foot_forces(
                    capture.forces,
                    person.skeleton,
                    motion.time,
                    motion.values,
                    capture.events or found["markers"],
                )
                verdicts.update((data_set, contact.verdict) for contact in contacts)
                for plate, theirs in zip("123", record.get((person.name, recording.name), ""), strict=False):
                    on_it = [contact for contact in contacts if contact.plate == plate]
                    ours = "".join(c.side.upper() for c in on_it if c.verdict == "clean") or "X"
                    entries.append(
                        (person.name, recording.name, plate, theirs, ours, *(c.verdict for c in on_it))
                    )

    errors = pd.DataFrame(events, columns=["against", "source", "kind", "ms"]).groupby(
        ["against", "source", "kind"]
    )
    print(
        errors["ms"]
        .agg(count="size", median_ms="median", within_30_ms=lambda ms: (ms.abs() <= 30).mean())
        .round(3)
    )
    print(pd.Series(verdicts).sort_index().to_string())
    differing = [entry for entry in entries if entry[3] != entry[4]]
    print(f"{len(entries) - len(differing)} of {len(entries)} plate entries agree. The rest (theirs, ours):")
    for entry in differing:
        print(*entry)
    return {"plate_entries": len(entries), "agreeing": len(entries) - len(differing)}
