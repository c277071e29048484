"""Biovision hierarchy (BVH) files."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.mocap.animation import Animation, about_axis, chain_joints, numbers, worded_lines
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

Lines = Iterator[tuple[str, list[str]]]
_ROUNDING = 5e-4  # of a frame time such as 0.00833; 29.97 Hz is twice as far from 30


@dataclass
class _Joint:
    name: str
    parent: int
    place: str
    offset: list[float] | None = None
    channels: list[str] = field(default_factory=list)


def read_bvh(path: PathLike, *, rate_hz: float | None = None) -> Animation:
    """Read a BVH file of one skeleton. `rate_hz` overrules its frame time."""
    lines = worded_lines(path)
    joints = _hierarchy(path, lines)
    stated = _header_number(path, lines, "Frames")
    step_s = _header_number(path, lines, "Frame Time")
    if rate_hz is None:
        rate_hz = 1 / step_s if step_s else 0.0
        if not 1 <= rate_hz <= limits.MAX_RATE_HZ:
            raise InputError(
                f"{path}: has a Frame Time of {step_s:g} s, which no recording has. Correct it, or set the "
                "option frame_rate_hz."
            )
        rate_hz = float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < _ROUNDING else rate_hz
    values = _frames(path, lines, sum(len(joint.channels) for joint in joints), stated)
    limits.check_values(path, 12 * len(values) * len(joints))

    offsets = np.array([joint.offset for joint in joints])
    turns, shifts = (
        np.tile(np.eye(3), (len(values), len(joints), 1, 1)),
        np.tile(offsets, (len(values), 1, 1)),
    )
    columns = iter(values.T)
    for index, joint in enumerate(joints):
        for channel in joint.channels:
            if channel.endswith("rotation"):
                turns[:, index] = turns[:, index] @ about_axis(channel[0], np.radians(next(columns)))
            elif channel.endswith("position"):  # it takes the place of the offset
                shifts[:, index, "xyz".index(channel[0])] = next(columns)
            elif np.abs(next(columns) - 1).max() > 1e-3:
                raise InputError(
                    f"{joint.place}: '{joint.name}' is stretched. Export the file without scaling."
                )
    offsets = np.median(shifts, axis=0)
    return chain_joints([j.name for j in joints], [j.parent for j in joints], offsets, turns, shifts, rate_hz)


def _statements(lines: Lines) -> Lines:
    """Yield each brace as a line of its own."""
    for place, words in lines:
        for part in re.split("([{}])", " ".join(words)):
            if part.strip():
                yield place, part.split()


def _hierarchy(path: PathLike, lines: Lines) -> list[_Joint]:
    """Read up to and including the line MOTION."""
    if not any(words[0].upper() == "HIERARCHY" for _, words in lines):
        raise InputError(f"{path}: has no line HIERARCHY, so it is not a BVH file. Check the path.")
    joints: list[_Joint] = []
    within: list[int] = []
    for place, (first, *rest) in _statements(lines):
        key = first.upper()
        if key == "ROOT" and joints:
            raise InputError(f"{place}: a second skeleton starts here. Export one person to a file.")
        if (key == "ROOT" and rest) or (within and key in ("JOINT", "END", "ENDSITE")):
            name = "" if key.startswith("END") else " ".join(rest)
            joints.append(_Joint(name, within[-1] if within else -1, place))
        elif key == "{" and joints and joints[-1].offset is None and len(joints) - 1 not in within:
            within.append(len(joints) - 1)
        elif key == "}" and within:
            within.pop()
        elif key == "OFFSET" and within and joints[within[-1]].offset is None:
            joints[within[-1]].offset = numbers(place, rest, 3, "OFFSET")
        elif key == "CHANNELS" and within[-1:] == [len(joints) - 1] and not joints[-1].channels:
            joints[-1].channels = _channels(place, rest)
        elif key == "MOTION" and joints and not within:
            if lacking := next((joint for joint in joints if joint.offset is None), None):
                raise InputError(f"{lacking.place}: this joint has no OFFSET. Export the file again.")
            return joints
        else:
            raise InputError(
                f"{place}: {shown(first)} does not belong here. Check that each joint has its two braces and "
                "one OFFSET, or export the file again."
            )
    raise InputError(f"{path}: ends before its line MOTION. Check that the file is whole.")


def _channels(place: str, words: list[str]) -> list[str]:
    names = [word.lower() for word in words[1:]]
    if words[:1] != [str(len(names))] or not all(
        re.fullmatch("[xyz](position|rotation|scale)", n) for n in names
    ):
        raise InputError(
            f"{place}: CHANNELS needs a count and as many names, such as Xposition or Zrotation, but has "
            f"{shown(' '.join(words))}. Correct it."
        )
    return names


def _header_number(path: PathLike, lines: Lines, name: str) -> float:
    place, words = next(lines, (f"{path}, at its end", []))
    found = re.fullmatch(rf"(?i){name.replace(' ', ' ?')} ?:? ?(.*)", " ".join(words))
    if not found:
        raise InputError(f"{place}: the line '{name}:' is missing here. Check that the file is whole.")
    return numbers(place, found[1].split(), 1, name)[0]


def _frames(path: PathLike, lines: Lines, channels: int, stated: float) -> Array:
    rows = [np.array(numbers(place, words, channels, "a frame")) for place, words in lines]
    if not rows:
        raise InputError(f"{path}: holds a skeleton, but no frames. Export it with its motion.")
    if len(rows) != stated:
        log.warning("%s: says that it has %g frames, but holds %d, which are read.", path, stated, len(rows))
    return np.array(rows)
