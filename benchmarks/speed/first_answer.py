"""`opensim-synth predict` on three seconds of walking, against a bare `import tensorflow`; best of five.

Each is a new process. The argument names an estimator; by default a Geneva `mixer` is trained briefly, which
does not change its speed.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support.processes import timed_python

from opensim_synth.formats.imu.recording import read_imu, write_imu
from opensim_synth.signals.series import ImuSignals

MAX_ERROR = "largest difference, in degrees, from the same estimator's networks run by Keras"
WALK_S = 3.0
THROUGH_KERAS = """
import sys
from opensim_synth import cli
from opensim_synth.learn import ensembles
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


def run(data: Path, estimator: str = "") -> dict:
    imu = read_imu(min((data / "geneva-walking" / "P01").glob("Gait*_imu.csv")))
    briskest = np.nan_to_num(imu.gyro**2).sum(axis=(1, 2)).argmax()  # the trial also holds standing
    rows = np.abs(imu.time - imu.time[briskest]) <= WALK_S / 2
    with tempfile.TemporaryDirectory() as scratch:
        walk, ours, theirs = (Path(scratch, f"{name}.csv") for name in ("walk", "ours", "keras"))
        write_imu(walk, ImuSignals(imu.time[rows], imu.names, imu.acc[rows], imu.gyro[rows]))
        named = estimator or default_estimator(data, Path(scratch, "estimator"))
        command = ("predict", named, walk, "--quiet", "--out")
        ours_s, memory_gb = min(timed_python("-m", "opensim_synth", *command, ours) for _ in range(5))
        timed_python("-c", THROUGH_KERAS, *command, theirs)
        first, second = (
            pd.read_csv(path).filter(regex="flexion|duction|rotation|version").to_numpy()
            for path in (ours, theirs)
        )
    np.testing.assert_array_equal(np.isnan(first), np.isnan(second))
    return {
        "ours_s": ours_s,
        "peer_s": min(timed_python("-c", "import tensorflow")[0] for _ in range(5)),
        "max_error": np.nanmax(np.abs(first - second)),
        "estimated_share": np.isfinite(first).mean(),
        "memory_gb": memory_gb,
    }
