"""A sensor on the torso, as one more link above the pelvis.

It is fitted with the pelvis alone, after the legs, so that it can neither spoil them nor change them by being
there. The joint shows which way it faces.
"""

from dataclasses import replace

import numpy as np

from opensim_synth.inertial.body.fit import fit_body
from opensim_synth.inertial.body.linkage import POINTS, Linkage, link
from opensim_synth.inertial.body.whole import Body
from opensim_synth.inertial.checks.misfit import strain
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import all_windows
from opensim_synth.inertial.joints import fit_moments, moments, velocity_columns
from opensim_synth.inertial.legs import TORSO, in_segment_axes
from opensim_synth.inertial.orientation import track
from opensim_synth.inertial.parameters import BODY
from opensim_synth.inertial.pieces import batches, cut, tapered
from opensim_synth.inertial.resampling import stretches
from opensim_synth.signals.blending import Blend
from opensim_synth.signals.rotations import least_turns, nearest_rotation, rotations_of, turn, unit
from opensim_synth.signals.series import Array

_UP = np.array([0.0, 1, 0])


def _waist() -> Linkage:
    like_a_hip = link(("pelvis", "thigh_r"))
    usual, precision = like_a_hip.usual.copy(), like_a_hip.precision.copy()
    usual[:, POINTS : POINTS + 3] = BODY.waist_m
    precision[:, POINTS:, POINTS:] = BODY.waist_sd_m**-2 * np.eye(6)
    return replace(like_a_hip, names=("pelvis", TORSO), joints=("lumbar",), usual=usual, precision=precision)


_WAIST = _waist()


def rough_trunk(signals: Array) -> Array | None:
    """Return a mounting of the torso's sensor that is about upright and faces as the pelvis does.

    `signals` (2, frames, 6) are the pelvis' in its segment's axes, and the torso's. Without movement that
    both share there is none.
    """
    windows = all_windows(signals, CHECKS.piece_s).lively(CHECKS.pieces)
    pieces = windows.of(signals)[windows.present.all(axis=1)] if len(windows.starts) else signals[:0]
    if not len(pieces):
        return None
    upright = rotations_of(least_turns(unit(pieces[:, 1, :, :3].mean(axis=(0, 1))), _UP))
    columns = velocity_columns(track(in_segment_axes(pieces, np.array([np.eye(3), upright]))))
    joint = fit_moments(moments(columns[:, 1:], columns[:, :1]), np.array([2]))
    facing = np.mean(joint.certainty * np.exp(1j * joint.heading))
    return (
        rotations_of(-np.angle(facing) * _UP) @ upright if abs(facing) > BODY.least_waist_certainty else None
    )


def fit_trunk(signals: Array, spacing: Array, tolerance: float, sizes: tuple[int, int]) -> Array:
    """Return (a quarter of the frames, 3, 3): the rotation from the torso to the pelvis.

    `signals` (2, frames, 6) are in the segments' axes. It is NaN where one is lost or the joint does not
    hold.
    """
    blend = Blend(-(-signals.shape[1] // 2), 9)
    for rows, present in stretches(signals):
        for starts, length in batches(rows, *sizes) if present.all() else ():
            both = np.ones((len(starts), 2), bool)
            own = np.stack([spacing[:, start : start + length] for start in starts])
            fit = fit_body(_WAIST, cut(signals, starts, length, both), both, own)
            between = fit.tracks.rotation[:, 0].swapaxes(-1, -2) @ fit.tracks.rotation[:, 1]
            holds = strain(fit, _WAIST).max(axis=(1, 2)) < BODY.waist_strain * tolerance
            blend.add(tapered(starts[holds], between[holds].reshape(-1, between.shape[1], 9)))
    between = blend.mean()[::2].reshape(-1, 3, 3)
    known = np.isfinite(between).all(axis=(1, 2))
    between[known] = nearest_rotation(between[known])
    return between


def upright_zero(body: Body, between: Array) -> Array | None:
    """Return the turn of the torso's axes that makes it upright while the person is, or None if they never
    are.
    """
    legs = [n for n, name in enumerate(body.names) if name.startswith(("pelvis", "thigh"))]
    leaning = (body.orientations[:, legs, 1, 1] < np.cos(np.radians(BODY.upright_deg))).any(axis=1)
    ups = np.vecmat(body.orientations[:, body.names.index("pelvis"), 1], between)
    ups = ups[~leaning & np.isfinite(ups).all(axis=1)]
    return rotations_of(least_turns(unit(np.median(ups, axis=0)), _UP)) if len(ups) else None


def with_trunk(body: Body, between: Array) -> Body:
    """Add the torso, whose rotation to the pelvis is `between`. Its place is that of the waist."""
    pelvis, place = (each[:, body.names.index("pelvis")] for each in (body.orientations, body.positions))
    torso = (pelvis @ between).astype(np.float32)
    waist = np.subtract(BODY.waist_m[0], np.reshape(BODY.points_m[0], (2, 3)).mean(axis=0))
    place = (place + turn(pelvis, waist) + 0 * torso[:, 0]).astype(np.float32)
    return replace(
        body,
        names=(*body.names, TORSO),
        orientations=np.concatenate([body.orientations, torso[:, None]], axis=1),
        positions=np.concatenate([body.positions, place[:, None]], axis=1),
    )
