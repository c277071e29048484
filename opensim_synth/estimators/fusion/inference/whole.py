"""A prepared recording through the fit and the network, piece by piece."""

from typing import NamedTuple

import numpy as np

from opensim_synth.estimators.fusion.estimator import FusionEstimator, LegEstimate
from opensim_synth.estimators.fusion.inference.legs import Prepared
from opensim_synth.estimators.fusion.parameters import FUSION, MEAN_ERROR_TO_SD
from opensim_synth.gait.steps import foot_events
from opensim_synth.inertial.body.fit import FRAME_RATE_HZ, Fit
from opensim_synth.inertial.body.legs import leg_of
from opensim_synth.inertial.body.linkage import GYRO_BIAS, LAG, POINTS, Linkage, against_most
from opensim_synth.inertial.body.paths import FRAME
from opensim_synth.inertial.body.pieces import Pieces, fit_pieces, plan_pieces
from opensim_synth.inertial.body.travel import stride_lengths, with_lengths
from opensim_synth.inertial.body.whole import Body, Joiner
from opensim_synth.inertial.checks.clocks import wandering_faults
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.misfit import across_jumps, mark_strained, strain
from opensim_synth.inertial.checks.stretches import condemn_joints
from opensim_synth.inertial.legs import FOOT, SHANK, in_segment_axes, leg_sensors, mirror_mounting
from opensim_synth.inertial.pieces import tapered
from opensim_synth.parallel.threads import in_threads
from opensim_synth.signals.blending import Blend
from opensim_synth.signals.series import Array, Side


class Whole(NamedTuple):
    """Each leg's estimate, the sensors (frames, 4) that each frame of it rests on, and the body."""

    legs: dict[Side, LegEstimate]
    present: dict[Side, Array]
    body: Body


def estimate_whole(
    estimator: FusionEstimator, found: Inspection, prepared: Prepared, sides: tuple[Side, ...]
) -> Whole:
    """Estimate some legs.

    Where the fit shows that a joint does not hold, its sensors are condemned in `found`.
    """
    even, rotations, linked = found.even, prepared.mounted.rotations, estimator.features_version > 1
    distrust = found.out_of_step

    def fitted(pieces: Pieces) -> tuple[Pieces, Linkage, Fit, Array, dict[Side, Array]]:
        linkage, fit = fit_pieces(even, pieces, rotations, prepared.expected, distrust)
        legs = {
            side: estimator.correct(
                leg_of(fit, linkage, np.tile(present, (len(pieces.starts), 1)), side),
                even.rate_hz,
            )
            for side, present in pieces.legs.items()
            if linked
        }
        return pieces, linkage, fit, strain(fit, linkage), legs

    time, joiner = even.time[::2], Joiner(found.linkage, len(even.time))
    blends = {side: Blend(len(time), estimator.columns) for side in sides}
    present = {side: np.zeros((len(time), 4), bool) for side in sides}
    late_s = np.zeros(len(even.names))
    strained = np.zeros((len(found.linkage.joints), len(even.time)), bool)
    for pieces, linkage, fit, strains, legs in in_threads(
        fitted, list(plan_pieces(even, sides, FUSION.piece_frames))
    ):
        rows = [even.names.index(name) for name in linkage.names]
        late = against_most(fit.constants[..., LAG] - prepared.expected[rows, LAG], linkage, distrust[rows])
        late_s[rows] = np.maximum(late_s[rows], np.abs(late).max(axis=0) * found.checked[rows])
        mark_strained(
            found, strained, linkage, pieces.starts, pieces.length, across_jumps(strains, late, linkage)
        )
        for piece, start in enumerate(pieces.starts):
            joiner.add(start, fit, piece, linkage)
            for side, sensors in pieces.legs.items():
                present[side][start // 2 : (start + pieces.length + 1) // 2] = sensors
        for side, values in legs.items():
            blends[side].add(tapered(pieces.starts, values))

    estimates = {}
    for side in sides:
        if linked:
            columns = blends.pop(side).mean()
        else:
            own = np.array(
                [rotations[even.names.index(n)] if n in even.names else np.eye(3) for n in leg_sensors(side)]
            )
            columns = estimator.estimate_unlinked(
                in_segment_axes(even.leg(side), mirror_mounting(own, side)), even.rate_hz
            )
        estimates[side] = LegEstimate.of(time, columns)
        _with_measured_lengths(estimator.labels, estimates[side], found, joiner, prepared.expected, side)
    found.faults += wandering_faults(found, late_s)
    condemn_joints(found, strained)
    return Whole(estimates, present, _body(found, prepared, joiner))


def _with_measured_lengths(
    labels: tuple[str, ...], leg: LegEstimate, found: Inspection, joiner: Joiner, constants: Array, side: Side
) -> None:
    """Bring the network's speed, in place, towards the lengths that the fit finds for the leg's strides."""
    column, names = labels.index("speed"), found.even.names
    strikes = foot_events(leg.time, leg.values[:, labels.index("contact")], 1)
    lengths, sd = np.zeros(max(len(strikes) - 1, 0)), np.full(max(len(strikes) - 1, 0), np.inf)
    for segment in (FOOT, SHANK):
        if (name := leg_sensors(side)[segment]) in names and len(lengths):
            row, frames = names.index(name), (strikes - leg.time[0]) * FRAME_RATE_HZ
            own = stride_lengths(
                joiner.ankle(row, constants),
                joiner.planted[row],
                joiner.slip[row],
                frames,
                creeps=segment == SHANK,
            )
            lengths, sd = np.where(np.isfinite(sd), (lengths, sd), own)
    speed_sd = MEAN_ERROR_TO_SD * leg.uncertainties[:, column]
    leg.values[:, column] = with_lengths(leg.time, leg.values[:, column], speed_sd, strikes, lengths, sd)


def _body(found: Inspection, prepared: Prepared, joiner: Joiner) -> Body:
    even, linkage, constants, rotations = (
        found.even,
        found.linkage,
        prepared.expected,
        prepared.mounted.rotations,
    )
    time = even.time[::FRAME]
    orientations, positions = (each[:, : len(time)] for each in joiner.poses(constants))
    unsound = found.condemned[:, ::FRAME] | ~prepared.mounted.known[:, None]
    # With no thigh, the pelvis' axes are unknown, but it still shows the body rise and sink.
    unplaced = np.array([name == "pelvis" for name in even.names])[:, None] & ~found.condemned[:, ::FRAME]
    orientations[unsound], positions[unsound & ~unplaced] = np.nan, np.nan
    points = constants[:, POINTS:].reshape(-1, 2, 3) @ rotations
    centres: dict[str, dict[str, Array]] = {name: {} for name in even.names}
    for joint, (upper, point, lower, _) in zip(linkage.joints, linkage.links, strict=False):
        centres[even.names[upper]][joint], centres[even.names[lower]][joint] = (
            points[upper, point],
            points[lower, 0],
        )
    bias = even.rest_bias + found.gyro_bias + np.vecmat(constants[:, GYRO_BIAS : GYRO_BIAS + 3], rotations)
    return Body(
        np.asarray(found.file_time(time)),
        even.names,
        orientations.swapaxes(0, 1),
        positions.swapaxes(0, 1),
        centres,
        dict(zip(even.names, bias, strict=True)),
        dict(zip(even.names, (found.lag[:, 0] + constants[:, LAG]).tolist(), strict=True)),
        dict(zip(even.names, (1e6 * found.lag[:, 1]).tolist(), strict=True)),
    )
