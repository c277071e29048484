"""Exchanged legs and negated accelerations.

Both give the body's mirror image, which fits as well as the truth.
"""

import numpy as np

from opensim_synth.inertial.body.fit import FRAME_RATE_HZ, Fit
from opensim_synth.inertial.body.linkage import Linkage
from opensim_synth.inertial.checks.faults import Fault
from opensim_synth.inertial.checks.inspection import Inspection
from opensim_synth.inertial.checks.parameters import CHECKS
from opensim_synth.inertial.checks.survey import Windows
from opensim_synth.inertial.legs import PELVIS, THIGH
from opensim_synth.inertial.orientation import RATE_HZ, slow_part
from opensim_synth.inertial.parameters import BODY


def check_mirror(found: Inspection, windows: Windows, fit: Fit) -> None:
    """Withhold a body whose sway is its mirror image's, or say that the recording cannot tell."""
    shown = sway(found.linkage, windows, fit) if found.checked.any() else 1.0
    if shown < -CHECKS.mirrored_sway:
        message = (
            "The hips sway towards the leg that stands, as only a mirror image does. Either the right and "
            "the left leg's sensors have each other's names, or the accelerations have the wrong sign: at "
            "rest, the upward axis must read +9.81 m/s². Exchange the names, or negate them."
        )
        found.faults.append(Fault("mirrored", found.even.names, message))
        found.drop(range(len(found.even.names)), condemn=True)
    elif shown < CHECKS.mirrored_sway:
        found.notes.append(
            "These sensors and this movement cannot show if legs were exchanged or accelerations negated."
        )


def sway(linkage: Linkage, windows: Windows, fit: Fit) -> float:
    """Return how clearly the hips accelerate away from the leg that stands, from −1 to 1, or 0 if unknown.

    They must, as the foot is beside the centre of mass. In the mirror image they accelerate towards it.
    """
    first = len(linkage.joints)
    sides = np.array(
        [1 if linkage.names[sensor].endswith("r") else -1 for sensor in linkage.links[first:, 0]]
    )
    planted = fit.weights[:, first:] > BODY.least_planted_weight
    tops = [chain[0] for chain in linkage.chains if linkage.segments[chain[0]] <= THIGH and len(chain) > 1]
    if {*sides} != {1, -1} or not tops:
        return 0.0
    frames = planted.shape[2]
    smooth = slow_part(frames, CHECKS.sway_s * FRAME_RATE_HZ / RATE_HZ, sloped=False).T
    stance = (planted[:, sides > 0].any(axis=1).astype(float) - planted[:, sides < 0].any(axis=1)) @ smooth
    rightwards = np.zeros_like(stance)
    for top in tops:
        hips = fit.points[:, top].mean(axis=1) if linkage.segments[top] == PELVIS else fit.points[:, top, 0]
        facing = fit.tracks.rotation[:, top, ::2, :, 2]
        facing = facing[:, np.minimum(np.arange(frames), facing.shape[1] - 1)].swapaxes(1, 2)
        facing = (facing @ slow_part(frames, FRAME_RATE_HZ / RATE_HZ, sloped=False).T).swapaxes(1, 2)
        rightwards += (
            np.vecdot(np.gradient(hips, axis=1), facing * [1, 0, 1]) @ smooth * windows.present[:, top, None]
        )
    stance, rightwards = (each - each.mean(axis=1, keepdims=True) for each in (stance, rightwards))
    if (stance**2).sum() < CHECKS.least_stance_s * FRAME_RATE_HZ:
        return 0.0
    slight = rightwards.size * (len(tops) * CHECKS.least_sway_m_s2 / FRAME_RATE_HZ) ** 2
    return float(-(stance * rightwards).sum() / np.sqrt((stance**2).sum() * ((rightwards**2).sum() + slight)))
