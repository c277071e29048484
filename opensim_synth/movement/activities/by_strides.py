"""All that an estimator of strides can say: where it found strides like those that it was trained on."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from opensim_synth.movement.activities.frames import Frames, bridged
from opensim_synth.movement.activities.kinds import Activity
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.signals.series import Array, Side


def by_strides(
    frames: Frames, known: Array, strikes: Mapping[Side, Array], force: tuple[Array, Array] | None
) -> Array:
    """Return each frame's `Activity`, given those whose movement is `known` to the estimator.

    `force` is the times and values of the larger vertical force.
    """
    labels = np.where(frames.recorded, Activity.OTHER, Activity.UNSEEN).astype(np.int8)
    for times in strikes.values():
        for start_s, end_s in pairwise(times):
            rows = slice(*np.searchsorted(frames.time, [start_s, end_s]))
            if end_s - start_s < ACTIVITY.longest_stride_s and known[rows].any():
                runs = end_s - start_s < ACTIVITY.fast_stride_s
                if force:
                    peak = np.fmax.reduce(
                        force[1][slice(*np.searchsorted(force[0], [start_s, end_s]))], initial=0
                    )
                    runs = peak > ACTIVITY.running_force if peak else runs
                labels[rows] = np.where(
                    known[rows], Activity.RUNNING if runs else Activity.WALKING, labels[rows]
                )
    for kind in (Activity.WALKING, Activity.RUNNING):
        labels[bridged(labels == kind, ACTIVITY.longest_pause_s) & frames.recorded] = kind
    return labels
