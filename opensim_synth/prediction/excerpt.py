"""A stretch of a prediction."""

from dataclasses import replace

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.prediction.result import Prediction


def excerpt(prediction: Prediction, start_s: float, end_s: float) -> Prediction:
    """Return the estimates between two times of the recording's clock, both included."""
    time = prediction.time
    first, last = np.searchsorted(time, [start_s - 1e-6, end_s + 1e-6])
    if last - first < 2:
        raise InputError(
            f"{', '.join(map(str, prediction.files[:1])) or 'The recording'}: runs from {time[0]:.15g} to "
            f"{time[-1]:.15g} s, but the time range is {start_s:.15g} to {end_s:.15g} s. Correct or remove "
            "it."
        )
    part, body = prediction._part(slice(first, last)), prediction.body
    if body is None:
        return part
    before, after = np.searchsorted(body.time, part.time[[0, -1]])
    frames = slice(max(before - 1, 0), after + 1)
    cut = {name: getattr(body, name)[frames] for name in ("time", "orientations", "positions")}
    return replace(part, body=replace(body, **cut))
