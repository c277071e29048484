"""What a prediction says of the body over one stretch, on any clock."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from opensim_synth.dataset.variables import ANGLES, FORCES, MOMENTS
from opensim_synth.inertial.body.fit import FRAME_RATE_HZ
from opensim_synth.inertial.body.whole import Body
from opensim_synth.modelling.parameters import MODELLING
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.filtering import lowpass
from opensim_synth.signals.series import SIDES, Array

_KINETICS = FORCES + MOMENTS
_BURST_ROWS = 100
_PROGRESS = ("contact", "pelvis_tilt", "pelvis_list", "turning")


class Estimates(NamedTuple):
    """Each leg's `angles` and `moments` (frames, 2, 3 joints, 3), `forces` (frames, 2, 3) and `contact`.

    The pelvis has its `tilt` backwards, its `roll` to the right and its `heading` to the left. `lumbar` and
    the pelvis' measured `acceleration` are (frames, 3). These two, forces and moments are NaN where they are
    not known, and the others zero. `climb` is how fast the sensors on shanks and feet rise, over strides.
    """

    time: Array
    angles: Array
    forces: Array
    moments: Array
    contact: Array
    tilt: Array
    roll: Array
    heading: Array
    lumbar: Array
    acceleration: Array
    climb: Array

    @property
    def step_s(self) -> float:
        """The time from one frame to the next."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)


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
    if (lumbar := prediction._lumbar(rows)) is None:
        lumbar = np.full((len(own), 3), np.nan)
    if (
        len(own) > 2 and np.diff(own).min() < np.ptp(own) / len(own) / 4
    ):  # stamped in bursts, but taken evenly
        even = np.linspace(own[0], own[-1], len(own))
        own = even + uniform_filter1d(own - even, min(_BURST_ROWS, len(own)))
    table, lumbar = _cubic(own, table, time), _cubic(own, lumbar, time)
    pelvis = np.nansum(table[..., -3:], axis=1) / np.maximum(np.isfinite(table[..., -3:]).sum(axis=1), 1)
    turns = (pelvis[1:, 2] + pelvis[:-1, 2]) / 2 * np.diff(time)
    return Estimates(
        time=time,
        angles=np.nan_to_num(table[..., :9]).reshape(-1, 2, 3, 3),
        forces=table[..., 9:12],
        moments=table[..., 12:21].reshape(-1, 2, 3, 3),
        contact=np.nan_to_num(table[..., 21]).clip(0, 1),
        tilt=pelvis[:, 0],
        roll=pelvis[:, 1],
        heading=np.append(0, np.cumsum(turns)),
        lumbar=lumbar,
        acceleration=_pelvis_acceleration(prediction.body, time),
        climb=_climb(prediction.body, time),
    )


def _pelvis_acceleration(body: Body | None, time: Array) -> Array:
    """Return that of the middle between the hips (frames, 3): ahead of the pelvis, up and to its right."""
    unknown = np.full((len(time), 3), np.nan)
    if body is None or "pelvis" not in body.names:
        return unknown
    first, last = np.searchsorted(body.time, [time[0] - 0.2, time[-1] + 0.2])
    own, rows = np.asarray(body.time[first:last]), (slice(first, last), body.names.index("pelvis"))
    if len(own) < 5:
        return unknown
    bends = np.diff(body.positions[rows].astype(float), 2, axis=0) * FRAME_RATE_HZ**2
    bends[np.abs((own[2:] - own[:-2]) * FRAME_RATE_HZ - 2) > 1] = np.nan
    x, _, z = np.moveaxis(body.orientations[rows][1:-1, :, 2], -1, 0)
    bends[np.isnan(x)] = np.nan  # a pelvis that no thigh places
    level = np.column_stack([bends[:, 0] * z - bends[:, 2] * x, bends[:, 0] * x + bends[:, 2] * z])
    bends[:, ::2] = level / np.maximum(np.hypot(x, z), 0.1)[:, None]
    found = _cubic(own[1:-1], bends, time)
    return np.where(((time >= own[1]) & (time <= own[-2]))[:, None], found, unknown)


def _climb(body: Body | None, time: Array) -> Array:
    low = [at for at, name in enumerate(body.names) if name.startswith(("shank", "foot"))] if body else []
    rows = slice(*np.searchsorted(body.time, time[[0, -1]])) if body else slice(0)
    if body is None or not low or len(body.time[rows]) < 2:
        return np.zeros(len(time))
    rises = np.diff(body.positions[rows, low, 1], axis=0) * FRAME_RATE_HZ
    mean = np.nansum(rises, axis=1) / np.maximum(np.isfinite(rises).sum(axis=1), 1)
    return slow(slow(np.interp(time, body.time[rows][1:], mean)))


def second_differences(values: Array, step_s: float) -> Array:
    """Return the acceleration of evenly timed values. Each end has that of its neighbour."""
    return np.diff(values, 2, axis=0)[np.arange(-1, len(values) - 1).clip(0, len(values) - 3)] / step_s**2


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
