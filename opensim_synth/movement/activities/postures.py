"""Standing, sitting and lying, by how the segments lean."""

import numpy as np

from opensim_synth.inertial.legs import PELVIS, SHANK, THIGH
from opensim_synth.movement.activities.frames import Frames, bridged, known_mean, lasting
from opensim_synth.movement.activities.kinds import Activity
from opensim_synth.movement.activities.parameters import ACTIVITY
from opensim_synth.signals.series import Array


def seated(frames: Frames) -> Array:
    """Return the frames in which the thighs lie as they do on a seat."""
    thigh = np.fmin(*frames.pitch[:, THIGH])
    behind = np.fmin(*np.sin(np.radians(frames.pitch[:, THIGH : SHANK + 1])).mean(axis=1)) > ACTIVITY.behind
    stooped = known_mean(frames.pitch[:, PELVIS]) < -ACTIVITY.stooped_deg
    return (thigh > ACTIVITY.seated_deg) | ((thigh > ACTIVITY.perched_deg) & behind & ~stooped)


def postures(frames: Frames, zero_known: Array) -> Array:
    """Return each frame's posture, or `OTHER`. Only legs with their `zero_known` (legs, frames) show one."""
    lean = np.degrees(np.arccos(frames.upright.clip(-1, 1)))
    lean = np.where(zero_known[:, None], lean, np.nan)
    pelvis, thigh, shank = known_mean(lean[:, PELVIS]), np.fmin(*lean[:, THIGH]), np.fmin(*lean[:, SHANK])
    level = (pelvis > ACTIVITY.lying_deg) & (thigh > ACTIVITY.seated_deg)
    # A pelvis that tips so far forwards over bent legs is that of a stoop, or of all fours.
    lying = level & ((known_mean(frames.pitch[:, PELVIS]) > 0) | (np.fmax(*frames.pitch[:, THIGH]) < 0))
    legs_up = (shank > ACTIVITY.level_deg) & np.isnan(pelvis)
    sitting = seated(frames) & np.isfinite(thigh) & ~level & ~legs_up
    standing = (frames.bend < ACTIVITY.upright_deg) & (thigh < ACTIVITY.upright_deg)

    labels = np.where(frames.seen, Activity.OTHER, Activity.UNSEEN).astype(np.int8)
    if frames.lone_pelvis:
        labels[frames.seen & ~bridged(legs_up, ACTIVITY.least_posture_s)] = Activity.AT_REST
    for flags, kind in ((standing, Activity.STANDING), (sitting, Activity.SITTING), (lying, Activity.LYING)):
        held = lasting(bridged(flags, ACTIVITY.least_posture_s), ACTIVITY.least_posture_s)
        labels[held & frames.seen] = kind
    return labels
