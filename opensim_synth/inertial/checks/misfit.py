"""What is left over after the fit tests the recording, moment by moment."""

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ, Fit
from opensim_synth.inertial.body.linkage import Linkage
from opensim_synth.inertial.body.paths import FRAME
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.orientation import RATE_HZ, slow_part
from opensim_synth.signals.series import Array


def strain(fit: Fit, linkage: Linkage) -> Array:
    """Return (pieces, joints, frames): each joint's misfit, as a multiple of the most that sound sensors
    have.

    That is a share of the joint's own speed about its mean. The ringing of an impact does not count.
    """
    count, frames = len(linkage.joints), fit.misfit.shape[2]
    smooth = slow_part(frames, CHECKS.misfit_s * FRAME_RATE_HZ / RATE_HZ, sloped=False).astype(float)
    velocity = fit.points[:, linkage.lower, 0]
    velocity = velocity - smooth @ velocity
    speed = np.sqrt(np.vecdot(velocity, velocity) @ smooth.T)
    limit = np.maximum(np.array(CHECKS.most_misfit)[linkage.kinds, None] * speed, CHECKS.least_misfit_m_s)
    misfit = fit.misfit[:, :count] * (fit.weights[:, :count, :, None] > 0)
    misfit = slow_part(frames, CHECKS.ringing_s * FRAME_RATE_HZ / RATE_HZ, sloped=False) @ misfit
    return np.sqrt(np.vecdot(misfit, misfit) @ smooth.T) / limit


def across_jumps(strains: Array, late_s: Array, linkage: Linkage) -> Array:
    """Give a whole piece its worst strain where its lags (pieces, sensors) are not the recording's.

    A piece in which a clock jumps settles on a lag that is right on neither side.
    """
    moved = np.abs(late_s[:, linkage.upper] - late_s[:, linkage.lower]) > CHECKS.least_lag_s
    return np.where(moved[..., None], strains.max(axis=2, keepdims=True), strains)


def mark_strained(
    found: Inspection, marks: Array, linkage: Linkage, starts: Array, length: int, strains: Array
) -> None:
    """Flag in `marks` (all joints, samples) where some pieces' joints are strained, and around that."""
    around = round(CHECKS.around_misfit_s * FRAME_RATE_HZ)
    checked = linkage.joined(found.checked[[found.even.names.index(name) for name in linkage.names]])
    for piece, joint in np.argwhere((strains > found.tolerance).any(axis=2) & checked):
        flags = (
            np.convolve(strains[piece, joint] > found.tolerance, np.ones(2 * around + 1))[around:-around] > 0
        )
        own = marks[found.linkage.joints.index(linkage.joints[joint]), starts[piece] :][:length]
        own |= flags[np.minimum(np.arange(len(own)) // FRAME, len(flags) - 1)]
