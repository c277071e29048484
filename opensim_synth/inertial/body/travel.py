"""A stride's length, from the way that the fit finds between two moments at which the foot is planted."""

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.parameters import BODY, INERTIAL
from opensim_synth.signals.series import Array


def stride_lengths(
    way: Array, planted: Array, slip: Array, strikes: Array, *, creeps: bool
) -> tuple[Array, Array]:
    """Return the level metres from each strike to the next, and their SD, which is endless if unknown.

    `way` (frames, 3), `planted` and `slip` are a `Joiner`'s of an ankle, and `strikes` its fractional frames.
    A sole's errors average out over the frames in which it stands. An ankle `creeps` one way, so its do not.
    """
    frames, duration_s = np.arange(len(way)), np.diff(strikes) / FRAME_RATE_HZ
    lengths = np.hypot(*(np.diff(np.interp(strikes, frames, way[:, axis])) for axis in (0, 2)))
    stood, weight, slipped = (
        np.diff(np.interp(strikes, frames, np.cumsum(each, dtype=float)))
        for each in (planted > 0, planted, slip)
    )
    standing = (stood / np.maximum(weight, 1e-9)) ** 2 / (1 if creeps else np.maximum(stood, 1))
    # Between two rests the velocity wanders as a Brownian bridge.
    sd = duration_s * np.sqrt(standing + slipped / 12)
    return lengths, np.where(stood > 0.5, sd, np.inf)


def with_lengths(
    time: Array, speed: Array, speed_sd: Array, strikes: Array, lengths: Array, sd: Array
) -> Array:
    """Scale a speed within each stride, so that it covers what it and those lengths say, each by its SD."""
    if not len(lengths):
        return speed

    def integral(values: Array) -> Array:
        steps = np.nan_to_num(values[1:] + values[:-1]) / 2 * np.diff(time)
        return np.abs(np.diff(np.interp(strikes, time, np.append(0, np.cumsum(steps)))))

    covered, own_sd = integral(speed), integral(speed_sd)
    factors = 1 + (lengths / np.maximum(covered, 1e-9) - 1) * own_sd**2 / (own_sd**2 + sd**2)
    sound = (covered > INERTIAL.least_speed_m_s * np.diff(strikes) / 2) & (
        np.abs(np.log(factors + 1e-9)) < np.log(BODY.most_length_factor)
    )
    factors = np.pad(np.where(sound, factors, 1), 1, constant_values=1)
    return (speed * factors[np.searchsorted(strikes, time)]).astype(speed.dtype)
