"""The sensors in Xsens MVN's open export, MVNX. It is read as a stream, since it can be gigabytes of XML."""

import re
from collections.abc import Iterator
from contextlib import closing
from xml.parsers import expat

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.scratch import gathered, kept
from opensim_synth.formats.common.text import line_blocks, parse_number
from opensim_synth.formats.imu.columns import PARTS, Track
from opensim_synth.signals.series import Array
from opensim_synth.storage import PathLike

SUFFIX = ".mvnx"

# The first two are in the sensor's axes, and only older versions write them. The world's z axis is up.
_SIGNALS = {
    "sensoracceleration": ("acc", "m/s^2"),
    "sensorangularvelocity": ("gyro", "rad/s"),
    "sensorfreeacceleration": ("free", "m/s^2"),
    "sensororientation": ("quaternion", ""),
}
_SEGMENTS = {"upperleg": "thigh", "lowerleg": "shank", "foot": "foot"}


def read_mvnx(path: PathLike) -> list[Track]:
    """Read the sensors' signals in the frames of type `normal`. The others hold calibration poses."""
    document = _Document(path)
    values = gathered(document.rows())
    time, by_index = values[:, 0] / 1000, values[:, 1] / document.rate_hz
    if not np.ptp(by_index - time) >= 0.0021:  # `time` is rounded to milliseconds
        time = time if np.isnan(by_index).any() else by_index - by_index[0] + np.nan_to_num(time[0])
    if np.isnan(time).any() or (np.diff(time) <= 0).any():
        raise InputError(f"{path}: its frames' times are missing or do not increase. Export it again.")
    time, tracks, at = kept(time), [], 2
    for tag in document.tags:
        kind, unit = _SIGNALS[tag]
        for label in document.sensors:
            signal = values[:, at : (at := at + len(PARTS[kind]))]
            tracks.append(Track(path, label, kind, time, signal, unit, usual_name=_usual_name(label)))
    return tracks


def _usual_name(label: str) -> str:
    found = re.fullmatch(f"(right|left)({'|'.join(_SEGMENTS)})", label.lower())
    return f"{_SEGMENTS[found[2]]}_{found[1][0]}" if found else "torso" if label == "T8" else ""


class _Document:
    """What the parser has met so far."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.rate_hz = path, np.nan
        self.sensors: list[str] = []
        self.tags: list[str] = []
        self._rows: list[Array] = []
        self._clock: list[float] = []  # of the normal frame that is open
        self._texts: dict[str, list[str]] = {}
        self._depth = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = self._entity

    def rows(self) -> Iterator[Array]:
        """Yield blocks of frames: the time (ms), the index, and the numbers of each of `tags`."""
        count = 0
        try:
            with closing(line_blocks(self.path)) as blocks:
                for number, lines in enumerate(blocks):
                    text = "".join(f"{line}\n" for line in lines)
                    self._parser.Parse(text if number else re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text))
                    if self._rows:
                        limits.check_values(self.path, count := count + len(self._rows) * len(self._rows[0]))
                        yield np.array(self._rows)
                        self._rows.clear()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.path}, line {error.lineno}: is not sound XML ({expat.ErrorString(error.code)}). "
                "It is cut short or damaged: export it again."
            ) from error
        if self._rows:
            yield np.array(self._rows)
        elif not count:
            raise InputError(f"{self.path}: has no frames of type `normal`. Export the recording again.")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self._parser.CurrentLineNumber}: {cause}")

    def _entity(self, *_: object) -> None:
        raise self._error("defines entities, which are not read. Remove the DOCTYPE.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def number(name: str) -> float:
            value = parse_number(attributes.get(name, ""))
            return np.nan if value is None or abs(value) > limits.MAX_MAGNITUDE else value

        tag, self._depth = tag.rpartition(":")[2].lower(), self._depth + 1
        if self._depth > limits.MAX_NESTING:
            raise self._error(f"is past the limit of {limits.MAX_NESTING} levels. Check the file.")
        if tag in _SIGNALS and self._clock:
            self._parser.CharacterDataHandler = self._texts.setdefault(tag, []).append
        elif tag == "frame" and attributes.get("type", "normal").strip().lower() == "normal":
            self._clock, self._texts = [number("time"), number("index")], {}
        elif tag == "sensor" and not self.tags:
            self.sensors.append(attributes.get("label", "").strip() or f"sensor {len(self.sensors) + 1}")
            limits.check_sensors(self.path, len(self.sensors))
        elif tag == "subject":
            if self.tags:
                raise self._error("starts a second person. Export a file for each.")
            if not np.isnan(rate_hz := number("frameRate")):
                limits.check_rate(self.path, rate_hz)
                self.rate_hz = rate_hz

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._parser.CharacterDataHandler = None
        if not self._clock or tag.rpartition(":")[2].lower() != "frame":
            return
        self.tags = self.tags or list(self._texts)
        if not (self.tags and self.sensors):
            raise self._error(
                "the frames hold no sensor data. Export the recording again from MVN, with Sensor "
                "Orientation and Sensor Free Acceleration ticked."
            )
        self._rows.append(np.concatenate([self._clock, *map(self._numbers, self.tags)]))
        self._clock = []

    def _numbers(self, tag: str) -> Array:
        cells = "".join(self._texts.get(tag, ())).replace(",", ".").split()
        count = len(self.sensors) * len(PARTS[_SIGNALS[tag][0]])
        try:
            values = np.array(cells, float) if cells else np.full(count, np.nan)
        except ValueError:
            values = np.array([np.inf if (value := parse_number(cell)) is None else value for cell in cells])
        if len(values) != count or (np.abs(values) > limits.MAX_MAGNITUDE).any():
            raise self._error(
                f"this frame needs {count} numbers of {_SIGNALS[tag][0]} for its {len(self.sensors)} "
                "sensors, but holds something else. Export the recording again."
            )
        return values
