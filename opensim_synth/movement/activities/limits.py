"""What was done, and what the sensors at hand cannot tell apart, in words."""

from collections.abc import Sequence

import numpy as np

from opensim_synth.movement.activities.timeline import LABELS, Timeline


def activity_line(timeline: Timeline) -> str:
    """Give each activity's share of the time, the largest first."""
    names, places = np.unique(LABELS[timeline.kinds], return_inverse=True)
    shares = np.bincount(places, np.diff(timeline.borders_s)) / np.ptp(timeline.borders_s)
    parts = [f"{shares[at]:.0%} {names[at].replace('_', ' ')}" for at in np.argsort(-shares)]
    return f"Activities: {', '.join(part for part in parts if not part.startswith('0%'))}."


def limit_lines(sensors: Sequence[str], *, fusion: bool, linked: bool) -> list[str]:
    """Say what is confused, or left as `other`. Only a `fusion` estimator that is not causal is `linked`."""
    if not fusion:
        return [
            "This estimator counts as walking or running whatever strides are like its training data, even "
            "on stairs. It knows no other activity and no repetitions; `general` does."
        ]
    worn = {name.partition("_")[0] for name in sensors}
    joints = {"hip": {"pelvis", "thigh"}, "knee": {"thigh", "shank"}, "ankle": {"shank", "foot"}}
    if not linked:  # only measured angles are known
        worn = set().union(*(pair for pair in joints.values() if pair <= worn))
    low = bool(worn & {"shank", "foot"})
    legs = {name[-1] for name in sensors if name[-2:] in ("_r", "_l")}
    confused = {
        "stairs from level walking": not (low and linked),
        "cycling from sitting": not (low if linked else joints["knee"] <= worn),
        "standing from sitting": "thigh" not in worn and not ("pelvis" in worn and linked),
        "standing from sitting until the person gets up, sits down or walks": (
            "thigh" not in worn and "pelvis" in worn and linked
        ),
        "lying from sitting with the legs up": not joints["hip"] <= worn,
        "sit-to-stand from squats and lunges": not worn & {"thigh", "pelvis"},
        "sit-to-stand from squats except by the pause": (
            bool(worn & {"thigh", "pelvis"}) and not joints["hip"] <= worn
        ),
        "a lunge from a squat": ("thigh" in worn and len(legs) < 2)
        or worn & {"thigh", "pelvis"} == {"pelvis"},
        "a hop from a jump": len(legs) < 2,
        "a heel raise from standing": not (low if linked else "foot" in worn),
        "backwards from forwards unless both are walked": len(worn) == 1,
    }
    said = [what for what, is_so in confused.items() if is_so]
    return [f"These sensors cannot tell {'; '.join(said)}."] if said and sensors else []
