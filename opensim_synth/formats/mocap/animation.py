"""An animated skeleton, as BVH and ASF/AMC files hold one, and what their readers share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.text import line_blocks, parse_number, shown
from opensim_synth.settings import Settings
from opensim_synth.signals.rotations import rotations_of, turn
from opensim_synth.signals.series import SIDES, Array
from opensim_synth.storage import PathLike

ANIMATION_SUFFIXES = (".bvh", ".amc")
LEG, ARM = ("thigh", "shank", "foot"), ("upper_arm", "forearm", "hand")
SEGMENTS = ("pelvis", "torso", *(f"{part}_{side}" for side in SIDES for part in LEG + ARM))


class AnimationOptions(Settings):
    """How to read BVH and AMC files, and fit them to a model."""

    frame_rate_hz: float | None = Field(None, gt=0, le=limits.MAX_RATE_HZ)
    """Frames per second. Overrules a BVH file. AMC files state none, and are otherwise read at 120."""
    up_axis: Literal["x", "y", "z", "-x", "-y", "-z"] | None = None
    """The axis of the files' world that points up. By default it is found from the body."""
    joints: dict[str, str] = {}  # noqa: RUF012
    """The files' joint that turns a segment, where its name is not recognised: `{thigh_r: Bone12}`. The
    segments are `pelvis`, `torso`, and with `_r` or `_l`: `thigh`, `shank`, `foot`, `upper_arm`, `forearm`
    and `hand`."""
    bodies: dict[str, str] = {}  # noqa: RUF012
    """The same for the model's bodies: `{upper_arm_r: humerus}`."""

    @field_validator("joints", "bodies")
    @classmethod
    def _known_segments(cls, given: dict[str, str]) -> dict[str, str]:
        for segment in given:
            if segment.lower() not in SEGMENTS:
                raise ValueError(f"there is no segment '{segment}'. {suggest(segment, SEGMENTS)}")
        return {segment.lower(): name for segment, name in given.items()}


@dataclass(frozen=True, eq=False)
class Animation:
    """Joints in the file's own axes and unit of length. Each comes after its parent; the root's is -1.

    `rest` (J, 3) is where they are in the rest pose. `rotations` (frames, J, 3, 3) turn the bone that follows
    each from that pose to the world's, and `positions` is (frames, J, 3). A bone's free end is a joint
    without a name.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    rest: Array
    rotations: Array
    positions: Array
    rate_hz: float


def is_animation(path: PathLike) -> bool:
    """Tell a BVH or AMC file, or a pattern for them, by its name."""
    return Path(path).suffix.lower() in ANIMATION_SUFFIXES


def chain_joints(
    names: Sequence[str], parents: Sequence[int], offsets: Array, turns: Array, shifts: Array, rate_hz: float
) -> Animation:
    """Put joints together, in place, from their `turns` and `shifts` (frames, J, ...) on their parents."""
    for joint, parent in enumerate(parents):
        if parent >= 0:
            offsets[joint] += offsets[parent]
            shifts[:, joint] = shifts[:, parent] + turn(turns[:, parent], shifts[:, joint])
            turns[:, joint] = turns[:, parent] @ turns[:, joint]
    return Animation(tuple(names), tuple(parents), offsets, turns, shifts, rate_hz)


def about_axis(axis: str, angles: Array) -> Array:
    """Return the rotations (..., 3, 3) about `x`, `y` or `z`."""
    return rotations_of(np.asarray(angles, float)[..., None] * np.eye(3)["xyz".index(axis)])


def worded_lines(path: PathLike) -> Iterator[tuple[str, list[str]]]:
    """Yield the place and the words of each line that is neither blank nor a comment."""
    for number, line in enumerate(chain.from_iterable(line_blocks(path)), start=1):
        words = line.split()
        if any(
            mark in line for mark in ',;"'
        ):  # a comma between digits is a decimal mark, if there is no point
            words = re.sub(r'[;"]|,' if "." in line else r'[;"]|,(?!\d)|(?<!\d),', " ", line).split()
        if words and not words[0].startswith(("#", "//")):
            yield f"{path}, line {number}", words


def numbers(place: str, words: Sequence[str], count: int, what: str) -> list[float]:
    """Return `count` known numbers, or say `what` should have stood there."""
    if len(words) != count:
        raise InputError(
            f"{place}: {what} needs {count} number{'s' * (count != 1)}, but has {len(words)}. "
            "Check that the file is whole, or export it again."
        )
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = [np.nan if (value := parse_number(word)) is None else value for word in words]
    if not sum(map(abs, values)) < limits.MAX_MAGNITUDE:
        word = next((w for w, v in zip(words, values, strict=True) if not abs(v) < 1e9), words[0])
        raise InputError(
            f"{place}: {what} holds {shown(word)} in place of a number. Correct it, or export it again."
        )
    return values
