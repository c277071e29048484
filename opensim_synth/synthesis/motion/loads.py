"""What is known of the ground forces in altered motion, which no plate has measured.

Without these labels a network meets forces only in ordinary gait, and loads a stiff leg in its swing.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from opensim_synth.dataset.variables import FORCES, KINETICS
from opensim_synth.inertial.orientation import INPUT_RATE_HZ
from opensim_synth.signals.series import GRAVITY, Array
from opensim_synth.skeleton.model import Skeleton

_SMOOTH_S, _HANDOVER_S = 0.035, 0.3
_LOADING_PACE = 1.2  # a foot takes weight faster than it gives it up
_AROUND_CONTACT, _ENDS = 4, 20  # frames: filtered forces spread, and a clip's ends cut handovers short


def certain_forces(
    skeleton: Skeleton,
    poses: tuple[Array, Array],
    contact: Array,
    *,
    walking: bool,
    size: Array | float = 1.0,
) -> Array:
    """Return (N, frames, 2, `KINETICS`), NaN but for forces, from `body_poses` and `contact` (N, frames, 2).

    A foot in the air bears nothing. In `walking`, the feet share what the centre of mass needs vertically.
    The body is `size` (N, 1) times the skeleton's.
    """
    since, until = _frames_since(~contact), _frames_since(~contact[:, ::-1])[:, ::-1]
    clear = np.minimum(_frames_since(contact), _frames_since(contact[:, ::-1])[:, ::-1]) > _AROUND_CONTACT
    kinetics = np.full((*contact.shape, len(KINETICS)), np.nan)
    kinetics[..., -len(FORCES) :][clear] = 0
    if walking:
        rotation, origin = poses
        heights = origin[..., 1] + np.vecdot(rotation[..., 1, :], skeleton.mass_centres)
        rising = np.gradient(heights @ skeleton.masses / skeleton.masses.sum(), axis=1)
        lift = size * np.gradient(rising, axis=1) * INPUT_RATE_HZ**2 / GRAVITY
        total = 1 + gaussian_filter1d(lift, _SMOOTH_S * INPUT_RATE_HZ, axis=1)
        claim = np.minimum(np.minimum(_LOADING_PACE * since, until), _HANDOVER_S * INPUT_RATE_HZ) ** 1.3
        share = gaussian_filter1d(claim / np.maximum(claim.sum(axis=2, keepdims=True), 1e-9), 2, axis=1)
        vertical = np.maximum(total, 0)[..., None] * share
        kinetics[:, _ENDS:-_ENDS, :, KINETICS.index("grf_vertical")] = vertical[:, _ENDS:-_ENDS]
    return kinetics


def _frames_since(flags: Array) -> Array:
    """Return how long ago each of (N, frames, 2) was last true; endless if it has not been yet."""
    frames = np.arange(flags.shape[1])[:, None]
    return frames - np.maximum.accumulate(np.where(flags, frames, -np.inf), axis=1)
