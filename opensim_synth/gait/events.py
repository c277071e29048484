"""Foot strikes and foot offs from the movement of the feet, in walking and running, on any level ground."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from opensim_synth.errors import InputError
from opensim_synth.gait.feet import LEVEL, locate_feet
from opensim_synth.signals.filtering import even_time, lowpass, resample, true_runs
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Markers, Side
from opensim_synth.skeleton.model import Skeleton

RATE_HZ = 200.0
LOWPASS_HZ = 12.0
# A foot's forward speed relative to the pelvis, in units of the ground's: -1 in stance, above 0 in swing.
LANDED, SWINGING = -0.65, 0.3
SLOWEST_M_S = 0.2
# A pool's toe is this high, and long off the ground, before it starts forwards.
RUNNING_LIFT_M = 0.095
TOE_OFF_LIFT_M = 0.02


def marker_events(
    markers: Markers, *, heels: Mapping[Side, str], toes: Mapping[Side, str], pelvis: Sequence[str]
) -> GaitEvents:
    """Find gait events from a heel and a forefoot marker on each foot, and any markers on the pelvis.

    Like Zeni et al. (2008), this follows the feet relative to the pelvis, so a treadmill needs no special
    care. Their turning points come 20 to 30 ms early, so a strike is taken where the heel has reached 65 %
    of the ground's backward speed, and a foot off where the toe moves forwards at 30 % of it or, in running,
    where it has risen by 2 cm. No event is found inside a gap. Pelvis markers that are absent are skipped.
    """
    present = [name for name in pelvis if name in markers.names and np.isfinite(markers[name]).any()]
    if not present:
        raise InputError(
            f"Gait events need a marker on the pelvis, but none of {', '.join(pelvis)} was recorded. "
            "Check the marker set, or store the events in the C3D file."
        )
    heel, toe = (np.stack([markers[names[side]] for side in SIDES], axis=1) for names in (heels, toes))
    return _events(markers.time, heel, toe, np.stack([markers[name] for name in present], axis=1))


def motion_events(skeleton: Skeleton, q: Array, time: Array) -> GaitEvents:
    """Find gait events as `marker_events` does, from a model's feet; `q` is (frames, coordinates)."""
    feet = locate_feet(skeleton, q)
    return _events(time, feet.heel, feet.ball, feet.hip)


def _events(recorded: Array, heel: Array, toe: Array, pelvis: Array) -> GaitEvents:
    time = even_time(recorded[0], recorded[-1], RATE_HZ)
    if len(time) < 2:
        return GaitEvents({side: np.zeros(0) for side in SIDES}, {side: np.zeros(0) for side in SIDES})
    heel, toe, pelvis = (
        lowpass(resample(recorded, points, time), RATE_HZ, LOWPASS_HZ) for points in (heel, toe, pelvis)
    )
    # The feet point forwards on average, so this follows turns and holds on a treadmill.
    forward = ndimage.gaussian_filter1d(np.nansum(toe - heel, axis=1) * LEVEL, 0.4 * RATE_HZ, axis=0)
    forward /= np.maximum(np.linalg.norm(forward, axis=-1, keepdims=True), 1e-12)
    heel_speed, toe_speed, pelvis_speeds = (
        np.matvec(np.gradient(points, time, axis=0), forward) for points in (heel, toe, pelvis)
    )
    pelvis_speed = np.ma.masked_invalid(pelvis_speeds).mean(axis=1, keepdims=True).filled(np.nan)
    heel_speed, toe_speed = heel_speed - pelvis_speed, toe_speed - pelvis_speed
    backwards = np.fmax.reduce(-toe_speed, axis=1, initial=SLOWEST_M_S)
    ground_speed = ndimage.median_filter(backwards, size=round(RATE_HZ) + 1)

    strikes, offs = {}, {}
    for foot, side in enumerate(SIDES):
        landings = _passes(-heel_speed[:, foot] / ground_speed, -SWINGING, -LANDED)
        departures = _passes(toe_speed[:, foot] / ground_speed, LANDED, SWINGING)
        strikes[side] = time[0] + np.array([frame for _, frame in landings]) / RATE_HZ
        offs[side] = time[0] + np.array([_toe_off(toe[:, foot, 1], *span) for span in departures]) / RATE_HZ
    return GaitEvents(strikes, offs)


def _passes(values: Array, low: float, high: float) -> list[tuple[int, float]]:
    """Return, for each rise from under `low` to over `high`, the first frame under and the exact crossing."""
    found = []
    for run in true_runs(values < high):
        under = np.flatnonzero(values[run] < low)
        if len(under) and run.stop < len(values) and np.isfinite(values[run.stop]):
            found.append((run.start + int(under[0]), _crossing(values, run.stop - 1, high)))
    return found


def _crossing(values: Array, before: int, level: float) -> float:
    return float(before + (level - values[before]) / (values[before + 1] - values[before]))


def _toe_off(height: Array, landed: int, swinging: float) -> float:
    """Return the frame of foot off, given the frames at which the toe went back and started forwards."""
    stance = height[landed : int(swinging) + 1]
    if stance[-1] - stance.min() < RUNNING_LIFT_M:
        return swinging
    level = stance.min() + TOE_OFF_LIFT_M
    return landed + _crossing(stance, int(np.flatnonzero(stance < level)[-1]), level)
