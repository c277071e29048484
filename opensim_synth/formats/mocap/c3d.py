"""The C3D container: parameters, points, analog channels and events, for Intel, DEC and MIPS files.

The `c3d` package decodes one frame at a time and refuses rates that are not exact multiples of each other,
and ezc3d clashes with OpenSim on Windows. Here the whole data section is decoded at once.
"""

import math
import re
from collections import Counter
from pathlib import Path

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.options import option
from opensim_synth.formats.mocap.marker_table import MarkerTable
from opensim_synth.signals.series import SIDES, Array, GaitEvents, Side
from opensim_synth.storage import PathLike

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_STRIKE = "(foot|heel)(strike|contact)|initialcontact|hs|fs|ic|on"
_OFF = "(foot|toe)off|to|fo|off"


class C3dFile:
    """An opened C3D file. Parameters are named `GROUP:NAME`; the samples are read when asked for."""

    def __init__(self, path: PathLike, rate_hz: float | None = None) -> None:
        self.path = Path(path)
        size = limits.check_file(path, limits.MAX_RECORDING_BYTES)
        with self.path.open("rb") as file:
            self._head = file.read(2 * 256 * _BLOCK)
        first = (self._head[0] - 1) * _BLOCK
        if size < _BLOCK or self._head[1] != 80 or first < _BLOCK:
            raise InputError(f"{path}: does not start as a C3D file does. Check that it is the right file.")
        if size < first + 4 or self._head[first + 3] not in (_INTEL, _DEC, _MIPS):
            raise self.damaged("its parameters are missing")
        self._processor = self._head[first + 3]
        self._order = ">" if self._processor == _MIPS else "<"
        words = np.frombuffer(self._head, f"{self._order}u2", 12).tolist()
        self._points, self._analog_values, self._per_frame = words[1], words[2], words[9]
        self._data_start = (words[8] - 1) * _BLOCK
        self._parameters = self._read_parameters(first + 4)
        self._scale = float(self._floats(self._head[12:16])[0])
        stated_hz = float(self._floats(self._head[20:24])[0]) or self.number("POINT:RATE")
        self.rate_hz = float(f"{stated_hz:.7g}") or rate_hz or 0.0
        if not self.rate_hz:
            raise InputError(f"{path}: gives no sampling rate. Set {option('rate_hz')}.")
        limits.check_rate(path, self.rate_hz)
        self._word = 4 if self._scale < 0 else 2
        if not self._points + self._analog_values and (poses := self.only_poses()):
            raise poses
        if (
            not self._points + self._analog_values
            or self._data_start <= first
            or not math.isfinite(self._scale)
        ):
            raise self.damaged("its header describes no samples")
        self.notes: list[str] = []
        poses_start = (int(self.number("ROTATION:DATA_START")) - 1) * _BLOCK
        end = poses_start if self._data_start < poses_start < size else size
        self._lay_out(words[3], words[4], max(size - self._data_start, 0), end - self._data_start)

    def _lay_out(self, first: int, last: int, most_bytes: int, data_bytes: int) -> None:
        """Settle the frames' length and number: by the parameters, if the header leaves data unread."""
        channels = int(self.number("ANALOG:USED"))
        ratios = (round(self.number("ANALOG:RATE") / self.rate_hz), self._per_frame)
        layouts = [(self._points, self._analog_values)]
        layouts += [
            (points, channels * ratio)
            for points in (self._points, int(self.number("POINT:USED", self._points)))
            for ratio in ratios
            if min(points, channels, ratio) >= 0 and points + channels * ratio
        ]

        def measure(points: int, analog_values: int) -> tuple[int, int, int]:
            """Return the first frame, the number of frames, and the bytes that those leave."""
            length = self._word * (4 * points + analog_values)
            start, frames = self._frame_range(first, last, data_bytes // length, _BLOCK // length + 1)
            return start, frames, data_bytes - frames * length

        own = layouts[0]
        # Some writers count the analog channels in the header, not their values in a frame.
        miscounted = channels == own[1] and min(ratios) > 1
        if miscounted or measure(*own)[2] >= _BLOCK:
            others = layouts[1:] if miscounted else layouts
            own = next((layout for layout in others if 0 <= measure(*layout)[2] <= _BLOCK), own)
            if (
                miscounted
                and own == layouts[0]
                and (measure(*own)[2] > _BLOCK or measure(*layouts[1])[2] > 0)
            ):
                own = layouts[1]
        if own != layouts[0]:
            self.notes.append(
                "Its header gives the wrong length of a frame, so that of its parameters is used."
            )
        self._points, self._analog_values = own
        self._frame_words = 4 * self._points + self._analog_values
        self._first_frame, self.frames, unread = measure(*own)
        room = most_bytes // (self._word * self._frame_words)
        if not 0 < self.frames <= room:
            raise self.damaged(f"it should hold {self.frames} frames and holds {room}")
        limits.check_values(self.path, self.frames * self._frame_words)
        if unread > _BLOCK and self._holds_data(data_bytes - unread + _BLOCK, unread - _BLOCK):
            self.notes.append(
                f"{unread / data_bytes:.0%} of it lies beyond the {self.frames} frames that it declares, "
                "and is not read. Frames may be missing or cut at the wrong length: export it again."
            )

    def _holds_data(self, offset: int, count: int) -> bool:
        """Tell whether a stretch of the data section is more than padding."""
        with self.path.open("rb") as file:
            file.seek(self._data_start + offset)
            return bool(file.read(min(count, limits.MIB)).strip(b"\0"))

    def only_poses(self) -> InputError | None:
        """Make the error for a file without markers, if it holds the poses of a markerless system."""
        if not self.number("ROTATION:USED"):
            return None
        return InputError(
            f"{self.path}: holds segment poses, as Theia3D writes them, and no markers. Export virtual "
            "markers (C3D or TRC) or joint angles (MOT) instead."
        )

    def damaged(self, cause: str) -> InputError:
        """Make the error for a file that contradicts itself."""
        return InputError(f"{self.path}: is cut short or damaged: {cause}. Export or copy it again.")

    def _floats(self, raw: bytes) -> Array:
        if self._processor != _DEC:
            return np.frombuffer(raw, f"{self._order}f4")
        # DEC floats have their two words swapped, and an exponent that is larger by two.
        swapped = np.frombuffer(raw, "<u2").reshape(-1, 2)[:, ::-1].copy()
        with np.errstate(all="ignore"):
            return swapped.view("<f4").ravel() / 4

    def _read_parameters(self, at: int) -> dict[str, Array | list[str]]:
        head, groups, found = self._head, {}, []
        end = min(len(head), self._data_start if self._data_start > at else len(head))
        while at + 2 <= end and head[at] and head[at + 1]:
            length, group = np.frombuffer(head, "i1", 2, at).tolist()
            name = head[at + 2 : at + 2 + abs(length)].decode("latin-1").strip().upper()
            at += 2 + abs(length)
            step = int.from_bytes(head[at : at + 2], "big" if self._processor == _MIPS else "little")
            if group < 0:
                groups[-group] = name
            else:
                found.append((group, name, self._value(head[at + 2 : at + step if step else end])))
            if not step:
                break
            at += step
        parameters = {f"{groups.get(group)}:{name}": value for group, name, value in found}
        if not any(parameters.get("FORCE_PLATFORM:USED", [])):  # the group is also spelt FORCE_PLATEFORM
            for group, name, value in found:
                if re.fullmatch("FORCE_?PLAT(?!FORM$)[A-Z]*", groups.get(group, "")):
                    parameters[f"FORCE_PLATFORM:{name}"] = value
        return parameters

    def _value(self, record: bytes) -> Array | list[str]:
        if len(record) < 2 or record[0] not in (255, 1, 2, 4):
            return []
        width, shape = 1 if record[0] == 255 else record[0], list(record[2 : 2 + record[1]])
        raw = record[2 + len(shape) :][: min(width * math.prod(shape), len(record))]
        if not raw or len(raw) < width * math.prod(shape):
            return []
        if record[0] == 255:
            length = shape[0] if shape else 1
            return [_decode(raw[at : at + length]) for at in range(0, len(raw), length)]
        with np.errstate(all="ignore"):
            return (self._floats(raw) if width == 4 else np.frombuffer(raw, f"{self._order}i{width}")).astype(
                float
            )

    def _parts(self, name: str) -> list[Array | list[str]]:
        """Return a parameter and its continuations: `LABELS` goes on in `LABELS2` after 255 entries."""
        parts: list[Array | list[str]] = []
        while (key := f"{name}{len(parts) + 1 if parts else ''}") in self._parameters:
            parts.append(self._parameters[key])
        return parts

    def numbers(self, name: str) -> Array:
        """Return a numeric parameter, flat, first index fastest. Empty if it is absent."""
        values = np.concatenate([np.empty(0), *(p for p in self._parts(name) if not isinstance(p, list))])
        return np.where(np.isfinite(values), values, 0)

    def number(self, name: str, default: float = 0.0) -> float:
        """Return the first number of a parameter."""
        return float(next(iter(self.numbers(name)), default))

    def texts(self, name: str, count: int = 0) -> list[str]:
        """Return the strings of a parameter; with `count`, cut or padded to that many."""
        texts = [text for part in self._parts(name) if isinstance(part, list) for text in part]
        return (texts + [""] * count)[:count] if count else texts

    def _frame_range(self, first: int, last: int, room: int, padding: int) -> tuple[int, int]:
        """Return the first frame and the number of frames. The header's 16 bits overflow in long trials.

        The file has `room` for so many frames, of which up to `padding` may only fill its last block.
        """
        fields = [self.numbers(f"TRIAL:ACTUAL_{end}_FIELD") % 2**16 for end in ("START", "END")]
        if all(len(words) == 2 for words in fields):
            start, end = (int(words[0] + 2**16 * words[1]) for words in fields)
            if end >= 2**16:
                return start, end - start + 1
        if last == 2**16 - 1:
            stated = max(self.number("POINT:LONG_FRAMES"), self.number("POINT:FRAMES"))
            return first, int(stated) if stated >= last else max(room, last - first + 1)
        frames = last - first + 1
        stated = max(self.number("POINT:LONG_FRAMES"), self.number("POINT:FRAMES"))
        if max(frames, 2**16 - first) < stated <= room:
            return first, int(stated)
        wraps, rest = divmod(room - frames, 2**16)
        return first, frames + 2**16 * wraps if wraps > 0 and rest <= padding else frames

    def _samples(self, columns: slice, *, unsigned: bool = False) -> Array:
        with self.path.open("rb") as file:
            file.seek(self._data_start)
            raw = file.read(self.frames * self._frame_words * self._word)
        integers = f"{self._order}{'u' if unsigned else 'i'}2"
        words = self._floats(raw) if self._word == 4 else np.frombuffer(raw, integers)
        with np.errstate(all="ignore"):
            values = words.reshape(self.frames, -1)[:, columns].astype(float)
        values[~(np.abs(values) < limits.MAX_MAGNITUDE)] = np.nan
        return values

    def _time(self, per_frame: int) -> Array:
        before = max(self._first_frame - 1, 0) * per_frame
        return (before + np.arange(self.frames * per_frame)) / (self.rate_hz * per_frame)

    def point_labels(self) -> list[str]:
        """Return a label for each point."""
        labels = self.texts("POINT:LABELS", self._points)[: self._points]
        return [label or f"*{index}" for index, label in enumerate(labels)]

    def marker_table(self) -> MarkerTable:
        """Return the markers, without the angles, forces and moments that a model stored as points."""
        points = self._samples(slice(0, 4 * self._points)).reshape(self.frames, self._points, 4)
        positions = points[..., :3] * (1 if self._word == 4 else self._scale)
        positions[points[..., 3] < 0] = np.nan
        outputs = {label for kind in _MODEL_OUTPUTS for label in self.texts(f"POINT:{kind}")}
        labels = self.point_labels()
        kept = [index for index, label in enumerate(labels) if label not in outputs]
        screen = self.texts("POINT:Y_SCREEN", 1)[0].lower().lstrip("+")
        up = screen if re.fullmatch("-?[xyz]", screen) else "z"
        unit = self.texts("POINT:UNITS", 1)[0]
        full = self._full_names(labels)
        names, short = [full[index] for index in kept], [labels[index] for index in kept]
        return MarkerTable(
            self._time(1),
            names,
            positions[:, kept],
            unit,
            up,
            list(self.notes),
            short if full != labels else [],
        )

    def _full_names(self, labels: list[str]) -> list[str]:
        """Return the descriptions where labels are their first four letters, as Motion Analysis cuts them."""

        def letters(text: str) -> str:
            return re.sub(r"[\W_]", "", text.upper())

        described = self.texts("POINT:DESCRIPTIONS", len(labels))[: len(labels)]
        cut = [
            label.upper() in (letters(text)[:4], text[:4].upper().strip())
            for label, text in zip(labels, described, strict=True)
        ]
        if sum(cut) < 0.8 * len(labels):
            return labels
        return [text if whole else label for label, text, whole in zip(labels, described, cut, strict=True)]

    def analog(self) -> tuple[Array, Array]:
        """Return the analog clock (s) and the scaled (samples, channels) values."""
        if not self._analog_values:
            return self._time(1), np.empty((self.frames, 0))
        count = int(self.number("ANALOG:USED")) or self._analog_values // max(self._per_frame, 1)
        if count <= 0 or self._analog_values % count:
            raise self.damaged(f"{self._analog_values} analog values a frame do not fit {count} channels")
        per_frame = self._analog_values // count
        limits.check_rate(self.path, self.rate_hz * per_frame)
        unsigned = self.texts("ANALOG:FORMAT", 1)[0].upper() == "UNSIGNED"
        values = self._samples(slice(4 * self._points, None), unsigned=unsigned).reshape(-1, count)
        offsets = np.r_[self.numbers("ANALOG:OFFSET"), np.zeros(count)][:count]
        scales = np.r_[self.numbers("ANALOG:SCALE"), np.ones(count)][:count]
        values -= offsets % 2**16 if unsigned else offsets
        values *= scales * self.number("ANALOG:GEN_SCALE", 1)
        values[np.abs(values) > limits.MAX_MAGNITUDE] = np.nan
        return self._time(per_frame), values

    def analog_names(self) -> list[str]:
        """Return `label (unit)` for each analog channel. Labels that several devices share are numbered."""
        count = int(np.clip(self.number("ANALOG:USED"), 0, self._analog_values))
        labels, units = (self.texts(f"ANALOG:{name}", count)[:count] for name in ("LABELS", "UNITS"))
        totals, seen, names = Counter(labels), Counter[str](), []
        for label, unit in zip(labels, units, strict=True):
            seen[label] += 1
            names.append(
                label + (f" {seen[label]}" if totals[label] > 1 else "") + (f" ({unit})" if unit else "")
            )
        return names

    def events(self, subject: str | None = None) -> GaitEvents | None:
        """Return foot strikes and offs, labelled as Nexus (`Left`, `Foot Strike`) or others (`LHS`) do."""
        stored = self.numbers("EVENT:TIMES")
        times = (60 * stored[:-1:2] + stored[1::2])[: max(int(self.number("EVENT:USED", len(stored))), 0)]
        columns = [self.texts(f"EVENT:{name}", len(times)) for name in ("CONTEXTS", "LABELS", "SUBJECTS")]
        found = [
            (
                context + label if context[:1].upper() in "RL" and label[:1].upper() not in "RL" else label,
                time,
            )
            for context, label, owner, time in zip(*columns, times, strict=False)
            if not (subject and owner) or owner.lower() == subject.lower().rstrip(":_")
        ]
        in_header = min(int(np.frombuffer(self._head, f"{self._order}u2", 1, 300)[0]), 18)
        for index, time in enumerate(self._floats(self._head[304:376])[:in_header].tolist()):
            found.append((_decode(self._head[396 + 4 * index : 400 + 4 * index]), time))

        def times_of(side: Side, kind: str) -> Array:
            pattern = f"{side}(ight|eft)?({kind})|({kind}){side}(ight|eft)?"
            chosen = [t for label, t in found if re.fullmatch(pattern, re.sub("[^a-z]", "", label.lower()))]
            return np.unique(np.round([t for t in chosen if math.isfinite(t)], 5))

        strikes, offs = ({side: times_of(side, kind) for side in SIDES} for kind in (_STRIKE, _OFF))
        return GaitEvents(strikes, offs) if any(map(len, strikes.values())) else None


def _decode(raw: bytes) -> str:
    raw = raw.split(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()
