"""Generated motions of `lower_limb.osim` at 100 Hz, of which no recording is at hand."""

import numpy as np

THIGH_M, SHANK_M, CRANK_M = 0.4222, 0.4403, 0.17


def posed(skeleton, frames, **radians):
    """Return coordinates that are zero but for some. A leg's angle without a side is that of both."""
    q = np.zeros((frames, len(skeleton.coordinates)))
    for name, values in radians.items():
        for each in [name] if name in skeleton.coordinates else [f"{name}_r", f"{name}_l"]:
            q[:, skeleton.coordinates.index(each)] = values
    return q


def pedalling(skeleton, seconds, turns_min=70, ahead_m=0.1, down_m=0.65):
    """Return a ride whose crank lies so far from the hips. The ankles go round it."""
    time, tilt = np.arange(100 * seconds) / 100, np.radians(15)
    crank, angles = 2 * np.pi * turns_min / 60 * (time + 0.3 * np.sin(time / 5)), {}
    for side, turned in (("r", crank), ("l", crank + np.pi)):
        x, y = ahead_m + CRANK_M * np.sin(turned), down_m - CRANK_M * np.cos(turned)
        reach = np.hypot(x, y)
        knee = np.arccos((reach**2 - THIGH_M**2 - SHANK_M**2) / (2 * THIGH_M * SHANK_M))
        thigh = np.arctan2(x, y) + np.arcsin(SHANK_M * np.sin(knee) / reach)
        angles[f"hip_flexion_{side}"], angles[f"knee_flexion_{side}"] = thigh + tilt, knee
        angles[f"ankle_flexion_{side}"] = np.radians(18 * np.sin(turned) - 22) - thigh + knee
    sway = {"pelvis_list": 0.03 * np.sin(crank), "pelvis_rotation": 0.03 * np.cos(crank)}
    return posed(skeleton, len(time), pelvis_tilt=-tilt, **sway, **angles)


def one_after_another(skeleton, parts, between_s=1.5):
    """Join motions smoothly. Each goes on from the place and height at which the last one ended."""
    moved = np.isin(skeleton.coordinates, ["pelvis_tx", "pelvis_ty", "pelvis_tz"])
    share, joined = np.sin(np.linspace(0, np.pi / 2, round(100 * between_s)))[:, None] ** 2, [parts[0]]
    for part in parts[1:]:
        last = joined[-1][-1]
        part = part + moved * (last - part[0])
        joined += [last + share * (part[0] - last), part]
    return np.vstack(joined)
