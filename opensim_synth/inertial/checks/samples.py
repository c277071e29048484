"""Samples that are not what they seem: stamped in bursts, or held while the sensor was out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.parameters import INERTIAL
from opensim_synth.signals.series import Array, ImuSignals


def even_clock(imu: ImuSignals) -> tuple[Array, Fault | None]:
    """Return the times at which the samples were taken, if their stamps are those at which they arrived.

    Uneven stamps may also be true, with samples lost in between. Then the signals change more over the longer
    steps, so the clock under which they are smoother is the right one.
    """
    steps = np.diff(imu.time)
    if np.mean(np.abs(steps / np.median(steps) - 1) > CHECKS.uneven_step) < CHECKS.uneven_share:
        return imu.time, None
    time = imu.time.copy()
    for start, stop in pairwise([0, *np.flatnonzero(steps > CHECKS.longest_burst_s) + 1, len(time)]):
        time[start:stop] = _evened(time[start:stop])
    change = np.nan_to_num(np.diff(imu.gyro[:, 0], axis=0) ** 2).sum(axis=1)
    for sensor in range(1, len(imu.names)):
        change += np.nan_to_num(np.diff(imu.gyro[:, sensor], axis=0) ** 2).sum(axis=1)
    evened = np.diff(time)
    if (evened <= 0).any() or not (change / evened).sum() < (change / steps).sum():
        return imu.time, None
    message = (
        f"The timestamps come in bursts, up to {1000 * np.abs(imu.time - time).max():.0f} ms from an even "
        f"{1 / np.median(evened):.4g} Hz. The samples are taken to be even, and keep their own times in the "
        "results."
    )
    return time, Fault("clock", imu.names, message)


def _evened(stamps: Array) -> Array:
    """Join the most punctual stamps of each few seconds: a sample can arrive late, but never early."""
    count = np.arange(len(stamps))
    if len(stamps) < 3:
        return stamps
    slope, start = np.polyfit(count, stamps - stamps[0], 1)
    late = stamps - stamps[0] - start - slope * count
    blocks = np.array_split(count, int(np.ceil(slope * len(count) / CHECKS.burst_block_s)))
    punctual = np.array([block[late[block].argmin()] for block in blocks])
    middles = [block.mean() for block in blocks]
    return stamps - late + np.interp(count, middles, late[punctual])


def without_held_samples(imu: ImuSignals) -> tuple[ImuSignals, list[Fault]]:
    """Blank the samples that only repeat the last one that came, as many loggers do through a dropout.

    A coarse or generated sensor also repeats itself, but only at rest, and it leaves its rest smoothly.
    """
    gyro, faults = imu.gyro, []
    for column, name in enumerate(imu.names):
        acc, rate = imu.acc[:, column], imu.gyro[:, column]
        same = (rate[1:] == rate[:-1]).all(axis=1) & (acc[1:] == acc[:-1]).all(axis=1) & acc[1:].any(axis=1)
        first, after = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T + 1
        beyond = np.minimum(after, len(acc) - 1)
        moved = np.maximum(np.abs(rate[first]), np.abs(rate[beyond] - rate[first])).max(axis=1, initial=0)
        jolted = np.abs(acc[beyond] - acc[first]).max(axis=1, initial=0)
        held = (moved > CHECKS.held_rad_s) | (jolted > CHECKS.held_m_s2)
        if not held.any():
            continue
        first, after = first[held], after[held]
        gyro = gyro.copy() if gyro is imu.gyro else gyro
        rows = np.zeros(len(acc) + 1, int)
        rows[first], rows[after] = 1, -1
        gyro[np.cumsum(rows)[:-1] > 0, column] = np.nan
        seconds = imu.time[after - 1] - imu.time[first - 1]
        if seconds.max() > CHECKS.least_held_s or (after - first).sum() > CHECKS.least_held_share * len(acc):
            message = (
                f"Sensor {name} repeats its last sample for {seconds.sum():.2f} s in all, and for "
                f"{seconds.max():.2f} s from {imu.time[first[seconds.argmax()]]:.1f} s on. Those samples "
                f"count as lost, and gaps of up to {INERTIAL.most_gap_s:g} s are bridged. Check its "
                "connection."
            )
            faults.append(Fault("held", (name,), message))
    return replace(imu, gyro=gyro), faults


class LiveHolds:
    """The same for a stream, which cannot wait to see how a sensor leaves its rest."""

    def __init__(self, sensors: int) -> None:
        self._last, self._held = np.full((sensors, 6), np.nan), np.zeros(sensors, bool)

    def blanked(self, channels: Array) -> Array:
        """Return (samples, sensors, 6) with NaN where a sensor repeats itself while the body moves."""
        result = channels.astype(float)
        for sample in result:
            same, rates = (sample == self._last).all(axis=1), np.nan_to_num(np.abs(sample[:, 3:]).max(axis=1))
            self._held = same & (
                self._held | (rates > CHECKS.held_rad_s) | (rates.max() > CHECKS.lively_rad_s)
            )
            self._last = sample.copy()
            sample[self._held] = np.nan
        return result
