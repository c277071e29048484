"""OpenSense's own example, from its eight Xsens files to a .mot, against `read_imu` and `predict`.

Both sides read all 24 s and solve the 7.75 s that the example's setup names. `whole` is the same with both
solving all 24 s, where the fixed costs weigh less. Times are processor time on one thread. Both sides are
warm: imports and a first run, which loads our compiled kernels, are left out, but each timed run loads its
model or estimator. Ours is the median of five runs and the peer's is one run, with its log switched off.

The peer is `XsensDataReader`, `IMUPlacer` and `IMUInverseKinematicsTool` with the example's setups. It
tracks Xsens's orientations of all eight sensors, and takes the first frame as the model's default pose.
OpenSim 4.6 refuses the files for their unequal lengths, so it reads copies cut to the shortest beforehand.

The files have no gyroscopes, so our side derives angular velocities from those orientations
(`from_orientation`) and gives `general` these and the accelerations. It is told which sensor is on which
segment, but gets no pose, heading or mounting, and leaves the torso's sensor unused. It writes the legs'
angles and the pelvis' coordinates, and moments and forces where it sees gait; `estimated_share` and
`kinetics_share` are the shares of samples that have angles and that have forces.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from support.opensense_peer import example_sensors, flexions, run_example
from support.other_labs import FLEXIONS, errors
from threadpoolctl import threadpool_limits

import opensim_synth as oss

MAX_ERROR = (
    "largest offset-free RMS difference from OpenSense, in degrees, in hip, knee or ankle flexion of "
    "either leg; the example has no reference angles"
)
REPEATS, WARM_UP_SPAN, WHOLE_SPAN = 5, (0.0, 0.1), (0.0, np.inf)


def ours(folder: Path, options: oss.ImuOptions, span: tuple[float, float], out: Path):
    """Return the prediction over `span`, and each step's CPU seconds."""
    marks = [time.process_time()]
    imu = oss.read_imu(folder / "IMUData", options)
    kept = (imu.time > span[0] - 1e-6) & (imu.time < span[1] + 1e-6)
    imu = oss.ImuSignals(imu.time[kept], imu.names, imu.acc[kept], imu.gyro[kept])
    marks.append(time.process_time())
    estimator = oss.load_estimator("general")
    marks.append(time.process_time())
    prediction = oss.predict(estimator, imu)
    marks.append(time.process_time())
    prediction.save(out)
    marks.append(time.process_time())
    return prediction, dict(zip(("read", "load", "predict", "write"), np.diff(marks), strict=True))


def measure(folder: Path, span: tuple[float, float] | None) -> dict:
    """Time both sides over `span`, or over the example's own range, and compare their flexions."""
    theirs, peer_steps = run_example(folder, span)
    span = theirs.time[0], theirs.time[-1]
    options = oss.ImuOptions(from_orientation=True, sensors=example_sensors(folder))
    with tempfile.TemporaryDirectory() as scratch:
        runs = [ours(folder, options, span, Path(scratch, "angles.mot")) for _ in range(1 + REPEATS)]
    prediction, steps = sorted(runs[1:], key=lambda run: sum(run[1].values()))[REPEATS // 2]
    differences = {}
    for side in "rl":
        found = np.degrees([prediction[f"{angle}_{side}"] for angle in FLEXIONS]).T
        apart = errors(prediction.time, found, theirs.time, flexions(theirs, side))
        for joint in ("hip", "knee", "ankle"):
            differences[f"{joint}_{side}"] = apart.get(f"{joint} offset-free", np.nan)
    ours_s, peer_s, seconds = sum(steps.values()), sum(peer_steps.values()), span[1] - span[0]
    forces = [prediction[f"grf_vertical_{side}"] for side in "rl" if "grf_vertical" in prediction.outputs]
    return {
        "ours_s": ours_s,
        "peer_s": peer_s,
        "ratio": peer_s / ours_s,
        "max_error": np.max(list(differences.values())),
        "solved_s": seconds,
        "ours_s_per_s": ours_s / seconds,
        "peer_s_per_s": peer_s / seconds,
        "ours_steps_s": steps,
        "peer_steps_s": peer_steps,
        "differences_deg": differences,
        "estimated_share": np.mean([prediction.estimated(side) for side in "rl"]),
        "kinetics_share": np.isfinite(forces).mean() if forces else 0.0,
    }


def run(data: Path) -> dict:
    folder = data / "opensim" / "opensense"
    with threadpool_limits(1):
        run_example(folder, WARM_UP_SPAN)
        return measure(folder, None) | {"whole": measure(folder, WHOLE_SPAN)}
