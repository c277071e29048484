"""Estimators trained on measured Geneva signals, for the scripts that time and check prediction."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from opensim_synth.dataset.cutting import cut_strides
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.strides import StrideSet, join_strides, widen
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.estimators.strides.inference.profile import add_profile
from opensim_synth.estimators.strides.training.train import train_estimator
from opensim_synth.formats.imu.recording import read_imu
from opensim_synth.signals.filtering import resample
from opensim_synth.signals.series import ImuSignals
from opensim_synth.study.experiment.inputs import sensor_layout, usable_strides
from opensim_synth.study.experiment.settings import Inputs

WINDOWS = Preprocessing(segmentation="window")
CAUSAL = Preprocessing(segmentation="window", causal=True)


def recording(data: Path, subject: str, trial: str) -> ImuSignals:
    return read_imu(data / "geneva-walking" / subject / f"{trial}_imu.csv")


def measured(subjects: Sequence[Subject], data: Path, preprocessing: Preprocessing) -> StrideSet:
    """Filter and cut the subjects' measured signals in another way, without preparing them again."""
    sets = []
    for subject in subjects:
        trials = []
        for trial in subject.trials:
            imu = preprocessing.condition(recording(data, subject.name, trial.name))
            channels = widen(imu.channels, imu.names, subject.sensor_names)
            trials.append(replace(trial, measured=resample(imu.time, channels, trial.time)))
        sets.append(cut_strides(replace(subject, trials=tuple(trials)), preprocessing=preprocessing))
    return usable_strides(join_strides(sets), Inputs())


def trained(
    subjects: Sequence[Subject],
    strides: StrideSet,
    network: Network,
    preprocessing: Preprocessing,
    steps: int,
) -> Estimator:
    """Train and profile an estimator of all nine angles on these subjects' share of the strides."""
    own = strides.of_subjects([subject.name for subject in subjects])
    estimator = train_estimator(
        own,
        layout=sensor_layout(subjects, preprocessing=preprocessing),
        outputs=["angles"],
        network=network,
        training=Training(steps=steps),
        preprocessing=preprocessing,
    )
    return add_profile(estimator, own)
