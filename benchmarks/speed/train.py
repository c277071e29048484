"""Processor time to a useful error: our training against the paper's BiLSTMs in plain Keras.

The goal is an offset-free error of 2° at hip and knee on two unseen people: the error that clinical gait
analysis accepts (McGinley et al. 2009), and a quarter below the mean curve's. All train on the same measured
Geneva strides. The peer is Sharifi Renani's pair of networks (hip 32 units, knee 128) on strides padded to
200 frames, through `model.fit` with the paper's optimiser and batch size. If it is not there after 100
epochs, `peer_reached` is false and the ratio is a lower bound. Ours is the default network, from its strides
to its estimates, with a budget of steps that doubles until the goal is met; the budgets that fell short count
too. The ratio is thus that of network and training together. `update_speedup` is that of the training alone:
the peer's time for one update of its networks over ours for the same networks. An argument sets fewer epochs,
for a quicker run.
"""

import math
import time
from pathlib import Path

import numpy as np
from support.geneva_cohort import HELD_OUT, prepared_subjects, strides_of

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import JOINT_ANGLES
from opensim_synth.estimators.backend import keras, layers, quiet_masks, tf
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.training.train import train_estimator
from opensim_synth.study.experiment.inputs import sensor_layout

MAX_ERROR = "how far our offset-free validation RMSE stays above the goal, in degrees; 0 if it is reached"
UNITS = {"hip": 32, "knee": 128}
OUTPUTS = JOINT_ANGLES["hip"] + JOINT_ANGLES["knee"]
BATCH, FRAMES = 50, 200
UPDATES, GOAL_DEG = 40, 2.0
BUDGETS = (50, 100, 200, 400, 800, 1600)


def rmse_deg(estimates: np.ndarray, strides: StrideSet) -> float:
    errors = np.split(estimates - strides.labels, np.cumsum(strides.lengths)[:-1])
    return math.degrees(np.mean([stride.std(axis=0) for stride in errors]))


def mean_curve(training: StrideSet, validation: StrideSet) -> np.ndarray:
    curve = training.cycles(training.labels, 101).mean(axis=0)
    percent = np.concatenate([np.linspace(0, 100, frames) for frames in validation.lengths])
    return np.column_stack([np.interp(percent, np.arange(101), column) for column in curve.T])


class Stopwatch(keras.callbacks.Callback):
    """Notes the validation error after each epoch, and the time spent until then on training alone."""

    def __init__(self, error):
        super().__init__()
        self.error, self.errors, self.seconds = error, [], []

    def on_epoch_begin(self, epoch, logs=None):
        self.started = time.process_time()

    def on_epoch_end(self, epoch, logs=None):
        self.seconds.append(time.process_time() - self.started)
        self.errors.append(self.error())


def plain_fit(training: StrideSet, validation: StrideSet, units: int, epochs: int) -> Stopwatch:
    """Train one of the paper's networks, and return its times and errors."""

    def scaled(strides: StrideSet, name: str) -> np.ndarray:
        values, known = (getattr(s, name).reshape(len(s.imu), -1) for s in (strides, training))
        return strides.padded((values - known.mean(axis=0)) / known.std(axis=0), FRAMES, fill=0)

    def error() -> float:
        answers = model.predict_on_batch(held_out)[np.arange(FRAMES) < validation.lengths[:, None]]
        return rmse_deg(answers * training.labels.std(axis=0) + training.labels.mean(axis=0), validation)

    inputs, held_out = scaled(training, "imu"), scaled(validation, "imu")
    recurrent = layers.Bidirectional(layers.LSTM(units, return_sequences=True))
    head = [layers.Dense(units, activation="relu"), layers.Dropout(0.5), layers.Dense(3)]
    model = keras.Sequential([keras.Input(inputs.shape[1:]), layers.Masking(), recurrent, *head])
    model.compile(keras.optimizers.Adam(0.001), "mse", jit_compile=False)
    watch, real = Stopwatch(error), (np.arange(FRAMES) < training.lengths[:, None]).astype(np.float32)
    model.fit(inputs, scaled(training, "labels"), BATCH, epochs, 0, [watch], sample_weight=real)
    print(f"Peer of {units} units: {min(watch.errors):.2f}° at best, {sum(watch.seconds):.0f} s", flush=True)
    return watch


def ours(training: StrideSet, validation: StrideSet, layout: SensorLayout) -> tuple[float, float, int]:
    """Return the seconds until the goal is met or the budgets run out, the lowest error and the budget."""
    started, error = time.process_time(), math.inf
    for steps in BUDGETS:
        estimator = train_estimator(training, layout=layout, outputs=OUTPUTS, training=Training(steps=steps))
        estimates = estimator.predict_strides(validation).labels
        error = min(error, rmse_deg(estimates, validation.with_variables(OUTPUTS)))
        if error <= GOAL_DEG:
            break
    return time.process_time() - started, error, steps


def run(data: Path, epochs: str = "100") -> dict:
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    subjects = prepared_subjects(data)
    teachers = [subject for subject in subjects if subject.name not in HELD_OUT]
    layout, training = sensor_layout(teachers), strides_of(teachers, "measured")
    validation = strides_of([subject for subject in subjects if subject.name in HELD_OUT], "measured")
    keras.utils.set_random_seed(0)
    with quiet_masks():
        peers = [
            plain_fit(
                *(layout.apply(s).with_variables(JOINT_ANGLES[joint]) for s in (training, validation)),
                units,
                int(epochs),
            )
            for joint, units in UNITS.items()
        ]
    both = [each.with_variables(OUTPUTS) for each in (training, validation)]
    mean_curve_deg = rmse_deg(mean_curve(*both), both[1])
    peer_deg = np.mean([np.minimum.accumulate(watch.errors) for watch in peers], axis=0)
    needed = min(int((peer_deg > GOAL_DEG).sum()) + 1, len(peer_deg))
    seconds, error, steps = ours(training, validation, layout)
    started = time.process_time()
    paper = Network(preset="sharifi_renani")
    train_estimator(training, layout=layout, outputs=OUTPUTS, network=paper, training=Training(steps=UPDATES))
    update_s = (time.process_time() - started) / UPDATES
    epoch_s = sum(np.median(watch.seconds) for watch in peers)
    return {
        "ours_s": seconds,
        "peer_s": sum(sum(watch.seconds[:needed]) for watch in peers),
        "max_error": max(error - GOAL_DEG, 0.0),
        "ours_rmse_deg": error,
        "goal_deg": GOAL_DEG,
        "peer_rmse_deg": float(peer_deg[-1]),
        "peer_reached": bool(peer_deg[-1] <= GOAL_DEG),
        "mean_curve_deg": mean_curve_deg,
        "steps": steps,
        "peer_epochs": needed,
        "update_speedup": epoch_s * BATCH / len(training) / update_s,
    }
