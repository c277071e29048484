"""Acclaim's files: a skeleton (ASF) and its motions (AMC)."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError, suggest
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.text import shown
from opensim_synth.formats.mocap.animation import Animation, about_axis, chain_joints, numbers, worded_lines
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

log = logging.getLogger(__name__)

USUAL_RATE_HZ = 120.0
_FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz")
Entries = dict[str, tuple[str, list[str]]]  # for each keyword, its place and the words after it


@dataclass
class _Bone:
    """`axes` are those that its `freedoms` turn about, in the `order` in which the turns are made."""

    name: str
    vector: Array
    axes: Array
    order: str
    freedoms: list[str]
    children: list[str] = field(default_factory=list)


def skeletons_beside(path: PathLike | None) -> list[Path]:
    """Return the ASF files in an AMC file's folder, on which its content may depend.

    Other files have none.
    """
    if not path or Path(path).suffix.lower() != ".amc":
        return []
    return [f for f in sorted(Path(path).parent.iterdir()) if f.suffix.lower() == ".asf" and f.name[0] != "."]


def skeleton_file(path: PathLike) -> Path:
    """Return the ASF file beside an AMC file: the one that its name starts with, or else the only one."""
    motion = Path(path)
    limits.check_file(motion, limits.MAX_RECORDING_BYTES)
    files, stem = skeletons_beside(motion), motion.stem.lower()
    named = [f for f in files if stem.startswith(f.stem.lower()) and not stem[len(f.stem) :][:1].isalnum()]
    if named or len(files) == 1:
        return max(named or files, key=lambda file: len(file.stem))
    raise InputError(
        f"{path}: needs its skeleton, and its folder has {len(files) or 'no'} .asf files"
        f"{', none named like it' if files else ''}. Put it there, as 02.asf for 02_01.amc."
    )


def read_amc(path: PathLike, *, rate_hz: float | None = None) -> Animation:
    """Read an AMC file with its `skeleton_file`. Neither states a rate, which is 120 Hz unless given."""
    asf = skeleton_file(path)
    bones, unit = _read_asf(asf)
    values, unit = _read_frames(path, asf, bones, unit)
    if rate_hz is None:
        log.warning(
            "%s: states no frame rate, and is read at 120 Hz. If that is wrong, set frame_rate_hz.", path
        )
    # A joint stands where its bone starts, and a bone without children gets one for its end.
    joints = [("root", -1)]
    for index, (name, _) in enumerate(joints):
        joints += [(child, index) for child in bones[name].children or [""]] if name else []
    frames = len(values["root"])
    limits.check_values(path, 12 * frames * len(joints))
    offsets = np.array([np.zeros(3), *(bones[joints[parent][0]].vector for _, parent in joints[1:])])
    turns, shifts = np.tile(np.eye(3), (frames, len(joints), 1, 1)), np.tile(offsets, (frames, 1, 1))
    for index, (name, _) in enumerate(joints):
        if name in values:
            bone = bones[name]
            given = dict(zip(bone.freedoms, values[name].T, strict=True))
            angles = [unit * given.get(f"r{axis}", np.zeros(frames)) for axis in "xyz"]
            turns[:, index] = bone.axes @ _turned(angles, bone.order) @ bone.axes.T
            shifts[:, index] += np.transpose([given.get(f"t{axis}", np.zeros(frames)) for axis in "xyz"])
    names = [bones[name].name if name else "" for name, _ in joints]
    return chain_joints(
        names, [parent for _, parent in joints], offsets, turns, shifts, rate_hz or USUAL_RATE_HZ
    )


def _turned(angles: Array | list[Array], order: str) -> Array:
    """Return the rotation of angles about the fixed x, y and z, made in some order."""
    first, second, third = (about_axis(axis, angles["xyz".index(axis)]) for axis in order)
    return third @ second @ first


def _read_asf(path: Path) -> tuple[dict[str, _Bone], float]:
    """Return the bones by their names in lower case, and the unit of angles in radians."""
    section, links = "", []
    blocks: dict[str, list[Entries]] = {":units": [{}], ":root": [{}], ":bonedata": []}
    for place, (first, *rest) in worded_lines(path):
        key = first.lower()
        if key.startswith(":"):
            section = key
        elif section == ":bonedata" and key == "begin":
            blocks[section].append({"begin": (place, [])})
        elif section == ":hierarchy" and key not in ("begin", "end"):
            links.append((place, key, [name.lower() for name in rest]))
        elif blocks.get(section):
            blocks[section][-1][key] = (place, rest)
    if not (blocks[":root"][0] and blocks[":bonedata"] and links):
        raise InputError(f"{path}: lacks :root, :bonedata or :hierarchy. Check that it is a whole ASF file.")
    place, words = blocks[":units"][0].get("angle", ("", ["deg"]))
    if "".join(words).lower()[:3] not in ("deg", "rad"):
        raise InputError(f"{place}: the unit of angles is {shown(' '.join(words))}. Write deg or rad.")
    unit = np.radians(1) if words[0].lower().startswith("deg") else 1.0
    root: Entries = blocks[":root"][0] | {"begin": (f"{path}, under :root", [])}
    place, words = _entry(root, "axis")
    axes, order = _axes(place, [*root.get("orientation", ("", ["0"] * 3))[1], *words], unit)
    bones = {"root": _Bone("root", np.zeros(3), axes, order, _freedoms(*_entry(root, "order")))}
    for entries in blocks[":bonedata"]:
        place, words = _entry(entries, "name")
        if (name := " ".join(words)).lower() in bones:
            raise InputError(f"{place}: a second bone is named '{name}'. Rename one.")
        direction = np.array(numbers(*_entry(entries, "direction"), 3, "direction"))
        length = numbers(*_entry(entries, "length"), 1, "length")[0]
        freedoms = _freedoms(*entries.get("dof", ("", [])))
        bones[name.lower()] = _Bone(
            name, length * direction, *_axes(*_entry(entries, "axis"), unit), freedoms
        )
    loose = set(bones) - {"root"}
    for place, parent, children in links:
        for name in (parent, *children):
            if name not in bones:
                raise InputError(f"{place}: there is no bone '{name}'. {suggest(name, bones)}")
        if not loose.issuperset(children) or len(set(children)) < len(children):
            raise InputError(f"{place}: a bone here has a parent already. Correct the hierarchy.")
        loose -= set(children)
        bones[parent].children += children
    if loose:
        raise InputError(f"{path}: :hierarchy leaves out {', '.join(sorted(loose))}. Check that it is whole.")
    return bones, unit


def _entry(entries: Entries, key: str) -> tuple[str, list[str]]:
    if key not in entries:
        raise InputError(
            f"{entries['begin'][0]}: this bone has no '{key}'. Add it, or export the file again."
        )
    return entries[key]


def _axes(place: str, words: list[str], unit: float) -> tuple[Array, str]:
    order = "".join(words[-1:]).lower()
    if sorted(order) != ["x", "y", "z"]:
        raise InputError(f"{place}: axis must end in an order such as XYZ. Correct it.")
    return _turned(unit * np.array(numbers(place, words[:-1], 3, "axis")), order), order


def _freedoms(place: str, words: list[str]) -> list[str]:
    for word in words:
        if word.lower() not in _FREEDOMS:
            raise InputError(
                f"{place}: the freedom {shown(word)} cannot be read, but only {', '.join(_FREEDOMS)}. "
                "Export the file with bones of fixed length."
            )
    return [word.lower() for word in words]


def _read_frames(
    path: PathLike, asf: Path, bones: dict[str, _Bone], unit: float
) -> tuple[dict[str, Array], float]:
    """Return each moving bone's values (frames, freedoms), and the unit of the angles among them."""
    rows: dict[str, list[list[float]]] = {name: [] for name, bone in bones.items() if bone.freedoms}
    starts: list[str] = []
    number = 0
    for place, (first, *rest) in worded_lines(path):
        key = first.lower()
        if key.isdecimal() and not rest:
            if starts and int(key) != number + 1:
                raise InputError(
                    f"{place}: frame {key} follows frame {number}. Export the motion with every frame."
                )
            number = int(key)
            starts.append(place)
        elif not starts:
            unit = {":degrees": np.radians(1), ":radians": 1.0}.get(key, unit)
        elif key in rows and len(rows[key]) < len(starts):
            rows[key].append(numbers(place, rest, len(bones[key].freedoms), f"by {asf.name}, '{first}'"))
            if len(rows[key]) < len(starts):
                raise InputError(
                    f"{starts[-2]}: this frame lacks '{first}'. Export the motion fully specified."
                )
        elif key in rows:
            raise InputError(f"{place}: '{first}' comes twice in one frame. Export the motion again.")
        elif rest or key not in bones:
            raise InputError(
                f"{place}: {asf.name} has no moving bone {shown(first)}. Check that it is this motion's "
                "skeleton."
            )
    if not starts:
        raise InputError(f"{path}: has no numbered frames, so it is not an AMC file. Check the path.")
    for name, values in rows.items():
        if len(values) < len(starts):
            raise InputError(
                f"{starts[len(values)]}: this frame lacks '{bones[name].name}'. Check that the file is "
                f"whole, and that {asf.name} is its skeleton."
            )
    return {name: np.array(values) for name, values in rows.items()}, unit
