"""How IMU signals are filtered and cut: the same for training and for prediction."""

from typing import Literal

from pydantic import Field, model_validator

from opensim_synth.settings import Settings
from opensim_synth.signals.causal import condition_imu_causally
from opensim_synth.signals.filtering import condition_imu
from opensim_synth.signals.series import ImuSignals


class Preprocessing(Settings):
    """How IMU signals are filtered and cut before a network sees them."""

    rate_hz: float = Field(100.0, ge=20, le=1000)
    """The rate that all signals are resampled to."""
    lowpass_hz: float | None = Field(6.0, gt=0)
    """Cutoff of the second-order Butterworth filter on measured IMUs; `null` for none."""
    segmentation: Literal["stride", "stance", "window"] = "stride"
    """Cut from foot strike to foot strike, from foot strike to foot off, or into sliding windows."""
    window_s: float = Field(2.0, ge=0.2, le=60)
    """Length of a window. Training windows overlap by three quarters."""
    causal: bool = False
    """Filter forwards only, so that the estimator can be fed sample by sample."""

    @model_validator(mode="after")
    def _check(self) -> "Preprocessing":
        if self.lowpass_hz is not None and self.lowpass_hz >= self.rate_hz / 2:
            raise ValueError(f"lowpass_hz must be below half of rate_hz ({self.rate_hz / 2:g} Hz).")
        return self

    def condition(self, imu: ImuSignals) -> ImuSignals:
        """Resample and filter a measured recording."""
        condition = condition_imu_causally if self.causal else condition_imu
        return condition(imu, rate_hz=self.rate_hz, lowpass_hz=self.lowpass_hz)
