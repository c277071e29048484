"""Exports of Xsens MT Manager, and of Movella DOT's app, PC SDK and server."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from opensim_synth.errors import InputError
from opensim_synth.formats.common import limits
from opensim_synth.formats.common.clock import nominal_rate, same_rate
from opensim_synth.formats.common.options import ImuOptions
from opensim_synth.formats.common.scratch import mapped
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.columns import Track
from opensim_synth.formats.imu.header import Header, first_values
from opensim_synth.signals.series import Array

_ADDRESS = r"(?i)d4-(22-cd|ca-6e)(-[0-9a-f]{2}){3}"
_INCREMENTS = {
    "acc": ("velocity step", "xyz", ("velincx velincy velincz", "dv1 dv2 dv3", "dvx dvy dvz")),
    "gyro": ("turn step", "wxyz", ("oriincq0 oriincq1 oriincq2 oriincq3", "dqw dqx dqy dqz")),
}


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add the units that Xsens leaves unsaid. DOT gives degrees, and MT radians."""
    _name_device(sheet, header)
    names = [re.sub(r"[\W_]", "", name.lower()) for name in header.names]
    signed = re.search("(?i)xsens|movella|d4:(22:cd|ca:6e):", header.above + sheet.lines[header.start])
    served = bool(signed) and {"timestamp", "address"} <= set(names)
    if not served and not {"packetcounter", "sampletimefine"} & set(names):
        return
    dot = served or bool(
        re.search(r"(?i)devicetag|outputrate", header.above)
        or {"quatw", "eulerx", "dqw"} & set(names)
        or re.search(_ADDRESS, sheet.path.stem)
    )
    if served:
        header.set_unit(names.index("timestamp"), "us")
    elif "sampletimefine" in names:
        _set_ticks(sheet, header, names.index("sampletimefine"), dot=dot)
        dot |= header.tick_s == 1e-6
    if of_the_sdk := dot and names[0] == "sampletimefine" and header.tick_s == 1e-4:
        header.tick_period, header.bare_rows = 2.0**32 / 100, True  # the sensor itself counts microseconds
    units = {"acc": "m/s^2", "freeacc": "m/s^2", "gyr": "deg/s" if dot else "rad/s"}
    for index, name in enumerate(names):
        if name[:-1] in units:
            header.names[index] += f" ({units[name[:-1]]})"
    _find_increments(header, names)
    if started := re.search(
        r"(?i)starttime:\W*[\d-]+[_ T](\d\d?):(\d\d):(\d\d)(?:[_.](\d{3}))?", header.above
    ):
        header.mark(started_s=float(np.dot([int(part) for part in started.groups("0")], [3600, 60, 1, 1e-3])))
    if re.search(r"(?i)sync ?status\W*(un|not)\W?sync", header.above):
        header.mark(unsynced=True)
    elif of_the_sdk and not re.search(r"(?i)sync ?status\W*sync", header.above):
        header.mark(unsynced=None)


def _set_ticks(sheet: Sheet, header: Header, column: int, *, dot: bool) -> None:
    """Tell microseconds from 0.1 ms by the steps, as no sensor is a hundred times too fast or too slow."""
    steps = np.diff(first_values(sheet, header, [column], rows=50)[:, 0])
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    slowest_hz = header.rate_hz / 10 if header.rate_hz else limits.MIN_IMU_RATE_HZ
    in_microseconds = step * 1e-4 > 1 / slowest_hz if step else dot
    header.tick_s = 1e-6 if in_microseconds else 1e-4


def _find_increments(header: Header, names: list[str]) -> None:
    """Take each sample's change of velocity and of orientation, where the rates themselves are absent."""
    for rate, (kind, parts, spellings) in _INCREMENTS.items():
        if not any(meaning and meaning[1] == rate for meaning in header.meanings):
            for spelling in spellings:
                for name, part in zip(spelling.split(), parts, strict=True):
                    if name in names:
                        header.meanings[names.index(name)] = ("", kind, part)
    header.finish.append(partial(_as_rates, header.rate_hz))


def _as_rates(stated_hz: float | None, tracks: list[Track]) -> list[Track]:
    for index, track in enumerate(tracks):
        if not track.kind.endswith(" step"):
            continue
        rate_hz = nominal_rate(track.time) if len(track.time) > 1 else stated_hz
        if not rate_hz:
            raise InputError(f"{track.path}: one row of increments gives no rates. Export more.")
        rate_hz = stated_hz if stated_hz and same_rate(rate_hz, stated_hz) else rate_hz
        if track.kind == "velocity step":
            values = mapped(partial(np.multiply, rate_hz), track.values)
            tracks[index] = replace(track, kind="acc", values=values, unit="m/s^2")
        else:
            values = mapped(partial(_turn_rates, rate_hz), track.values)
            tracks[index] = replace(track, kind="gyro", values=values, unit="rad/s")
    return tracks


def _turn_rates(rate_hz: float, steps: Array) -> Array:
    known = np.abs(np.linalg.norm(steps, axis=1) - 1) < 0.1
    turns = np.full((len(known), 3), np.nan)
    if known.any():
        turns[known] = Rotation.from_quat(steps[known], scalar_first=True).as_rotvec()
    return turns * rate_hz


def _name_device(sheet: Sheet, header: Header) -> None:
    """Name the sensor by its serial number, or by the file without the address and date that DOT adds."""
    device = re.search(r"(?i)deviceid:\W*(\w+)", header.above) or re.search(
        r"(?i)_(00[0-9a-f]{6})$", sheet.path.stem
    )
    header.sensor = (
        device[1].upper() if device else re.sub(r"(_[0-9A-F]{12})?_\d{8}_\d{6}(_\d+)?$", "", sheet.path.stem)
    ) or "imu"
