"""`opensim-synth predict` on three seconds of walking, against a bare `import tensorflow`; best of five.

Each is a new process. `ours_s` is that of `general`, or of the estimator that the argument names. `mixer_s`
is that of the released default network, trained briefly, which does not change its speed. Processor times,
which Windows does not give, are the better guide on a busy machine.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support.processes import timed_python

from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.signals.series import ImuSignals

MAX_ERROR = "largest difference, in degrees, between the `mixer` as timed and run by Keras"
WALK_S = 3.0
THROUGH_KERAS = """
import sys
from opensim_synth import cli
from opensim_synth.estimators.runtime import ensembles
ensembles.numpy_networks = lambda ensemble: None
sys.exit(cli.main())
"""


def default_estimator(data: Path, folder: Path) -> Path:
    from support.geneva_cohort import prepared_subjects
    from support.geneva_estimators import measured, trained

    from opensim_synth import Network, Preprocessing

    subjects, plain = prepared_subjects(data), Preprocessing()
    trained(subjects, measured(subjects, data, plain), Network(ensemble=3), plain, 50).save(folder)
    return folder


def best_of_five(*arguments: object) -> tuple[float, float, float]:
    """Return the least seconds on the clock, seconds of the processor and GB."""
    runs = []
    for _ in range(5):
        before = sum(os.times()[2:4])
        seconds, memory_gb = timed_python(*arguments)
        runs.append((seconds, sum(os.times()[2:4]) - before, memory_gb))
    return tuple(np.min(runs, axis=0))


def angles(path: Path) -> np.ndarray:
    return pd.read_csv(path).filter(regex="(flexion|duction|rotation|version)_[rl]").to_numpy()


def run(data: Path, estimator: str = "general") -> dict:
    imu = read_imu(min((data / "geneva-walking" / "P01").glob("Gait*_imu.csv")))
    briskest = np.nan_to_num(imu.gyro**2).sum(axis=(1, 2)).argmax()  # the trial also holds standing
    rows = np.abs(imu.time - imu.time[briskest]) <= WALK_S / 2
    with tempfile.TemporaryDirectory() as scratch:
        walk, out = Path(scratch, "walk.csv"), Path(scratch, "angles.csv")
        write_imu(walk, ImuSignals(imu.time[rows], imu.names, imu.acc[rows], imu.gyro[rows]))
        mixer, rest = default_estimator(data, Path(scratch, "mixer")), (walk, "--quiet", "--out", out)
        ours_s, cpu_s, memory_gb = best_of_five("-m", "opensim_synth", "predict", estimator, *rest)
        estimated = np.isfinite(angles(out)).mean()
        mixer_s, mixer_cpu_s, _ = best_of_five("-m", "opensim_synth", "predict", mixer, *rest)
        first = angles(out)
        timed_python("-c", THROUGH_KERAS, "predict", mixer, *rest)
        second = angles(out)
    np.testing.assert_array_equal(np.isnan(first), np.isnan(second))
    peer_s, peer_cpu_s, _ = best_of_five("-c", "import tensorflow")
    return {
        "ours_s": ours_s,
        "peer_s": peer_s,
        "max_error": np.nanmax(np.abs(first - second)),
        "cpu_s": cpu_s,
        "peer_cpu_s": peer_cpu_s,
        "mixer_s": mixer_s,
        "mixer_cpu_s": mixer_cpu_s,
        "estimated_share": estimated,
        "memory_gb": memory_gb,
    }
