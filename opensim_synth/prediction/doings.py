"""A prediction's activities and repetitions, found span by span."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from opensim_synth.dataset.variables import KINETICS
from opensim_synth.estimators.status import Status
from opensim_synth.formats.common.scratch import blocks, release
from opensim_synth.inertial.legs import JOINTS
from opensim_synth.movement.activities.by_strides import by_strides
from opensim_synth.movement.activities.frames import frames_of
from opensim_synth.movement.activities.kinds import ASKEW, STAIRS, Activity
from opensim_synth.movement.activities.timeline import Timeline
from opensim_synth.movement.recognition import recognise
from opensim_synth.movement.repetitions.table import Timed
from opensim_synth.prediction.estimates import Estimates
from opensim_synth.prediction.spans import Span
from opensim_synth.signals.series import SIDES, Array, GaitEvents

_NOT_LEVEL_GAIT = (*STAIRS, *ASKEW, Activity.CYCLING, Activity.EXERCISE, Activity.SITTING, Activity.LYING)


class Doings(NamedTuple):
    """All of a recording's stretches, and for each span the repetitions that end in it."""

    timeline: Timeline
    repetitions: list[list[Timed]]


def find_doings(parts: Iterable[tuple[Span, Estimates]]) -> Doings:
    """Take each span with the estimates that it sees."""
    kinds, starts_s, repetitions, end_s = [], [], [], 0.0
    for span, part in parts:
        first_s, end_s = part.time[span.inner.start], part.time[min(span.inner.stop, len(part.time) - 1)]
        time, labels, found = _of_span(part)
        own = slice(max(np.searchsorted(time, first_s, "right") - 1, 0), np.searchsorted(time, end_s))
        stretches = Timeline.of(labels[own], np.append(first_s, time[own][1:])[: len(labels[own])], end_s)
        kinds.append(stretches.kinds)
        starts_s.append(stretches.borders_s[:-1])
        repetitions.append([each for each in found if first_s < each.end_s <= end_s])
        release()
    return Doings(Timeline.of(np.concatenate(kinds), np.concatenate(starts_s), end_s).settled(), repetitions)


def withhold_forces(estimates: Estimates, timeline: Timeline) -> bool:
    """Blank moments and forces, in place, where the movement is not the gait that they were learned in.

    Say whether there is any such.
    """
    columns = [column for column, output in enumerate(estimates.outputs) if output in KINETICS]
    for at in np.flatnonzero(np.isin(timeline.kinds, _NOT_LEVEL_GAIT)):
        first, last = np.searchsorted(estimates.time, np.add(timeline.borders_s[at : at + 2], [0, 1e-9]))
        for rows in blocks(last, first):
            for values in estimates.values.values():
                values[rows, columns] = np.nan
        release()
    return bool(np.isin(timeline.kinds, _NOT_LEVEL_GAIT).any())


def drop_pedal_strokes(events: GaitEvents, timeline: Timeline) -> None:
    """Take out, in place, the strikes and foot offs that were found in cycling."""
    for found in (events.strikes, events.offs):
        for side, times in found.items():
            found[side] = times[timeline.at(times) != Activity.CYCLING]


def _of_span(part: Estimates) -> tuple[Array, Array, list[Timed]]:
    def angles(rows: Array) -> tuple[Array, Array]:
        flexions = np.full((len(SIDES), len(JOINTS), len(rows)), np.nan)
        measured = np.zeros(flexions.shape, bool)
        for leg, side in enumerate(SIDES):
            for at, joint in enumerate(JOINTS):
                if f"{joint}_flexion" in part.outputs and side in part.measured_joints:
                    flexions[leg, at] = part.values[side][rows, part.outputs.index(f"{joint}_flexion")]
                    measured[leg, at] = part.measured_joints[side][rows, at]
        return flexions, measured

    frames = frames_of(part.time, part.progress, angles, part.body)
    status = np.where(frames.recorded, [part.status[s][frames.samples] for s in SIDES], Status.NO_SIGNAL)
    if part.progress:
        labels, found = recognise(frames, status != Status.ZERO_UNKNOWN)
        if any(fault.kind == "not_worn" for fault in part.faults):
            # Lying on one side is taken from the fit, which no other uncertain frames are.
            labels[~frames.seen & (status == Status.UNCERTAIN).any(axis=0)] = Activity.LYING
        labels[(status == Status.NOT_WORN).any(axis=0)] = Activity.NOT_WORN
        return frames.time, labels, found
    known = np.asarray(np.isin(status, (Status.ESTIMATED, Status.SWING, Status.TURNING)).any(axis=0))
    force = None
    if "grf_vertical" in part.outputs:
        force = part.time, np.fmax(*(part.values[s][:, part.outputs.index("grf_vertical")] for s in SIDES))
    return frames.time, by_strides(frames, known, part.events.strikes, force), []
