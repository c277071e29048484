"""Flexions and speed on the real sensors of people who were not trained on: `check_walking [ESTIMATOR]`.

The flexions are those with a sensor on both sides and a reference, of five people of four labs. Each person
counts alike. CMU's walking is what its strides cover. The stroke patients' true speed is the belt's.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT, prepared_subjects
from support.other_labs import FLEXIONS, errors, pittsburgh_walk, vermont

import opensim_synth as oss
from opensim_synth.dataset.labels import angle_labels


def walks(data):
    """Yield a person, a recording, and each leg's true flexions in degrees with their times."""
    yield "Pittsburgh", *pittsburgh_walk(data)
    for subject in (vermont(data), *(each for each in prepared_subjects(data) if each.name in HELD_OUT)):
        for trial in (trial for trial in subject.trials if trial.recording):
            truth = {side: np.degrees(angle_labels(subject, trial.q, side)[:, ::3]) for side in "rl"}
            yield subject.name, trial.recording, trial.time, truth
    knee = pd.read_csv(data / "cmu-routine" / "routine_knee.csv")
    truth = {"l": knee[["knee_flexion_l"]].to_numpy() * [np.nan, 1, np.nan]}
    yield "CMU", oss.read_imu(data / "cmu-routine" / "routine_imu.csv"), knee["time"].to_numpy(), truth


def flexion_rows(estimator, data):
    for person, imu, time, truth in walks(data):
        prediction = oss.predict(estimator, imu)
        rows = np.ones(len(time), bool)
        if person == "CMU":
            strides = prediction.strides()
            rows = (
                (time[:, None] > strides["start_s"].to_numpy())
                & (time[:, None] < strides["end_s"].to_numpy())
            ).any(axis=1)
        for side, true in truth.items():
            columns = [f"{angle}_{side}" for angle in FLEXIONS]
            found = np.degrees(
                [np.where(prediction.measured(name), prediction[name], np.nan) for name in columns]
            ).T
            if scores := errors(imu.time, found, time[rows], true[rows]):
                yield {"person": person} | scores


def speed_rows(estimator, folder):
    for trial in pd.read_csv(folder / "trials.csv").itertuples():
        imu = oss.read_imu(folder / trial.subject / f"{trial.trial}_imu.csv")
        for sensors, step in (("", 1), ("shank", 1), ("foot", 1), ("foot", 2)):
            own = imu.select([name for name in imu.names if name.startswith(sensors)])
            strides = oss.predict(
                estimator, oss.ImuSignals(own.time[::step], own.names, own.acc[::step], own.gyro[::step])
            ).strides()
            right, left = (strides["length_m"][strides["side"] == side].mean() for side in "rl")
            about = f"{sensors or 'all'} at {100 // step} Hz"
            yield {
                "sensors": about,
                "speed_m_s": strides["speed_m_s"].mean() - trial.belt_m_s,
                "left_longer_m": left - right,
            }


def run(data: Path, name: str = "general") -> dict:
    estimator = oss.load_estimator(name)
    people = pd.DataFrame(flexion_rows(estimator, data)).groupby("person", sort=False).mean()
    speeds = pd.DataFrame(speed_rows(estimator, data / "nijmegen-stroke")).groupby("sensors", sort=False)
    speeds = speeds.agg(lambda each: np.sqrt((each**2).mean()))
    print(people.round(2).to_string(), speeds.round(3).to_string(), sep="\n\n")
    return {
        "flexions_offset_free_deg": people.filter(like="offset-free").mean(axis=1).mean(),
        "knee_deg": people["knee"].mean(),
        "stroke_speed_rms_m_s": speeds["speed_m_s"].to_dict(),
    }
