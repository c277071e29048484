"""19,715 strides by Sharifi Renani's five augmentations, all seven sensors, against AnalyzeTool.

Processor time on one core. The peer is timed on one trial and extrapolated to the same number of frames.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from support.geneva_cohort import STUDY, prepared_subjects
from support.opensim_peers import analyze_tool
from threadpoolctl import threadpool_limits

import opensim_synth as oss
from opensim_synth.dataset.variables import ANGLES

MAX_ERROR = "largest difference in any acceleration, in m/s², on strides that no step alters"
STRIDES = 19_715


def run(data: Path) -> dict:
    subjects, rng = prepared_subjects(data), np.random.default_rng(0)
    synthesiser = oss.Synthesiser(subjects, oss.load_study(STUDY).synthesis, variables=ANGLES)
    next(synthesiser.batches(rng))  # loads the compiled kernel
    with threadpool_limits(1):
        start = time.process_time()
        parts = list(synthesiser.batches(rng, count=STRIDES))
        strides = oss.join_strides(parts)
        ours_s = time.process_time() - start
    memory_gb = psutil.Process().memory_info().rss / 1e9  # the peak: the parts and their join

    # The peer needs a model file, so it gets a recorded motion on the unscaled model.
    model, person = oss.model_file(), subjects[0]
    skeleton, trial = oss.export_skeleton(model), person.trials[0]
    sensors = tuple(replace(sensor, lag_s=0.0) for sensor in person.sensors)
    motion = oss.Motion(trial.time, skeleton.coordinates, trial.q, skeleton.rotational)
    expected, peer_s = analyze_tool(model, motion, sensors)
    generic = replace(person, skeleton=skeleton, sensors=sensors, trials=(trial,))
    unaltered = oss.Synthesiser([generic], oss.Synthesis(recipes=[oss.Recipe()], ratio=1))(rng)
    rows = [
        np.flatnonzero(trial.time > s - 1e-6)[:n]
        for s, n in unaltered.table[["start_s", "frames"]].itertuples(False)
    ]
    rows = np.concatenate(rows)
    away = (rows >= 20) & (rows < len(trial.time) - 20)  # the peer's splines are poor at the ends
    errors = (unaltered.imu - expected[rows])[away, :, :3]
    return {
        "ours_s": ours_s,
        "peer_s": peer_s * len(strides.imu) / len(trial.time),
        "max_error": np.abs(errors).max(),
        "worst_rms_error": np.sqrt((errors**2).mean(axis=0)).max(),
        "strides": len(strides),
        "memory_gb": memory_gb,
    }
