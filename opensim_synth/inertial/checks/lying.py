"""Sensors that lie still on a table, and a person who lies on one side."""

import numpy as np

from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.stretches import block_sd
from opensim_synth.inertial.legs import THIGH
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.rotations import turn, unit
from opensim_synth.signals.series import Array

_BLOCK = round(INPUT_RATE_HZ / 2)


def drop_lying(found: Inspection, mounting: Array, placed: Array) -> tuple[Array, Array]:
    """Do without the frames in which the sensors are not worn, and those on one side. Return both (frames,).

    Only those whose `mounting` is `placed` are judged. Nothing tells sensors on a table from those on
    somebody who lies quite still, so both go. On one side, flexion is about the vertical, of which gravity
    shows nothing.
    """
    signals, segments = found.even.signals, found.linkage.segments
    turning = block_sd(signals, _BLOCK)
    up = signals[:, : turning.shape[1] * _BLOCK, :3].reshape(*turning.shape, _BLOCK, 3).mean(axis=2)
    up, known = unit(turn(mounting[:, None], up)), np.isfinite(turning)
    resting: Array = np.asarray(((turning < CHECKS.table_rad_s) | ~known).all(axis=0) & known.any(axis=0))
    # In sitting the thighs are level, so they are judged only by their roll.
    lying = np.where(
        (segments == THIGH)[:, None],
        np.abs(up[..., 2]) > np.sin(np.radians(CHECKS.lying_deg)),
        up[..., 1] < np.cos(np.radians(CHECKS.lying_deg)),
    )
    table, known = np.zeros(len(resting), bool), known & placed[:, None]
    for run in true_runs(resting):
        at_end = run.start <= 1 or run.stop >= len(resting) - 1
        long = (run.stop - run.start) * _BLOCK >= CHECKS.table_s[not at_end] * INPUT_RATE_HZ
        table[run] = long and (lying & known)[:, run].any(axis=0).mean() > 0.5
    sideways = np.where(known, np.abs(up[..., 2]), 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    on_side = np.zeros(len(table), bool)
    for run in true_runs((sideways > np.sin(np.radians(CHECKS.on_side_deg))) & ~table):
        on_side[run] = run.stop - run.start > 2

    causes = (
        (table, "The sensors lie quite still and not upright {}, as on a table. That is not estimated."),
        (
            on_side,
            "The person lies on one side {}, in which gravity shows no flexion. That is not estimated.",
        ),
    )
    flags = []
    for blocks, message in causes:
        wider = np.convolve(blocks, np.ones(5))[2:-2] > 0 if len(blocks) else blocks
        flags.append(wider[np.minimum(np.arange(signals.shape[1]) // _BLOCK, len(wider) - 1)])
        if blocks.any():
            found.faults.append(Fault("not_worn", (), message.format(found.when(flags[-1]))))
            found.drop(range(len(signals)), flags[-1])
    return flags[0], flags[1]
