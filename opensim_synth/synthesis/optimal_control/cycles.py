"""From periodic curves to signals and labels as a recording would give them, and back.

Recorded labels are low-passed, which makes force appear before the foot lands. Most of that filter is undone
before tracking, and the solution is filtered again afterwards.
"""

import numpy as np

from opensim_synth.dataset.cutting import as_sensors_report
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.imu.pose import SensorPose
from opensim_synth.signals.series import GRAVITY, Array, Side
from opensim_synth.synthesis.optimal_control.plane import PLANAR_BODIES
from opensim_synth.synthesis.optimal_control.problem import VERTICAL

_SETTLING_S = 2.0  # for sensor lags and a causal filter, on either side of a stride
_NOISE_SHARE = 0.02
_FOOT_OFF_BW = 0.05


def unfilter(curves: Array, duration_s: float, lowpass_hz: float | None) -> Array:
    """Undo most of what the labels' filter did to one cycle of (points, CURVES), by Wiener's inverse.

    Filtered forces start before the foot lands, which no motion can match; and the filter that the solution
    gets afterwards would weaken its peaks a second time.
    """
    gain = _filter_gain(len(curves), duration_s, lowpass_hz)[:, None]
    spectrum = np.fft.rfft(curves, axis=0) * (1 + _NOISE_SHARE) * gain / (gain**2 + _NOISE_SHARE)
    sharp = np.fft.irfft(spectrum, len(curves), axis=0)
    sharp[:, VERTICAL] = np.maximum(sharp[:, VERTICAL], 0)
    return sharp


def sample_cycle(values: Array, duration_s: float, time: Array, lowpass_hz: float | None) -> Array:
    """Low-pass one cycle of (points, ...), repeated without end, and return it at any times."""
    points = len(values)
    harmonics = np.arange(points // 2 + 1)
    copies = np.where((harmonics == 0) | (2 * harmonics == points), 1, 2)
    waves = np.exp(2j * np.pi * np.outer(time / duration_s, harmonics))
    waves *= copies * _filter_gain(points, duration_s, lowpass_hz) / points
    return np.tensordot(waves, np.fft.rfft(values, axis=0), 1).real


def span_time(curves: Array, duration_s: float, preprocessing: Preprocessing, phase: float) -> Array:
    """Return the times of a stride's, stance phase's or window's frames. A window starts at `phase`."""
    if preprocessing.segmentation == "window":
        frames = round(preprocessing.window_s * preprocessing.rate_hz)
        return phase * duration_s + np.arange(frames) / preprocessing.rate_hz
    if preprocessing.segmentation == "stance":
        loaded = curves[: round(0.85 * len(curves)), VERTICAL] > _FOOT_OFF_BW
        duration_s *= (np.flatnonzero(loaded)[-1] + 1) / len(curves)
    return np.arange(round(duration_s * preprocessing.rate_hz) + 1) / preprocessing.rate_hz


def ideal_signals(segments: Array, sensors: tuple[SensorPose, ...], side: Side) -> Array:
    """Return (points, sensors, 6) from a solution's `segments`, its right leg standing for the one on `side`.

    The sensors' poses are in the planar segments' frames. One on a body that the model lacks is NaN.
    """
    signals = np.full((len(segments), len(sensors), 6), np.nan)
    for column, sensor in enumerate(sensors):
        if sensor.body not in PLANAR_BODIES:
            continue
        segment, leg = PLANAR_BODIES[sensor.body]
        shift = 0 if leg in (side, None) else len(segments) // 2
        angle, rate, spin_up, forward, upward = np.roll(segments[:, segment], shift, axis=0).T
        # Vectors in the plane are complex numbers here.
        acc = (forward + 1j * (upward + GRAVITY)) * np.exp(-1j * angle)
        acc += (1j * spin_up - rate**2) * complex(*sensor.position[:2])
        signals[:, column, :3] = np.column_stack([acc.real, acc.imag]) @ sensor.rotation[:2]
        signals[:, column, 3:] = np.outer(rate, sensor.rotation[2])
    return signals


def reported_signals(
    ideal: Array, duration_s: float, time: Array, lags_s: Array, preprocessing: Preprocessing
) -> Array:
    """Return a cycle of ideal signals at `time`, filtered and delayed as measured ones are."""
    margin = round(_SETTLING_S * preprocessing.rate_hz)
    longer = time[0] + np.arange(-margin, len(time) + margin) / preprocessing.rate_hz
    signals = sample_cycle(
        ideal, duration_s, longer, None if preprocessing.causal else preprocessing.lowpass_hz
    )
    return as_sensors_report(signals[None], lags_s[None], preprocessing)[0, margin:-margin]


def _filter_gain(points: int, duration_s: float, lowpass_hz: float | None) -> Array:
    """Return what a second-order Butterworth filter, run both ways, leaves of each harmonic."""
    frequencies_hz = np.fft.rfftfreq(points, duration_s / points)
    return 1 / (1 + (frequencies_hz / (lowpass_hz or np.inf)) ** 4)
