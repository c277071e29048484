"""Activities, repetitions and steady strides: `check_activities [ESTIMATOR [PARTS]]`.

PARTS are any of these, each with several subsets of the sensors:

chair      One person's real sensors: ten rises, and sitting from 180 s. Those times are model-labelled.
stairs     One person's real sensors on the feet, and two people's markers with three draws of simulated ones.
level      The same in all real level walking, where none may be found, and how much of it is walking.
freezing   Steady strides that overlap the freezes which the authors' rater marked in one person.
exercises  Counts by kind: one person's real sensors, and simulated ones on the markers of eleven.
jumps      Heights of three drop jumps on simulated sensors, against the force plates' flight times.
elsewise   A real walk before itself played backwards, and a simulated one before a generated ride.
           The walk's knee is held against the walk alone, but for the 4 s that lead into the ride.
time       What activities, repetitions and phases add to a prediction, in CPU time.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from support.generated_motions import one_after_another, pedalling
from support.other_labs import prepared

import opensim_synth as oss
from opensim_synth.inertial.legs import usual_names
from opensim_synth.signals.filtering import lowpass, resample, true_runs
from opensim_synth.signals.series import GRAVITY
from validation.zeros import SOFT_TISSUE, worn

SUBSETS = {
    "all": ("pelvis", "thigh", "shank", "foot"),
    "no thighs": ("pelvis", "shank", "foot"),
    "one thigh and shank": ("thigh_r", "shank_r"),
    "shanks": ("shank",),
    "feet": ("foot",),
}
DELAWARE = {
    "SqHalfDL": "squat",
    "SqSL": "squat",
    "BulgSq": "lunge",
    "DropJumpDL": "jump",
    "StepUpH": "step",
    "HeelRaise": "heel_raise",
}
UIPRMD = {
    "squat": "squat",
    "sit_to_stand": "sit_to_stand",
    "inline_lunge": "lunge",
    "side_lunge": "lunge",
    "hurdle_step": "step",
    "leg_raise": "other",
}
STANFORD = {"STS1": ("sit_to_stand", 5), "squats1": ("squat", 5), "squatsAsym1": ("squat", 5)}


def by_subset(estimator, imu, subsets=SUBSETS):
    """Yield each subset that a recording or its file has, with the prediction from it."""
    imu = imu if isinstance(imu, oss.ImuSignals) else oss.read_imu(imu)
    imu = replace(imu, names=usual_names(imu.names))
    for subset in subsets:
        if all(any(name.startswith(start) for name in imu.names) for start in SUBSETS[subset]):
            names = [name for name in imu.names if name.startswith(SUBSETS[subset])]
            yield subset, oss.predict(estimator, imu.select(names))


def at_100_hz(trial):
    rows = max(true_runs(np.isfinite(trial.q).all(axis=1)), key=lambda run: run.stop - run.start)
    return resample(trial.time[rows], trial.q[rows], np.arange(*trial.time[rows][[0, -1]], 0.01))


def simulated(skeleton, q, seed=0):
    return worn(skeleton, q, np.random.default_rng(seed), SOFT_TISSUE)


def share(prediction, activity, start_s=-np.inf):
    table = prediction.activities()
    seconds = table["end_s"].clip(start_s) - table["start_s"].clip(start_s)
    return seconds[table["activity"].str.startswith(activity)].sum() / seconds.sum()


def chair(estimator, data):
    rows = {}
    for subset, found in by_subset(estimator, data / "cmu-routine" / "routine_imu.csv"):
        rises = found.repetitions().query("kind == 'sit_to_stand'")["end_s"].between(54, 90)
        rows[subset] = {"rises": rises.sum(), "more": (~rises).sum(), "sitting": share(found, "sitting", 180)}
    return pd.DataFrame(rows).T


def stairs(estimator, data):
    rows = []
    for way, other in (("up", "down"), ("down", "up")):
        found = oss.predict(estimator, data / "erlangen-feet" / f"stairs_{way}_imu.csv")
        right = share(found, f"stairs_{way}") > 0 and not share(found, f"stairs_{other}")
        rows.append({"sensors": "real feet", "found": right})
    for subject in prepared(data / "munich-stairs"):
        for seed in range(3):
            imu = simulated(subject.skeleton, at_100_hz(subject.trials[0]), seed)
            for subset, found in by_subset(estimator, imu):
                flights = [name for name in found.activities()["activity"] if name.startswith("stairs")]
                rows.append({"sensors": subset, "found": flights == ["stairs_up", "stairs_down"]})
    return pd.DataFrame(rows).groupby("sensors", sort=False)["found"].agg(["mean", "size"])


def level(estimator, data):
    rows = []
    for lab in ("nijmegen-stroke", "pittsburgh-treadmill", "geneva-walking", "stanford-parkinson"):
        for file in sorted((data / lab).rglob("*_imu.csv")):
            for subset, found in by_subset(estimator, file):
                rows.append(
                    {
                        "lab": lab,
                        "sensors": subset,
                        "stairs": share(found, "stairs") > 0,
                        "walking": share(found, "walking"),
                        "steady": (found.strides()["phase"] == "steady").mean(),
                        "repetitions": len(found.repetitions()),
                    }
                )
    sums = {"stairs": ["size", "sum"], "repetitions": "sum", "walking": ["mean", "min"], "steady": "mean"}
    table = pd.DataFrame(rows).groupby(["lab", "sensors"], sort=False).agg(sums)
    return table.set_axis([" ".join(name) for name in table], axis=1)


def freezing(estimator, data):
    folder, rows = data / "stanford-parkinson", {}
    start_s, end_s = pd.read_csv(folder / "pt5_freezing.csv").to_numpy().T
    for subset, found in by_subset(estimator, folder / "pt5_imu.csv"):
        table = found.strides()
        frozen = ((table[["end_s"]].to_numpy() > start_s) & (table[["start_s"]].to_numpy() < end_s)).any(
            axis=1
        )
        steady = table["phase"] == "steady"
        rows[subset] = {"frozen": frozen.sum(), "steady": steady.sum(), "both": (frozen & steady).sum()}
    return pd.DataFrame(rows).T


def exercises(estimator, data):
    sets = []
    for name, kind in DELAWARE.items():
        imu = oss.read_imu(data / "delaware-exercises" / f"{name}_imu.csv")
        sets.append(("real", kind, 1 + (np.diff(imu.time) > 0.2).sum(), imu))
    for subject in prepared(data / "stanford-tasks"):
        for trial in (each for each in subject.trials if each.name in STANFORD):
            sets.append(("simulated", *STANFORD[trial.name], simulated(subject.skeleton, at_100_hz(trial))))
    for subject in prepared(data / "uiprmd-exercises"):
        for name, kind in UIPRMD.items():
            trials = [t for t in subject.trials if t.name[:-2] == name and np.isfinite(t.q).mean() > 0.95]
            if len(trials) == 3:
                q = lowpass(one_after_another(subject.skeleton, list(map(at_100_hz, trials))), 100, 5)
                sets.append(("simulated", kind, 3, simulated(subject.skeleton, q, len(sets))))
    rows = []
    for signals, kind, done, imu in sets:
        for subset, found in by_subset(
            estimator, imu, ("all", "one thigh and shank")[: 1 + (kind[0] == "s")]
        ):
            kinds = found.repetitions()["kind"]
            right = min((kinds == kind).sum(), done)
            about = {"sensors": subset, "signals": signals, "kind": kind}
            rows.append(about | {"done": done, "right": right, "wrong": len(kinds) - right})
    return pd.DataFrame(rows).groupby(["sensors", "signals", "kind"]).sum()


def jumps(estimator, data):
    subject, rows = prepared(data / "stanford-tasks")[0], []
    for trial in (each for each in subject.trials if each.name.startswith("DJ")):
        forces = oss.read_forces(data / "stanford-tasks" / subject.name / f"{trial.name}_grf.mot")
        flight_s = np.ptp(forces.time[true_runs(forces.force[..., 1].sum(axis=1) < 20)[-1]])
        for subset, found in by_subset(estimator, simulated(subject.skeleton, at_100_hz(trial))):
            error = found.repetitions()["jump_height_m"].max() - GRAVITY * flight_s**2 / 8
            rows.append({"sensors": subset, "error_cm": 100 * error})
    return pd.DataFrame(rows).groupby("sensors", sort=False)["error_cm"].agg(["count", "min", "max"])


def elsewise(estimator, data):
    walk, rows = oss.read_imu(data / "pittsburgh-treadmill" / "Sub04" / "normal_imu.csv"), {}
    turn_s = walk.time[-1] + 1
    both = (
        np.append(walk.time, 2 * turn_s - walk.time[::-1]),
        np.vstack([walk.acc, walk.acc[::-1]]),
        np.vstack([walk.gyro, -walk.gyro[::-1]]),
    )
    for subset, found in by_subset(estimator, oss.ImuSignals(both[0], walk.names, *both[1:])):
        table = found.strides()
        forth, back = table[table["end_s"] < turn_s], table[table["start_s"] > turn_s]
        rows[subset] = {
            "backwards": (back["phase"] == "backwards").mean(),
            "its speed's error": back["speed_m_s"].mean() - forth["speed_m_s"].mean(),
            "with forces": np.isfinite(found["grf_vertical_r"][found.time > turn_s]).mean(),
        }
    skeleton = oss.export_skeleton(oss.model_file())
    motion = oss.read_motion(data / "clinical-gait" / "athens" / "child_04.mot")
    q = np.column_stack([motion[n] if n in motion.names else 0 * motion.time for n in skeleton.coordinates])
    imu, own = simulated(skeleton, one_after_another(skeleton, [q, pedalling(skeleton, 90)])), slice(len(q))
    alone = dict(by_subset(estimator, oss.ImuSignals(imu.time[own], imu.names, imu.acc[own], imu.gyro[own])))
    for subset, found in by_subset(estimator, imu):
        change = (found["knee_flexion_r"][own] - alone[subset]["knee_flexion_r"])[:-400]
        rows[subset] |= {
            "cycling": share(found, "cycling", len(q) / 100 + 1.5),
            "its strides": (found.strides()["start_s"] > len(q) / 100).sum(),
            "walk's knee (°)": np.degrees(np.sqrt(np.nanmean(change**2))),
        }
    return pd.DataFrame(rows).T


def added_time(estimator, data):
    rows = {}
    for subset, found in by_subset(estimator, data / "cmu-routine" / "routine_imu.csv", ("all", "feet")):
        imu = oss.read_imu(data / "cmu-routine" / "routine_imu.csv").select(found.sensors)
        ticks = [time.process_time()]
        found = oss.predict(estimator, imu, all_kinetics=True)  # which needs no activities
        ticks.append(time.process_time())
        found.activities(), found.repetitions(), found.strides()
        ticks.append(time.process_time())
        rows[subset] = {"share": (ticks[2] - ticks[1]) / (ticks[1] - ticks[0])}
    return pd.DataFrame(rows).T


PARTS = {part.__name__: part for part in (chair, stairs, level, freezing, exercises, jumps, elsewise)}
PARTS["time"] = added_time


def run(data: Path, name: str = "general", parts: str = ",".join(PARTS)) -> dict:
    estimator, result = oss.load_estimator(name), {}
    for part in parts.split(","):
        table = PARTS[part](estimator, data).astype(float).round(2)
        print(part, table.to_string(), sep="\n", end="\n\n")
        result[part] = {" ".join(np.atleast_1d(key)): row for key, row in table.to_dict("index").items()}
    return result
