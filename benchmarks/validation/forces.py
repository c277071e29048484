"""Kinetics derived from the motion, against those from the plates: `python benchmarks/run.py check_forces`.

Each clean contact is scored over its stance. The runners have no trunk markers, so their derived labels are
masked in a study; they are derived here regardless, to show why.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from support.scaled_people import RUNNING, WALKING, Person, Recording, people

from opensim_synth.dataset.kinetics import kinetic_labels
from opensim_synth.dataset.recordings import Trial
from opensim_synth.dataset.spans import on_ground
from opensim_synth.dataset.variables import KINETICS
from opensim_synth.gait.contacts import foot_forces
from opensim_synth.gait.events import motion_events
from opensim_synth.signals.derivatives import differentiate
from opensim_synth.signals.series import SIDES
from opensim_synth.synthesis.motion.forces import derive_kinetics


def stance_scores(person: Person, recording: Recording) -> Iterator[pd.DataFrame]:
    skeleton, time = replace(person.skeleton, markers=()), recording.motion.time
    size = {"mass_kg": person.mass_kg, "height_m": person.height_m}
    motion = differentiate(time, recording.motion.values, lowpass_hz=6)
    events = recording.capture.events or motion_events(skeleton, recording.motion.values, time)
    feet, contacts = foot_forces(recording.capture.forces, skeleton, time, motion[0], events)
    measured = kinetic_labels(skeleton, time, *motion, feet, lowpass_hz=6, **size)
    stance = on_ground(Trial(recording.name, time, *motion, events))
    derived = derive_kinetics(skeleton, *(part[None] for part in motion), stance[None], **size)[0]
    for contact in contacts:
        if contact.verdict == "clean":
            rows = (time >= contact.start_s) & (time <= contact.end_s)
            plate, ours = measured[contact.side][rows], derived[rows, SIDES.index(contact.side)]
            rmse = np.sqrt(((plate - ours) ** 2).mean(axis=0))
            r = np.diag(np.corrcoef(plate.T, ours.T), len(KINETICS))
            yield pd.DataFrame(
                {"rmse": rmse, "nrmse_%": 100 * rmse / np.ptp(plate, axis=0), "r": r}, KINETICS
            )


def run(data: Path) -> dict:
    result = {}
    for data_set in (WALKING, RUNNING):
        trials = ((person, trial) for person in people(data, data_set) for trial in person.recordings)
        scores = [score for trial in trials for score in stance_scores(*trial)]
        table = pd.concat(scores).groupby(level=0, sort=False).mean().round(3)
        print(f"{data_set}: mean of {len(scores)} contacts\n{table}")
        result[data_set] = table["nrmse_%"].to_dict()
    return result
