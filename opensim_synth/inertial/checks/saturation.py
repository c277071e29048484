"""Sensors at the end of their range, and the samples that this spoils."""

from collections.abc import Iterator

import numpy as np

from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import CHANNELS, GRAVITY, Array, ImuSignals


def spoilt_by_clipping(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return the samples around clipping that spoils fusion, and the fault if there is any clipping.

    Fusion integrates, so the peak of an impact is no loss, but a lost turn is.
    """
    spoilt, fault = np.zeros(len(imu.time), bool), saturation(imu, name)[1]
    if fault is None:
        return spoilt, None
    around = round(CHECKS.around_clipping_s * imu.rate_hz)
    for channel, values, clipped in clipped_channels(imu, name):
        if channel.startswith("acc"):
            spoilt |= _share_around(clipped, around) > CHECKS.most_clipped_acc
            continue
        for run in true_runs(clipped):
            if _lost_turn(values, run) / imu.rate_hz > np.radians(CHECKS.most_clipped_deg):
                spoilt[max(run.start - around, 0) : run.stop + around] = True
    return spoilt, fault


def _lost_turn(values: Array, run: slice) -> float:
    """Return the area, in samples, under a parabola that leaves the limit as steeply as the signal met it."""
    before, after = values[max(run.start - 2, 0) : run.start + 1], values[run.stop - 1 : run.stop + 2]
    slope = np.mean([np.nan_to_num(np.abs(np.diff(each))).max(initial=0) for each in (before, after)])
    return float(slope * (run.stop - run.start) ** 2 / 6)


def _share_around(flags: Array, reach: int) -> Array:
    total = np.cumsum(np.pad(flags, (reach + 1, reach)))
    return (total[2 * reach + 1 :] - total[: len(flags)]) / (2 * reach + 1)


def clipped_samples(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return the samples around more clipping than raw inputs bear, and the fault if there is any."""
    clipped, fault = saturation(imu, name)
    if fault is None:
        return clipped, None
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(
        clipped.astype(float), round(CHECKS.clipping_window_s * imu.rate_hz)
    ) > CHECKS.most_clipped, fault


def saturation(imu: ImuSignals, name: str) -> tuple[Array, Fault | None]:
    """Return which samples of a raw sensor are at the end of its range, and the fault if there are any.

    A clipped channel comes to the same extreme again and again, and is there more often than just below.
    """
    clipped = np.zeros(len(imu.time), bool)
    limits: dict[str, str] = {}
    for channel, values, at_limit in clipped_channels(imu, name):
        unit, size = ("g", GRAVITY) if channel.startswith("acc") else ("deg/s", np.radians(1))
        clipped |= at_limit
        limits[channel] = f"{channel} at {values[at_limit].max() / size:.3g} {unit}"
    if not limits:
        return clipped, None
    message = (
        f"Sensor {name} is saturated in {clipped.mean():.1%} of its samples ({', '.join(limits.values())}), "
        f"first at {imu.time[clipped][0]:.2f} s. Record with a wider range."
    )
    return clipped, Fault("saturated", (name,), message)


def clipped_channels(imu: ImuSignals, name: str) -> Iterator[tuple[str, Array, Array]]:
    """Yield each clipped channel's name, its values signed to put the limit on top, and which are at it."""
    column = imu.names.index(name)
    for channel, values in zip(CHANNELS, [*imu.acc[:, column].T, *imu.gyro[:, column].T], strict=True):
        for signed in (values, -values):
            at_limit = _at_limit(signed, least=1.2 * GRAVITY if channel.startswith("acc") else 0.5)
            if at_limit.any():
                yield channel, signed, at_limit


def _at_limit(values: Array, *, least: float) -> Array:
    limit = np.fmax.reduce(values)
    at_limit = values >= 0.999 * limit
    if not limit > least or at_limit.sum() < 0.5 * (values >= 0.9 * limit).sum():
        return np.zeros(len(values), bool)
    # A peak that merely repeats, as in a looped recording, is brief and is approached alike each time.
    runs = true_runs(at_limit)
    approaches = values[[run.start - 1 for run in runs[1:] or runs]]
    varied = np.fmax.reduce(approaches) - np.fmin.reduce(approaches) > 0.05 * limit
    return at_limit & (len(runs) >= 4 and (varied or at_limit.sum() >= 3 * len(runs)))
