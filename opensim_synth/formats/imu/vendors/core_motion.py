"""Apple's Core Motion, as apps on iPhones, watches and headphones write it: all its signals in one table.

Apple gives accelerations in g, and with the opposite sign: a device at rest reads 1 g downwards.
"""

import logging
import re

import numpy as np

from opensim_synth.formats.common.options import ImuOptions, option
from opensim_synth.formats.common.sheet import Sheet
from opensim_synth.formats.imu.header import Header, first_values
from opensim_synth.formats.imu.vendors.sensor_logger import has_apple_signs, is_sensor_logger
from opensim_synth.signals.series import GRAVITY

log = logging.getLogger(__name__)

_ACC = "acc(?:el(?:eration)?)?"
_SIGNALS = {
    "free": f"user{_ACC}",
    "gravity": "grav(?:ity)?",
    "gyro": "rotation(?:rate)?|rotrate|gyro(?:scope)?(?:rotation)?",
    "acc": "accelerometeracceleration",
    "quaternion": "(?:attitude)?quat(?:ernion)?",
}


def amend_header(sheet: Sheet, header: Header, options: ImuOptions) -> None:
    """Add gravity to the user's acceleration, and reverse both. The attitude's angles are left out."""
    logger = is_sensor_logger(header)
    found = _columns(header, _SIGNALS | {"free": f"(?:user)?{_ACC}"} if logger else _SIGNALS)
    rates = [word for word in header.words if "rotation" in word or "rotrate" in word]
    if not ("acc" in found or ({"free", "gravity"} <= found.keys() and rates)):
        return
    units, apple = {"acc": "g", "free": "g", "gravity": "g", "gyro": "rad/s"}, True
    if {"free", "gravity"} <= found.keys():
        found.pop("acc", None)  # which is sampled at other moments
        sizes = np.linalg.norm(first_values(sheet, header, [*found["gravity"].values()]), axis=1)
        in_si = (sizes > np.sqrt(GRAVITY)).any()
        units |= dict.fromkeys(("free", "gravity"), "m/s^2" if in_si else "g")
        apple = _has_apple_signs(sheet, logger=logger, in_si=bool(in_si))
        if apple and logger:
            units["free"] = "g"  # headphones give only gravity in m/s²
    if not apple:
        found.pop("quaternion", None)  # whose axes differ between the app's versions
    meanings = {index: ("", kind, part) for kind, parts in found.items() for part, index in parts.items()}
    header.meanings = [meanings.get(index) for index in range(len(header.names))]
    header.set_units(units)
    if apple:
        header.negate_accelerations()
    stream = "accelerometer" if "acc" in found else "motion"
    if f"{stream}timestampsincereboot" in header.words:  # the SensorLog app's
        header.clocks = {header.words.index(f"{stream}timestampsincereboot"): "time"}


def _columns(header: Header, signals: dict[str, str]) -> dict[str, dict[str, int]]:
    """Return the column of each part of each signal. Those of the fused motion go before the raw ones."""
    found: dict[str, dict[str, int]] = {}
    for index, word in sorted(enumerate(header.words), key=lambda each: each[1].startswith("gyro")):
        for kind, pattern in signals.items():
            if named := re.fullmatch(f"(?:(?:device)?motion)?(?:{pattern})([wxyz])", word):
                found.setdefault(kind, {}).setdefault(named[1], index)
    return found


def _has_apple_signs(sheet: Sheet, *, logger: bool, in_si: bool) -> bool:
    """Sensor Logger standardises a watch's unit and sign together, and not always when it says so."""
    if logger and "headphone" not in sheet.path.stem.lower():
        return not in_si
    said = has_apple_signs(sheet.path) if logger else None
    if in_si and said is None:
        log.warning(
            "%s: gravity is in m/s^2, not in Apple's g, but is taken to have Apple's sign. If it points up "
            "at rest, set %s.",
            sheet.path,
            option("negate_acc"),
        )
    return not in_si or said is not False
