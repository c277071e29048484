"""True zeros for people who do not stand or walk like the average: `check_zeros [ESTIMATOR [PARTS]]`.

None of these people trained the estimator or calibrated its intervals. PARTS are any of:

exercises One person's real sensors in six exercises, each alone, with the standing pose, and as one visit.
children Twenty children's real angles on simulated sensors. These sit anywhere along their segments and 4°
askew about each axis, the foot's on a slope of 15 to 40°, with soft tissue and sensor errors. The pose is
each child's mean posture, and its angles are stated with an error of 2°. deviations The share seen of
generated deviations in the real signals of Geneva's held-out people. As in a study's report the pelvis keeps
its path, or else the feet are grounded as a person's would be. feet The foot progression angle of one
person's real sensors against markers.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from support.geneva_cohort import HELD_OUT, prepared_subjects

import opensim_synth as oss
from opensim_synth.dataset.clips import simulated_recording
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.inertial.legs import leg_sensors
from opensim_synth.signals.filtering import resample
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.study.experiment.deviation_share import deviated_trial
from opensim_synth.synthesis.motion.deviations import KEPT_OUT, TESTED, Deviation
from opensim_synth.synthesis.sensors.errors import with_errors
from opensim_synth.synthesis.sensors.placement import draw_mounts
from opensim_synth.synthesis.sensors.soft_tissue import skin_signals

FLEXIONS, SOFT_TISSUE, TRIALS = ANGLES[::3], 0.5, 4


def scored(table, time, truth):
    """Yield a row for each true column (degrees), from the table of a prediction."""
    for column, values in truth.items():
        found, low, high = (np.array(table.get(column + end, table[column])) for end in ("", "_low", "_high"))
        true = np.interp(table["time"], time, values)
        known = np.isfinite(found)
        row = {"angle": column[:-2], "side": column[-1], "estimated": known.mean() > 0.5}
        if row["estimated"]:
            row |= {
                "rmse": np.sqrt(np.mean((found - true)[known] ** 2)),
                "inside": np.mean(((low <= true) & (true <= high))[known]),
                "reach": np.mean((high - low)[known]) / 2,
                "mean": found[known].mean(),
                "true": true[known].mean(),
            }
        yield row


def summed(rows):
    def figures(own):
        known = own[own["estimated"]]
        means = own[["estimated", "rmse", "inside", "reach"]].mean()
        slope = np.polyfit(known["true"], known["mean"], 1)[0] if len(known) > 2 else np.nan
        return pd.Series({**means, "worst": own["rmse"].max(), "slope": slope})

    return pd.DataFrame(rows).groupby(["how", "angle"], sort=False).apply(figures)


def exercises(estimator, data):
    folder, rows = data / "delaware-exercises", []
    angles = pd.read_csv(folder / "Pose_angles.csv").drop(columns="time").mean().to_dict()
    posed = {"pose": folder / "Pose_imu.csv", "pose_angles_deg": angles}
    files = [file for file in sorted(folder.glob("*_imu.csv")) if file != posed["pose"]]
    with tempfile.TemporaryDirectory() as out:
        oss.predict_folder(estimator, files, out, interval=0.9)
        for file in files:
            truth = pd.read_csv(file.with_name(file.name.replace("_imu", "_angles")))
            tables = {
                "no pose": oss.predict(estimator, file, interval=0.9).table(),
                "one visit": pd.read_csv(Path(out, f"{file.stem}_angles.csv")),
                "pose": oss.predict(estimator, file, interval=0.9, **posed).table(),
            }
            for how, table in tables.items():
                about = {"how": how, "name": file.stem}
                rows += [about | row for row in scored(table, truth["time"], truth.drop(columns="time"))]
    each = pd.DataFrame(rows).query("angle == 'knee_flexion'")
    print(each.pivot(index=["name", "side"], columns="how", values="rmse").round(1).to_string())
    return summed(rows)


def worn(skeleton, q, rng, soft_tissue):
    """Return the signals of seven sensors, for coordinates at 100 Hz."""
    sides = [["pelvis", *(f"{body}_{side}" for body in ("femur", "tibia", "calcn"))] for side in "rl"]
    poses = (np.stack([v[:, skeleton.body_indices(each)] for each in sides]) for v in body_poses(skeleton, q))
    rotation, origin = (values.swapaxes(1, 2) for values in poses)
    places = 1.7 * draw_mounts([], np.zeros(2, bool), rng).positions * [[[1, 1, 1]], [[1, 1, -1]]]
    places[:, 3] = [0.09, -0.015, 0]
    flexions = np.stack([q[:, [skeleton.coordinates.index(f"{a}_{s}") for a in FLEXIONS]] for s in "rl"], 0)
    signals = skin_signals(rotation, origin, places, flexions, np.full(2, soft_tissue), rng)
    turns = rng.normal(0, 4, (2, 4, 3))
    turns[:, 3, 2] = -rng.uniform(15, 40, 2)
    mounting = (
        Rotation.from_rotvec(turns.reshape(-1, 3), degrees=True)
        * Rotation.create_group("O")[rng.integers(24, size=8)]
    )
    signals = (signals.reshape(8, -1, 3) @ mounting.as_matrix()).reshape(signals.shape)
    signals = with_errors(signals.astype("f4"), np.full(2, 100.0), np.ones(2), rng)
    signals = np.concatenate([signals[0], signals[1, 1:]]).swapaxes(0, 1).astype(float)
    names = (*leg_sensors("r"), *leg_sensors("l")[1:])
    return oss.ImuSignals(np.arange(len(q)) / 100, names, signals[..., :3], signals[..., 3:])


def children(estimator, data, soft_tissue=SOFT_TISSUE):
    skeleton, rows = oss.export_skeleton(oss.model_file("lower_limb.osim")), []
    for number, file in enumerate(sorted(data.glob("clinical-gait/athens/*.mot"))):
        motion, rng = pd.read_csv(file, sep="\t", skiprows=6), np.random.default_rng(number)
        q = motion.reindex(columns=skeleton.coordinates, fill_value=0).to_numpy()
        q = np.where(skeleton.rotational, np.radians(q), q)
        both = worn(skeleton, np.vstack([np.tile(q.mean(axis=0), (200, 1)), q]), rng, soft_tissue)
        pose, walk = (
            oss.ImuSignals(both.time[part] - both.time[part][0], both.names, both.acc[part], both.gyro[part])
            for part in (slice(0, 180), slice(205, None))
        )
        truth = motion[[f"{angle}_{side}" for side in "rl" for angle in FLEXIONS]]
        stated = (truth.mean() + rng.normal(0, 2, 6)).to_dict()
        for how, given in {"no pose": {}, "pose": {"pose": pose, "pose_angles_deg": stated}}.items():
            table = oss.predict(estimator, walk, interval=0.9, **given).table()
            rows += [{"how": how} | row for row in scored(table, motion["time"] - 0.05, truth)]
    return summed(rows)


def standing(subject, trial, deviation):
    """Return the arguments of a pose that has the deviation, simulated with the person's own mounting."""
    q = np.tile(subject.skeleton.defaults, (len(trial.time), 1))
    still = replace(trial, q=q, qd=0 * q, qdd=0 * q, recording=None)
    still = deviated_trial(subject, still, deviation)[0] if deviation else still
    angles = np.degrees(angle_labels(subject, still.q[:1], "r")[0])
    return {
        "pose": simulated_recording(subject, still),
        "pose_angles_deg": dict(zip(ANGLES, angles, strict=True)),
    }


def deviations(estimator, data):
    rows = []
    for subject in (each for each in prepared_subjects(data) if each.name in HELD_OUT):
        for trial in [trial for trial in subject.trials if trial.recording][:TRIALS]:
            for how in ("no pose", "no pose, feet grounded", "pose"):
                found = {}
                for deviation in (None, *TESTED, *KEPT_OUT):
                    change = deviation or Deviation(name="none")
                    own = deviated_trial(subject, trial, change, grounded="grounded" in how)[0]
                    given = standing(subject, trial, deviation) if how == "pose" else {}
                    result = oss.predict(estimator, own.recording, **given)
                    seen = np.hstack([result.values[side][:, : len(ANGLES)] for side in "rl"])
                    true = np.hstack([angle_labels(subject, own.q, side) for side in "rl"])
                    found[deviation and deviation.name] = np.array(
                        [seen, resample(trial.time, true, result.time)]
                    )
                plain = found.pop(None)
                for name, each in found.items():
                    seen, true = (part[np.isfinite(each - plain).all(axis=0)] for part in each - plain)
                    rows.append({"how": how, "deviation": name, "seen": seen @ true, "true": true @ true})
    sums = pd.DataFrame(rows).groupby(["deviation", "how"], sort=False).sum()
    return (sums["seen"] / sums["true"]).unstack(sort=False)


def feet(estimator, data):
    truth, rows = pd.read_csv(data / "erlangen-feet" / "walk_strides.csv"), {}
    strides = oss.predict(estimator, data / "erlangen-feet" / "walk_imu.csv").strides()
    for side in "rl":
        own, true = (each[each["side"] == side] for each in (strides, truth))
        pairs = pd.merge_asof(true, own, on="start_s", direction="nearest", tolerance=0.5)
        pairs = pairs[pairs["turn_left_deg"].abs() < 10]
        errors = (pairs["foot_progression_deg"] - pairs["toe_out_deg"]).dropna()
        rows[side] = {"strides": len(errors), "true": pairs["toe_out_deg"].mean(), "bias": errors.mean()}
        rows[side] |= {"sd": errors.std(), "rmse": np.sqrt((errors**2).mean())}
    return pd.DataFrame(rows).T


def run(data: Path, name: str = "general", parts: str = "exercises,children,deviations,feet") -> dict:
    estimator, result = oss.load_estimator(name), {}
    for part in (each for each in (exercises, children, deviations, feet) if each.__name__ in parts):
        table = part(estimator, data).astype(float).round(2)
        print(table.to_string(), end="\n\n")
        result[part.__name__] = {
            " ".join(np.atleast_1d(key)): row for key, row in table.to_dict("index").items()
        }
    return result
