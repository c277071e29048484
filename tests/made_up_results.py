"""Generated stride sets and study results with known errors, for the tests of evaluation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opensim_synth.dataset.strides import StrideSet
from opensim_synth.dataset.variables import display_unit
from opensim_synth.evaluate.results import Results, Run, StickFigure

SUBJECTS = tuple(f"S{number}" for number in range(1, 8))


def sine_strides(subjects=SUBJECTS, variables=("knee_flexion",), *, each=3, sensors=("pelvis",), seed=0):
    """Strides of unequal length whose labels are one period of a sine, 20° or 0.35 high."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"subject": subject, "trial": "walk", "side": "rl"[n % 2], "source": "measured", "recipe": ""}
        | {"start_s": float(n), "frames": int(rng.integers(40, 60))}
        for subject in subjects
        for n in range(each)
    )
    phase = np.concatenate([np.linspace(0, 2 * np.pi, frames) for frames in table["frames"]])
    labels = np.radians(20) * np.sin(phase[:, None] + np.arange(len(variables)))
    imu = np.sin(phase[:, None, None] * np.arange(1, 7) / 2 + np.arange(len(sensors))[:, None])
    return StrideSet(50.0, sensors, tuple(variables), table, imu.astype("f4"), labels.astype("f4"))


def run_with_error(reference, training_set, error, *, network="net", seed=0, scatter=0.03, **labels):
    """A run whose estimates are off by about `error`, in display units, plus a small ripple."""
    rng = np.random.default_rng([seed, round(1000 * error)])
    factors = np.array([display_unit(name)[1] for name in reference.variables])
    offsets = error * (1 + scatter * rng.standard_normal((len(reference), len(factors))))
    errors = np.repeat(offsets, reference.lengths, axis=0) * (1 + 0.1 * reference.imu[:, 0, 3:4])
    predicted = replace(reference, labels=(reference.labels + errors / factors).astype("f4"))
    return Run(network, training_set, seed, 0, reference, predicted, **labels)


def study_with_errors(errors, subjects=SUBJECTS, variables=("knee_flexion",), **fields):
    """Results of one network with the given error per training set, beside a mean curve that is 6 off."""
    reference = sine_strides(subjects, variables)
    runs = [run_with_error(reference, name, error) for name, error in errors.items()]
    runs.append(run_with_error(reference, "mean_curve", 6, network="none"))
    return Results("A generated study", runs, **fields)


def standing(subject):
    """A stick figure of two legs with a sensor on the pelvis and one on the right thigh."""
    legs = [[[0, 0.9, z], [0, 0.05, z]] for z in (-0.1, 0.1)]
    lines = np.array([*legs, [[0, 0.9, -0.1], [0, 0.9, 0.1]], [[0, 0.9, 0], [0, 1.5, 0]]])
    positions = np.array([[-0.12, 0.98, 0], [0, 0.7, 0.18]])
    return StickFigure(subject, lines, ("pelvis", "thigh_r"), positions, np.stack([np.eye(3)] * 2))
