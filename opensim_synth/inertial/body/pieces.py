"""Which pieces of a recording are fitted, and with which sensors."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from opensim_synth.inertial.body.fit import Fit, fit_body
from opensim_synth.inertial.body.linkage import LAG, Linkage, against_most, link
from opensim_synth.inertial.legs import in_segment_axes, leg_sensors
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.inertial.parameters import BODY, INERTIAL
from opensim_synth.inertial.pieces import batches
from opensim_synth.inertial.resampling import EvenSignals, stretches
from opensim_synth.signals.filtering import true_runs
from opensim_synth.signals.series import Array, Side


class Pieces(NamedTuple):
    """Pieces of `length` frames from `starts`, of the `legs` with the sensors (4,) that work throughout."""

    starts: Array
    length: int
    legs: dict[Side, Array]

    def linkage(self, names: tuple[str, ...]) -> Linkage:
        """Return the linkage of its sensors, which are among these."""
        used = {name for side, present in self.legs.items() for name in np.array(leg_sensors(side))[present]}
        return link(tuple(name for name in names if name in used))


def plan_pieces(even: EvenSignals, sides: tuple[Side, ...], sizes: tuple[int, int]) -> Iterator[Pieces]:
    """Cover each leg's stretches: with the other leg where both work, and else alone."""
    least = round(INERTIAL.least_reduced_s * INPUT_RATE_HZ)
    own = {side: list(stretches(even.leg(side)[..., :1])) for side in sides}
    shared = np.zeros(len(even.time), bool)
    work: list[tuple[slice, Mapping[Side, Array]]] = []
    for right, right_sensors in own.get("r", ()):
        for left, left_sensors in own.get("l", ()):
            both = slice(max(right.start, left.start), min(right.stop, left.stop))
            if right == left or both.stop - both.start >= least:
                shared[both] = True
                work.append((both, {"r": right_sensors, "l": left_sensors}))
    for side in sides:
        for rows, present in own[side]:
            # Where the shared pieces of one stretch only meet, a piece across the seam joins them.
            alone = ~shared[rows]
            alone[[each.start - rows.start for each, _ in work if rows.start < each.start < rows.stop]] = True
            for run in true_runs(alone):
                first, stop = (
                    rows.start + max(run.start - least, 0) // 2 * 2,
                    min(rows.start + run.stop + least, rows.stop),
                )
                work.append((slice(first, stop), {side: present}))
    for rows, legs in sorted(work, key=lambda each: each[0].start):
        yield from (Pieces(starts, length, dict(legs)) for starts, length in batches(rows, *sizes))


def fit_pieces(
    even: EvenSignals, pieces: Pieces, mounting: Array, expected: Array, distrust: Array
) -> tuple[Linkage, Fit]:
    """Fit them, given each sensor's `mounting`, first constants, and the `distrust` of its clock."""
    linkage = pieces.linkage(even.names)
    rows = [even.names.index(name) for name in linkage.names]
    signals, spacing = (
        np.stack([each[rows, start : start + pieces.length] for start in pieces.starts])
        for each in (even.signals, even.spacing)
    )
    present = np.ones(signals.shape[:2], bool)
    signals = in_segment_axes(signals, mounting[rows])
    expected = np.tile(expected[rows], (len(signals), 1, 1))
    fit = fit_body(linkage, signals, present, spacing, expected, steps=BODY.piece_steps)
    for _ in range(BODY.most_refits):
        # Where a clock has jumped or wandered, a piece starts again from its own lags.
        late = against_most(fit.constants[..., LAG] - expected[..., LAG], linkage, distrust[rows])
        again = np.flatnonzero(np.abs(late).max(axis=1) > BODY.lag_s)
        if not len(again):
            break
        expected[again, :, LAG] += late[again]
        anew = fit_body(linkage, signals[again], present[again], spacing[again], expected[again])
        for whole, part in zip((*fit.tracks, *fit[1:]), (*anew.tracks, *anew[1:]), strict=True):
            whole[again] = part
    return linkage, fit
