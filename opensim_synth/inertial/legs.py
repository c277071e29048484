"""A leg's four sensors, with a left leg mirrored so that everything after it knows only right legs."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from opensim_synth.signals.series import GRAVITY, SIDES, Array, Side

SEGMENTS = ("pelvis", "thigh", "shank", "foot")
PELVIS, THIGH, SHANK, FOOT = range(4)
JOINTS = ("hip", "knee", "ankle")  # joint j lies between segments j and j + 1
TORSO = "torso"  # a sensor that belongs to neither leg, and meets no network
SUBSETS = tuple(subset for size in (4, 3, 2, 1) for subset in combinations(SEGMENTS, size))
AT_REST = np.array([0, GRAVITY, 0, 0, 0, 0], np.float32)

_MIRROR = np.array([1, 1, -1, -1, -1, 1], np.float32)
_WORDS = {
    "pelvis": "pelvis|sacrum|sacral|lumbar|lowerback|waist",
    TORSO: "torso|trunk|sternum|chest|thorax|upperback|t8",
    "thigh": "thigh|femur|upperleg",
    "shank": "shank|shin|tibia|lowerleg|calf|ankle",
    "foot": "foot|calcn",
}
_FILLERS = r"[\W_]|imu|sensor|anterior|posterior|lateral|medial|distal|proximal|dorsal"


def leg_sensors(side: Side) -> tuple[str, ...]:
    """Return the names of the sensors on a leg's `SEGMENTS`."""
    return ("pelvis", *(f"{segment}_{side}" for segment in SEGMENTS[1:]))


SENSORS = tuple(dict.fromkeys(name for side in SIDES for name in leg_sensors(side)))


def mirror_signals(signals: Array, side: Side) -> Array:
    """Reflect a left leg's (..., 6) in the sensors' own xy planes. Any plane would do for any mounting."""
    return signals * _MIRROR if side == "l" else signals


def mirror_mounting(rotations: Array, side: Side) -> Array:
    """Return the rotations (..., 3, 3) from sensor to segment that go with `mirror_signals`, or back."""
    return rotations * np.outer(_MIRROR[:3], _MIRROR[:3]) if side == "l" else rotations


def usual_names(names: Sequence[str]) -> tuple[str, ...]:
    """Return our name for each sensor whose own name tells its place, as `L_FOOT` or `Waist` does.

    The others keep theirs, and so do two that would get the same name.
    """
    meanings = {}
    for name in names:
        word = re.sub(_FILLERS, "", name.lower())
        for segment, words in _WORDS.items():
            if segment in ("pelvis", TORSO) and re.fullmatch(words, word):
                meanings[name] = segment
            elif segment not in ("pelvis", TORSO) and (
                found := re.fullmatch(f"(r|l|right|left)(?:{words})|(?:{words})(r|l|right|left)", word)
            ):
                meanings[name] = f"{segment}_{(found[1] or found[2])[0]}"
    counts = Counter(meanings.values())
    return tuple(meanings[name] if counts[meanings.get(name, "")] == 1 else name for name in names)


def in_segment_axes(signals: Array, mounting: Array) -> Array:
    """Turn (..., samples, 6) by the rotations (..., 3, 3) from sensor to segment."""
    vectors = signals.reshape(*signals.shape[:-2], -1, 3).astype(np.float32, copy=False)
    return (vectors @ mounting.swapaxes(-1, -2).astype(np.float32)).reshape(signals.shape)
