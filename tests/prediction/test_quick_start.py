import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from generated_walk import Walk

from opensim_synth.formats.imu.recording import write_imu
from opensim_synth.inertial.strapdown import integrate_strides
from opensim_synth.prediction.predict import predict

ESTIMATOR = Path(__file__).parents[1] / "fixtures" / "profiled_estimator_v1"
SLOW = {"keras", "tensorflow", "numba", "opensim", "matplotlib", "scipy.signal", "scipy.stats"}


def modules_loaded_by(script, *arguments):
    script = f"import sys\n{script}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split())


def test_a_short_recording_is_estimated_without_the_slow_libraries_and_to_the_same_values(tmp_path):
    walk, out = tmp_path / "walk.csv", tmp_path / "angles.csv"
    write_imu(walk, Walk(start_s=0).imu(np.arange(2, 7, 0.025)))
    script = "from opensim_synth.cli import main; assert main() == 0"
    assert not SLOW & modules_loaded_by(script, "predict", ESTIMATOR, walk, "--out", out, "--quiet")
    import numba  # noqa: F401 (with it loaded, this process takes the compiled way)

    expected = np.degrees(predict(ESTIMATOR, walk)["knee_flexion_r"])
    assert np.isfinite(expected).mean() > 0.5
    np.testing.assert_allclose(pd.read_csv(out)["knee_flexion_r"], expected, atol=1e-3)


def test_little_integration_is_done_uncompiled_and_to_the_same_values(tmp_path):
    channels = np.random.default_rng(0).normal(size=(2, 20, 2, 6))
    np.save(tmp_path / "in.npy", channels)
    script = """
import numpy as np
from opensim_synth.inertial.strapdown import integrate_strides
np.savez(sys.argv[2], *integrate_strides(np.load(sys.argv[1]), np.ones(2), np.array([False, True])))
"""
    assert "numba" not in modules_loaded_by(script, tmp_path / "in.npy", tmp_path / "out.npz")
    import numba  # noqa: F401

    compiled = integrate_strides(channels, np.ones(2), np.array([False, True]))
    with np.load(tmp_path / "out.npz") as uncompiled:
        for found, expected in zip(uncompiled.values(), compiled, strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-10)
