"""What is lost without raw signals, and agreement with OpenSense: `check_orientations [ESTIMATOR]`.

Errors are in degrees, as RMSE and offset-free, averaged over the legs. All sensors are real.

- OpenSense's example, one person, over its setup's 7.75 s. It has no reference angles, so the figures are
  differences from OpenSense's own result. Ours are on its model, from its IK setup: once from the Xsens files
  and once from their orientations alone. Its tools are also run on the orientations that we write.
- Pittsburgh's walk and CMU's routine, one person each, against markers. Their signals are reduced to vqf's
  orientations, and given the common heading that a magnetometer would give. `gravity alone` is the same
  without a linked body: the accelerations are gravity's, and the checks of the sensors are off.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation
from support.opensense_peer import flexions, run_example, run_on_table, write_orientations
from support.other_labs import FLEXIONS, errors, pittsburgh_walk

import opensim_synth as oss
from opensim_synth.formats.imu.recording import open_imu
from validation.opensense import HEADING_SD_S, PITTSBURGH_RIGHT, Orientations, fused


def example_rows(estimator: str, data: Path, scratch: Path) -> Iterator[dict]:
    folder = data / "opensim" / "opensense"
    theirs, table = run_example(folder)[0], scratch / "xsens_orientations.sto"
    names = oss.read_sensor_mappings(folder / "myIMUMappings.xml")
    oss.convert(
        folder / "IMUData", scratch / "xsens.sto", imu=oss.ImuOptions(sensors=names, allow_missing=True)
    )
    alone = table.rename(scratch / "alone_orientations.sto")

    def ours(**options: object) -> oss.Motion:
        run = oss.run_prediction(
            folder / "myIMUIK_Setup.xml", estimator=estimator, out=scratch / "a.mot", **options
        )
        return run.on_model.motion

    motions = {
        "Xsens files": ours(),
        "Xsens files, no pose": ours(pose="", time_range_s=(0, np.inf), orientations=scratch / "ours.sto"),
        "orientations alone": ours(imu=alone, pose=alone, pose_at_start=True),
        "OpenSense on our orientations": run_on_table(folder, scratch / "ours.sto", theirs.time[[0, -1]]),
    }
    for method, motion in motions.items():
        for side in "rl":
            found = errors(motion.time, flexions(motion, side), theirs.time, flexions(theirs, side))
            yield {"recording": "example", "method": method} | found


def with_one_heading(imu: oss.ImuSignals, mounting: dict) -> Orientations:
    """Turn vqf's orientations about the vertical until each segment faces, on average, as the pelvis does."""
    turned = fused(imu)
    facing = {name: each.apply(mounting[name][2]) @ [1j, 0, 1] for name, each in turned.items()}
    for name, own in facing.items():
        apart = gaussian_filter1d(facing["pelvis"] * own.conj(), 2 * HEADING_SD_S * imu.rate_hz)
        turned[name] = Rotation.from_rotvec(np.outer(np.angle(apart), [0, 1, 0])) * turned[name]
    return turned


def reduced_rows(estimator: str, lab: str, imu, time, truth, scratch: Path) -> Iterator[dict]:
    raw, options = oss.predict(estimator, imu), oss.ImuOptions(orientation_up="y")
    write_orientations(
        str(path := scratch / "a_orientations.sto"), imu.time, with_one_heading(imu, raw.mounting)
    )
    predictions = {
        "raw signals": raw,
        "orientations alone": oss.predict(estimator, path, options=options),
        "gravity alone": oss.predict(estimator, open_imu(path, options).signals(), trust_sensors=True),
    }
    for method, prediction in predictions.items():
        strides = prediction.strides()
        about = {"recording": lab, "method": method}
        for side, true in truth.items():
            found = np.degrees([prediction[f"{angle}_{side}"] for angle in FLEXIONS]).T
            gait = {"strides": len(strides), "length_m": strides["length_m"].median()}
            yield (
                about
                | errors(prediction.time, found, time, true)
                | gait
                | {"estimated": prediction.estimated(side).mean()}
            )


def run(data: Path, name: str = "general") -> dict:
    walk, time, truth = pittsburgh_walk(data)
    routine = oss.read_imu(data / "cmu-routine" / "routine_imu.csv")
    knee = pd.read_csv(data / "cmu-routine" / "routine_knee.csv")
    left = {"l": knee[["knee_flexion_l"]].to_numpy() * [np.nan, 1, np.nan]}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        rows = [
            *example_rows(name, data, scratch),
            *reduced_rows(name, "Pittsburgh", walk.select(list(PITTSBURGH_RIGHT)), time, truth, scratch),
            *reduced_rows(name, "CMU", routine, knee["time"].to_numpy(), left, scratch),
        ]
    table = pd.DataFrame(rows).groupby(["recording", "method"], sort=False).mean()
    print(table.round(2).to_string())
    return {f"{lab}: {method}": row.dropna().to_dict() for (lab, method), row in table.iterrows()}
