"""White noise for compiled code, which draws it several times as fast as NumPy does."""

import numpy as np

from opensim_synth.signals.jit import entry, inlined
from opensim_synth.signals.series import Array

_U = np.uint32


def noise_seed(rng: np.random.Generator) -> int:
    """Return a place at which to start reading `noise_at`."""
    return int(rng.integers(2**32))


@inlined
def noise_at(place: int) -> np.float32:
    """Return a number of mean 0 and SD 1 for any integer: the sum of four even ones, so nearly normal.

    They are the four bytes of a hash of its lower 32 bits (Wellons' `lowbias32`).
    """
    z = _U(place)
    z = _U(_U(z ^ _U(z >> _U(16))) * _U(0x7FEB352D))
    z = _U(_U(z ^ _U(z >> _U(15))) * _U(0x846CA68B))
    z = _U(z ^ _U(z >> _U(16)))
    pairs = _U(_U(z & _U(0x00FF00FF)) + _U(_U(z >> _U(8)) & _U(0x00FF00FF)))
    total = np.int32(_U(pairs & _U(0xFFFF)) + _U(pairs >> _U(16)))
    return (np.float32(total) - np.float32(2 * 255)) * np.float32(3**0.5 / 256)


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
