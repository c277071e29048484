"""Do a fusion estimator's 90 % intervals hold in deviated gait? `check_intervals [ESTIMATOR [SUBJECTS]]`.

SUBJECTS are the Geneva people whom it was not trained on. Each deviation of the report is added to their
motion and their real signals, and the angles that it alters are scored, with and without it.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT, prepared_subjects

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.study.experiment.deviation_share import deviated_trial
from opensim_synth.synthesis.motion.deviations import KEPT_OUT, TESTED

TRIALS = 4


def scores(table, subject, trial, angles):
    """Return the share of the true angles inside their intervals, and the intervals' mean reach."""
    inside, reach = [], []
    for side in "rl":
        truth = np.degrees(angle_labels(subject, trial.q, side))
        for angle in angles:
            true = np.interp(table["time"], trial.time, truth[:, ANGLES.index(angle)], np.nan, np.nan)
            low, high = (table[f"{angle}_{side}_{end}"].to_numpy() for end in ("low", "high"))
            known = np.isfinite(true + low)
            inside += [*((low <= true) & (true <= high))[known]]
            reach += [*(high - low)[known] / 2]
    return {"inside": np.mean(inside), "reach (deg)": np.mean(reach)}


def run(data: Path, name: str = "general", people: str = ",".join(HELD_OUT)) -> dict:
    estimator, rows = oss.load_estimator(name), []
    for subject in (each for each in prepared_subjects(data) if each.name in people.split(",")):
        for trial in [trial for trial in subject.trials if trial.recording][:TRIALS]:
            ordinary = oss.predict(estimator, trial.recording, interval=0.9).table()
            for deviation in (*TESTED, *KEPT_OUT):
                angles = {*deviation.offset_deg, *deviation.range_factor}
                altered = deviated_trial(subject, trial, deviation)[0]
                deviated = oss.predict(estimator, altered.recording, interval=0.9).table()
                for gait, table, each in (("ordinary", ordinary, trial), ("deviated", deviated, altered)):
                    about = {"deviation": deviation.name, "gait": gait}
                    rows.append(about | scores(table, subject, each, angles))
    table = pd.DataFrame(rows).groupby(["deviation", "gait"], sort=False).mean()
    print(table.unstack(sort=False).round(2).to_string())
    return table.groupby("gait").mean().to_dict("index")
