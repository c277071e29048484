"""Impacts and ringing: what a strapped-on sensor feels above the band that motion capture keeps.

Smoothing spreads each collision into a low, wide pulse of acceleration. So the top of each narrow pulse is
taken as a collision, which gives the sensor a short blow: partly along the pulse, and mostly in no fixed
direction. The sensor sits on a damped spring along and about each of its axes, which those blows and the
bone's own movement set ringing.

What is added is the movement of that spring, which always comes back to rest. Velocity, position and
orientation therefore do not drift from the bone's, and a still or gently moving sensor gets next to nothing.
It needs no foot events and no knowledge of the body.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from opensim_synth.settings import Settings
from opensim_synth.signals.jit import entry, inner, plain
from opensim_synth.signals.series import Array
from opensim_synth.synthesis.sensors.noise import noise_at, noise_seed

_HALF_PULSE_S = 0.04  # of a collision, once it is filtered at 6 Hz
_NEAR_S = 2.0
# A pulse's curvature over that across three times its width is 1.2 in a swing at 2 Hz, and 4 in a collision.
_SHARP = 2.5
_FAINTEST = 0.01  # of the highest pulse near by, squared
_RATTLE_RATE_HZ = 100.0
_HIGHEST_SHARE = 0.45  # of the sampling rate, for a resonance
# Eight sensors' springs share a flat buffer with a row for each quantity, so that the loop is vectorised.
_LANES = 48
_BLOW, _RATTLE, _CONTACT, _WOBBLE, _FIRST, _SECOND, _GAIN = (row * _LANES for row in range(7))
_START, _HIT, _SHAKE, _STRUCK, _KEPT, _RISING, _FORCE, _LAST, _EARLIER, _END = (
    row * _LANES for row in range(7, 17)
)


class Impacts(Settings):
    """Impacts, and the ringing of a sensor on its strap. Each sensor draws values around these.

    The defaults are fitted to 13 walkers of four labs, with real sensors from the trunk to the feet.
    """

    impulse_s: float = Field(0.0059, ge=0, le=1)
    """A collision's change of speed, over the height of the smoothed pulse that it left."""
    selectivity: float = Field(1.6, ge=0, le=20)
    """A pulse half as high as the highest near it gives a blow that is weaker by this power of a half."""
    gentle_m_s2: float = Field(2.5, ge=0)
    """Flesh stiffens under load, so the contact of a pulse this low lasts twice as long as a hard one's."""
    hardest_m_s2: float = Field(13.0, gt=0)
    """A higher pulse gives no stronger blow than one of this height. The walkers had none higher."""
    rattle: float = Field(5.0, ge=0, le=20)
    """Random shaking in any direction after a blow, over the height of its pulse."""
    rattle_s: float = Field(0.019, gt=0, le=1)
    """How soon that dies away."""
    twist_s_m: float = Field(0.19, ge=0, le=10)
    """How much a blow turns the sensor: rad/s for each m/s²."""
    contact_s: float = Field(0.0036, gt=0, le=0.1)
    """How long a blow takes to build up. Shorter is harder, with more power at high frequencies."""
    twist_contact_s: float = Field(0.0052, gt=0, le=0.1)
    """The same for the turn."""
    ring_hz: float = Field(10.0, ge=2, le=200)
    """The springs' natural frequency."""
    damping: float = Field(0.14, gt=0, lt=1)
    """Their damping ratio."""
    wobble: float = Field(1.0, ge=0, le=1)
    """How far the sensor also lags and overshoots the smooth movement: 1 is a mass on that spring."""
    size_sd: float = Field(0.1, ge=0, le=2)
    """SD of the logarithm of each sensor's blows."""
    contact_sd: float = Field(0.47, ge=0, le=2)
    """SD of the logarithm of each sensor's contact times."""
    ring_sd: float = Field(0.35, ge=0, le=1)
    """SD of the logarithm of each spring's frequency."""


def with_impacts(
    signals: Array, rate_hz: float, rng: np.random.Generator, impacts: Impacts | None = None
) -> Array:
    """Return smooth signals (..., frames, 6) as float32, with impacts and ringing of each sensor's own.

    They must have no NaN. Signals that hold real sensors' residuals have their impacts already.
    """
    result = np.array(signals, np.float32, order="C")
    add_impacts(result.reshape(-1, signals.shape[-2], 1, 6), rate_hz, impacts or Impacts(), rng)
    return result


def add_impacts(signals: Array, rate_hz: float, impacts: Impacts, rng: np.random.Generator) -> None:
    """Do the same in place, to contiguous float32 (recordings, frames, sensors, 6)."""
    count, frames, sensors, _ = signals.shape
    size, contact = np.exp(
        rng.standard_normal((2, count, sensors, 1)).clip(-2.5, 2.5)
        * np.reshape([impacts.size_sd, impacts.contact_sd], (2, 1, 1, 1))
    )
    spread, lever = rng.standard_normal((2, count, sensors, 6))
    angle = (
        2
        * np.pi
        * np.minimum(impacts.ring_hz / rate_hz * np.exp(impacts.ring_sd * spread.clip(-2, 2)), _HIGHEST_SHARE)
    )
    decay = np.exp(-impacts.damping * angle)
    first, second = 2 * decay * np.cos(angle * math.sqrt(1 - impacts.damping**2)), -(decay**2)
    twist = np.repeat([1.0, impacts.twist_s_m], 3)
    blow = size * impacts.impulse_s * rate_hz * twist
    blow[..., 3:] *= lever[..., 3:]
    rattle = size * impacts.rattle * math.sqrt(rate_hz / _RATTLE_RATE_HZ) * twist
    contact = rate_hz * contact * np.repeat([impacts.contact_s, impacts.twist_contact_s], 3)
    wobble = np.full_like(angle, impacts.wobble)
    springs = np.stack([blow, rattle, contact, wobble, first, second, (1 + first - second) / 4], axis=1)
    half, fading = max(round(_HALF_PULSE_S * rate_hz), 1), math.exp(-2 / (_NEAR_S * rate_hz))
    _ring(
        signals.reshape(count, frames, 6 * sensors),
        plain(springs.reshape(count, springs.shape[1], 6 * sensors), np.float32),
        half,
        (
            fading,
            impacts.selectivity / 2,
            impacts.gentle_m_s2,
            impacts.hardest_m_s2,
            math.exp(-1 / (impacts.rattle_s * rate_hz)),
        ),
        noise_seed(rng),
        np.empty((frames, 6 * sensors), np.float32),
        np.zeros((2, frames, 6 * sensors), np.float32),
        _aligned(_END),
        _aligned(frames * _LANES).reshape(frames, _LANES),
    )


def _aligned(size: int) -> Array:
    """Return zeros that start on a cache line."""
    memory = np.zeros(size + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][:size]


@inner
def _find_pulses(x: Array, half: int, fading: float, pulse: Array, heights: Array) -> None:
    """Write how far (frames, channels) stand above their neighbours to `pulse`.

    At each accelerometer's first channel, `heights` (2, frames, channels) gets that height squared, and the
    highest of those near it. Working on all channels as one row takes less time than picking those out.
    """
    frames, channels = x.shape
    one, row, size = np.uint64(1), np.uint64(channels), np.uint64(x.size)
    flat, above, height, highest = x.flat, pulse.flat, heights[0].flat, heights[1].flat
    for t in range(frames):
        first, reach = np.uint64(t * channels), np.uint64(min(half, t, frames - 1 - t) * channels)
        for i in range(first, first + row):
            above[i] = flat[i] - np.float32(0.5) * (flat[i - reach] + flat[i + reach])
    for i in range(size - one - one):
        height[i] = highest[i] = above[i] ** 2 + above[i + one] ** 2 + above[i + one + one] ** 2
    for i in range(size - row):
        highest[i + row] = max(highest[i + row], np.float32(fading) * highest[i])
    for t in range(frames - 2, -1, -1):
        now, later = heights[1, t], heights[1, t + 1]
        for c in range(0, channels, 6):
            now[np.uint64(c)] = max(now[np.uint64(c)], np.float32(fading) * later[np.uint64(c)])


@inner
def _sharpness(x: Array, t: int, first: int, half: int, height: float) -> float:
    """Return near 1 for a narrow pulse, and near 0 for a swing's crest, which is as curved further out."""
    before, after, wide = min(3 * half, t), min(3 * half, len(x) - 1 - t), 0.0
    for c in range(first, first + 3):
        wide += (x[t, c] - (after * x[t - before, c] + before * x[t + after, c]) / (before + after)) ** 2
    as_a_swing = _SHARP**2 * wide * (min(half, before, after) ** 2 / (before * after)) ** 2
    return height * height / (height * height + as_a_swing * as_a_swing)


@inner
def _strike(w: Array, c: int, pulse: Array, weight: float, height: float, gentle: float) -> None:
    """Give a blow to the six springs from `c` on.

    One that outdoes their shaking also sets their contact time.
    """
    size, soft = weight * height, 1 + gentle / height
    kept, twist_kept = math.exp(-1 / (w[_CONTACT + c] * soft)), math.exp(-1 / (w[_CONTACT + c + 3] * soft))
    for axis in range(6):
        w[_HIT + c + axis] = weight * pulse[axis] if axis < 3 else size
        if size > w[_SHAKE + c + axis]:
            w[_KEPT + c + axis] = kept if axis < 3 else twist_kept
        w[_SHAKE + c + axis] += size


@inner
def _step(w: Array, signals: Array, lasting: float, place: int) -> None:
    """Move a block of springs on by one frame, and add their movement to its signals."""
    for c in range(_LANES):
        fresh = w[_BLOW + c] * w[_HIT + c] + w[_RATTLE + c] * w[_SHAKE + c] * noise_at(place + c)
        blow = np.float32(0.5) * (fresh + w[_STRUCK + c])  # as a sensor's filter against aliasing does
        w[_STRUCK + c], w[_HIT + c], w[_SHAKE + c] = fresh, 0.0, w[_SHAKE + c] * np.float32(lasting)
        rising = w[_RISING + c] = blow + w[_KEPT + c] * (w[_RISING + c] - blow)
        force = w[_FORCE + c] = rising + w[_KEPT + c] * (w[_FORCE + c] - rising)
        last, earlier = w[_LAST + c], w[_EARLIER + c]
        drive = force - w[_WOBBLE + c] * (signals[c] - w[_START + c])
        shift = drive + w[_FIRST + c] * last + w[_SECOND + c] * earlier
        signals[c] += w[_GAIN + c] * (shift - last - last + earlier)
        w[_EARLIER + c], w[_LAST + c] = last, shift


@entry
def _ring(
    signals: Array,
    springs: Array,
    half: int,
    blows: Any,
    seed: int,
    pulse: Array,
    heights: Array,
    w: Array,
    rows: Array,
) -> None:
    """Add the springs' movement to (N, frames, channels). `w` and `rows` (frames, lanes) are work space."""
    count, frames, channels = signals.shape
    fading, selectivity, gentle, hardest, lasting = blows
    for n in range(count):
        _find_pulses(signals[n], half, fading, pulse, heights)
        for first in range(0, channels, _LANES):
            lanes = min(_LANES, channels - first)
            for at in range(_END):
                w[at] = 0.0
            for c in range(lanes):
                w[_START + c] = signals[n, 0, first + c]
                for k in range(springs.shape[1]):
                    w[k * _LANES + c] = springs[n, k, first + c]
            for t in range(frames):
                now, row = signals[n, t, first:], rows[t]
                for c in range(lanes):
                    row[c] = now[c]
            for t in range(frames):
                # A blow takes about a frame to arrive.
                for s in range(lanes // 6 if t + 2 < frames else 0):
                    lead = np.uint64(first + 6 * s)
                    here, highest = heights[0, t + 1, lead], heights[1, t + 1, lead]
                    top = (heights[0, t, lead] < here) & (here >= heights[0, t + 2, lead])
                    if top & (here > _FAINTEST * highest):
                        sharpness = _sharpness(signals[n], t + 1, first + 6 * s, half, here)
                        if sharpness * here > _FAINTEST * highest:
                            weight = (
                                (here / highest) ** selectivity
                                * sharpness
                                * min(hardest / math.sqrt(here), 1)
                            )
                            _strike(w, 6 * s, pulse[t + 1, lead:], weight, math.sqrt(here), gentle)
                _step(w, rows[t], lasting, seed + (n * frames + t) * channels + first)
            for t in range(frames):
                now, row = signals[n, t, first:], rows[t]
                for c in range(lanes):
                    now[c] = row[c]
