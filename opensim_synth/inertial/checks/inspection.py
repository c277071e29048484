"""A recording under inspection: its signals as mended so far, and what has been found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from opensim_synth.inertial.body.linkage import Linkage, link
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import all_windows
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.resampling import EvenSignals, coarseness, on_clock
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array


def tolerance(rate_hz: float) -> float:
    """Return the factor on the limits of a misfit.

    Slow sensors alias, and fit worse though they are sound.
    """
    return 1 + float(coarseness(rate_hz)[0])


@dataclass(eq=False)
class Inspection:
    """`file_time` takes a time of `even` to the file's. Only the `checked` sensors (sensors,) are judged.

    `condemned` (sensors, frames) flags where a leg that has the sensor is to be withheld. `lag` (sensors, 2)
    is the offset (s) in the middle of the recording and the drift (s/s) that have been taken out of each
    sensor's clock; `gain` is what its gyroscope read for 1, and `gyro_bias` (sensors, 3) for none.
    """

    even: EvenSignals
    file_time: Callable[[Any], Any]
    checked: Array
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        sensors = len(self.even.names)
        self.linkage: Linkage = link(self.even.names)
        self.tolerance = tolerance(self.even.rate_hz)
        self.condemned = np.zeros(self.even.spacing.shape, bool)
        self.lag, self.gain, self.gyro_bias = np.zeros((sensors, 2)), np.ones(sensors), np.zeros((sensors, 3))

    @cached_property
    def out_of_step(self) -> Array:
        """(sensors,): by what phase each fails to alternate with the other leg's, as recorded.

        Of two joined sensors that disagree, this is all that can tell whose clock is right.
        """
        names, found = self.even.names, np.zeros(len(self.even.names))
        windows = all_windows(self.even.signals, CHECKS.piece_s).lively(CHECKS.pieces)
        if len(windows.starts):
            rates = windows.of(self.even.signals)[..., 3:]
            spectra = np.fft.rfft(np.vecdot(rates, rates) * np.hanning(windows.length))
            hertz = np.fft.rfftfreq(windows.length, 1 / INPUT_RATE_HZ)
            spectra = spectra[..., (hertz > CHECKS.stride_hz[0]) & (hertz < CHECKS.stride_hz[1])]
            for right, name in enumerate(names):
                if name.endswith("_r") and (other := f"{name[:-1]}l") in names and spectra.size:
                    both = (spectra[:, right] * spectra[:, names.index(other)].conj()).sum(axis=0)
                    found[[right, names.index(other)]] = np.abs(np.angle(-both[np.abs(both).argmax()]))
        return found

    def names(self, sensors: Sequence[int] | Array) -> tuple[str, ...]:
        """Return the names of some sensors."""
        return tuple(self.even.names[sensor] for sensor in sensors)

    def when(self, flags: Array) -> str:
        """Say when some frames are, in the file's time."""
        runs = true_runs(flags)
        start, end = (self.file_time(self.even.time[frame]) for frame in (runs[0].start, runs[0].stop - 1))
        more = f" and in {len(runs) - 1} more stretch{'es' * (len(runs) > 2)}" * (len(runs) > 1)
        return f"from {start:.1f} to {end:.1f} s{more}"

    def drop(
        self, sensors: Sequence[int] | Array, frames: Array | slice = slice(None), *, condemn: bool = False
    ) -> None:
        """Do without some sensors. Others stand in for them, unless their legs are condemned."""
        for sensor in sensors:
            self.even.signals[sensor, frames] = np.nan
            self.condemned[sensor, frames] |= condemn

    def from_middle_s(self, frames: Array) -> Array:
        """Return the time of some frames on the axis of `lag`. It is the file's, so that pauses count."""
        time = self.even.time
        middle = (self.file_time(time[0]) + self.file_time(time[-1])) / 2
        return np.asarray(self.file_time(time[0] + frames / INPUT_RATE_HZ)) - middle

    def undo_lags(self, lag: Array) -> None:
        """Take an offset and a drift (sensors, 2) out of the sensors' clocks."""
        even, frames = self.even, np.arange(len(self.even.time))
        for sensor in np.flatnonzero(lag.any(axis=1)):
            late = frames + (lag[sensor, 0] + lag[sensor, 1] * self.from_middle_s(frames)) * INPUT_RATE_HZ
            even.signals[sensor] = on_clock(frames, even.signals[sensor], late)
            even.spacing[sensor] = even.spacing[sensor].take(np.rint(late).astype(int), mode="clip")
        self.lag += lag

    def undo_gains(self, gain: Array) -> None:
        """Divide each gyroscope by its `gain` (sensors,)."""
        self.even.signals[..., 3:] /= gain[:, None, None].astype(np.float32)
        self.gain *= gain
