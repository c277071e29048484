"""A stretch of a prediction."""

from dataclasses import replace

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.prediction.result import Prediction
from opensim_synth.signals.series import Array


def excerpt(prediction: Prediction, start_s: float, end_s: float) -> Prediction:
    """Return the estimates between two times of the recording's clock, both included."""
    place = str(prediction.files[0]) if prediction.files else "The recording"
    part = prediction._part(rows_between(prediction.time, start_s, end_s, place, "the time range"))
    body = prediction.body
    if body is None:
        return part
    before, after = np.searchsorted(body.time, part.time[[0, -1]])
    frames = slice(max(before - 1, 0), after + 1)
    cut = {name: getattr(body, name)[frames] for name in ("time", "orientations", "positions")}
    return replace(part, body=replace(body, **cut))


def rows_between(time: Array, start_s: float, end_s: float, place: str, what: str) -> slice:
    """Return the rows of `what`, a stretch that a user names, which must have some."""
    first, last = np.searchsorted(time, [start_s - 1e-6, end_s + 1e-6])
    if last - first < 2:
        raise InputError(
            f"{place}: runs from {time[0]:.15g} to {time[-1]:.15g} s, but {what} is {start_s:.15g} to "
            f"{end_s:.15g} s. Give its times on that clock."
        )
    return slice(first, last)
