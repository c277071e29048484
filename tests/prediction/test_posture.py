import numpy as np
import pytest

from opensim_synth.estimators.fusion.inference.posture import hidden_posture

LABELS, TIME, STRIKES = ("knee_flexion", "ankle_flexion", "contact"), np.arange(400) / 100, np.arange(1, 4)
NORMAL = {"knee_flexion": [[0.3, 0.5], [0.05, 0.05]], "ankle_flexion": [[0.0, 0.0], [0.04, 0.04]]}


def strides(knee, ankle, stance=0.6):
    swing = 0.4 * np.sin(2 * np.pi * TIME)
    return np.column_stack([knee + swing, ankle + swing / 2, stance > TIME % 1])


def test_a_posture_counts_by_how_far_its_mean_lies_beyond_normal_gait():
    hidden = hidden_posture(TIME, strides(0.43, -0.24), LABELS, STRIKES, NORMAL)
    assert hidden[100:300] == pytest.approx(np.tile([0, 0.2, 0], (200, 1)), abs=1e-6)
    assert not hidden[:100].any()
    assert not hidden[300:].any()


def test_running_pauses_and_an_estimator_without_normal_gait_hide_nothing():
    assert not hidden_posture(TIME, strides(0.9, 0, stance=0.35), LABELS, STRIKES, NORMAL).any()
    assert not hidden_posture(TIME, strides(0.9, 0), LABELS, np.array([0.1, 3.9]), NORMAL).any()
    assert not hidden_posture(TIME, strides(0.9, 0), LABELS, STRIKES, {}).any()
