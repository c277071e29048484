"""An estimator on the real sensors of labs that it was not trained on: `check_other_sensors [ESTIMATOR]`.

The files are given to `predict` as recorded. Pittsburgh's reference is the authors' own inverse kinematics,
of one walk, and Vermont's is ours. Offset-free errors leave out the mean error over each whole walk.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from support.other_labs import FLEXIONS, errors, fusion_alone_angles, pittsburgh_walk, vermont

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import GRAVITY

SUBSETS = {
    "all seven": ("pelvis", "thigh", "shank", "foot"),
    "thighs and shanks": ("thigh", "shank"),
    "shanks": ("shank",),
    "feet": ("foot",),
}


def angle_rows(estimator, imu, time, truth, lab, sensors):
    """Compare the estimator, and fusion alone, with `truth[side]` (frames, 3) in degrees."""
    prediction = oss.predict(estimator, imu)
    for side, true in truth.items():
        ours = np.degrees([prediction[f"{angle}_{side}"] for angle in FLEXIONS]).T
        for method, found in (
            ("estimator", ours),
            ("fusion alone", fusion_alone_angles(imu, prediction, side)),
        ):
            about = {"lab": lab, "sensors": sensors, "method": method}
            yield (
                about | errors(imu.time, found, time, true) | {"estimated": prediction.estimated(side).mean()}
            )


def treadmill_rows(estimator, folder):
    """Yield each leg's knee swing and, if the estimator has it, the error of the vertical force."""
    masses = pd.read_csv(folder / "subjects.csv", index_col="subject")["mass_kg"]
    for path in sorted(folder.glob("*/*_imu.csv")):
        imu, walk = oss.read_imu(path), path.stem.removesuffix("_imu")
        prediction, forces = (
            oss.predict(estimator, imu),
            oss.read_forces(path.with_name(f"{walk}_forces.csv")),
        )
        for side in "rl":
            knees = (
                np.degrees(prediction[f"knee_flexion_{side}"]),
                fusion_alone_angles(imu, prediction, side)[:, 1],
            )
            row = {
                "subject": path.parent.name,
                "walk": walk,
                "side": side,
                "estimated": prediction.estimated(side).mean(),
            }
            for name, knee in zip(("knee range", "by fusion alone"), knees, strict=True):
                row[name] = np.subtract(*np.nanquantile(knee, [0.98, 0.02]))
            if "grf_vertical" in prediction.outputs:
                true = lowpass(forces.force[:, forces.names.index(side), 1], forces.rate_hz, 6.0)
                true /= masses[path.parent.name] * GRAVITY
                found = np.interp(forces.time, imu.time, prediction[f"grf_vertical_{side}"], np.nan, np.nan)
                row["force nRMSE (%)"] = (
                    100
                    * np.sqrt(np.nanmean((found - true) ** 2))
                    / np.subtract(*np.quantile(true, [0.99, 0.01]))
                )
            yield row


def run(data: Path, name: str = "general") -> dict:
    estimator, rows = oss.load_estimator(name), []
    imu, time, truth = pittsburgh_walk(data)
    for sensors, segments in SUBSETS.items():
        chosen = imu.select([sensor for sensor in imu.names if sensor.startswith(segments)])
        rows += angle_rows(estimator, chosen, time, truth, "Pittsburgh", sensors)
    subject = vermont(data)
    for trial in subject.trials:
        true = {"r": np.degrees(angle_labels(subject, trial.q, "r")[:, ::3])}
        for sensors, names in (("thigh and shank", ["thigh_r", "shank_r"]), ("shank", ["shank_r"])):
            rows += angle_rows(estimator, trial.recording.select(names), trial.time, true, "Vermont", sensors)
    table = pd.DataFrame(rows).groupby(["lab", "sensors", "method"], sort=False).mean()
    treadmill = pd.DataFrame(treadmill_rows(estimator, data / "pittsburgh-treadmill"))
    print(table.round(2).to_string(), treadmill.round(2).to_string(index=False), sep="\n\n")
    whole = table.loc["Pittsburgh", "all seven", "estimator"]
    return {
        "flexions_offset_free_deg": whole.filter(like="offset-free").mean(),
        "estimated": treadmill["estimated"].mean(),
        "force_nrmse": treadmill.get("force nRMSE (%)", pd.Series([np.nan])).mean(),
    }
