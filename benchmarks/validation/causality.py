"""What windows and causality cost, and what intervals cover: `python benchmarks/run.py check_causality`.

Estimators are trained on measured Geneva signals and given the unseen people's whole IMU files. All are
scored on the same samples: those within the marker trials that every estimator has an estimate for. The lag
is the shift of the reference at which the knee's offset-free error is least.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT, prepared_subjects
from support.geneva_estimators import CAUSAL, WINDOWS, measured, recording, trained

from opensim_synth.dataset.labels import angle_labels
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.strides import join_strides
from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.accuracy import LEVELS, measure_accuracy
from opensim_synth.estimators.settings import Network
from opensim_synth.prediction.predict import predict
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import SIDES

STEPS = 500
LAGS_MS = np.arange(-30, 61, 2)
KNEE = ANGLES.index("knee_flexion")
ESTIMATORS = {
    "strides, mixer": ("mixer", Preprocessing()),
    "windows, conv1d": ("conv1d", WINDOWS),
    "causal, conv1d": ("conv1d", CAUSAL),
    "windows, bilstm": ("bilstm", WINDOWS),
    "causal, lstm": ("lstm", CAUSAL),
}


def check_causality(subjects: Sequence[Subject], data: Path) -> dict:
    unseen = [subject for subject in subjects if subject.name in HELD_OUT]
    others = [subject for subject in subjects if subject.name not in HELD_OUT]
    sets = {settings: measured(others, data, settings) for settings in (Preprocessing(), WINDOWS, CAUSAL)}
    estimators = {
        name: trained(others, sets[how], Network(kind=kind), how, STEPS)
        for name, (kind, how) in ESTIMATORS.items()
    }
    rows = []
    for subject in unseen:
        for trial in subject.trials:
            imu = recording(data, subject.name, trial.name)
            found = {name: predict(e, imu, trust_sensors=True) for name, e in estimators.items()}
            for side in SIDES:
                labels = angle_labels(subject, trial.q, side)
                truth = resample(trial.time, labels, imu.time)
                late = np.array(
                    [resample(trial.time, labels[:, KNEE], imu.time - lag / 1000) for lag in LAGS_MS]
                )
                inside = np.isfinite(truth).all(axis=1)
                common = inside & np.all([p.estimated(side) for p in found.values()], axis=0)
                for name, prediction in found.items():
                    errors = np.degrees(prediction.values[side] - truth)[common]
                    rmse = np.sqrt(np.mean(errors**2, axis=0))
                    shifted = (prediction.values[side][:, KNEE] - late)[:, common]
                    rows.append(
                        {
                            "estimator": name,
                            "nine angles (deg)": rmse.mean(),
                            "offset-free (deg)": errors.std(axis=0).mean(),
                            "knee flexion (deg)": rmse[KNEE],
                            "lag (ms)": LAGS_MS[np.nanstd(shifted, axis=1).argmin()],
                            "estimated (%)": 100 * prediction.estimated(side)[inside].mean(),
                        }
                    )
    table = pd.DataFrame(rows).groupby("estimator", sort=False).mean()
    print(table.round(2).to_string())
    return table.to_dict("index")


def check_intervals(subjects: Sequence[Subject], data: Path) -> None:
    """Calibrate on the errors of leaving each subject out, as a study with those folds does."""
    strides = measured(subjects, data, Preprocessing())
    references, estimates = [strides.of_subjects([subject.name]) for subject in subjects], []
    for subject, reference in zip(subjects, references, strict=True):
        others = [other for other in subjects if other is not subject]
        estimator = trained(others, strides, Network(), Preprocessing(), STEPS)
        estimates.append(estimator.predict_strides(reference))
    for people in (len(subjects), 2):
        accuracy = measure_accuracy(join_strides(references[:people]), join_strides(estimates[:people]))
        table = {
            "covered, mean of nine angles": np.mean([found.coverage for found in accuracy.values()], axis=0),
            "covered, worst angle": np.min([found.coverage for found in accuracy.values()], axis=0),
            "knee flexion half-width (deg)": np.degrees(accuracy["knee_flexion"].half_widths),
        }
        print(
            f"Intervals from {people} held-out subjects\n{pd.DataFrame(table, LEVELS).round(3).to_string()}"
        )


def run(data: Path) -> dict:
    subjects = prepared_subjects(data)
    check_intervals(subjects, data)
    return check_causality(subjects, data)
