"""A generated person who stands, walks and turns, with exact angles, foot strikes and sensor signals."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.strides import StrideSet, join_strides
from opensim_synth.estimators.settings import Network, Training
from opensim_synth.estimators.strides.inference.profile import add_profile
from opensim_synth.estimators.strides.training.train import train_estimator
from opensim_synth.signals.series import ImuSignals

SENSORS = ("pelvis", *(f"{segment}_{side}" for side in "rl" for segment in ("thigh", "shank", "foot")))
MOUNTING = dict(zip(SENSORS, Rotation.random(7, rng=3).as_matrix(), strict=True))
MOUNTING["shank_r"] = np.eye(3)
OUTPUTS = ("hip_flexion", "knee_flexion", "grf_vertical")
STANCE_SHARE = 0.6


@dataclass(frozen=True)
class Walk:
    """Walks between `start_s` and `stop_s`, and stands otherwise. The right foot strikes at time 0."""

    period_s: float = 1.1
    gain: float = 1.0
    start_s: float = -np.inf
    stop_s: float = np.inf
    turn_s: tuple[float, float] = (0.0, 0.0)

    def strikes(self, side, end_s):
        return np.arange(self.period_s / 2 * (side == "l"), end_s, self.period_s)

    def labels(self, time, side):
        phase = 2 * np.pi * time / self.period_s + np.pi * (side == "l")
        hip = 0.15 + 0.4 * np.cos(phase + 0.2) + 0.06 * np.sin(2 * phase)
        knee = 0.4 - 0.35 * np.sin(phase) - 0.25 * np.cos(2 * phase + 0.4)
        return np.column_stack([hip, knee, 0.6 + 0.5 * np.sin(phase)]) * self._size(time)[:, None]

    def imu(self, time):
        step = 1e-3
        (before, was), (now, at), (after, will) = (self._poses(time + shift) for shift in (-step, 0, step))
        force = (was - 2 * at + will) / step**2 + [0, 9.81, 0]
        acc = [turn.apply(part, inverse=True) for turn, part in zip(now, force, strict=True)]
        gyro = [(b.inv() * a).as_rotvec() / (2 * step) for b, a in zip(before, after, strict=True)]
        raw = [np.einsum("stj,sji->tsi", part, np.array(list(MOUNTING.values()))) for part in (acc, gyro)]
        noise = np.random.default_rng(0).normal(0, 0.01, (2, *raw[0].shape))
        return ImuSignals(time, SENSORS, *(raw + noise))

    def _size(self, time):
        return self.gain * (np.tanh(5 * (time - self.start_s)) - np.tanh(5 * (time - self.stop_s))) / 2

    def _poses(self, time):
        phase, size = 2 * np.pi * time / self.period_s, self._size(time)
        heading = (
            1.2
            * (np.logaddexp(0, 8 * (time - self.turn_s[0])) - np.logaddexp(0, 8 * (time - self.turn_s[1])))
            / 8
        )
        sway = np.column_stack([heading + 0.1 * size * np.cos(phase), 0.07 * size * np.sin(phase + 1)])
        turns = [Rotation.from_euler("YX", sway)]
        places = [turns[0].apply(0.02 * (size * np.cos(2 * phase))[:, None] * [0.5, -1, 0])]
        for side in "rl":
            hip, knee, _ = self.labels(time, side).T
            ankle = size * 0.2 * np.sin(2 * phase - 2) + 0.15 * size * np.cos(phase + np.pi * (side == "l"))
            turn, joint = turns[0], places[0]
            for angle, length in ((hip, 0.42), (-knee, 0.42), (ankle, 0.08)):
                turn = turn * Rotation.from_rotvec(angle[:, None] * [0, 0, 1])
                turns.append(turn)
                places.append(joint + turn.apply([0, -length / 2, 0]))
                joint = joint + turn.apply([0, -length, 0])
        return turns, np.array(places)


def cut(walk, preprocessing, subject="A", *, whole=False):
    """Cut a walk where markers would: at its true events, or into windows."""
    imu = preprocessing.condition(walk.imu(np.arange(0, 6, 0.01)))
    channels, rows, signals, labels = imu.channels, [], [], []
    frames = round(walk.period_s * 100) + 1
    if preprocessing.segmentation == "window":
        frames = round(preprocessing.window_s * 100)
    elif preprocessing.segmentation == "stance" and not whole:
        frames = round(STANCE_SHARE * walk.period_s * 100) + 1
    for side in "rl":
        starts = (
            np.arange(0.3, 3.5, 0.53)
            if preprocessing.segmentation == "window"
            else walk.strikes(side, 4.4)[1:]
        )
        for start_s in starts:
            first = round((start_s - imu.time[0]) * 100)
            rows.append((subject, "walk", side, "measured", "generated", start_s, frames))
            signals.append(channels[first : first + frames])
            labels.append(walk.labels(imu.time[first : first + frames], side))
    table = pd.DataFrame(rows, columns=["subject", "trial", "side", "source", "recipe", "start_s", "frames"])
    table["stance_s"] = STANCE_SHARE * walk.period_s
    return StrideSet(
        100.0, SENSORS, OUTPUTS, table, *(np.concatenate(a, dtype="f4") for a in (signals, labels))
    )


def trained(kind="mlp", segmentation="stride", *, causal=False, steps=300):
    """Return a small estimator with its profile, trained on eight generated people and tested on three."""
    return _trained(kind, segmentation, causal, steps)


@cache
def _trained(kind, segmentation, causal, steps):
    preprocessing = Preprocessing(segmentation=segmentation, causal=causal, window_s=1.6)
    people = [Walk(period_s, gain) for period_s in (0.9, 1.04, 1.16, 1.3) for gain in (0.8, 1.2)]
    others = [Walk(1.0, 0.9), Walk(1.1, 1.1), Walk(1.2, 1.0)]

    def strides(walks, **how):
        return join_strides([cut(walk, preprocessing, f"S{n}", **how) for n, walk in enumerate(walks)])

    estimator = train_estimator(
        strides(people),
        layout=SensorLayout(("pelvis", "thigh", "shank", "foot"), MOUNTING),
        outputs=OUTPUTS,
        network=Network(kind=kind, units=24, filters=(12, 12), dropout=0),
        training=Training(steps=steps, batch_size=16, learning_rate=0.01),
        preprocessing=preprocessing,
    )
    test = strides(others)
    return add_profile(estimator, strides(people, whole=True), (test, estimator.predict_strides(test)))
