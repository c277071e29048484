"""What a model with loads adds to the time of a prediction: `python benchmarks/run.py on_model [SECONDS]`.

`peer_s` is the processor time of a fresh process that predicts ten minutes of seven sensors at 100 Hz, from a
CSV file to a .mot. `ours_s` is what it takes more to scale Rajagopal's model, put the prediction on it and
write all its files instead. `added` is the second over the first. Each is the least of three runs.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.opensim_judge import GENERIC, judged

import opensim_synth as oss
from opensim_synth.signals.series import GRAVITY

MAX_ERROR = "RMS residual force in OpenSim's inverse dynamics of the longest stretch, in body weights"
MASS_KG, HEIGHT_M = 56.0, 1.65
CHILD = f"""
import sys, time
import opensim_synth as oss
recording, model, plain, out = sys.argv[1:]
prediction = oss.predict("general", recording)
predicted = time.process_time()
oss.put_on_model(prediction, model, mass_kg={MASS_KG}, height_m={HEIGHT_M}).save(out)
modelled = time.process_time()
prediction.save(plain)
saving = time.process_time() - modelled
print(predicted + saving, modelled - predicted - saving)
"""


def run(data: Path, seconds: str = "600") -> dict:
    imu = oss.read_imu(data / "pittsburgh-treadmill" / "Sub02" / "normal_imu.csv")
    strikes = oss.predict("general", imu).events.strikes["r"]
    loop = imu.channels[slice(*np.searchsorted(imu.time, strikes[[10, -5]]))]
    channels = np.resize(loop, (round(float(seconds) * 100), *loop.shape[1:]))
    with tempfile.TemporaryDirectory() as scratch:
        recording, plain, out = (Path(scratch, name) for name in ("walk.csv", "plain.mot", "walk.mot"))
        long = oss.ImuSignals(np.arange(len(channels)) / 100, imu.names, channels[..., :3], channels[..., 3:])
        oss.write_imu(recording, long.select([name for name in imu.names if name != "torso"]))
        command = [sys.executable, "-c", CHILD, recording, data / GENERIC["Rajagopal"], plain, out]
        times = [subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split() for _ in range(3)]
        motion = oss.read_motion(out)
        forces = judged([out.with_name("walk_inverse_dynamics.xml")], motion)
    residual = np.linalg.norm(forces[:, [motion.names.index(f"pelvis_t{axis}") for axis in "xyz"]], axis=1)
    peer_s, ours_s = np.array(times, float).min(axis=0)
    error = np.sqrt(np.nanmean(residual**2)) / (MASS_KG * GRAVITY)
    return {"ours_s": ours_s, "peer_s": peer_s, "added": ours_s / peer_s, "max_error": error}
