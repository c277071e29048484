"""What the planar model is to track when a draw is given a deviation.

Speed follows step length, and the larger the deviation, the less the recorded forces and moments count. A
pelvic tilt leans the whole trunk.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.signals.series import Array
from opensim_synth.synthesis.motion.deviations import ALTERED, STANCE_BLUR_S, Deviation, draw_terms
from opensim_synth.synthesis.optimal_control.model import RANGES_RAD, planar_model, segment_angles
from opensim_synth.synthesis.optimal_control.problem import CURVES, FORCE, MOMENT, POSE, Tracking

_PLANAR = [ALTERED.index(name) for name in CURVES[POSE]]
_SIGNS = np.array([-1, 1, 1, 1])  # a deviation tilts the pelvis forwards
_STANCE_SHARE = {"walking": 0.62, "running": 0.38}
# A change of the joints by this much RMS doubles the leeway of the recorded forces and moments.
_FORCE_RAD, _MOMENT_RAD = np.radians([6.0, 1.0])
_SLOWEST = 0.3


def planar_kinds(kinds: Sequence[Deviation]) -> list[Deviation]:
    """Return those that change a flexion or the pelvis' tilt."""
    return [kind for kind in kinds if kind.terms()[:, _PLANAR].any()]


def draw_deviation(kinds: Sequence[Deviation], rng: np.random.Generator) -> Array:
    """Return terms (4, `ALTERED`) for both legs, which the solver takes to be alike: the worse leg's."""
    return max(draw_terms(kinds, 1, rng)[0], key=np.linalg.norm)


def with_deviation(tracking: Tracking, terms: Array, gait: str) -> Tracking:
    """Add the planar ones of `Deviation.terms` to the tracked angles.

    The speed changes as the standing leg's sweep does. The recorded forces and moments are those of another
    gait, so the larger the deviation, the less they count, and the more they come from mechanics alone.
    """
    pose, share = tracking.curves[:, POSE], _STANCE_SHARE[gait]
    points = len(pose)
    down = (np.arange(points) < share * points).astype(float)
    stance = gaussian_filter1d(down, STANCE_BLUR_S / tracking.duration_s * points, mode="wrap")[:, None]
    offset, gain, standing, swinging = terms[:, _PLANAR]
    change = _SIGNS * (offset + standing * stance + swinging * (1 - stance))
    change += gain * (pose - pose.mean(axis=0))

    curves, sd = tracking.curves.copy(), tracking.sd.copy()
    curves[:, POSE] = np.clip(pose + change, *np.transpose([RANGES_RAD[name] for name in CURVES[POSE]]))
    size = np.sqrt(np.mean(change[:, 1:] ** 2))
    sd[:, FORCE] *= 1 + size / _FORCE_RAD
    sd[:, MOMENT] *= 1 + size / _MOMENT_RAD
    ends = [0, round(min(share, 0.5) * points)]
    pace = max(_sweep_m(curves[ends, POSE]) / _sweep_m(pose[ends]), _SLOWEST)
    return replace(tracking, curves=curves, sd=sd, speed_m_s=float(tracking.speed_m_s * pace))


def _sweep_m(poses: Array) -> float:
    """Return how far the ankle goes back under the hip from the first pose to the second."""
    first, second = np.sin(segment_angles(poses)[:, 1:3]) @ [part.length_m for part in planar_model().leg[:2]]
    return float(first - second)
