import numpy as np
import pytest

from opensim_synth.estimators.fusion.inference.body_weight import bear_body_weight

TIME = np.arange(1000) / 100


def test_both_legs_come_to_bear_the_body_and_keep_their_difference():
    forces = {"r": 0.5 * (1 + np.sin(2 * np.pi * TIME)), "l": 0.3 * (1 - np.sin(2 * np.pi * TIME))}
    bear_body_weight(TIME, forces, {"r": np.arange(10.0), "l": np.arange(9) + 0.5})
    assert (forces["r"].mean(), forces["l"].mean()) == pytest.approx((0.625, 0.375), abs=1e-3)


def test_a_single_leg_bears_half():
    forces = {"r": 0.4 * (1 + np.sin(2 * np.pi * TIME)), "l": np.full(len(TIME), np.nan)}
    bear_body_weight(TIME, forces, {"r": np.arange(10.0)})
    assert forces["r"].mean() == pytest.approx(0.5, abs=1e-3) and np.isnan(forces["l"]).all()
