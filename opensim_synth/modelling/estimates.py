"""What a prediction says of the body over one stretch, on any clock."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from opensim_synth.dataset.variables import ANGLES, FORCES, JOINT_ANGLES
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import SIDES, Array

_KINETICS = (*FORCES, *(f"{angle}_moment" for angle in JOINT_ANGLES["ankle"]))
_PROGRESS = ("contact", "pelvis_tilt", "pelvis_list", "turning")


class Estimates(NamedTuple):
    """Each leg's `angles` (frames, 2, 3 joints, 3), `forces` and `ankle_moments` (frames, 2, 3) and
    `contact`.

    The pelvis has its `tilt` backwards, its `roll` to the right and its `heading` to the left. `lumbar` is
    (frames, 3). Forces, moments and `lumbar` are NaN where they are not known, and the others zero.
    """

    time: Array
    angles: Array
    forces: Array
    ankle_moments: Array
    contact: Array
    tilt: Array
    roll: Array
    heading: Array
    lumbar: Array


def read_estimates(prediction: Prediction, rows: slice, time: Array) -> Estimates:
    """Return the estimates at `time`, which is even and spans some unbroken `rows`.

    The heading starts at 0.
    """
    own = np.asarray(prediction.time[rows])
    table = np.full((len(own), 2, len(ANGLES + _KINETICS + _PROGRESS)), np.nan)
    for leg, side in enumerate(SIDES):
        given = dict(zip(prediction.outputs, prediction.values[side][rows].T, strict=True))
        given |= {name: values[rows] for name, values in prediction.progress.get(side, {}).items()}
        for column, name in enumerate(ANGLES + _KINETICS + _PROGRESS):
            table[:, leg, column] = given.get(name, np.nan)
    table[:, 1, -2:] *= -1
    lumbar = getattr(prediction, "lumbar", None)
    lumbar = np.full((len(own), 3), np.nan) if lumbar is None else lumbar[rows]
    table, lumbar = _cubic(own, table, time), _cubic(own, lumbar, time)
    pelvis = np.nansum(table[..., -3:], axis=1) / np.maximum(np.isfinite(table[..., -3:]).sum(axis=1), 1)
    turns = (pelvis[1:, 2] + pelvis[:-1, 2]) / 2 * np.diff(time)
    return Estimates(
        time=time,
        angles=np.nan_to_num(table[..., :9]).reshape(-1, 2, 3, 3),
        forces=table[..., 9:12],
        ankle_moments=table[..., 12:15],
        contact=np.nan_to_num(table[..., 15]).clip(0, 1),
        tilt=pelvis[:, 0],
        roll=pelvis[:, 1],
        heading=np.append(0, np.cumsum(turns)),
        lumbar=lumbar,
    )


def _cubic(own: Array, values: Array, time: Array) -> Array:
    """Interpolate by the row number, which bears uneven times. Beside NaN it is linear, or NaN."""
    place = np.interp(time, own, np.arange(len(own)))
    before = np.floor(place + 1e-6).astype(int)
    u = (place - before).reshape(-1, *[1] * (values.ndim - 1))
    if np.abs(u).max() < 1e-4:
        return values[before].astype(float)
    padded = np.pad(values, [(1, 2)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd")
    a, b, c, d = (padded[before + step] for step in range(4))
    bend = u * (1 - u) * ((2 - u) * (2 * b - a - c) + (1 + u) * (2 * c - b - d)) / 6
    return b + u * (c - b) + np.where(np.isnan(bend), 0, bend)


def frames_in(seconds: float) -> int:
    """Return the odd number of frames that lasts about so long."""
    return 2 * round(seconds * MODELLING.rate_hz / 2) + 1


def slow(values: Array) -> Array:
    """Return what changes more slowly than a stride. It can be differentiated twice."""
    once = uniform_filter1d(values, frames_in(MODELLING.stride_s), axis=0, mode="reflect")
    return softened(once, MODELLING.stride_s / 2)


def softened(values: Array, seconds: float) -> Array:
    """Return values whose steps are spread over some seconds, with no overshoot."""
    for _ in range(3):
        values = uniform_filter1d(values, frames_in(seconds / 3), axis=0, mode="nearest")
    return values


def faded(flags: Array, seconds: float = MODELLING.fade_s) -> Array:
    """Return weights that are 0 where flags are false, and rise smoothly to 1 within their runs."""
    inner = minimum_filter1d(flags.astype(float), 3 * frames_in(seconds / 3), axis=0, mode="nearest")
    return softened(inner, seconds).clip(0, 1) * flags


def smoothed(values: Array) -> Array:
    """Return values without what is too fast to be the skeleton's motion."""
    return lowpass(values, MODELLING.rate_hz, MODELLING.lowpass_hz, order=4)
