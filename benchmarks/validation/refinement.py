"""What Rapp's refinement earns on unseen Geneva walkers: on simulated signals, and on measured ones.

`aligned` is the paper's setting: simulated sensors that sit alike on everybody, with noise of 15 % of each
signal's standard deviation. `simulated` has each person's own mounting. Each case trains, validates and tests
on its own kind of signal. The networks are those of the preset `rapp`, on every third frame.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from support.geneva_cohort import HELD_OUT, prepared_subjects, strides_of

from opensim_synth.dataset.recordings import Subject, usual_poses
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.training.train import train_estimator
from opensim_synth.evaluate.metrics import average, stride_errors, subject_metrics
from opensim_synth.study.experiment.inputs import sensor_layout

VALIDATION = "P08"
NETWORK = Network(preset="rapp", frame_step=3, kernel=5, filters=(64, 64))


def signals(subjects: list[Subject], teachers: list[Subject], case: str) -> StrideSet:
    if case != "aligned":
        return strides_of(subjects, case)
    usual = usual_poses(teachers)
    alike = [
        replace(
            subject,
            sensors=tuple(
                replace(s, rotation=usual[s.name].rotation, lag_s=usual[s.name].lag_s)
                for s in subject.sensors
            ),
        )
        for subject in subjects
    ]
    strides = strides_of(alike, "simulated")
    noise = np.random.default_rng(0).normal(0, 0.15 * np.nanstd(strides.imu, axis=0), strides.imu.shape)
    return replace(strides, imu=(strides.imu + noise).astype(np.float32))


def run(data: Path, steps: str = "500") -> dict:
    subjects = prepared_subjects(data)
    teachers = [subject for subject in subjects if subject.name not in (*HELD_OUT, VALIDATION)]
    result = {}
    for case in ("aligned", "simulated", "measured"):
        strides = signals(subjects, teachers, case)
        estimator = train_estimator(
            strides.of_subjects([subject.name for subject in teachers]),
            layout=sensor_layout(teachers),
            outputs=["angles"],
            network=NETWORK,
            training=Training(steps=int(steps), schedule="cosine"),
            validation=strides.of_subjects([VALIDATION]),
        )
        test, columns = strides.of_subjects(HELD_OUT), {}
        for name, each in (("network", replace(estimator, blend={})), ("refined", estimator)):
            errors = subject_metrics(stride_errors(test, each.predict_strides(test)))
            columns[name] = average(errors, ["variable"], ["rmse", "rmse_offset_free"]).set_index("variable")
        gain = 100 * (1 - columns["refined"] / columns["network"])
        weights = pd.Series(estimator.blend).to_frame("w")
        print(
            case,
            pd.concat({**columns, "% less": gain, "blend": weights}, axis=1).round(2).to_string(),
            sep="\n",
        )
        result[f"{case}_flexion_gain_percent"] = gain.filter(like="flexion", axis=0).round(1).to_dict()
    return result
