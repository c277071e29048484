import numpy as np
import pytest
from scipy import signal

from opensim_synth.signals.filtering import lowpass


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("rate_hz", "cutoff_hz"), [(100, 6), (100, 45), (2000, 2)])
@pytest.mark.parametrize("frames", [1, 2, 9, 5000])
def test_the_filter_is_scipys(order, rate_hz, cutoff_hz, frames):
    values = 100 + np.random.default_rng(0).normal(size=(frames, 2, 3))
    sections = signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
    padding = min(frames - 1, round(3 * rate_hz / cutoff_hz))
    expected = signal.sosfiltfilt(sections, values, axis=0, padlen=padding)
    np.testing.assert_allclose(lowpass(values, rate_hz, cutoff_hz, order=order), expected, atol=1e-8, rtol=0)
