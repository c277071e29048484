"""A fusion estimator under other mountings and movements: `check_mounting_and_movement [ESTIMATOR]`.

Mounting: each of Pittsburgh's sensors is turned by quarter turns, or at random, and the flexions compared
with those as recorded. Movement: signals are simulated with a random mounting, soft tissue and sensor errors.
Only Stanford's person is unseen by `general`; an estimator of Geneva's study has seen nobody here.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from support.other_labs import FLEXIONS, pittsburgh_walk, prepared

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.fusion.baseline import fusion_alone
from opensim_synth.inertial.legs import leg_sensors
from opensim_synth.inertial.resampling import leg_signals, on_clock
from opensim_synth.signals.filtering import true_runs
from opensim_synth.skeleton.kinematics import body_poses
from opensim_synth.synthesis.sensors.errors import with_errors
from opensim_synth.synthesis.sensors.placement import draw_mounts
from opensim_synth.synthesis.sensors.soft_tissue import skin_signals

KINDS = {
    "uiprmd-exercises": {"squat": "squat", "lunge": "lunge", "sit": "sit-to-stand", "": "leg raises"},
    "dixon-turning": {"Turn": "turn"},
    "stanford-tasks": {
        "DJ": "drop jump",
        "squat": "squat",
        "STS": "sit-to-stand",
        "TI": "toe-in",
        "TO": "toe-out",
        "TS": None,
        "walk": "walk",
    },
}


def turned_rows(estimator, imu, rng):
    """Yield how much the flexions change, in degrees RMS, when every sensor is turned."""

    def flexions(turns):
        acc, gyro = (np.einsum("sij,tsj->tsi", turns, values) for values in (imu.acc, imu.gyro))
        prediction = oss.predict(estimator, replace(imu, acc=acc, gyro=gyro))
        return np.degrees([prediction[f"{angle}_{side}"] for angle in FLEXIONS for side in "rl"])

    count, quarters = len(imu.names), Rotation.create_group("O").as_matrix()
    recorded = flexions(np.tile(np.eye(3), (count, 1, 1)))
    for _ in range(5):
        for kind, turns in (
            ("quarter turns", rng.choice(quarters, count)),
            ("any turn", Rotation.random(count, rng).as_matrix()),
        ):
            change = flexions(turns) - recorded
            yield {
                "turn": kind,
                "RMS": np.sqrt(np.nanmean(change**2, axis=1)).mean(),
                "offset-free": np.nanstd(change, axis=1).mean(),
            }


def worn_on_the_right(subject, q, rng):
    """Return a right leg's simulated recording, and how its sensors are mounted."""
    bodies = subject.skeleton.body_indices(["pelvis", "femur_r", "tibia_r", "calcn_r"])
    rotation, origin = (values[:, bodies].swapaxes(0, 1)[None] for values in body_poses(subject.skeleton, q))
    positions, mounting = draw_mounts([], np.zeros(1, bool), rng)
    flexions = angle_labels(subject, q, "r")[None, :, ::3]
    signals = skin_signals(rotation, origin, positions * subject.height_m, flexions, np.ones(1), rng)
    signals = (signals.reshape(1, 4, -1, 3) @ mounting).reshape(signals.shape)
    signals = with_errors(signals, np.array([100.0]), np.ones(1), rng)[0].swapaxes(0, 1)
    return oss.ImuSignals(
        np.arange(len(q)) / 100, leg_sensors("r"), signals[..., :3], signals[..., 3:]
    ), mounting[0]


def movements(data, lab):
    """Yield the subject, kind and longest unbroken motion of each trial that is long enough."""
    for subject in prepared(data / lab):
        for trial in subject.trials:
            kind = next((kind for word, kind in KINDS[lab].items() if word in trial.name), None)
            runs = true_runs(np.isfinite(trial.q).all(axis=1))
            q = max((trial.q[rows] for rows in runs), key=len, default=[])
            if kind and len(q) >= 110:
                yield subject, kind, q


def toeing_rows(estimator, data):
    """Yield the sum of the leg's mean rotations in each walk, with the same ten mountings for all."""
    for subject, kind, q in movements(data, "stanford-tasks"):
        for seed in range(10 * (kind in ("walk", "toe-in", "toe-out"))):
            prediction = oss.predict(estimator, worn_on_the_right(subject, q, np.random.default_rng(seed))[0])
            yield {
                "movement": kind,
                "toe-in": np.degrees(angle_labels(subject, q, "r")[:, 2::3].sum(axis=1).mean()),
                "as estimated": np.degrees(sum(prediction[f"{angle}_r"].mean() for angle in ANGLES[2::3])),
            }


def movement_rows(estimator, data, rng):
    for lab in KINDS:
        for subject, kind, q in movements(data, lab):
            imu, mounting = worn_on_the_right(subject, q, rng)
            true, prediction = (
                np.degrees(angle_labels(subject, q, "r")),
                oss.predict(estimator, imu),
            )
            found = np.degrees([prediction[f"{angle}_r"] for angle in ANGLES]).T
            time, signals = leg_signals(imu, "r", {})
            alone = np.degrees(on_clock(time[::2], fusion_alone(signals, mounting), imu.time))
            row = {
                "lab": lab.partition("-")[0],
                "movement": kind,
                "estimated": prediction.estimated("r").mean(),
            }
            if row["estimated"]:
                error = found - true
                row |= {
                    "nine offset-free": np.nanstd(error, axis=0).mean(),
                    "flexions offset-free": np.nanstd(error, axis=0)[::3].mean(),
                    "knee RMSE": np.sqrt(np.nanmean(error[:, 3] ** 2)),
                    "knee offset-free": np.nanstd(error[:, 3]),
                    "by fusion alone": np.nanstd((alone - true)[:, 3]),
                }
            yield row


def run(data: Path, name: str = "general") -> dict:
    estimator, rng = oss.load_estimator(name), np.random.default_rng(0)
    turned = pd.DataFrame(turned_rows(estimator, pittsburgh_walk(data)[0], rng)).groupby("turn").mean()
    moved = pd.DataFrame(movement_rows(estimator, data, rng)).groupby(["lab", "movement"], sort=False).mean()
    toeing = pd.DataFrame(toeing_rows(estimator, data)).groupby("movement").mean()
    print(*(table.round(2).to_string() for table in (turned, moved, toeing)), sep="\n\n")
    return {
        "quarter_turns_deg": turned.loc["quarter turns", "RMS"],
        "any_turn_offset_free_deg": turned.loc["any turn", "offset-free"],
        "worst_movement_offset_free_deg": moved["flexions offset-free"].max(),
    }
