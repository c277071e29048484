"""The table of strides and the pelvis' way against markers: `check_strides [ESTIMATOR [SUBJECTS]]`.

SUBJECTS, as in P02,P05, are the Geneva people whom the estimator was not trained on; by default all count.
A stride's true length is how far the foot moves between two strikes, and its events are those of the
prepared trial. Pittsburgh's true speed is that at which the authors' model's flat foot moves with the belt.
"""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import prepared_subjects
from support.other_labs import vermont

import opensim_synth as oss
from opensim_synth.gait.feet import locate_feet
from opensim_synth.osim.export import export_skeleton

SUBSETS = {
    "all seven": ("pelvis", "thigh", "shank", "foot"),
    "thighs and shanks": ("thigh", "shank"),
    "shanks": ("shank",),
    "feet": ("foot",),
}


def stride_errors(prediction, subject, trial):
    """Yield the errors of each stride that the markers show, or an empty row if it was not found."""
    table, heels = prediction.strides(), locate_feet(subject.skeleton, trial.q).heel
    for leg, side in enumerate("rl"):
        strikes, offs = trial.events.strikes.get(side, ()), np.array(trial.events.offs.get(side, ()))
        own = table[table["side"] == side]
        for start, end in pairwise(strikes) if prediction.estimated(side).any() else ():
            moved = [np.diff(np.interp([start, end], trial.time, heels[:, leg, axis]))[0] for axis in (0, 2)]
            near = own[((own["start_s"] - start).abs() < 0.2) & ((own["end_s"] - end).abs() < 0.2)]
            if near.empty:
                yield {"found": 0}
                continue
            found, off = near.iloc[0], np.append(offs[(offs > start) & (offs < end)], np.nan)[0]
            yield {
                "found": 1,
                "strike (ms)": 1000 * (found.start_s - start),
                "off (ms)": 1000 * (found.start_s + found.stance_percent / 100 * found.duration_s - off),
                "duration (ms)": 1000 * (found.duration_s - (end - start)),
                "length (cm)": 100 * (found.length_m - np.hypot(*moved)),
                "speed (cm/s)": 100 * (found.speed_m_s - np.hypot(*moved) / (end - start)),
            }


def way_error(prediction, subject, trial):
    """Return by how many percent the model's pelvis gets further in the .mot than the real one."""
    with tempfile.TemporaryDirectory() as scratch:
        prediction.save(Path(scratch, "walk.mot"))
        motion = oss.read_motion(Path(scratch, "walk.mot"))
    hips = locate_feet(subject.skeleton, trial.q).hip.mean(axis=1)[:, ::2]
    ends = np.flatnonzero(np.isfinite(hips[:, 0]))[[0, -1]]
    found = [np.diff(np.interp(trial.time[ends], motion.time, motion[f"pelvis_t{axis}"]))[0] for axis in "xz"]
    return 100 * (np.hypot(*found) / np.linalg.norm(np.diff(hips[ends], axis=0)) - 1)


def belt_speed(folder):
    skeleton, motion = export_skeleton(folder / "scaled.osim"), oss.read_motion(folder / "normal_ik.mot")
    q = np.column_stack([motion[name] for name in skeleton.coordinates])
    velocity = np.gradient(locate_feet(skeleton, q).ball, motion.time, axis=0).reshape(-1, 3)
    level = velocity[np.abs(velocity[:, 1]) < 0.05]
    return float(np.linalg.norm(np.median(level, axis=0))), motion.time[[0, -1]]


def chosen(imu, segments):
    return imu.select([sensor for sensor in imu.names if sensor.startswith(segments)])


def measure(estimator, geneva, walker, data):
    rows, ways = [], []
    for lab, subjects, subsets in (
        ("Geneva", geneva, SUBSETS),
        ("Vermont", [walker], {"thigh and shank": ("thigh", "shank"), "shank": ("shank",)}),
    ):
        for sensors, segments in subsets.items():
            for subject, trial in ((s, t) for s in subjects for t in s.trials if t.recording):
                prediction = oss.predict(estimator, chosen(trial.recording, segments))
                about = {"lab": lab, "sensors": sensors}
                rows += [about | row for row in stride_errors(prediction, subject, trial)]
                if sensors == "all seven" and all(prediction.estimated(side).any() for side in "rl"):
                    ways.append(way_error(prediction, subject, trial))
    groups = pd.DataFrame(rows).groupby(["lab", "sensors"], sort=False)
    bias, rms = groups.mean(), groups.agg(lambda errors: np.sqrt((errors**2).mean())).drop(columns="found")
    print("Mean errors", bias.round(2).to_string(), "RMS errors", rms.round(1).to_string(), sep="\n")

    folder = data / "pittsburgh-treadmill" / "Sub02"
    (true, span), imu = belt_speed(folder), oss.read_imu(folder / "normal_imu.csv")
    treadmill = {"true": true}
    for sensors, segments in SUBSETS.items():
        table = oss.predict(estimator, chosen(imu, segments)).strides()
        treadmill[sensors] = table["speed_m_s"][table["start_s"].between(*span)].mean()
    return {
        "length_rmse_cm": {" ".join(key): value for key, value in rms["length (cm)"].items()},
        "strike_rmse_ms": rms["strike (ms)"].max(),
        "way_rms_percent": np.sqrt(np.mean(np.square(ways))),
        "pittsburgh_speed_m_s": treadmill,
    }


def run(data: Path, name: str = "general", subjects: str = "") -> dict:
    geneva = [each for each in prepared_subjects(data) if not subjects or each.name in subjects.split(",")]
    return measure(oss.load_estimator(name), geneva, vermont(data), data)
