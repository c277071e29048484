"""What a real sensor adds to an ideal signal."""

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline

from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.settings import Settings
from opensim_synth.signals.filtering import resample, sample_rows
from opensim_synth.signals.series import Array, ImuSignals


class SensorErrors(Settings):
    """A sensor's errors. Bias, scale and lag are drawn once for each stride or recording."""

    acc_noise_sd_m_s2: float = Field(0.0, ge=0)
    """White noise on the accelerometer."""
    gyro_noise_sd_rad_s: float = Field(0.0, ge=0)
    """White noise on the gyroscope."""
    relative_noise: float = Field(0.0, ge=0)
    """White noise as a share of each channel's own SD. Rapp 2021 used 0.15."""
    acc_bias_sd_m_s2: float = Field(0.0, ge=0)
    """Constant error of each accelerometer axis."""
    gyro_bias_sd_rad_s: float = Field(0.0, ge=0)
    """Constant error of each gyroscope axis."""
    scale_sd: float = Field(0.0, ge=0, le=0.3)
    """Relative error of each axis' gain."""
    acc_range_m_s2: float | None = Field(None, gt=0)
    """Where the accelerometer saturates."""
    gyro_range_rad_s: float | None = Field(None, gt=0)
    """Where the gyroscope saturates."""
    rate_hz: float | None = Field(None, ge=5)
    """The sensor's own sampling rate. Signals are sampled at it and interpolated back."""
    lag_sd_s: float = Field(0.0, ge=0, le=0.05)
    """Each sensor's delay, besides the one in its pose."""


def corrupt(signals: Array, rate_hz: float, errors: SensorErrors, rng: np.random.Generator) -> Array:
    """Apply every error but the lag to (recordings, frames, sensors, 6), independently for each recording."""
    count, frames, sensors, _ = signals.shape
    constant = (count, 1, sensors, 6)
    result = signals
    if errors.rate_hz is not None and errors.rate_hz < rate_hz:
        time = np.arange(frames) / rate_hz
        coarse = (np.arange(-1, time[-1] * errors.rate_hz + 1) + rng.random()) / errors.rate_hz
        samples = CubicSpline(time, np.nan_to_num(signals), axis=1)(coarse)
        result = np.where(np.isnan(signals), np.nan, CubicSpline(coarse, samples, axis=1)(time))
    bias_sd = np.repeat([errors.acc_bias_sd_m_s2, errors.gyro_bias_sd_rad_s], 3)
    result = _miscalibrated(result, errors.scale_sd, bias_sd, constant, rng)
    noise_sd = np.repeat([errors.acc_noise_sd_m_s2, errors.gyro_noise_sd_rad_s], 3)
    if errors.relative_noise:
        noise_sd = np.hypot(noise_sd, errors.relative_noise * np.nanstd(signals, axis=1, keepdims=True))
    if noise_sd.any():
        result += rng.standard_normal(signals.shape, np.float32) * noise_sd.astype(signals.dtype)
    limit = np.repeat([errors.acc_range_m_s2 or np.inf, errors.gyro_range_rad_s or np.inf], 3)
    return np.clip(result, -limit, limit, out=result).astype(signals.dtype, copy=False)


def add_sensor_errors(imu: ImuSignals, errors: SensorErrors, *, rng: np.random.Generator) -> ImuSignals:
    """Return evenly sampled signals as imperfect sensors would report them."""
    channels = imu.channels
    if errors.lag_sd_s:
        for sensor, lag_s in enumerate(rng.normal(0, errors.lag_sd_s, len(imu.names))):
            earlier = np.clip(imu.time - lag_s, imu.time[0], imu.time[-1])
            channels[:, sensor] = resample(imu.time, channels[:, sensor], earlier)
    channels = corrupt(channels[None], imu.rate_hz, errors, rng)[0]
    return ImuSignals(imu.time, imu.names, channels[..., :3], channels[..., 3:])


def with_errors(signals: Array, rate_hz: Array, amount: Array, rng: np.random.Generator) -> Array:
    """Give (legs, 4, frames, 6) lags, bias, scale error and noise, and the sampling of `rate_hz` (legs,).

    `amount` (legs,) scales them, for signals that hold real sensors' errors already.
    """
    legs, _, frames, _ = signals.shape
    constant, quality = (legs, 4, 1, 6), np.exp(rng.normal(0, 0.6, (legs, 1, 1, 1)))
    quality *= amount[:, None, None, None]
    lags = rng.normal(0, 0.0025 * quality[..., 0], (legs, 4, 1)) * INPUT_RATE_HZ
    rows = np.clip(np.arange(frames) - lags, 0, frames - 1) + frames * np.arange(4 * legs).reshape(legs, 4, 1)
    signals = sample_rows(signals.reshape(-1, 6), rows)
    signals = _miscalibrated(signals, 0.007 * quality, np.repeat([0.05, 0.008], 3) * quality, constant, rng)
    # What happens between two samples is lost, which acts as noise in step with how violent the movement is.
    coarse = (amount * np.maximum(INPUT_RATE_HZ / rate_hz - 1, 0.3)).astype(np.float32)[:, None, None, None]
    noise = np.array([0.05] * 3 + [0.005] * 3, np.float32) + 0.15 * coarse * np.abs(
        np.gradient(signals, axis=2)
    )
    return signals + noise * rng.standard_normal(signals.shape, np.float32)


def _miscalibrated(
    signals: Array, scale_sd: Array | float, bias_sd: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draw a gain and a bias of some `shape`, which is constant over time."""
    gain = rng.normal(1, scale_sd, shape).astype(signals.dtype)
    return signals * gain + rng.normal(0, bias_sd, shape).astype(signals.dtype)
