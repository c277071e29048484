"""White noise for compiled code, which draws it several times as fast as NumPy does."""

import numpy as np

from opensim_synth.signals.jit import entry, inlined
from opensim_synth.signals.series import Array

_U = np.uint64
_STEP, _MIX_1, _MIX_2 = _U(0x9E3779B97F4A7C15), _U(0xBF58476D1CE4E5B9), _U(0x94D049BB133111EB)
_FIELD = _U(0xFFFF)


def noise_seed(rng: np.random.Generator) -> int:
    """Return a place at which to start reading `noise_at`."""
    return int(rng.integers(2**62))


@inlined
def noise_at(place: int) -> float:
    """Return a number of mean 0 and SD 1 for any integer: the sum of four even ones, so nearly normal.

    They are the four quarters of the integer's SplitMix64 hash (Steele et al. 2014).
    """
    z = np.uint64(place) * _STEP
    z = (z ^ (z >> _U(30))) * _MIX_1
    z = (z ^ (z >> _U(27))) * _MIX_2
    z ^= z >> _U(31)
    total = (z & _FIELD) + (z >> _U(16) & _FIELD) + (z >> _U(32) & _FIELD) + (z >> _U(48))
    return (np.int32(total) - 2 * 0xFFFF) * (3**0.5 / 0x10000)


@entry
def misread(signals: Array, gain: Array, bias: Array, noise_sd: Array, limit: Array, seed: int) -> None:
    """Give (N, frames, channels) a gain and a bias (N, channels), noise and a limit (channels,), in place."""
    count, frames, channels = signals.shape
    for n in range(count):
        for t in range(frames):
            row, place = signals[n, t], seed + (n * frames + t) * channels
            for c in range(channels):
                value = row[c] * gain[n, c] + bias[n, c] + noise_sd[c] * noise_at(place + c)
                row[c] = min(max(value, -limit[c]), limit[c])
