"""Synchronisation of shifted clocks on the Geneva data: `python benchmarks/run.py check_sync`."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from support.scaled_people import WALKING, people

from opensim_synth.imu.placement import place_sensors
from opensim_synth.imu.sync import synchronise
from opensim_synth.resources import setup_file


def run(data: Path) -> dict:
    rng = np.random.default_rng(0)
    results, mismatched = [], []
    for person in people(data, WALKING):
        sensors = place_sensors(person.skeleton, setup_file("imus.xml"))
        for recording in person.recordings:
            shift_s = rng.uniform(-30, 30)
            shifted = replace(recording.imu, time=recording.imu.time + shift_s)
            sync = synchronise(person.skeleton, recording.motion, shifted, sensors)
            results.append((1000 * abs(sync.offset_s + shift_s), sync.ambiguous))
        for first, second in list(pairwise(person.recordings))[::3]:
            mismatched.append(synchronise(person.skeleton, first.motion, second.imu, sensors).ambiguous)
    error_ms, flagged = np.transpose(results)
    return {
        "trials": len(results),
        "within_10_ms": np.sum(error_ms <= 10),
        "flagged": flagged.sum(),
        "wrong_and_not_flagged": np.sum((error_ms > 10) & (flagged == 0)),
        "median_error_ms": np.median(error_ms),
        "largest_error_ms": error_ms.max(),
        "paired_with_another_trial": len(mismatched),
        "of_those_flagged": sum(mismatched),
    }
